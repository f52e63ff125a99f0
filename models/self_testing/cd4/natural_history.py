"""How untreated infection runs its course."""

from itertools import pairwise

from hivcal.models.self_testing.dynamics import BANDS
from hivcal.models.self_testing.parameters.rates import DAYS_A_YEAR
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Named

_YEARS = ("cd4_years_500_plus", "cd4_years_350_499", "cd4_years_200_349", "cd4_years_under_200")
_STARTS = ("cd4_start_500_plus", "cd4_start_350_499", "cd4_start_200_349")

ECDC = {
    "acute_stage_days": 2.9 * DAYS_A_YEAR / 12,
    **dict(zip(_STARTS, (0.58, 0.23 / 0.42, 0.16 / 0.19), strict=True)),
    **dict(zip(_YEARS, (6.37, 2.86, 3.54, 2.30), strict=True)),
    "seroconversion_dip": 0.0,
    "stage_misfit": 0.0,
    "undiagnosed_mortality_rate": 0.0,
    "late_mortality_ratio": 1.0,
    "typical_late_count_odds": 1.0,
    "late_count_odds_spread": 0.0,
}
"""What ECDC's HIV Modelling Tool holds fixed (van Sighem et al. 2015). It
takes counts to be missing at random. These stand in for priors that a fit does without."""


def value(p: Named, name: str) -> Values:
    return p[name] if name in p else ECDC[name]


def natural_history(p: Named) -> dict[str, Values]:
    rates, left = {"to_chronic": DAYS_A_YEAR / value(p, "acute_stage_days")}, 1.0
    for band, years, start in zip(BANDS, _YEARS, (*_STARTS, ""), strict=True):
        rates[f"entry_{band}"] = left * value(p, start) if start else left
        rates[f"fall_{band}"] = 1 / value(p, years)
        left = left * (1 - value(p, start)) if start else 0.0
    dying = value(p, "undiagnosed_mortality_rate")
    late = dying * value(p, "late_mortality_ratio")
    return rates | {"mortality_acute": dying, "mortality_chronic": dying, "mortality_aids": late}


def acute_counts(p: Named) -> dict[str, Values]:
    """The share of acute diagnoses whose count lies in each band."""
    rates, dip = natural_history(p), value(p, "seroconversion_dip")
    shares = {band: rates[f"entry_{band}"] for band in BANDS}
    for band, lower in pairwise(BANDS):
        shares[band] = shares[band] - dip * rates[f"entry_{band}"]
        shares[lower] = shares[lower] + dip * rates[f"entry_{band}"]
    return shares


def years_to_illness(p: Named) -> Values:
    """The mean time from infection to an AIDS illness, with no death or treatment."""
    rates = natural_history(p)
    years, reached = 1 / rates["to_chronic"], 0.0
    for band in BANDS:
        reached = reached + rates[f"entry_{band}"]
        years = years + reached / rates[f"fall_{band}"]
    return years

"""From the priors to the people who enter the cohort, and to their rates at each age."""

import numpy as np

from hivcal.models.screening_age.dynamics import AGES, COMPARTMENTS, GROUPS
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named

US_BIRTHS = [19.86, 72.16, 99.8, 100.22, 51.37, 11.12, 0.75]
"""For each 1,000 women of 15-19 to 45-49, in 2015-20 (UN World Population Prospects 2019)."""
COHORT_SIZE = 100_000
FITTED_AGES = np.append(AGES, AGES[-1] + 1)
"""Published totals include people past the cohort's last age. One more year stands in for them."""

# The centres and width, in years of age, of the bumps that add up to a smooth random curve.
_CURVES = {"incidence": (range(16, 65, 8), 7.0), "diagnoses": (range(16, 65, 24), 24.0)}
BENDS = tuple(
    f"{curve}_{group}_{centre}"
    for curve, (centres, _) in _CURVES.items()
    for group in GROUPS
    for centre in centres
)
# The Cholesky factor of an assumed correlation of 0.5 between any two groups' curves.
_MIXING = np.linalg.cholesky(0.5 + 0.5 * np.eye(len(GROUPS)))
_YOUTH_YEARS = 2.5
_CORNER = 0.01


def by_age(ages: Values, births: list[float]) -> dict[str, Array]:
    """The functions of age that the formulas need. Nobody is pregnant two years running."""
    fertility, next_year = (
        np.append(births, 0.0)[np.minimum((x - 15) // 5, len(births))] / 1000
        for x in (ages, ages + 1)
    )
    columns = {
        "fertility": fertility,
        "conception": next_year / (1 - fertility),
        "decades": (ages - 30) / 10,
        "youth": np.exp((AGES[0] - ages) / _YOUTH_YEARS),
        "older": 1.0 * (ages > AGES[-1]),
    }
    for curve, (centres, width) in _CURVES.items():
        bumps = np.array([np.exp(-0.5 * ((ages - x) / width) ** 2) for x in centres])
        # So that a curve's variance is 1 at every age.
        bumps /= np.linalg.norm(bumps, axis=0)
        columns |= {f"{curve}_{x}": bump for x, bump in zip(centres, bumps, strict=True)}
    return columns


def curves(curve: str, bends: Named, age: Named) -> Named:
    own = [
        sum(bends[f"{curve}_{group}_{x}"] * age[f"{curve}_{x}"] for x in _CURVES[curve][0])
        for group in GROUPS
    ]
    rows = zip(GROUPS, _MIXING, strict=True)
    return {group: sum(x * own[i] for i, x in enumerate(row) if x) for group, row in rows}


def incidence(p: Named, bends: Named, age: Named) -> Named:
    """Each group's rate among the uninfected. For MSM, it is the mean over those who enter."""
    youth, rates = age["youth"] * np.log(p["youth_ratio"]), {}
    for group, bend in curves("incidence", bends, age).items():
        shape = age["decades"] * np.log(p[f"{group}_age_ratio"]) + p["incidence_bending"] * bend
        rates[group] = p[f"{group}_incidence"] * np.exp(youth + shape)
    return rates


def _by_risk(p: Named, mean: Values, ratio: str) -> Named:
    low = mean / (1 - p["high_risk_share"] + p["high_risk_share"] * p[ratio])
    return {"high_risk_msm": p[ratio] * low, "low_risk_msm": low}


def _screening(annual: Values, never: Values, odds: Values) -> Named:
    """Each stratum's share. Where the inputs pass 1, they are scaled back smoothly."""
    rest = 1 - annual - never
    rest = (rest + np.sqrt(rest * rest + _CORNER**2)) / 2
    scale = 1 / (odds * (annual + rest) + never)
    return {
        "annual": odds * annual * scale,
        "non_annual": odds * rest * scale,
        "never": never * scale,
    }


def entering(p: Named) -> dict[str, Values]:
    men = COHORT_SIZE * p["male_share"]
    msm = men * p["msm_share"] * p["msm_population_factor"]
    return dict.fromkeys(COMPARTMENTS, 0.0) | {
        "high_risk_msm": msm * p["high_risk_share"],
        "low_risk_msm": msm * (1 - p["high_risk_share"]),
        "other_men": men - msm,
        "women": COHORT_SIZE - men,
    }


def cohort_rates(p: Named, bends: Named, age: Named) -> Named:
    """Chances in a year, and the share of each risk group that is in each stratum."""
    rates = dict(incidence(p, bends, age))
    rates |= _by_risk(p, rates.pop("msm"), "high_risk_incidence_ratio")
    with_age = np.exp(age["decades"] * np.log(p["testing_age_ratio"]))
    annual = _by_risk(p, p["annual_screening_share"], "annual_screening_ratio")
    never = _by_risk(p, p["never_screening_share"], "never_screening_ratio")
    return {
        **{f"risk_{name}": 1 - np.exp(-rate) for name, rate in rates.items()},
        **{
            f"{stratum}_of_{name}": share
            for name in annual
            for stratum, share in _screening(annual[name], never[name], with_age).items()
        },
        "men_of_other_men": 1.0,
        "pregnant_of_women": age["fertility"],
        "not_pregnant_of_women": 1 - age["fertility"],
        "conception": age["conception"],
        "other_testing": 1 - np.exp(-p["other_testing_rate"] * with_age),
    }

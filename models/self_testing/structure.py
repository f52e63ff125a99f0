"""From each area's effects to its starting state and rates, and on to what surveillance sees.

These are formulas (see `formula.py`): compiled for the sampler, and run on arrays of draws after.
"""

import numpy as np

from hivcal.models.self_testing import kernel
from hivcal.models.self_testing.stage_rates import (
    DAYS_A_YEAR,
    Parameters,
    detection_ratios,
    mortality_ratios,
    reference_rate,
    transmission_ratios,
)
from hivcal.models.shared.kernels.compiled import Values

YEARLY = ("transmission", "testing", "mortality")

# Area effects, by the scale on which they are pooled.
LOGGED = ("diagnosis_hazard", "infections_per_diagnosis", "mortality_rate", "years_to_aids")
SHARES = ("in_care", "suppressed_in_care")
ABOUT_ZERO = (*(f"{rate}_trend" for rate in YEARLY), "starting_aids")
EFFECTS = (*LOGGED, *SHARES, "migration_rate", *ABOUT_ZERO)

# Rows that `area_rates` adds to the kernel's input, and `observables` to its output.
TESTING, IN_CARE_SHARE, SUPPRESSED_SHARE = range(kernel.RATES, kernel.RATES + 3)
RECORDED_STAGE3, ASSAY_RECENT, IN_CARE, SUPPRESSED = range(kernel.OUTPUTS, kernel.OUTPUTS + 4)
ESTIMATED_INFECTIONS, ESTIMATED_PREVALENCE = SUPPRESSED + 1, SUPPRESSED + 2

# In the priors' far tails tanh rounds to 1, which would leave nobody diagnosed.
_MOST_UNAWARE = 1 - 1e-12


def centre(p: Parameters, effect: str) -> Values:
    """An effect's mean over areas, on the scale where it is pooled."""
    if effect in ABOUT_ZERO:
        return 0.0
    typical = p[f"typical_{effect}"]
    if effect in SHARES:
        return np.log(typical / (1 - typical))
    return np.log(typical) if effect in LOGGED else typical


def care_shares(effects: Parameters) -> list[Values]:
    """The shares of the diagnosed who are in care, and who are suppressed."""
    in_care = 1 / (1 + np.exp(-effects["in_care"]))
    return [in_care, in_care / (1 + np.exp(-effects["suppressed_in_care"]))]


def area_rates(
    p: Parameters, effects: Parameters, transmission_rate: Values, diagnosed: Values
) -> list[Values]:
    """The rows of the kernel's `rates`, from the overall rates as in Supplement B."""
    hazard, infections_per_diagnosis, mortality_rate, years_to_aids = (
        np.exp(effects[name]) for name in LOGGED
    )
    in_care, suppressed = care_shares(effects)
    to_chronic, to_aids = DAYS_A_YEAR / p["acute_stage_days"], 1 / years_to_aids
    infecting = transmission_ratios(p, in_care, suppressed)
    dying = mortality_ratios(p, suppressed)
    detecting = detection_ratios(p)

    # Diagnoses are the hazard times the undiagnosed. tanh only keeps their share below 1.
    unaware = _MOST_UNAWARE * np.tanh(transmission_rate / (infections_per_diagnosis * hazard))
    aids_mortality = mortality_rate * dying[2] / dying[3]
    aids_odds = _steady_aids_odds(hazard, to_aids, aids_mortality, p["aids_testing_ratio"])
    aids_odds = aids_odds * np.exp(effects["starting_aids"])
    # The acute stage is so brief that it is always near its steady size.
    acute_odds = infections_per_diagnosis * hazard / to_chronic
    chronic = 1 / ((1 + acute_odds) * (1 + aids_odds))
    undiagnosed = [acute_odds / (1 + acute_odds), chronic, chronic * aids_odds]
    shares = [*(unaware * share for share in undiagnosed), 1 - unaware]

    transmission = reference_rate(transmission_rate, infecting, shares)
    testing = reference_rate(hazard, detecting, undiagnosed)
    mortality = reference_rate(mortality_rate, dying, shares)
    return [
        *(diagnosed * share / shares[3] for share in shares),
        *(transmission * ratio for ratio in infecting),
        *(testing * ratio for ratio in detecting),
        *(mortality * ratio for ratio in dying),
        to_chronic,
        to_aids,
        effects["migration_rate"],
        testing,
        in_care,
        suppressed,
    ]


def _steady_aids_odds(hazard: Values, to_aids: Values, dying: Values, ratio: Values) -> Values:
    """Undiagnosed AIDS for each undiagnosed chronic infection, when neither is changing.

    With chronic-stage detection f the odds are to_aids / (ratio f + dying), and the two stages
    average to `hazard`: a quadratic in f.
    """
    linear = dying + ratio * (to_aids - hazard)
    root = np.sqrt(linear * linear + 4 * ratio * hazard * (dying + to_aids))
    return to_aids / ((root - linear) / 2 + dying)


def yearly_factors(
    p: Parameters, effects: Parameters, year_scores: Values, time: Values
) -> list[Values]:
    """The year's shared effect and the area's own trend. `time` is 0 in the middle year."""
    return [
        np.exp(p[f"{rate}_year_spread"] * year_scores[row] + effects[f"{rate}_trend"] * time)
        for row, rate in enumerate(YEARLY)
    ]


def observables(p: Parameters, rates: Values, factors: Values, flows: Values) -> list[Values]:
    """The kernel's output, then what surveillance records or estimates."""
    # An infection leaves the assay's window at a constant rate. Few reach AIDS or die in it.
    ageing = DAYS_A_YEAR / p["recency_window_days"]
    acute, chronic = (rates[kernel.DETECTION + stage] * factors[1] for stage in (0, 1))
    to_chronic = rates[kernel.TO_CHRONIC]
    found_later = to_chronic * chronic / (chronic + ageing)
    found_recent = flows[kernel.INFECTIONS] * (acute + found_later) / (acute + to_chronic + ageing)
    diagnoses = flows[kernel.DIAGNOSES]
    # tanh only keeps the recent below all diagnoses, when infections rise steeply in a year.
    recent = np.tanh(found_recent / diagnoses)
    undiagnosed = flows[kernel.ACUTE] + flows[kernel.CHRONIC] + flows[kernel.AIDS]
    return [
        *(flows[row] for row in range(kernel.OUTPUTS)),
        flows[kernel.AIDS_DIAGNOSES] * p["stage3_recorded_share"],
        diagnoses * (recent + (1 - recent) * p["false_recent_rate"]),
        flows[kernel.DIAGNOSED] * rates[IN_CARE_SHARE],
        flows[kernel.DIAGNOSED] * rates[SUPPRESSED_SHARE],
        flows[kernel.INFECTIONS] * p["incidence_estimate_bias"],
        flows[kernel.DIAGNOSED] + undiagnosed * p["undiagnosed_estimate_bias"],
    ]

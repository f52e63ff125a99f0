"""From the priors, each area's effects and the smooth curves to a year's rates."""

from collections.abc import Collection

import numpy as np

from hivcal.models.self_testing.cd4.natural_history import natural_history, value
from hivcal.models.self_testing.dynamics import BANDS, banded_testers, lab_detection
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Named

CURVES = ("infections", "routine", "symptom")
_LOGGED = ("routine_testing", "symptom_testing", "late_count_odds", "mortality_rate")
_SHARES = ("in_care", "suppressed_in_care", "frequent_share")
SIZE = "yearly_diagnoses"
USUAL_SIZE, SIZE_SPREAD = 300.0, 3.0
"""A lognormal so wide that it hardly bears on an area's mean count of diagnoses."""


def effects_of(priors: Collection[str]) -> tuple[str, ...]:
    return (SIZE, *_LOGGED, *(x for x in _SHARES if f"typical_{x}" in priors))


def area_effects(p: Named, scores: Named) -> Named:
    effects = {SIZE: USUAL_SIZE * np.exp(SIZE_SPREAD * scores[SIZE])}
    for name in effects_of(p)[1:]:
        typical = value(p, f"typical_{name}")
        moved = typical * np.exp(value(p, f"{name}_spread") * scores[name])
        effects[name] = moved / (1 - typical + moved) if name in _SHARES else moved
    return effects


def yearly_levels(p: Named, effects: Named, shared: Named, own: Named, given: Named) -> Named:
    """Infections are relative, until they are scaled to the diagnoses. `given` holds the shares of
    them, and of tests, that there could be: none before the epidemic, or the first test."""
    log = {x: p[f"shared_{x}_curve"] * shared[x] + p[f"own_{x}_curve"] * own[x] for x in CURVES}
    routine = np.exp(log["routine"] + p["testing_shock_spread"] * shared["shock"])
    return {
        "new_infections": given["begun"] * np.exp(log["infections"]),
        "routine_rate": given["testable"] * effects["routine_testing"] * routine,
        "symptom_rate": given["testable"] * effects["symptom_testing"] * np.exp(log["symptom"]),
    }


def yearly_rates(r: Named) -> dict[str, Values]:
    """From the priors, an area's `frequent_share` if it has one, and the year's two rates of tests.

    Each group has its routine tests at every stage, and symptoms add more as CD4 falls.
    """
    rates, routine = natural_history(r), {"": r["routine_rate"]}
    if "frequent_share" in r:
        share, ratio = r["frequent_share"], r["frequent_testing_ratio"]
        slow = r["routine_rate"] * np.exp(-share * np.log(ratio))
        routine = {"frequent_": ratio * slow, "infrequent_": slow}
        rates |= {"frequent_share": share, "infrequent_share": 1 - share}
    third = r["symptom_ratio_200_349"]
    prompted = dict(zip(BANDS, (0.0, third * r["symptom_ratio_350_499"], third, 1.0), strict=True))
    for group, rate in routine.items():
        rates[f"testing_{group}acute"] = rates[f"testing_{group}chronic"] = rate
        rates |= {f"testing_{group}{x}": rate + y * r["symptom_rate"] for x, y in prompted.items()}
    rates |= {
        "lab_sensitivity_acute": r["lab_sensitivity_acute"],
        "lab_sensitivity_chronic": r["lab_sensitivity"],
        "lab_sensitivity_aids": r["lab_sensitivity"],
    }
    names = banded_testers(rates).undiagnosed
    return rates | {f"detection_{name}": lab_detection(rates, name) for name in names}

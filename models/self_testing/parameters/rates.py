"""From the priors and each area's effects to its starting state and its rates.

Surveillance measures overall rates. As in Supplement B, each stage's rate is a fixed ratio to a
reference rate, which is set so that the stages average to the overall one.
"""

import numpy as np

from hivcal.models.self_testing.dynamics import (
    EARLY,
    STAGES,
    UNDIAGNOSED,
    lab_detection,
    testers_in,
)
from hivcal.models.self_testing.parameters.start import one_group, two_groups
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Named

DAYS_A_YEAR = 365.25
YEARLY = ("transmission", "testing", "mortality")

# Area effects, by the scale on which they are pooled.
LOGGED = ("diagnosis_hazard", "infections_per_diagnosis", "mortality_rate", "years_to_aids")
SHARES = ("in_care", "suppressed_in_care", "frequent_share")
ABOUT_ZERO = (*(f"{rate}_trend" for rate in YEARLY), "starting_aids", "stage3_recording")
EFFECTS = (*LOGGED, *SHARES, "migration_rate", *ABOUT_ZERO)
"""A structure has those of them whose spread it has a prior for."""

# In the priors' far tails tanh rounds to 1, which would leave nobody diagnosed.
_MOST_UNAWARE = 1 - 1e-12


def centre(p: Named, effect: str) -> Values:
    """An effect's mean over areas, on the scale where it is pooled."""
    if effect in ABOUT_ZERO:
        return 0.0
    typical = p[f"typical_{effect}"]
    if effect in SHARES:
        return np.log(typical / (1 - typical))
    return np.log(typical) if effect in LOGGED else typical


def care_shares(effects: Named) -> tuple[Values, Values]:
    """The shares of the diagnosed who are in care, and who are suppressed."""
    in_care = 1 / (1 + np.exp(-effects["in_care"]))
    return in_care, in_care / (1 + np.exp(-effects["suppressed_in_care"]))


def transmission_ratios(p: Named, in_care: Values, suppressed: Values) -> Named:
    return {
        "acute": p["acute_transmission_ratio"],
        "chronic": 1.0,
        "aids": p["aids_transmission_ratio"],
        "diagnosed": (1 - in_care) * p["no_care_transmission_ratio"]
        + (in_care - suppressed) * p["unsuppressed_transmission_ratio"]
        + suppressed * p["suppressed_transmission_ratio"],
    }


def mortality_ratios(p: Named, suppressed: Values) -> Named:
    return {
        "acute": 1.0,
        "chronic": p["chronic_mortality_ratio"],
        "aids": p["aids_mortality_ratio"],
        "diagnosed": (1 - suppressed) * p["unsuppressed_mortality_ratio"]
        + suppressed * p["suppressed_mortality_ratio"],
    }


def course_of_infection(p: Named, testing: Values, years_to_aids: Values) -> dict[str, Values]:
    """The rates of progression and of tests, and how well a laboratory's test finds each stage."""
    return {
        "to_chronic": DAYS_A_YEAR / p["acute_stage_days"],
        "to_aids": 1 / years_to_aids,
        "testing_acute": testing,
        "testing_chronic": testing,
        "testing_aids": testing * p["aids_testing_ratio"],
        "lab_sensitivity_acute": p["lab_sensitivity_acute"],
        "lab_sensitivity_chronic": p["lab_sensitivity"],
        "lab_sensitivity_aids": p["lab_sensitivity"],
    }


def self_tests(p: Named) -> dict[str, Values]:
    return {
        "self_test_sensitivity_acute": p["self_test_sensitivity_acute"],
        "self_test_sensitivity_chronic": p["self_test_sensitivity"],
        "self_test_sensitivity_aids": p["self_test_sensitivity"],
        "delay_acute": p["self_test_delay_days"] / DAYS_A_YEAR,
        "delay_chronic": p["self_test_delay_days"] / DAYS_A_YEAR,
        "delay_aids": p["self_test_delay_days_aids"] / DAYS_A_YEAR,
    }


def reference_rate(overall: Values, ratios: Named, shares: Named) -> Values:
    return overall / sum(ratio * shares[stage] for stage, ratio in ratios.items())


def by_stage(rate: str, overall: Values, ratios: Named, shares: Named) -> dict[str, Values]:
    reference = reference_rate(overall, ratios, shares)
    return {f"{rate}_{stage}": reference * ratio for stage, ratio in ratios.items()}


def area_rates(p: Named, effects: Named, transmission_rate: Values, diagnosed: Values) -> Named:
    """The starting state, and the rates before any year's factors."""
    hazard, infections_per_diagnosis, mortality_rate, years_to_aids = (
        np.exp(effects[name]) for name in LOGGED
    )
    in_care, suppressed = care_shares(effects)
    infecting, dying = transmission_ratios(p, in_care, suppressed), mortality_ratios(p, suppressed)
    course = course_of_infection(p, 1.0, years_to_aids)

    # Diagnoses are the hazard times the undiagnosed. tanh only keeps their share below 1.
    unaware = _MOST_UNAWARE * np.tanh(transmission_rate / (infections_per_diagnosis * hazard))
    deaths = {x: mortality_rate * dying[x] / dying["diagnosed"] for x in ("chronic", "aids")}
    flows = (hazard, infections_per_diagnosis, deaths, np.exp(effects["starting_aids"]))
    groups = {}
    if "frequent_share" in effects:
        frequent = 1 / (1 + np.exp(-effects["frequent_share"]))
        groups = {"frequent_share": frequent, "infrequent_share": 1 - frequent}
        hidden, course = two_groups(course | groups, p["frequent_testing_ratio"], *flows)
    else:
        hidden = one_group(course, *flows)
    shares = {x: unaware * hidden[x] for x in UNDIAGNOSED} | {"diagnosed": 1 - unaware}
    recorded = p["stage3_recorded_share"] * np.exp(effects["stage3_recording"])
    rates = {
        **by_stage("transmission", transmission_rate, infecting, shares),
        **by_stage("mortality", mortality_rate, dying, shares),
        "migration": effects["migration_rate"],
        "in_care_share": in_care,
        "suppressed_share": suppressed,
        "stage3_recorded_share": recorded / (1 - p["stage3_recorded_share"] + recorded),
        **groups,
    }

    detecting = {name: lab_detection(course, name) for name in testers_in(rates).undiagnosed}
    testing = reference_rate(hazard, detecting, hidden)
    course |= {name: testing * x for name, x in course.items() if name.startswith("testing_")}
    people = {name: diagnosed * unaware * x / (1 - unaware) for name, x in hidden.items()}
    return people | {"diagnosed": diagnosed} | rates | course


def trends(p: Named, effects: Named, level: Values) -> Named:
    """Where diagnoses have long been falling they are few for the number with HIV, so an area's
    trend goes with its level. A prior that denied it would take that for swift diagnosis.
    `level` is the log of its transmission rate over the typical one."""
    own = {f"{x}_trend": effects[f"{x}_trend"] for x in YEARLY}
    return own | {"testing_trend": own["testing_trend"] + p["trend_by_level"] * level}


def yearly_factors(p: Named, effects: Named, year_scores: Named, time: Values) -> Named:
    """The year's shared effect and the area's own trend. `time` is 0 in the middle year."""
    return {
        f"{x}_factor": np.exp(p[f"{x}_year_spread"] * year_scores[x] + effects[f"{x}_trend"] * time)
        for x in YEARLY
    }


def with_factors(r: Named) -> dict[str, Values]:
    """The rates in one year, from an area's own and that year's factors."""
    undiagnosed = testers_in(r).undiagnosed
    rates = dict(r) | {
        f"{rate}_{name}": r[f"{rate}_{name}"] * r[f"{rate}_factor"]
        for rate in YEARLY
        for name in ((*undiagnosed, *EARLY) if rate == "testing" else STAGES)
    }
    return rates | {f"detection_{name}": lab_detection(rates, name) for name in undiagnosed}

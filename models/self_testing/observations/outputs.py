"""What surveillance records or estimates of a year of the epidemic."""

import numpy as np

from hivcal.models.self_testing.dynamics import EARLY, STAGES, testers_in
from hivcal.models.self_testing.parameters.rates import DAYS_A_YEAR, with_factors
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray

OUTPUTS = (
    *STAGES,
    *("infections", "diagnoses", "deaths_from_diagnosed", "undiagnosed_deaths", "migrants"),
    *("recorded_stage3", "assay_recent", "in_care", "suppressed"),
    *("estimated_infections", "estimated_prevalence"),
    *("following_diagnoses", "following_per_diagnosis"),
)
"""The last two are the part of an estimate of infections that follows the diagnoses counted."""


def surveyed_year(people: Named, given: Named) -> Named:
    rates, testers = with_factors(given), testers_in(given)
    x = testers.epidemic.advance(people, rates)
    x |= {stage: sum(x[group + stage] for group in testers.groups) for stage in EARLY}
    x["undiagnosed_deaths"] = sum(x[f"deaths_from_{name}"] for name in testers.undiagnosed)
    return with_records(x, rates)


def found_while_recent(r: Named) -> Values:
    """An infection leaves the assay's window at a constant rate. Few reach AIDS or die in it."""
    ageing, onward, testers = DAYS_A_YEAR / r["recency_window_days"], r["to_chronic"], testers_in(r)

    def of_group(group: str) -> Values:
        acute, later = (r[f"detection_{group}{stage}"] for stage in testers.by_group[:2])
        chance = (acute + onward * later / (later + ageing)) / (acute + onward + ageing)
        return chance * r[f"{group}share"] if group else chance

    return sum(map(of_group, testers.groups))


def assay_recent_share(r: Named, found_soon: Values, diagnoses: Values) -> Values:
    # tanh only keeps the recent below all diagnoses, when infections rise steeply in a year.
    recent = np.tanh(found_soon / diagnoses)
    return recent + (1 - recent) * r["false_recent_rate"]


def with_records(x: Named, r: Named) -> Named:
    recent = assay_recent_share(r, x["infections"] * found_while_recent(r), x["diagnoses"])
    undiagnosed = x["acute"] + x["chronic"] + x["aids"]
    estimated = x["infections"] * r["incidence_estimate_bias"]
    following = estimated * r["incidence_loading"]
    return dict(x) | {
        "recorded_stage3": x["diagnoses_from_aids"] * r["stage3_recorded_share"],
        "assay_recent": x["diagnoses"] * recent,
        "in_care": x["diagnosed"] * r["in_care_share"],
        "suppressed": x["diagnosed"] * r["suppressed_share"],
        "estimated_infections": estimated,
        "estimated_prevalence": x["diagnosed"] + undiagnosed * r["undiagnosed_estimate_bias"],
        "following_diagnoses": following,
        "following_per_diagnosis": following / x["diagnoses"],
    }


def _start(r: Named) -> dict[str, Values]:
    return testers_in(r).epidemic.start(r)


def surveyed(p: NamedArray, rates: NamedArray, factors: NamedArray) -> NamedArray:
    """The OUTPUTS, then any groups' own stages, with the factors' dimensions."""
    names = (*OUTPUTS, *testers_in(rates).undiagnosed)
    course = Course(surveyed_year, _start, [p, rates, factors])
    return course.run(factors.dims[1:], list(dict.fromkeys(names)))

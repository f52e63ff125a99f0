"""What surveillance records or estimates of a year of the epidemic."""

import numpy as np

from hivcal.models.self_testing.dynamics import EPIDEMIC, STAGES, UNDIAGNOSED
from hivcal.models.self_testing.parameters.rates import DAYS_A_YEAR, with_factors
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.tables import Table

OUTPUTS = (
    *STAGES,
    *("infections", "diagnoses", "deaths_from_diagnosed", "undiagnosed_deaths", "migrants"),
    *("recorded_stage3", "assay_recent", "in_care", "suppressed"),
    *("estimated_infections", "estimated_prevalence"),
)


def surveyed_year(people: Named, given: Named) -> Named:
    rates = with_factors(given)
    return with_records(EPIDEMIC.advance(people, rates), rates)


def with_records(x: Named, r: Named) -> Named:
    # An infection leaves the assay's window at a constant rate. Few reach AIDS or die in it.
    ageing = DAYS_A_YEAR / r["recency_window_days"]
    acute, chronic, onward = r["detection_acute"], r["detection_chronic"], r["to_chronic"]
    found_soon = (acute + onward * chronic / (chronic + ageing)) / (acute + onward + ageing)
    # tanh only keeps the recent below all diagnoses, when infections rise steeply in a year.
    recent = np.tanh(x["infections"] * found_soon / x["diagnoses"])
    undiagnosed = sum(x[stage] for stage in UNDIAGNOSED)
    return dict(x) | {
        "undiagnosed_deaths": sum(x[f"deaths_from_{stage}"] for stage in UNDIAGNOSED),
        "recorded_stage3": x["diagnoses_from_aids"] * r["stage3_recorded_share"],
        "assay_recent": x["diagnoses"] * (recent + (1 - recent) * r["false_recent_rate"]),
        "in_care": x["diagnosed"] * r["in_care_share"],
        "suppressed": x["diagnosed"] * r["suppressed_share"],
        "estimated_infections": x["infections"] * r["incidence_estimate_bias"],
        "estimated_prevalence": x["diagnosed"] + undiagnosed * r["undiagnosed_estimate_bias"],
    }


def surveyed(p: Table, rates: Table, factors: Table) -> Table:
    """OUTPUTS, with the axes of the yearly factors."""
    return Course(surveyed_year, EPIDEMIC.start, [p, rates, factors]).run(factors.letters, OUTPUTS)

"""What surveillance sees of the cohort, with no routine test."""

import numpy as np

from hivcal.models.screening_age.dynamics import COHORT, GROUPS
from hivcal.models.screening_age.observations.strata import KINDS
from hivcal.models.screening_age.parameters.rates import curves
from hivcal.models.shared.dynamics.flows import Named

ROUTES = ("targeted", "other", "symptoms", "partners")
FLOWS = tuple(f"{x}_{group}" for x in ("infected", *ROUTES) for group in GROUPS)
OUTPUTS = (
    *(f"{name}_{kind.name}" for name in ("incidence", "diagnoses") for kind in KINDS),
    *(f"{name}_{group}" for name in ("late", "staged") for group in GROUPS),
)


def usual_year(people: Named, r: Named) -> Named:
    """With FLOWS, and `undiagnosed_years`, over all years of infection."""
    after = COHORT.advance(people, {**r, "routine": 0.0})
    return after | {name: np.sum(after[name]) for name in FLOWS}


def observables(p: Named, bends: Named, flows: Named, age: Named) -> Named:
    """OUTPUTS: the cohort's flows by transmission category, with what the model leaves out."""
    older, found = 1 + age["older"] * (p["older_ratio"] - 1), {}
    for group, gap in curves("diagnoses", bends, age).items():
        scale = older * np.exp(p["diagnosis_discrepancy"] * gap)
        diagnoses = scale * sum(flows[f"{route}_{group}"] for route in ROUTES)
        ill, injecting = scale * flows[f"symptoms_{group}"], p[f"{group}_injecting_share"]
        found[f"late_{group}"] = ill * p["late_odds_ratio"]
        found[f"staged_{group}"] = ill * p["late_odds_ratio"] + diagnoses - ill
        for kind in (x for x in KINDS if x.group == group):
            share = injecting if kind.injects else 1 - injecting
            found[f"incidence_{kind.name}"] = share * older * flows[f"infected_{group}"]
            found[f"diagnoses_{kind.name}"] = share * diagnoses
    return {name: found[name] for name in OUTPUTS}

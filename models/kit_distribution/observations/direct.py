"""What the observations need besides the host."""

import numpy as np

from hivcal.models.kit_distribution.dynamics.channels import BROUGHT, CHANNELS, wastage
from hivcal.models.kit_distribution.parameters.rates import odds_of
from hivcal.models.shared.arrays import Values

NOISES = (
    *("prevalence_discrepancy", "coverage_discrepancy", "testing_discrepancy"),
    *("incidence_discrepancy", "interview_discrepancy", "yield_discrepancy", "concordance_spread"),
)
OF_TOTALS = ("deaths_bias", "infections_bias", "estimate_discrepancy", "tests_discrepancy")


def direct(p: Values, log_prevalence: Values, surveys: int, studies: int) -> dict[str, Values]:
    """Each survey and study of couples has a slot."""
    found = {name: p[name] for name in NOISES} | {"no_noise": 1e-4}
    found |= {name: p[name] for name in OF_TOTALS} | {"no_bias": 1.0}
    for name in CHANNELS:
        found[f"{name}_use"] = p[f"{name}_known_use"] if name in BROUGHT else 1 - wastage(p, name)
        found[f"{name}_odds"] = odds_of(p[f"{name}_yield"])
    intercept, slope = p["concordance_intercept"], p["concordance_slope"]
    for slot in range(surveys):
        found[f"survey_{slot}"] = error = p[f"survey_error_{slot}"]
        found[f"self_report_{slot}"] = error * p["self_report_ratio"]
    for slot in range(studies):
        found[f"if_negative_{slot}"] = level = p[f"study_male_prevalence_{slot}"]
        odds = np.exp(intercept + slope * log_prevalence[slot]) * odds_of(level)
        found[f"if_positive_{slot}"] = odds / (1 + odds)
    return found

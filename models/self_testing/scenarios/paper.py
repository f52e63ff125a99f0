"""The paper's own analysis: its structure and its point inputs, with no fit."""

import pandas as pd

from hivcal.models.self_testing.dynamics import UNDIAGNOSED, lab_detection
from hivcal.models.self_testing.parameters import rates
from hivcal.models.shared.kernels.named_arrays import NamedArray

TABLE_1 = {
    "acute_stage_days": 60,
    "aids_testing_ratio": 4.08,
    "lab_sensitivity_acute": 0.83,
    "lab_sensitivity": 1,
    "self_test_sensitivity_acute": 0,
    "self_test_sensitivity": 0.92,
    "self_test_delay_days": 90,
    "self_test_delay_days_aids": 30,
    "chronic_mortality_ratio": 2.538,
    "aids_mortality_ratio": 6.172,
    "unsuppressed_mortality_ratio": 2.538,
    "suppressed_mortality_ratio": 0.6346,
}
_YEARS_TO_AIDS = 11.8
# The paper prints neither of these. The ratios are from Li et al. 2019, which has no AIDS stage.
_RATIOS = {"acute": 16.1, "aids": 8.4, "no_care": 6.6, "unsuppressed": 6.1, "suppressed": 0}
_ASSUMED_SHARES = {"acute": 0.035, "chronic": 0.895, "aids": 0.07}
_MEANS = ("transmission_rate", "mortality_rate", "knowledge_of_status_pct", "monthly_testing_rate")
_CARE = ("in_care", "virally_suppressed")


def paper_baseline(rows: pd.DataFrame) -> tuple[list[str], NamedArray]:
    """The areas that have all of the paper's inputs, and a baseline with one draw for each.

    Equation B3 has the year's infections in its denominator. The paper's simulations match it
    (Table B1), so the hazard of diagnosis is the one that gives it.
    """
    rows = rows[rows["status"] == "observed"].sort_values("year")
    values = rows["value"].where(
        ~rows["indicator"].isin(_CARE), rows["value"] / rows["denominator"]
    )
    latest = values.groupby([rows["geography"], rows["indicator"]]).last().unstack()
    inputs = latest.reindex(columns=[*(f"{name}_3yr" for name in _MEANS), *_CARE]).dropna()
    transmission, mortality, aware, testing, in_care, suppressed = inputs.to_numpy().T
    p = TABLE_1 | {f"{name}_transmission_ratio": x / 8.4 for name, x in _RATIOS.items()}
    shares = {name: x * (1 - aware / 100) for name, x in _ASSUMED_SHARES.items()}
    shares["diagnosed"] = aware / 100
    course = rates.course_of_infection(p, 1.0, _YEARS_TO_AIDS)
    detecting = {name: lab_detection(course, name) for name in UNDIAGNOSED}
    hazard = 12 * testing * (1 + transmission / (1 - shares["diagnosed"]))
    testing = rates.reference_rate(hazard, detecting, _ASSUMED_SHARES)
    found = {
        **shares,
        **rates.by_stage(
            "transmission", transmission, rates.transmission_ratios(p, in_care, suppressed), shares
        ),
        **rates.by_stage("mortality", mortality, rates.mortality_ratios(p, suppressed), shares),
        **rates.course_of_infection(p, testing, _YEARS_TO_AIDS),
        **rates.self_tests(p),
    }
    return list(inputs.index), NamedArray.of(found)

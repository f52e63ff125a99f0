"""The appendix's bounds, against what its authors' program gives."""

import numpy as np
import pandas as pd
import pytest

from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.outbreak.scenarios.bounds import equations, smoothers
from hivcal.workflows.study import read_data
from hivcal.workflows.workflow import load_workflow

USUAL = {"population": 536, "removal": 0.024}


@pytest.fixture(scope="module")
def record(reference_data):
    workflow = load_workflow("scott-county", {})
    return Record(read_data(workflow, [reference_data / "scott_county"]).table, workflow.fit)


@pytest.fixture(scope="module")
def theirs(reference_data):
    return lambda name: pd.read_csv(reference_data / f"scott_county/authors_output/{name}.csv")


def projected(record, found, start, scale_up=150, **changes):
    response = (record.day(pd.Timestamp(start).date()), record.response + scale_up)
    return equations.project(found, record, "authors", response, **USUAL | changes)


def test_the_daily_reconstruction(record, theirs):
    daily, found = theirs("daily_reconstruction"), equations.reconstruct(record, "spline", **USUAL)
    for ours, name in ((found.infected, "C"), (found.undiagnosed, "Iudx")):
        gaps = np.abs(ours.T - daily[[f"{name}_lo", f"{name}_hi"]].to_numpy())
        # Where two points share a moment, their program averages its two bounds there.
        assert np.mean(gaps < 1e-9) > 0.99
        assert gaps.max() < 2.5
    np.testing.assert_allclose(
        found.diagnosis_rate.T, daily[["gamma_lo", "gamma_hi"]], rtol=0.05, atol=0.001
    )


@pytest.mark.parametrize(
    ("smoother", "named"), [("spline",) * 2, ("loess",) * 2, ("kernel", "ksmooth")]
)
def test_each_smoothers_headline_figures(record, theirs, smoother, named):
    found = equations.reconstruct(record, smoother, **USUAL)
    for row in theirs("headline").query("smoother == @named").itertuples():
        scale_up = (pd.Timestamp(row.hold_from) - pd.Timestamp(row.start)).days
        ours = [*found.beta["authors"], *projected(record, found, row.start, scale_up)]
        assert ours == pytest.approx(
            [row.beta_lo, row.beta_hi, row.C_end_lo, row.C_end_hi], rel=0.05
        )


def test_the_sensitivity_analyses(record, theirs):
    names = {"N": "population", "rho": "removal", "eps": "remaining", "f": "widening"}
    for (parameter, value), rows in theirs("sensitivity").groupby(["parameter", "value"]):
        change = {names[parameter]: value}
        found = equations.reconstruct(
            record, "spline", **USUAL | ({} if parameter == "eps" else change)
        )
        for row in rows.itertuples():
            ours = projected(record, found, row.start, **({} if parameter == "f" else change))
            assert ours == pytest.approx([row.C_end_lo, row.C_end_hi], rel=0.05), (parameter, value)


def test_the_contact_based_check():
    settings = load_workflow("scott-county", {}).sweep
    assert equations.beta_from_contacts(settings, 536) == pytest.approx([4.4e-5, 4.4e-4], rel=0.01)


def test_the_spline_has_the_degrees_of_freedom_asked_for():
    influence = np.array([smoothers.spline(impulse, 12) for impulse in np.eye(150)])
    assert np.trace(influence) == pytest.approx(12, abs=0.1)

"""Stored draws of the two earlier structures, as today's projection and forecasts read them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hivcal
from hivcal.calibration.runs.migration.results import foreseeable
from hivcal.calibration.runs.migration.self_testing.draws import carried_over
from hivcal.calibration.validation.forecasts import forecast_rows
from hivcal.data.table import fitted_rows
from hivcal.models.self_testing.dynamics import (
    UNDIAGNOSED,
    UNTIL_DIAGNOSIS,
    by_stage,
    lab_detection,
    stage_of,
)
from hivcal.models.self_testing.parameters.future import baseline_of
from hivcal.models.self_testing.scenarios.projection import reproduction_numbers
from hivcal.models.shared.results.quantities import flat_draws
from hivcal.workflows.refit import with_unfitted
from hivcal.workflows.workflow import workflow_of
from tests.conftest import TESTS

FIXTURES = TESTS / "fixtures"
WITH_SIZES = ["format_1/run", "format_4/published_errors", "format_5/self_testing", "format_4/cd4"]
STRUCTURES = [*WITH_SIZES, "format_4/cd4_one_group"]


def as_stored(fixture):
    return xr.load_dataset(FIXTURES / fixture / "posterior.nc", group="posterior")


def first_area(run):
    """And its baseline from the last year's rates."""
    workflow = workflow_of(run, {})
    area = with_unfitted(workflow, run.posterior["posterior"].to_dataset()).isel(geography=0)
    return area, baseline_of(area, workflow.fit, 1, 1)


@pytest.mark.parametrize("fixture", STRUCTURES)
def test_fitted_results_keep_their_values_and_gain_totals(fixture):
    stored, now = as_stored(fixture), hivcal.load(FIXTURES / fixture).posterior["posterior"]
    for name, draws in stored.items():
        if name != "final_undiagnosed":
            assert (now[name] == draws).all(), name
            assert now[name].attrs["reported"] == draws.attrs["reported"]
    total = now["total_undiagnosed"].squeeze("all_geography")
    np.testing.assert_allclose(total, now["undiagnosed"].sum("geography"))
    assert now.attrs["earlier_model"] == 1


@pytest.mark.parametrize("fixture", STRUCTURES)
def test_the_state_and_rates_give_the_last_years_diagnoses_and_undiagnosed(fixture):
    area, baseline = first_area(hivcal.load(FIXTURES / fixture))
    names = ("undiagnosed", "p_acute_given_undiagnosed", "p_aids_given_undiagnosed")
    (before, after), (acute, _), (aids, _) = (flat_draws(area[x])[-2:] for x in names)
    stages = {"acute": acute, "chronic": 1 - acute - aids, "aids": aids}
    # Only the stages were saved for the year before, so they are divided as they are at the end.
    last = by_stage(baseline.lasting)
    np.testing.assert_allclose(sum(last.values()), after, rtol=1e-6)
    start = {
        x: before * stages[stage_of(x)] * baseline.lasting[x] / last[stage_of(x)]
        for x in UNDIAGNOSED
    }
    r, shock = {**baseline.lasting, **baseline.now}, flat_draws(area["testing_shock"])[-1]
    r |= {x: r[x] * shock for x in ("routine_rate", "symptom_rate")}
    end = UNTIL_DIAGNOSIS.advance(start, r | lab_detection(r))
    diagnoses = flat_draws(area["testing_rate"])[-1] * (before + r["new_infections"])
    for ours, theirs in (
        (end["found"] + end["illnesses"], diagnoses),
        (sum(end[x] for x in UNDIAGNOSED), after),
    ):
        assert np.median(abs(ours / theirs - 1)) < 0.01


@pytest.mark.parametrize("fixture", WITH_SIZES)
def test_the_papers_formula_gives_about_the_saved_reproduction_number(fixture):
    run = hivcal.load(FIXTURES / fixture)
    _, baseline = first_area(run)
    saved = flat_draws(run.scenarios["r_t"].isel(geography=0))
    # The saved one is from the mean rates of several years, and this is from the last year's.
    ratio = np.median(reproduction_numbers(baseline)["r_t_paper"] / saved)
    assert ratio == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("fixture", STRUCTURES)
def test_the_next_year_is_forecast_to_be_like_the_fit_of_the_last(fixture):
    run = hivcal.load(FIXTURES / fixture)
    workflow, rows = workflow_of(run, {}), fitted_rows(run.data)
    again = rows[rows["year"] == rows["year"].max()].assign(year=lambda x: x["year"] + 1)
    late = again.query("indicator == 'diagnoses'").assign(
        indicator="cd4_under_350_or_aids", denominator=lambda x: x["value"], value=100
    )
    table = foreseeable(run, pd.concat([again, late], ignore_index=True))
    found = forecast_rows(run, workflow.model, workflow.priors, table, workflow.fit, workflow.sweep)
    assert ("cd4_under_350_or_aids" in set(found.rows["indicator"])) == ("cd4" in fixture)
    assert np.isfinite(found.draws).all()
    medians = found.rows.assign(median=np.median(found.draws, axis=1)).groupby("indicator")[
        "median"
    ]
    fitted = run.posterior["posterior_predictive"].to_dataset()
    assert "diagnoses" in medians.groups
    for name in medians.groups.keys() & fitted.keys():
        last = fitted[name].where(fitted[f"{name}_year"] == rows["year"].max())
        assert medians.mean()[name] == pytest.approx(float(last.mean()), rel=0.2), name


def test_what_is_worked_out_from_old_draws_is_what_a_later_run_saved():
    saved = as_stored("format_2/self_testing")
    found = carried_over(
        saved.drop_vars("in_care_share"), 1, hivcal.load(FIXTURES / "format_2/self_testing").data
    )
    np.testing.assert_allclose(found["in_care_share"].isel(year=0), saved["in_care_share"])
    saved = as_stored("format_4/published_errors")
    standing = ["infections", "undiagnosed", "knowledge_of_status", "years_to_diagnosis"]
    found = carried_over(
        saved.drop_vars(standing), 1, hivcal.load(FIXTURES / "format_2/self_testing").data
    )
    for name in standing:
        np.testing.assert_allclose(found[name], saved[name], rtol=1e-7)

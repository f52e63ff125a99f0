from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hivcal
from hivcal.calibration.validation.forecasts import by_cell, forecast_rows
from hivcal.data.table import load_table
from hivcal.models.self_testing.observations.rows import LATE, choose_rows
from hivcal.workflows.workflow import workflow_of
from tests.models.self_testing.unsampled import Drawn, county
from tests.recovery import forecast_cells

SHARES = {"stage3_at_diagnosis": 40, LATE: 90, "in_care": 3900, "virally_suppressed": 3300}
WHOLES = dict(zip((f"{x}_denominator" for x in SHARES), (200, 200, 5600, 5600), strict=True))
ESTIMATES = {"incidence": 180, "incidence_lower": 144, "incidence_upper": 216}
ESTIMATES |= {"prevalence": 6200, "prevalence_lower": 5800, "prevalence_upper": 6600}
TABLE = county(range(2011, 2019), diagnoses=200, **SHARES, **WHOLES, **ESTIMATES)


def forecast_of(run, workflow, *sources):
    table = choose_rows(load_table(sources).table, workflow.fit)
    return forecast_rows(run, workflow.model, workflow.priors, table, workflow.fit, workflow.sweep)


@pytest.fixture(scope="module")
def past():
    return Drawn(TABLE.head(6), 400)


@pytest.fixture(scope="module")
def forecast(past):
    tree = xr.DataTree.from_dict({"posterior": past.saved})
    run = SimpleNamespace(data=past.problem.table, posterior=tree, manifest={"seed": 1})
    return lambda table: forecast_of(run, past.workflow, table)


@pytest.fixture(scope="module")
def ahead(forecast):
    return forecast(TABLE)


def test_a_forecast_uses_no_later_value(forecast, ahead):
    """It is given only what a share is out of, and the relative width of an estimate's limits."""
    halved = TABLE.copy()
    halved.loc[6:, TABLE.columns.drop(["geography", "year", *WHOLES])] //= 2
    changed = forecast(halved)
    assert len(ahead.rows) == 18
    assert (ahead.rows["value"] != changed.rows["value"]).all()
    np.testing.assert_array_equal(ahead.draws, changed.draws)


@pytest.mark.parametrize(
    "name", ["diagnoses", "deaths", "diagnosed_prevalence", "prevalence", *SHARES]
)
def test_a_forecast_goes_on_from_the_last_fitted_years_replicates(past, ahead, name):
    fitted = past.problem.table.loc[past.problem.observations.rows].reset_index()

    def replicates(name):
        return past.replicates[fitted.query("indicator == @name and year == 2016").index.item()]

    last = replicates(name)
    # These are fitted as shares of the others, but forecast with those unknown.
    if holder := {"stage3_at_diagnosis": LATE, "virally_suppressed": "in_care"}.get(name):
        last = last * replicates(holder) / SHARES[holder]
    first = ahead.draws[ahead.rows.query("indicator == @name and year == 2017").index.item()]
    assert first.mean() == pytest.approx(last.mean(), rel=0.05)


def test_a_later_year_that_is_not_fully_reported_is_forecast_as_such(forecast):
    whole, part = (
        by_cell(forecast(x)).query("indicator == 'diagnoses'")["median"].to_numpy()
        for x in (TABLE, TABLE.assign(diagnoses_reported_pct=[*[None] * 7, 70]))
    )
    np.testing.assert_allclose(part / whole, [1, 0.7], rtol=0.06)


def test_a_format_1_run_forecasts_from_its_last_counts(format_1):
    run, seen = hivcal.load(format_1 / "run"), hivcal.read(format_1 / "simulated.csv")
    later = pd.concat(seen[seen["year"] == 2022].assign(year=x) for x in (2023, 2024))
    cells = by_cell(forecast_of(run, workflow_of(run, {}), seen, later))
    cells = cells.query("indicator == 'diagnosed_prevalence'")
    assert len(cells) == 4
    np.testing.assert_allclose(cells["median"], cells["observed"], rtol=0.15)


@pytest.mark.slow
def test_a_forecast_holds_simulated_later_years():
    """`benchmarks/test_coverage.py` makes eight."""
    cells = pd.concat(map(forecast_cells, range(2)))
    assert cells["indicator"].nunique() == 9
    assert cells["inside"].mean() >= 0.9
    assert 0.3 < cells["percentile"].between(25, 75).mean() < 0.75

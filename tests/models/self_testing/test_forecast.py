import numpy as np
import pandas as pd
import pytest

import hivcal
from hivcal.calibration.validation.forecasts import by_cell, forecast_rows
from hivcal.data.table import load_table
from hivcal.models.self_testing.model import MODEL
from hivcal.models.self_testing.observations.rows import choose_rows
from hivcal.priors.entries import changed
from tests.recovery import forecast_cells


def later_years(table, year):
    rows = table[table["year"] == year]
    return pd.concat(rows.assign(year=year + ahead) for ahead in (1, 2))


def test_a_format_1_run_forecasts_without_seeing_the_values(format_1, priors):
    run = hivcal.load(format_1 / "run")
    seen = hivcal.read(format_1 / "simulated.csv")
    later = later_years(seen, 2022)
    exact = later[later["lower"].isna()]
    tables = (
        choose_rows(load_table([seen, x]).table)
        for x in (exact, exact.assign(value=exact["value"] // 2))
    )
    as_given, halved = (forecast_rows(run, MODEL, priors, table) for table in tables)
    np.testing.assert_array_equal(as_given.draws, halved.draws)
    cells = by_cell(as_given).query("indicator == 'diagnosed_prevalence'")
    assert len(cells) == 4
    np.testing.assert_allclose(cells["median"], cells["observed"], rtol=0.15)


def test_a_forecast_that_keeps_no_change_is_centred_on_the_last_count(format_1, priors):
    run, seen = hivcal.load(format_1 / "run"), hivcal.read(format_1 / "simulated.csv")
    table = choose_rows(load_table([seen, later_years(seen, 2022)]).table)
    # The median of its 40 draws alone would have an error as large as the gap allowed.
    run.posterior = run.posterior.isel(draw=np.tile(range(20), 25))
    gaps = []
    for kept in (0, 1):
        given = changed(priors, {"forecast_change_kept": kept}, "the test")
        cells = by_cell(forecast_rows(run, MODEL, given, table)).query("indicator == 'diagnoses'")
        gaps.append((cells["median"] / cells["observed"] - 1).abs().max())
    assert gaps[0] < 0.03 < gaps[1]


@pytest.mark.slow
def test_a_forecast_holds_simulated_later_years():
    """`benchmarks/test_coverage.py` makes eight."""
    cells = pd.concat(map(forecast_cells, range(2)))
    assert cells["indicator"].nunique() == 9
    assert cells["inside"].mean() >= 0.9
    assert 0.3 < cells["percentile"].between(25, 75).mean() < 0.75

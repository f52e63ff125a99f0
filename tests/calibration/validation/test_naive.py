import numpy as np
import pandas as pd
import pytest

from hivcal.calibration.validation.forecasts import by_cell
from hivcal.calibration.validation.naive import carried_forward


def series(values, indicator="diagnoses", denominators=np.nan):
    areas, years = np.indices(values.shape).reshape(2, -1)
    columns = {"geography": areas, "year": 2015 + years, "indicator": indicator, "year_weight": 1}
    totals = np.broadcast_to(denominators, values.shape).ravel()
    return pd.DataFrame(columns | {"value": values.ravel(), "denominator": totals})


@pytest.mark.parametrize("ahead", [1, 2])
def test_its_spread_is_honest_for_small_and_large_areas(ahead):
    rng = np.random.default_rng(0)
    sizes = np.repeat([20, 5000], 500)[:, None]
    table = series(rng.poisson(sizes * np.exp(rng.normal(0, 0.06, (1000, 7)).cumsum(axis=1))))
    later = table[table["year"] == 2019 + ahead].reset_index(drop=True)
    cells = by_cell(carried_forward(table[table["year"] <= 2019], later, rng))
    coverage = cells.groupby(cells["geography"] < 500)["inside"].mean()
    assert coverage.between(0.92, 0.98).all(), coverage


def test_a_share_is_carried_forward_and_a_new_area_has_no_forecast():
    table = series(np.array([[500, 505, 0], [0, 0, 0]]), "in_care", [1000, 1000, 2000])
    past, later = table.query("year < 2017 and geography == 0"), table.query("year == 2017")
    known, new = carried_forward(past, later, np.random.default_rng(0)).draws
    assert np.median(known) == pytest.approx(1010, abs=2)
    assert np.isnan(new).all()

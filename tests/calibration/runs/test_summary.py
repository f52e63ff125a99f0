import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats

from hivcal.calibration.runs.summary import summarise
from hivcal.models.shared.results.quantities import SAMPLE, quantity


def test_the_summary_holds_95_percent_intervals():
    draws = np.random.default_rng(0).normal(3, 2, (4, 1000))
    row = summarise(xr.Dataset({"rate": quantity(draws, SAMPLE, "", "")})).iloc[0]
    assert row[["median", "lower", "upper"]].tolist() == pytest.approx([3, -0.92, 6.92], abs=0.2)
    assert row["p_negative"] == pytest.approx(0.067, abs=0.01)


@pytest.mark.parametrize("length", [200, 201])
def test_the_diagnostics_are_arvizs_own_with_or_without_ties(length):
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(40, 4, length)).cumsum(axis=-1) + rng.normal(size=(40, 4, length)) * 9
    draws[::2] = (draws[::2] / 5).round()
    results = xr.Dataset({"x": quantity(draws, ["row", *SAMPLE], "", "")}, {"row": range(40)})
    found = summarise(results)
    folded = array_stats.rhat(draws, method="folded")
    expected = np.maximum(array_stats.rhat(draws, method="z_scale"), folded)
    np.testing.assert_allclose(found["r_hat"], expected, rtol=1e-12 if length == 200 else 1e-3)
    np.testing.assert_allclose(found["ess_bulk"], array_stats.ess(draws, method="bulk"), rtol=1e-9)

import numpy as np
import pytest
import xarray as xr

from hivcal.calibration.runs.staging import write_netcdf
from hivcal.calibration.runs.storage import RESULTS, WORKINGS, compact

DIMS = ("chain", "draw", "area")


@pytest.fixture
def draws():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(4, 3000, 40))
    arrays = {
        "narrow": 1e6 + scores * np.logspace(-3, 3, 40),
        "long_tailed": np.exp(8 * scores),
        "unlimited": np.select([scores > 0.5, scores < -3], [np.inf, np.nan], scores),
        "counts": rng.poisson(np.exp(15 + scores)).astype(float),
        "fixed": np.full(scores.shape, np.pi),
    }
    found = xr.Dataset({name: (DIMS, x, {"units": "people"}) for name, x in arrays.items()})
    return found.assign(least=found["long_tailed"].min(DIMS[:2]))


@pytest.mark.parametrize(("bits", "error"), [(RESULTS, 5e-7), (WORKINGS, 2e-3)])
def test_rounding_is_far_within_both_a_draw_and_its_spread(draws, bits, error):
    rounded = compact(draws.copy(), bits)
    xr.testing.assert_allclose(rounded, draws, rtol=error, atol=0)
    moved = abs(rounded - draws)["narrow"].max(DIMS[:2]) / draws["narrow"].std(DIMS[:2])
    assert 0 < moved.min() <= moved.max() < 0.01
    if bits == RESULTS:
        xr.testing.assert_equal(rounded["least"], rounded["long_tailed"].min(DIMS[:2]))
    exact = ["counts", "fixed"]
    xr.testing.assert_identical(rounded[exact], draws[exact])


def test_a_small_run_keeps_every_digit(draws):
    xr.testing.assert_identical(compact(draws[["narrow"]].copy()), draws[["narrow"]])


def test_rounded_draws_are_stored_exactly_in_a_third_of_the_room(draws, tmp_path):
    rounded = compact(draws[["narrow", "long_tailed"]], WORKINGS)
    write_netcdf(xr.DataTree.from_dict({"posterior": rounded}), tmp_path / "x.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "x.nc", group="posterior"), rounded)
    assert (tmp_path / "x.nc").stat().st_size < rounded.nbytes / 3

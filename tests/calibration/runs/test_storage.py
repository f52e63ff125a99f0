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
    tailed = found["long_tailed"]
    return found.assign(least=tailed.min(DIMS[:2]), most=tailed.max(DIMS[:2]))


@pytest.mark.parametrize(("bits", "error"), [(RESULTS, 5e-7), (WORKINGS, 2e-3)])
def test_rounding_is_far_within_both_a_draw_and_its_spread(draws, bits, error):
    rounded = compact(draws.copy(), bits)
    xr.testing.assert_allclose(rounded, draws, rtol=error, atol=0)
    moved = abs(rounded - draws)["narrow"].max(DIMS[:2]) / draws["narrow"].std(DIMS[:2])
    assert 0 < moved.min() <= moved.max() < 0.01
    if bits == RESULTS:
        xr.testing.assert_equal(rounded["least"], rounded["long_tailed"].min(DIMS[:2]))
        # Far out in a tail a draw keeps more digits than a limit does.
        most = rounded["long_tailed"].max(DIMS[:2])
        xr.testing.assert_allclose(rounded["most"], most, rtol=error, atol=0)
    exact = ["counts", "fixed"]
    xr.testing.assert_identical(rounded[exact], draws[exact])


def test_a_small_dataset_keeps_every_digit_unless_it_is_part_of_a_large_run(draws):
    small = draws[["narrow"]]
    xr.testing.assert_identical(compact(small.copy()), small)
    assert not compact(small.copy(), beside=draws).equals(small)


def test_what_only_feeds_the_sweep_keeps_five_digits():
    values = np.random.default_rng(0).lognormal(size=(4, 3000, 40))
    arrays = {name: (DIMS, values, {"reported": x}) for name, x in (("result", 1), ("input", 0))}
    rounded = compact(xr.Dataset(arrays).rename(area="geography"))
    result, for_sweep = (abs(rounded[x] / values - 1).max() for x in ("result", "input"))
    assert result < 5e-7 < 4e-6 < for_sweep < 8e-6


def test_rounded_draws_are_stored_exactly_in_a_third_of_the_room(draws, tmp_path):
    rounded = compact(draws[["narrow", "long_tailed"]], WORKINGS)
    write_netcdf(xr.DataTree.from_dict({"posterior": rounded}), tmp_path / "x.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "x.nc", group="posterior"), rounded)
    assert (tmp_path / "x.nc").stat().st_size < rounded.nbytes / 3

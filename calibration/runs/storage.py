"""Large sets of draws, with their last digits set to 0 so that they compress well.

Draws are rounded before anything is worked out from them, so a saved run gives its own results.
"""

from typing import Any

import numpy as np
import xarray as xr

from hivcal.models.shared.results.quantities import SAMPLE

RESULTS, WORKINGS = 21, 9
"""The bits that a number keeps at least. Results keep more digits than any table shows."""

_WORTH_DEFLATING, _WORTH_ROUNDING = 2000, 900_000
_STEPS_IN_MIDDLE_HALF = 128
_CHUNK = 2**18
_DEFLATED: dict[str, Any] = {"zlib": True, "complevel": 4, "shuffle": True}


def compact(draws: xr.Dataset, bits: int = RESULTS) -> xr.Dataset:
    if sum(x.size for x in draws.values()) < _WORTH_ROUNDING:
        return draws
    # Limits and medians are rounded with the draws, so that each is still one of them.
    numbers = {x: y for x, y in draws.items() if y.dtype.kind == "f" and y.size}
    exact = [x for x, y in numbers.items() if y.attrs.get("units") == "probability"]
    return draws.assign({x: _rounded(y, bits) for x, y in numbers.items() if x not in exact})


def _rounded(array: xr.DataArray, bits: int) -> xr.DataArray:
    """Never by more than a sliver of a cell's spread. Whole numbers and halves stay exact."""
    values = array.to_numpy()
    power, spread = np.frexp(values)[1] - bits, np.array(1.0)
    # A spread of the draws shows their quartiles well enough.
    step = max(1, array.sizes.get("draw", 0) // 50)
    some = array.isel(draw=slice(0, None, step), missing_dims="ignore").to_numpy()
    if np.array_equal(2 * some, np.rint(2 * some), equal_nan=True):
        return array
    if {*SAMPLE} <= {*array.dims}:
        axes = array.get_axis_num(SAMPLE)
        low, high = np.quantile(some, [0.25, 0.75], axes, method="lower", keepdims=True)
        with np.errstate(invalid="ignore"):
            spread = np.nan_to_num(high - low, nan=0, posinf=0)
        power = np.minimum(power, np.frexp(spread / _STEPS_IN_MIDDLE_HALF)[1] - 1)
    with np.errstate(over="ignore"):
        rounded = np.ldexp(np.rint(np.ldexp(values, -power)), power)
    return array.copy(data=np.where((spread > 0) & np.isfinite(rounded), rounded, values))


def compression(content: xr.Dataset | xr.DataTree) -> dict[str, Any]:
    """xarray's `encoding`. Every reader of NetCDF 4 undoes it unasked."""
    if isinstance(content, xr.DataTree):
        return {group.path: compression(group.to_dataset()) for group in content.subtree}
    found = {}
    for name, array in content.data_vars.items():
        if array.size >= _WORTH_DEFLATING and array.dtype.kind in "fi":
            chunks, room = [], _CHUNK
            for length in reversed(array.shape):
                chunks.append(max(1, min(length, room)))
                room //= length
            found[str(name)] = _DEFLATED | {"chunksizes": tuple(chunks[::-1])}
    return found

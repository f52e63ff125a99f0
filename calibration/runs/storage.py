"""Large sets of draws, with their last digits set to 0 so that they compress well.

Draws are rounded before anything is worked out from them, so a saved run gives its own results.
"""

from typing import Any

import numpy as np
import xarray as xr

from hivcal.models.shared.arrays import Array
from hivcal.models.shared.results.quantities import SAMPLE

RESULTS, _SWEEP_INPUTS, WORKINGS = 21, 17, 9
"""The bits that a number keeps at least. Results keep more digits than any table shows."""

_WORTH_DEFLATING, _WORTH_ROUNDING = 2000, 900_000
_STEPS_IN_MIDDLE_HALF = 128
_CHUNK, _BLOCK = 2**18, 2**15
_DEFLATED: dict[str, Any] = {"zlib": True, "complevel": 4, "shuffle": True}


def compact(draws: xr.Dataset, bits: int = RESULTS, beside: xr.Dataset | None = None) -> xr.Dataset:
    """The same dataset, rounded if it is large or is saved `beside` one that is.

    Its variables are replaced one by one, so that none is held twice.
    """
    if max(_size(x) for x in (draws, beside) if x is not None) < _WORTH_ROUNDING:
        return draws
    # Limits and medians are rounded with the draws, so that tables agree on them.
    for x in (draws.variables[name] for name in draws.data_vars):
        is_chance = x.attrs.get("units") == "probability" and "draw" not in x.dims
        if x.dtype.kind == "f" and x.size and not is_chance:
            feeds_sweep = x.attrs.get("reported") == 0 and {*x.dims} >= {*SAMPLE, "geography"}
            x.data = _rounded(x, min(bits, _SWEEP_INPUTS) if feeds_sweep else bits)
    return draws


def _size(draws: xr.Dataset) -> int:
    return sum(draws.variables[name].size for name in draws.data_vars)


def _rounded(array: "xr.Variable[Any, Any]", bits: int) -> Array:
    """Never by more than a sliver of a cell's spread. Whole numbers and halves stay exact."""
    values = array.to_numpy()
    # A spread of the draws shows their quartiles well enough.
    step = max(1, array.sizes.get("draw", 0) // 50)
    some = array.isel(draw=slice(0, None, step), missing_dims="ignore").to_numpy()
    if np.array_equal(2 * some, np.rint(2 * some), equal_nan=True):
        return values
    spread = np.array(np.finfo(float).max)
    if {*SAMPLE} <= {*array.dims}:
        axes = array.get_axis_num(SAMPLE)
        low, high = np.quantile(some, [0.25, 0.75], axes, method="lower", keepdims=True)
        with np.errstate(invalid="ignore"):
            spread = np.nan_to_num(high - low, nan=0, posinf=0)
    coarsest = np.frexp(spread / _STEPS_IN_MIDDLE_HALF)[1] - 1
    # A block at a time, as the working arrays would be several times the size of the whole.
    with np.nditer(
        [values, coarsest, spread > 0, None],
        ["external_loop", "buffered"],
        op_dtypes=[None, None, None, values.dtype],
        buffersize=_BLOCK,
    ) as blocks:
        for block, limit, varies, out in blocks:
            power = np.minimum(np.frexp(block)[1] - bits, limit)
            with np.errstate(over="ignore"):
                rounded = np.ldexp(np.rint(np.ldexp(block, -power)), power)
            out[...] = np.where(varies & np.isfinite(rounded), rounded, block)
        return blocks.operands[-1]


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

"""Reported quantities as rows of summary.csv, each with its own diagnostics."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy.special import ndtri
from scipy.stats import rankdata

from hivcal.calibration.cores import on_cores
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.results.quantities import (
    HAS_GAPS,
    SAMPLE,
    STATISTICS,
    flat_draws,
    statistics,
)

LABELS = ["quantity", "geography", "scenario"]
DIAGNOSTICS = ["r_hat", "ess_bulk", "ess_tail"]
COLUMNS = [*LABELS, *STATISTICS, "unit", "year", "p_negative", "p_infinite", *DIAGNOSTICS]
# Rows are diagnosed this many at a time, so that the working arrays stay small.
_BLOCK = 32
_WORTH_SHARING = 500_000


def summarise(results: xr.Dataset, cores: int = 1) -> pd.DataFrame:
    reported = [array for array in results.values() if array.attrs.get("reported")]
    cores = cores if sum(array.size for array in reported) >= _WORTH_SHARING else 1
    parts = on_cores([partial(_rows, array) for array in reported], cores)
    return pd.concat(list(parts), ignore_index=True)


def _rows(array: xr.DataArray) -> pd.DataFrame:
    # A result for another set of areas, or for their total too, has a dimension of its own.
    array = array.rename({x: "geography" for x in array.dims if str(x).endswith("_geography")})
    if "draw" not in array.dims:
        array = array.expand_dims(SAMPLE)
    draws = flat_draws(array)
    draws = draws.reshape(-1, draws.shape[-1])
    dims = [str(dim) for dim in array.dims if dim not in SAMPLE]
    cells = pd.MultiIndex.from_product([[0], *(array[dim].to_numpy() for dim in dims)])
    labels = cells.to_frame(index=False, name=["", *dims])
    rows = pd.DataFrame(statistics(draws).T, columns=list(STATISTICS))
    by_chain = draws.reshape(len(draws), array.sizes["chain"], -1)
    blocks = (by_chain[at : at + _BLOCK] for at in range(0, len(draws), _BLOCK))
    rows[DIAGNOSTICS] = np.concatenate([_diagnose(block) for block in blocks])
    scenario = [
        [x if isinstance(x, str) else f"{dim}={x:g}" for x in labels[dim]]
        for dim in dims
        if dim not in ("geography", "year")
    ]
    rows = rows.assign(
        quantity=array.attrs.get("quantity", str(array.name)),
        geography=labels.get("geography", ""),
        scenario=[",".join(parts) for parts in zip(*scenario, strict=True)] or "",
        unit=array.attrs["units"],
        year=pd.Series(labels.get("year", pd.NA), rows.index, "Int64"),
        p_negative=np.mean(draws < 0, axis=-1),
        p_infinite=np.mean(np.isinf(draws), axis=-1),
    )
    is_gap = np.isnan(draws).all(axis=-1) & bool(array.attrs.get(HAS_GAPS))
    return pd.DataFrame(rows.loc[~is_gap, COLUMNS])


def _diagnose(draws: Array) -> Array:
    """DIAGNOSTICS by row, from (row, chain, draw). A row that never varies has none."""
    result = np.full((len(draws), len(DIAGNOSTICS)), np.nan)
    broken = np.isnan(draws).any(axis=(1, 2))
    varies = (draws != draws[:, :1, :1]).any(axis=(1, 2)) & ~broken
    result[broken] = np.inf, 0, 0
    if not varies.any():
        return result
    draws = draws[varies]
    # These diagnostics rest on order, and ranks keep it where some draws are infinite.
    infinite = np.isinf(draws).any(axis=(1, 2))
    for row in np.flatnonzero(infinite):
        draws[row] = rankdata(draws[row]).reshape(draws.shape[1:])
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    scores = _normal_scores(split), _normal_scores(folded)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The folded half of R-hat is 0/0 for a quantity with two values; the other half is not.
        r_hat = np.fmax(*(array_stats.rhat(x, method="identity") for x in scores))
        bulk = array_stats.ess(scores[0], method="identity")
        tail = array_stats.ess(draws, method="tail", prob=(0.025, 0.975))
    result[varies] = np.transpose(
        [np.nan_to_num(r_hat, nan=np.inf, posinf=np.inf), *np.nan_to_num([bulk, tail])]
    )
    return result


def _normal_scores(draws: Array) -> Array:
    """ArviZ's rank normalisation of each row, which there takes most of the diagnostics' time."""
    flat, size = draws.reshape(len(draws), -1), draws[0].size
    order, places = flat.argsort(axis=1), np.arange(size)
    steps = np.diff(np.take_along_axis(flat, order, 1), prepend=-np.inf, append=np.inf) != 0
    # Tied draws share the rank halfway between the first and the last of them.
    first = np.maximum.accumulate(places * steps[:, :-1], axis=1)
    from_end = np.maximum.accumulate(places * steps[:, :0:-1], axis=1)[:, ::-1]
    by_half_rank = ndtri((np.arange(2 * size - 1) / 2 + 1 - 3 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_half_rank[first + size - 1 - from_end], 1)
    return scores.reshape(draws.shape)

"""Rows of one year that overlap, recast so that nobody counts twice.

A row that overlaps no earlier one is a count. One that holds earlier rows whole counts only the
rest. Any other is a share of the smallest group that earlier rows give the size of, unless they
give its own size too.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hivcal.models.screening_age.observations.strata import Cells, Stratum

REPEATS = "repeats what other rows say"
CROSSES = "partly overlaps other rows; add the total"

type Sum = Mapping[int, int]
"""Rows to add (1) or take away (-1), by index in the table."""


class Part(NamedTuple):
    row: int
    cells: Cells
    """Whom the observation counts."""
    less: Sum
    """What to take from the row's value to leave them."""
    whole: Sum
    """What it is a share of. Empty for a count."""
    whole_cells: Cells | None = None


def order(stratum: Stratum) -> tuple[object, ...]:
    """Ages come first, as the question is about age. Then coarse before fine, and MSM early."""
    kinds = stratum.kinds
    return (
        stratum.band is None,
        stratum.categories is not None,
        int(kinds.argmax()),
        -int(kinds.sum()),
        stratum.band or (),
    )


def recast(row: int, cells: Cells, earlier: Sequence[Part]) -> Part | str:
    """The row as an observation beside the `earlier` ones, or why it cannot be one."""
    touched = [x for x in earlier if not x.whole and (x.cells & cells).any()]
    if not touched:
        return Part(row, cells, {}, {})
    if np.linalg.matrix_rank([x.ravel() for x in (cells, *(x.cells for x in earlier))]) == len(
        earlier
    ):
        return REPEATS
    counted = np.any([x.cells for x in touched], axis=0)
    if _within(counted, cells):
        return Part(row, cells & ~counted, _total(touched), {})
    if not _within(cells, counted):
        return CROSSES
    starts = [(counted, _total(touched))]
    starts += [(x.cells, _total([x])) for x in earlier if x.whole and _within(cells, x.cells)]
    whole_cells, whole = min(
        (_narrowed(*start, cells, earlier) for start in starts), key=lambda x: x[0].sum()
    )
    return Part(row, cells, {}, whole, whole_cells)


def _within(inner: Cells, outer: Cells) -> bool:
    return not (inner & ~outer).any()


def _total(parts: Sequence[Part], start: Sum | None = None, sign: int = 1) -> Sum:
    total = dict(start or {})
    for part in parts:
        for row, weight in ({part.row: 1} | {x: -y for x, y in part.less.items()}).items():
            total[row] = total.get(row, 0) + sign * weight
    return total


def _narrowed(whole: Cells, size: Sum, cells: Cells, earlier: Sequence[Part]) -> tuple[Cells, Sum]:
    for part in earlier:
        if _within(part.cells, whole & ~cells):
            whole, size = whole & ~part.cells, _total([part], size, -1)
    return whole, size

"""What each observation should be, as a ratio of two weighted sums of a model's outputs.

A count is one output, a share is one over another, and a three-year rate is a sum over a sum.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.kernels.traced import product


class Ratio(NamedTuple):
    """Weights by index into the flattened outputs. An empty denominator stands for 1."""

    numerator: dict[int, float]
    denominator: dict[int, float]
    offset: float = 0.0


class Layout(NamedTuple):
    """Where each of a model's outputs lies, when they are by (name, time, place)."""

    names: Sequence[str]
    times: Sequence[int]
    places: int = 1

    def total(
        self, names: Iterable[str], times: Iterable[int], weight: float = 1, place: int = 0
    ) -> dict[int, float]:
        rows, length = [self.names.index(name) for name in names], len(self.times)
        return {
            (row * length + self.times.index(time)) * self.places + place: weight
            for time in times
            for row in rows
        }


def _quotient(sums: Values, constants: Values) -> Values:
    return (sums[0] + constants[0]) / (sums[1] + constants[1])


class Readout:
    def __init__(self, ratios: Sequence[Ratio]) -> None:
        sums = [*(x.numerator for x in ratios), *(x.denominator for x in ratios)]
        cells = np.array([cell for terms in sums for cell in terms], np.int64)
        weights = np.array([weight for terms in sums for weight in terms.values()], float)
        starts, shape = np.cumsum([0, *map(len, sums)]), (len(sums), cells.max(initial=0) + 1)
        self.matrix = sparse.csr_array((weights, cells, starts), shape)
        """The numerators' rows, and then the denominators'."""
        constants = [[x.offset for x in ratios], [not x.denominator for x in ratios]]
        self.constants = NamedArray(np.array(constants, float), ["row", "area"])

    def read(self, outputs: Values) -> Values:
        """Each ratio's value. Draws stay along their last axis."""
        sums = product(self.matrix, outputs)
        sides = NamedArray(sums.reshape(2, -1, *sums.shape[1:]), ["row", "area"])
        return apply(_quotient, sides, self.constants).array

"""What each observation should be, as a ratio of two weighted sums of a model's outputs.

A count is one output, a share is one over another, and a three-year rate is a sum over a sum.
One compiled operation serves them all, and which cells were observed is data, not graph.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hivcal.models.shared.kernels.compiled import Array, Indices, Kernel, compiled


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


class Readout(NamedTuple):
    """Sparse rows: 2i is observation i's numerator, and 2i + 1 its denominator."""

    starts: Indices
    cells: Indices
    weights: Array
    constants: Array

    @classmethod
    def of(cls, ratios: Sequence[Ratio]) -> "Readout":
        sums = [terms for ratio in ratios for terms in (ratio.numerator, ratio.denominator)]
        return cls(
            np.cumsum([0, *map(len, sums)], dtype=np.int64),
            np.array([cell for terms in sums for cell in terms], dtype=np.int64),
            np.array([weight for terms in sums for weight in terms.values()], dtype=float),
            np.array([(r.offset, not r.denominator) for r in ratios], dtype=float).ravel(),
        )

    def for_draws(self, outputs: Array) -> Array:
        """From outputs with draws last, to expected values by (observation, draw)."""
        outputs = outputs.reshape(-1, outputs.shape[-1])
        shape = (len(self.constants), len(outputs))
        matrix = sparse.csr_array((self.weights, self.cells, self.starts), shape=shape)
        sums = matrix @ outputs + self.constants[:, None]
        return np.asarray(sums[0::2] / sums[1::2])


@compiled
def _sum(row: int, outputs: Array, starts: Indices, cells: Indices, weights: Array) -> float:
    total = 0.0
    for term in range(starts[row], starts[row + 1]):
        total += weights[term] * outputs[cells[term]]
    return total


@compiled
def _expected(
    outputs: Array, starts: Indices, cells: Indices, weights: Array, constants: Array
) -> Array:
    expected, flat = np.empty(len(constants) // 2), outputs.ravel()
    for i in range(len(expected)):
        above = constants[2 * i] + _sum(2 * i, flat, starts, cells, weights)
        below = constants[2 * i + 1] + _sum(2 * i + 1, flat, starts, cells, weights)
        expected[i] = above / below
    return expected


@compiled
def _pullback(
    outputs: Array,
    starts: Indices,
    cells: Indices,
    weights: Array,
    constants: Array,
    expected: Array,
    gradient: Array,
) -> tuple[Array]:
    result, flat = np.zeros(outputs.size), outputs.ravel()
    for i in range(len(expected)):
        below = constants[2 * i + 1] + _sum(2 * i + 1, flat, starts, cells, weights)
        pull = gradient[i] / below
        for term in range(starts[2 * i], starts[2 * i + 1]):
            result[cells[term]] += pull * weights[term]
        for term in range(starts[2 * i + 1], starts[2 * i + 2]):
            result[cells[term]] -= pull * expected[i] * weights[term]
    return (result.reshape(outputs.shape),)


READOUT = Kernel(_expected, _pullback, differentiable=1, output_ndim=1)

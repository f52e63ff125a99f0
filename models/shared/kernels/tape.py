"""A tape of kernel calls on one workspace, from which a value and its gradient are both run."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Array, Flags, Indices
from hivcal.models.shared.tracing.calls import WORKSPACE, Call, Place
from hivcal.models.shared.tracing.dense import banded, padded, products_call
from hivcal.models.shared.tracing.routines import Kernel
from hivcal.models.shared.tracing.sparse import product_call

ONE = 0
"""The cell of the workspace that holds 1. Its multiples are constants."""


class Work(NamedTuple):
    reads: Indices
    forward: Callable[[], Call]
    backward: Callable[[int], Call]
    """It takes how far into the workspace the adjoints begin."""


class Step(NamedTuple):
    writes: Indices
    work_for: Callable[[Flags], Work]
    """It takes which of those cells are needed. The others may stay 0."""


class Operand(NamedTuple):
    """An array that depends on the unknowns, by its cells, or else one that does not."""

    array: Array | Indices
    varies: bool


class Tape:
    """Nothing is recorded twice, so a model may state a step again at no cost."""

    def __init__(self) -> None:
        self.size, self.steps = ONE + 1, list[Step]()
        self._recorded: dict[Hashable, Indices] = {}
        self._banded: dict[Hashable, tuple[Array, Array]] = {}

    def allocated(self, shape: tuple[int, ...]) -> Indices:
        first, self.size = self.size, self.size + math.prod(shape)
        return np.arange(first, self.size).reshape(shape)

    def sums(self, rows: Indices, cells: Indices, weights: Array, count: int) -> Indices:
        """The cells of `count` sums. Each j adds `weights[j]` times `cells[j]` to sum `rows[j]`."""
        key = (rows.tobytes(), cells.tobytes(), weights.tobytes(), count)
        if key not in self._recorded:
            self._recorded[key] = self._new_sums(rows, cells, weights, count)
        return self._recorded[key]

    def _new_sums(self, rows: Indices, cells: Indices, weights: Array, count: int) -> Indices:
        first, found = self.size, self.allocated((count,))

        def work_for(is_needed: Flags) -> Work:
            kept = is_needed[rows]
            into, out_of, by = first + rows[kept], cells[kept], weights[kept]

            def backward(adjoints: int) -> Call:
                place = Place(WORKSPACE, adjoints)
                return product_call(place, out_of, place, into, by)

            place = Place(WORKSPACE)
            return Work(out_of, lambda: product_call(place, into, place, out_of, by), backward)

        self.steps.append(Step(found, work_for))
        return found

    def products(self, matrices: Array, cells: Indices) -> Indices:
        """The cells of each dense matrix times its own row of `cells`."""
        key = (matrices.shape, matrices.tobytes(), cells.tobytes())
        if key in self._recorded:
            return self._recorded[key]
        # Each use shares one copy, which then stays in the processor's cache.
        if key[:2] not in self._banded:
            self._banded[key[:2]] = banded(matrices), banded(matrices.mT)
        bands, transposed = self._banded[key[:2]]
        count, (rows, columns) = len(matrices), map(padded, matrices.shape[1:])
        places = np.arange(count * columns).reshape(count, columns)[:, : cells.shape[1]].ravel()
        copy = self._new_sums(places, cells.ravel(), np.ones(cells.size), count * columns)
        source, first, found = int(copy[0]), self.size, self.allocated((count, rows))

        def forward() -> Call:
            return products_call(Place(WORKSPACE, first), bands, Place(WORKSPACE, source))

        def backward(adjoints: int) -> Call:
            into, given = (Place(WORKSPACE, adjoints + x) for x in (source, first))
            return products_call(into, transposed, given)

        self.steps.append(Step(found, lambda _: Work(copy, forward, backward)))
        self._recorded[key] = found[:, : matrices.shape[1]]
        return self._recorded[key]

    def call(self, kernel: Kernel, operands: Sequence[Operand]) -> Indices:
        """The cells of the kernel's output."""
        key = (kernel, *((x.shape, x.tobytes(), varies) for x, varies in operands))
        if key in self._recorded:
            return self._recorded[key]
        shape, operands = kernel.shape_for([x.array.shape for x in operands]), self._apart(operands)
        self._recorded[key] = self.allocated(shape)

        def arguments(adjoints: int | None) -> list[object]:
            found: list[object] = []
            for array, varies in (*operands, Operand(self._recorded[key], True)):
                start = int(array.flat[0]) if varies and array.size else ONE
                found.append(Place(WORKSPACE, start) if varies else array)
                if varies and adjoints is not None:
                    found.append(Place(WORKSPACE, adjoints + start))
                found += array.shape
            return found

        def work_for(is_needed: Flags) -> Work:
            some = kernel.without(frozenset(i for i, x in enumerate(is_needed) if not x.any()))
            used = (
                some.part_used(i, x).ravel() for i, (x, varies) in enumerate(operands) if varies
            )
            return Work(
                np.concatenate([*used], dtype=np.int64),
                lambda: Call(some.forward, arguments(None)),
                lambda at: Call(some.pullback(tuple(x.varies for x in operands)), arguments(at)),
            )

        self.steps.append(Step(self._recorded[key], work_for))
        return self._recorded[key]

    def _apart(self, operands: Sequence[Operand]) -> list[Operand]:
        """A kernel takes contiguous arrays, and adjoints that do not overlap. Others are copied."""
        found: list[Operand] = []
        for array, varies in operands:
            if varies and (count := array.size):
                cells = array.ravel().astype(np.int64)
                taken = (x.ravel() for x, is_cells in found if is_cells and x.size)
                overlaps = any(x[0] <= cells[-1] and cells[0] <= x[-1] for x in taken)
                if overlaps or (np.diff(cells) != 1).any():
                    copy = self._new_sums(np.arange(count), cells, np.ones(count), count)
                    array = copy.reshape(array.shape)
            found.append(Operand(array, varies))
        return found

    def needed_for(self, cells: Indices) -> list[Work]:
        """The work on which these cells depend, in order."""
        is_needed, steps = np.zeros(self.size, bool), []
        is_needed[cells] = True
        for writes, work_for in reversed(self.steps):
            if is_needed[writes].any():
                steps.append(work := work_for(is_needed[writes]))
                is_needed[work.reads] = True
        return steps[::-1]

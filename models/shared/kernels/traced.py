"""Arrays that depend on the unknowns, while a model is traced.

Each is an array of the numbers of its cells in the tape's workspace. So slicing, joining and
reshaping are NumPy's own, and cost nothing when the model runs.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.kernels.formula import Axes, formula_kernel
from hivcal.models.shared.kernels.tape import ONE, Operand, Tape
from hivcal.models.shared.tracing.routines import Kernel

_CURRENT_TAPE: ContextVar[Tape] = ContextVar("tape")
_REARRANGING = (np.broadcast_to, np.flip, np.moveaxis, np.ravel, np.swapaxes, np.transpose)


@contextmanager
def recording(tape: Tape) -> Iterator[None]:
    token = _CURRENT_TAPE.set(tape)
    try:
        yield
    finally:
        _CURRENT_TAPE.reset(token)


def is_tracing() -> bool:
    return _CURRENT_TAPE.get(None) is not None


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, cells: Indices) -> None:
        self.cells = np.asarray(cells)
        self.shape, self.ndim, self.size = self.cells.shape, self.cells.ndim, self.cells.size

    def __len__(self) -> int:
        return len(self.cells)

    def __bool__(self) -> bool:
        raise TypeError("A model cannot branch on an unknown. Use np.where, or np.minimum.")

    def __getitem__(self, places: Any) -> "Traced":
        return Traced(self.cells[places])

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.cells.reshape(*shape))

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Traced":
        kept = np.zeros(self.shape, bool).sum(axis, keepdims=True)
        rows = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape).ravel()
        found = _CURRENT_TAPE.get().sums(rows, self.cells.ravel(), np.ones(self.size), kept.size)
        return Traced(found.reshape(kept.squeeze(axis).shape))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Values:
        if method != "__call__" or ufunc is np.matmul:
            return NotImplemented
        if ufunc is np.power and isinstance(operands[1], int):
            return elementwise(_whole_power(operands[1]), operands[0])
        return elementwise(ufunc, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Values:
        first, *others = operands
        if function in (np.concatenate, np.stack):
            return Traced(function([cells_of(x) for x in first], *others, **options))
        if function in _REARRANGING:
            return Traced(function(first.cells, *others, **options))
        if function in (np.where, np.clip):
            return elementwise(function, *operands)
        if function is np.copy:
            return first[None].sum(axis=0)
        if function is np.sum:
            return first.sum(*others, **options)
        return NotImplemented


def cells_of(values: Values) -> Indices:
    """Constants are given cells too."""
    if isinstance(values, Traced):
        return values.cells
    weights = np.array(values, float).ravel()
    rows, ones = np.arange(weights.size), np.full(weights.size, ONE)
    return _CURRENT_TAPE.get().sums(rows, ones, weights, weights.size).reshape(np.shape(values))


def called(kernel: Kernel, arrays: Sequence[Values]) -> Values:
    """Recorded on the tape, or run at once if none of the arrays is traced."""
    if not any(isinstance(x, Traced) for x in arrays):
        return kernel(*arrays)
    operands = [
        Operand(x.cells, True)
        if isinstance(x, Traced)
        else Operand(np.array(x, float, order="C"), False)
        for x in arrays
    ]
    return Traced(_CURRENT_TAPE.get().call(kernel, operands))


@cache
def _whole_power(exponent: int) -> Callable[[Values], Values]:
    return lambda x: x**exponent


def elementwise(function: Callable[..., Values], *operands: Values) -> Values:
    """A formula of numbers, as one kernel, for arrays that broadcast."""
    if not is_tracing():
        return function(*operands)
    arrays: list[Values] = [x if isinstance(x, Traced) else np.asarray(x, float) for x in operands]
    shape = np.broadcast_shapes(*(x.shape for x in arrays))
    flat = [x.reshape(()) if x.size == 1 else np.ravel(np.broadcast_to(x, shape)) for x in arrays]
    axes = tuple(Axes("i" * x.ndim) for x in flat)
    kernel = formula_kernel(function, axes, max(x.letters for x in axes))
    return called(kernel, flat).reshape(shape)


def product(matrix: Any, x: Values) -> Values:
    """A fixed sparse matrix times `x` flattened. Draws stay along their last axis."""
    if not isinstance(x, Traced):
        flat = np.ravel(x) if is_tracing() else np.reshape(x, (-1, x.shape[-1]))
        return matrix @ flat[: matrix.shape[1]]
    entries = matrix.tocoo()
    (rows, columns), weights = entries.coords, entries.data.astype(float)
    cells = x.cells.ravel()[columns]
    return Traced(_CURRENT_TAPE.get().sums(rows.astype(np.int64), cells, weights, entries.shape[0]))


def matvec(matrices: Array, x: Values) -> Values:
    """Fixed dense matrices by (batch, row, column), each times its own row of `x`, which is by
    (batch, column). Draws stay along their last axis."""
    if not isinstance(x, Traced):
        return np.einsum("brc,bc...->br...", matrices, x) if is_tracing() else matrices @ x
    if not matrices.size:
        return np.zeros(matrices.shape[:2])
    return Traced(_CURRENT_TAPE.get().products(matrices, x.cells))


def einsum(subscripts: str, weights: Array, x: Values) -> Values:
    """`np.einsum` of fixed weights and `x`. Draws stay along their last axis."""
    inputs, _, output = subscripts.partition("->")
    if not isinstance(x, Traced):
        return np.einsum(f"{inputs}...->{output}...", weights, x, optimize=False)
    letters, along = inputs.split(",")
    lengths = dict(zip(letters + along, weights.shape + x.shape, strict=True))
    spread = weights.reshape(weights.shape + (1,) * (len(lengths) - weights.ndim))
    spread = np.broadcast_to(spread, tuple(lengths.values()))
    places, shape = (
        dict(zip(lengths, np.nonzero(spread), strict=True)),
        [lengths[y] for y in output],
    )
    rows = np.ravel_multi_index([places[letter] for letter in output], shape)
    cells = x.cells[tuple(places[letter] for letter in along)]
    found = _CURRENT_TAPE.get().sums(rows, cells, spread[spread != 0], int(np.prod(shape)))
    return Traced(found.reshape(shape))

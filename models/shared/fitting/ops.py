"""A traced function as one PyTensor operation, which keeps a graph quick to compile."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.kernels.functions import NOTHING, TracedFunction
from hivcal.models.shared.tracing.calls import interpreter

# A user's own choices for other work must not reach our code. Fast maths would let fresh and cached
# code give different draws for one seed.
_PINNED = {"floatX": "float64", "cast_policy": "numpy+floatX", "cxx": "", "numba__fastmath": False}


@contextmanager
def pinned() -> Iterator[None]:
    """PyTensor's settings, for building and compiling a model."""
    with pytensor.config.change_flags(**_PINNED):
        yield


class TracedOp(Op):  # type: ignore[misc]
    """`function(x, given)` of two vectors, with a result of this shape. Only `x` has a gradient."""

    def __init__(
        self,
        function: Callable[[Values, Values], Values],
        shape: tuple[int, ...],
        size: int,
        given_size: int = 0,
    ) -> None:
        self.function, self.shape, self.sizes = function, shape, (size, given_size)

    @cached_property
    def traced(self) -> TracedFunction:
        traced = TracedFunction(self.function, *self.sizes)
        assert traced.shape == self.shape
        return traced

    def make_node(self, x: Values, given: Values = NOTHING) -> Apply:
        inputs = [pt.as_tensor(y).astype("float64") for y in (x, given)]
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=self.shape)])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0] = self.traced(*inputs)

    def pullback(self, inputs: Values, outputs: Values, cotangents: Values) -> list[Values]:
        return [_Pullback(self)(*inputs, *cotangents), grad_not_implemented(self, 1, inputs[1])]


class _Pullback(Op):  # type: ignore[misc]
    __props__ = ("forward",)

    def __init__(self, forward: TracedOp) -> None:
        self.forward = forward

    def make_node(self, x: Values, given: Values, weights: Values) -> Apply:
        return Apply(self, [x, given, weights.astype("float64")], [x.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0] = self.forward.traced.with_gradient(*inputs)[1]


def _value_for_numba(op: TracedOp, **_: Any) -> Any:
    run, table = interpreter(), op.traced.value_table.ctypes.data
    sizes, shape, cells = op.sizes, op.shape, int(op.traced.value_table[0])

    def value(x: Any, given: Any) -> Any:
        if (x.size, given.size) != sizes:
            raise ValueError("An array is not of the length that the model was built for.")
        x, given, found = x.ravel(), given.ravel(), np.zeros(shape)
        run(table, np.empty(cells).ctypes, x.ctypes, given.ctypes, found.ctypes, x.ctypes, x.ctypes)
        return found

    return numba.njit(value)


def _pullback_for_numba(op: _Pullback, **_: Any) -> Any:
    run, table = interpreter(), op.forward.traced.gradient_table.ctypes.data
    sizes = (*op.forward.sizes, int(np.prod(op.forward.shape)))
    cells = int(op.forward.traced.gradient_table[0])

    def gradient(x: Any, given: Any, weights: Any) -> Any:
        x, given, weights = x.ravel(), given.ravel(), np.asarray(weights).ravel()
        if (x.size, given.size, weights.size) != sizes:
            raise ValueError("An array is not of the length that the model was built for.")
        value, found, work = np.zeros(weights.size), np.zeros(x.size), np.empty(cells)
        run(table, work.ctypes, x.ctypes, given.ctypes, value.ctypes, weights.ctypes, found.ctypes)
        return found

    return numba.njit(gradient)


numba_funcify.register(TracedOp, _value_for_numba)
numba_funcify.register(_Pullback, _pullback_for_numba)

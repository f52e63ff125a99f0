"""A traced function of one vector, whose value and gradient each take one call of machine code."""

from collections.abc import Callable
from ctypes import c_void_p
from functools import cached_property, partial

import numpy as np

from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.kernels.tape import ONE, Tape
from hivcal.models.shared.kernels.traced import Traced, cells_of, recording
from hivcal.models.shared.tracing import calls
from hivcal.models.shared.tracing.calls import WORKSPACE, Call, Place
from hivcal.models.shared.tracing.sparse import product_call

NOTHING = np.zeros(0)


class TracedFunction:
    """`function(x, given)`, of vectors of these sizes. Only `x` gets a gradient."""

    def __init__(
        self, function: Callable[[Values, Values], Values], size: int, given_size: int = 0
    ) -> None:
        self.function, self.size, self.given_size = function, size, given_size
        with recording(tape := Tape()):
            self._x, self._given = tape.allocated((size,)), tape.allocated((given_size,))
            result = cells_of(function(Traced(self._x), Traced(self._given)))
        self.shape, self._result, self._workspace = result.shape, result.ravel(), tape.size
        self._steps = tape.needed_for(self._result)

    def __reduce__(self) -> tuple[object, ...]:
        """Another process traces it again, as addresses do not carry over."""
        return TracedFunction, (self.function, self.size, self.given_size)

    @cached_property
    def _forward(self) -> list[Call]:
        return [
            _copy(Place(WORKSPACE), np.array([ONE]), np.ones(1)),
            _copy(Place(WORKSPACE), self._x, Place(calls.UNKNOWNS)),
            _copy(Place(WORKSPACE), self._given, Place(calls.GIVEN)),
            *(step.forward() for step in self._steps),
            _copy(Place(calls.RESULT), None, Place(WORKSPACE), self._result),
        ]

    @cached_property
    def _backward(self) -> list[Call]:
        adjoints = Place(WORKSPACE, self._workspace)
        return [
            _copy(adjoints, self._result, Place(calls.RESULT_ADJOINT)),
            *(step.backward(self._workspace) for step in reversed(self._steps)),
            _copy(Place(calls.GRADIENT), None, adjoints, self._x),
        ]

    @cached_property
    def value_table(self) -> Indices:
        """It adds the value to RESULT."""
        return calls.table_of(self._forward, self._workspace)

    @cached_property
    def gradient_table(self) -> Indices:
        """It also adds to GRADIENT that of the value's elements, weighted by RESULT_ADJOINT."""
        return calls.table_of([*self._forward, *self._backward], 2 * self._workspace)

    def __call__(self, x: Values, given: Values = NOTHING) -> Array:
        return self._run(self.value_table, x, given, np.zeros(self.shape))[0]

    def with_gradient(
        self, x: Values, given: Values = NOTHING, weights: Values = 1.0
    ) -> tuple[Array, Array]:
        """The value, and the gradient of the sum of its elements with these weights."""
        return self._run(self.gradient_table, x, given, np.broadcast_to(weights, self.shape))

    def for_one_thread(self) -> Callable[[Array], tuple[float, Array]]:
        """`with_gradient` of a single value, in arrays that each call reuses. It holds Python's
        lock so briefly that threads seldom wait for one another. It needs this one to live."""
        x, weight, found = np.zeros(self.size), np.ones(1), np.zeros(1 + self.size)
        # With hundreds of areas, fresh memory for each call would cost more than the arithmetic.
        workspace, gradient = np.empty(self.gradient_table[0]), found[1:]
        arrays = workspace, x, NOTHING, found, weight, gradient
        addresses = (y.ctypes.data_as(c_void_p) for y in arrays)
        run = partial(calls.interpreter(), self.gradient_table.ctypes.data, *addresses)

        def value_and_gradient(point: Array) -> tuple[float, Array]:
            x[:] = point
            found.fill(0)
            run()
            return found.item(0), gradient

        return value_and_gradient

    def _run(self, table: Indices, *inputs: Values) -> tuple[Array, Array]:
        x, given, weights = (np.asarray(y, float, order="C") for y in inputs)
        if (x.shape, given.shape) != ((self.size,), (self.given_size,)):
            raise ValueError(
                f"The model takes vectors of {self.size} and {self.given_size} numbers, not arrays "
                f"of shapes {x.shape} and {given.shape}."
            )
        value, gradient = np.zeros(self.shape), np.zeros(self.size)
        arrays = table, np.empty(table[0]), x, given, value, weights, gradient
        calls.interpreter()(*(y.ctypes.data for y in arrays))
        return value, gradient


def _copy(
    target: Place, into: Indices | None, source: Place | Array, cells: Indices | None = None
) -> Call:
    """It adds the source's `cells` to the target's. Either are consecutive unless given."""
    (count,) = {len(x) for x in (into, cells) if x is not None}
    rows, columns = (np.arange(count) if x is None else x for x in (into, cells))
    return product_call(target, rows, source, columns, np.ones(count))

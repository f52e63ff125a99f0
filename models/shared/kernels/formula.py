"""A formula: NumPy arithmetic that is applied along the axes of its inputs.

Spelled out in PyTensor operations it would make hundreds of graph nodes, and compile time grows
with each. Traced, it makes two. The same Python function still runs on arrays of draws.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivcal.models.shared.kernels.compiled import Kernel, Values
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.objects import lane_count
from hivcal.models.shared.tracing.program import IN_HAND
from hivcal.models.shared.tracing.routines import (
    AREAS,
    ROWS,
    Buffer,
    Routine,
    Span,
    by_lanes,
    kernel_of,
)


class Axes(NamedTuple):
    """An input's axes, a letter each. A leading `r` holds rows, which the formula picks by
    number or by one of `names`. The formula is applied along every other axis."""

    letters: str
    names: Sequence[str] = ()


class _Rows(Mapping[Any, Values]):
    def __init__(self, buffer: Buffer, names: Sequence[str], place: State, span: Span) -> None:
        self.buffer, self.names, self.place, self.span = buffer, names, place, span

    def __getitem__(self, row: int | str) -> Values:
        if isinstance(row, str) and row not in self.names:
            raise KeyError(row)
        number = self.names.index(row) if isinstance(row, str) else row
        return self.buffer.load(self.place | {ROWS: number}, self.span)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def rows_of(result: Values, output: str) -> dict[Any, Values]:
    """What a formula returned, by name or else by number."""
    if isinstance(result, Mapping):
        return dict(result)
    return dict(enumerate(result if output.startswith(ROWS) else [result]))


def traced_with_names(
    function: Callable[..., Any],
    inputs: Sequence[Axes],
    output: str,
    differentiable: int,
    in_lanes: bool = False,
) -> tuple[Kernel, tuple[Any, ...]]:
    """`in_lanes` takes several areas at a time. They must be the last axis of all that have one."""
    names: dict[Any, None] = {}

    def body(buffers: Sequence[Buffer], out: Buffer) -> dict[str, int]:
        IN_HAND.get().in_lanes = in_lanes

        def along(letters: str, place: State, span: Span) -> State:
            if in_lanes and letters[:1] == AREAS:
                return by_lanes(
                    lambda x, y: along(letters[1:], place | {AREAS: x}, y), out, lane_count()
                )
            if letters:
                here, within = letters[0], letters[1:]
                return repeat(
                    lambda x, _: along(within, place | {here: x}, span), {}, out.length(here)
                )
            given = (
                _Rows(x, y.names, place, span if AREAS in x.letters else Span())
                for x, y in zip(buffers, inputs, strict=True)
            )
            result = function(*(x if ROWS in x.buffer.letters else x[0] for x in given))
            for row, (name, value) in enumerate(rows_of(result, output).items()):
                out.store(place | {ROWS: row}, span, value)
                names[name] = None
            return {}

        along(output.removeprefix(ROWS), {}, Span())
        return {ROWS: len(names)}

    kernel = kernel_of(body, [x.letters for x in inputs], output, differentiable)
    assert isinstance(kernel.forward, Routine)
    assert kernel.forward.traced
    return kernel, tuple(names)


def traced(
    function: Callable[..., Any], inputs: Sequence[Axes], output: str, differentiable: int
) -> Kernel:
    """The kernel of `function`, which returns its rows if `output` starts with `r`."""
    return traced_with_names(function, inputs, output, differentiable)[0]


def stacked(rows: Sequence[Any]) -> Any:
    """A formula's rows as one array, when it ran on NumPy arrays."""
    return np.stack(np.broadcast_arrays(*rows))


def named(names: Sequence[str], rows: Any) -> dict[str, Any]:
    """An array's rows as a formula takes them, when it runs on NumPy arrays."""
    return dict(zip(names, rows, strict=True))

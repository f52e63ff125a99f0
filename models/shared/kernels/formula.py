"""A formula: NumPy arithmetic that is applied along the axes of its inputs, as one kernel."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.objects import lane_count
from hivcal.models.shared.tracing.program import CURRENT_PROGRAM
from hivcal.models.shared.tracing.routines import LOOKUP, ROWS, Buffer, Kernel, Span, by_lanes
from hivcal.models.shared.tracing.symbols import clamped

NO_ROWS = None
"""The name of the one row of a formula that returns a single value."""


class Axes(NamedTuple):
    """An input's axes, a letter each. A leading `r` holds rows, which the formula picks by
    number or by one of `names`. `k` alone is a Lookup. The formula is applied along any other."""

    letters: str
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Lookup:
    """Values that a formula picks by a place that it works out. Past either end it reads that."""

    at: Callable[[Values], Values]

    def __getitem__(self, place: Values) -> Values:
        return self.at(place)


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


def rows_of(result: Values) -> dict[Any, Values]:
    """What a formula returned, by name or else by number."""
    if isinstance(result, Mapping):
        return dict(result)
    return dict(enumerate(result)) if isinstance(result, list | tuple) else {NO_ROWS: result}


def _argument(buffer: Buffer, names: Sequence[str], place: State, span: Span) -> Values:
    if buffer.letters == LOOKUP:
        return Lookup(lambda x: buffer.load({LOOKUP: clamped(x, buffer.shape[LOOKUP])}, Span()))
    rows = _Rows(buffer, names, place, span)
    return rows if ROWS in buffer.letters else rows[0]


@lru_cache(500)
def formula_kernel(function: Callable[..., Any], inputs: tuple[Axes, ...], letters: str) -> Kernel:
    """Its output has the formula's rows, and then these axes."""
    # Several places go through together, along an axis that is last in all that have it.
    last = letters[-1:]
    in_lanes = bool(last) and all(last not in x[:-1] and x != LOOKUP for x, _ in inputs)

    def body(buffers: Sequence[Buffer], out: Buffer) -> tuple[Any, ...]:
        CURRENT_PROGRAM.get().in_lanes = in_lanes
        names: dict[Any, None] = {}

        def along(left: str, place: State, span: Span) -> State:
            if in_lanes and left == last:
                return by_lanes(
                    lambda x, y: along("", place | {last: x}, y), out.shape[last], lane_count()
                )
            if left:
                here, within = left[0], left[1:]
                return repeat(
                    lambda x, _: along(within, place | {here: x}, span), {}, out.length(here)
                )
            given = (
                _argument(x, y.names, place, span if last in x.letters else Span())
                for x, y in zip(buffers, inputs, strict=True)
            )
            for row, (name, value) in enumerate(rows_of(function(*given)).items()):
                out.store(place | {ROWS: row}, span, value)
                names[name] = None
            return {}

        along(letters, {}, Span())
        return tuple(names)

    return Kernel(body, [x.letters for x in inputs], ROWS + letters)

"""A step function run through time: compiled for draws, and with its gradient for the sampler."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.kernels.formula import Axes, Lookup
from hivcal.models.shared.kernels.named_arrays import NamedArray, subscripts
from hivcal.models.shared.kernels.traced import called, is_tracing
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.objects import lane_count
from hivcal.models.shared.tracing.program import CURRENT_PROGRAM
from hivcal.models.shared.tracing.routines import (
    AREAS,
    LOOKUP,
    ROWS,
    Buffer,
    Kernel,
    Lengths,
    Span,
    by_lanes,
)
from hivcal.models.shared.tracing.symbols import Symbol, clamped, integers, where

TIME, CELLS = "t", "c"


class Rates(Mapping[str, Values]):
    """The rows of all the tables at one time. A later table's row replaces an earlier one's."""

    def __init__(
        self, rows: Mapping[str, tuple[Buffer, int]], place: State, spans: Mapping[str, Span]
    ) -> None:
        self._rows, self._place, self._spans = rows, place, spans

    def __getitem__(self, name: str) -> Values:
        buffer, row = self._rows[name]
        place, span = self._place | {ROWS: row}, self._spans.get(buffer.letters[-1], Span())
        if LOOKUP in buffer.letters:
            length = buffer.shape[LOOKUP]
            return Lookup(lambda x: buffer.load(place | {LOOKUP: clamped(x, length)}, span))
        return buffer.load(place, span)

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def time(self) -> Values:
        """The number of steps before this one."""
        return self._place[TIME]

    @property
    def steps(self) -> Values:
        return next((x.length(TIME) for x, _ in self._rows.values() if TIME in x.letters), 1)

    def at(self, time: Values) -> "Rates":
        known = isinstance(time, Symbol) and time.integer is not None
        place = self._place | {TIME: time if known else clamped(time, self.steps)}
        return Rates(self._rows, place, self._spans)


type Step = Callable[[State, Rates], Mapping[str, Values]]
type Start = Callable[[Rates], State]


def no_state(_: Rates) -> State:
    return {}


@dataclass(frozen=True)
class Course:
    """`step(state, rates)` returns the next state, with anything else that may be reported.

    It takes one step for each place on the tables' axis of time, or one if they have none.
    `step` and `start` are traced once for each object, so they should not be made afresh for a run.
    """

    step: Step
    start: Start
    tables: Sequence[NamedArray]
    cells: int = 0
    """The length of the vectors that the step works on, if it does."""

    def given(self, *tables: NamedArray, **rows: Values) -> "Course":
        """With more tables, or rows that do not change with time."""
        extra = [NamedArray.of(rows)] if rows else []
        return replace(self, tables=(*self.tables, *tables, *extra))

    def during(self, times: slice) -> "Course":
        """For only these steps. It still starts from `start`."""
        tables = [x.part("time", times) if "time" in x.dims else x for x in self.tables]
        return replace(self, tables=tables)

    def run(
        self, dims: Sequence[str], names: Sequence[str], with_start: bool = False
    ) -> NamedArray:
        """These rows, with these dimensions: after each step, or the last if "time" is not one.

        `with_start` puts the start before them, where all but the state is 0.
        """
        task = _Task(self.step, self.start, self.cells, tuple(names), with_start)
        axes, output = [x.axes for x in self.tables], ROWS + subscripts(dims)
        if is_tracing():
            found = called(_kernel(task, tuple(axes), output), [x.array for x in self.tables])
            return NamedArray(found, ["row", *dims], task.names)

        # Areas and draws make one axis of lanes.
        spread = [x.aligned(_fixed(x.letters)[1:] + AREAS) for x in self.tables]
        shape, arrays = np.broadcast_shapes(*(x.shape[-2:] for x in spread)), []
        for place, (table, array) in enumerate(zip(self.tables, spread, strict=True)):
            letters = _fixed(table.letters)
            if table.has_draws or AREAS in table.letters or not place:
                array = np.broadcast_to(array, (*array.shape[:-2], *shape))
                array = array.reshape(*array.shape[:-2], -1)
                arrays.append(np.moveaxis(array, -1, 0) if self.cells else array)
                letters = self._with_lanes(letters)
            else:
                arrays.append(table.array)
            axes[place] = axes[place]._replace(letters=letters)
        found = _kernel(task, tuple(axes), self._with_lanes(_fixed(output)))(*arrays)
        found = np.moveaxis(found, 0, -1) if self.cells else found
        found = found.reshape(*found.shape[:-1], *shape) if AREAS in output else found
        return NamedArray(found, ["row", *dims], task.names)

    def _with_lanes(self, letters: str) -> str:
        return AREAS + letters if self.cells else letters + AREAS


def _fixed(letters: str) -> str:
    return letters.replace(AREAS, "")


class _Task(NamedTuple):
    step: Step
    start: Start
    cells: int
    names: tuple[str, ...]
    with_start: bool


@lru_cache(200)
def _kernel(task: _Task, axes: tuple[Axes, ...], output: str) -> Kernel:
    def body(buffers: Sequence[Buffer], out: Buffer) -> Sequence[str]:
        CURRENT_PROGRAM.get().in_lanes = not task.cells
        rows = {
            name: (buffers[place], row)
            for place, table in enumerate(axes)
            for row, name in enumerate(table.names)
        }

        def block(first: Values, areas: Span) -> None:
            place, spans = (
                {AREAS: first, CELLS: 0, TIME: 0},
                {CELLS: Span(task.cells), AREAS: areas},
            )
            _run(task, Rates(rows, place, spans), out, place, spans.get(output[-1], Span()))

        if AREAS in output:
            by_lanes(block, out.shape[AREAS], 1 if task.cells else lane_count())
        else:
            block(0, Span())
        return task.names

    def resized(lengths: Lengths) -> Lengths:
        return {TIME: lengths.get(TIME, 1) + task.with_start, CELLS: task.cells}

    return Kernel(body, [x.letters for x in axes], output, resized)


def _run(task: _Task, rates: Rates, out: Buffer, place: State, span: Span) -> None:
    first, by_time = task.start(rates), TIME in out.letters

    def report(found: Mapping[str, Values], time: Values) -> None:
        for row, name in enumerate(task.names):
            out.store(place | {ROWS: row, TIME: time}, span, found[name])

    def turn(time: Values, state: State) -> Mapping[str, Values]:
        before = {name: state[name] for name in first}
        found = before | dict(task.step(dict(before), rates.at(time)))
        if by_time:
            report(found, integers("add", time, task.with_start))
        return found

    def recall(time: Symbol) -> State:
        at = integers("smax", integers("sub", time, not task.with_start), 0)
        rows = {x: out.load(place | {ROWS: task.names.index(x), TIME: at}, span) for x in first}
        if task.with_start:
            return rows
        return {name: where(time > 0, row, first[name]) for name, row in rows.items()}

    blank = dict.fromkeys(task.names, 0.0) | first
    if not by_time:
        report(repeat(turn, blank, rates.steps), 0)
        return
    if task.with_start:
        report(blank, 0)
    stored = {name for row, name in enumerate(task.names) if row not in out.idle}
    repeat(turn, first, rates.steps, recall if first.keys() <= stored else None)

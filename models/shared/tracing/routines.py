"""A traced function of arrays, as a kernel: one routine for its value and one for its gradient."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.tracing.calls import BODY, Call, Routine, run
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.program import CURRENT_PROGRAM, Program
from hivcal.models.shared.tracing.symbols import (
    ADDRESS,
    INTEGER,
    NUMBER,
    TRUTH,
    Symbol,
    as_number,
    call,
    here,
    integers,
    literal,
    suffix,
    type_of,
    widened,
    written,
)

ROWS, LOOKUP = "r", "k"
"""Axes whose length is each array's own. Every other letter has one length in all arrays."""
AREAS = "a"

type Rows = frozenset[int]


class Span(NamedTuple):
    """Several places along an array's last axis, from the one given."""

    width: int = 1
    inside: Symbol | None = None
    """Which of them exist. The others repeat the first."""


class Buffer:
    """An array of the routine, with a letter for each axis."""

    def __init__(
        self, name: str, letters: str, gradient: str | None = None, idle: Rows = frozenset()
    ) -> None:
        """Nothing is stored in its `idle` rows."""
        program, self.letters, self.idle = CURRENT_PROGRAM.get(), letters, idle
        root, self.sources = program.root, defaultdict[int, int](program.new_source)
        """Each row that is read, with its bit in `Symbol.sources`."""
        self.start = Symbol(f"%{name}", ADDRESS, 1, root)
        self.gradient = Symbol(f"%{gradient}", ADDRESS, 1, root) if gradient else None
        self.shape = {x: Symbol(f"%{name}.{x}", INTEGER, 1, root) for x in letters}

    def length(self, letter: str) -> Symbol:
        return as_number(self.shape[letter])

    def _address(self, start: Symbol, place: Mapping[str, Values]) -> Symbol:
        stride: Values = 1
        steps = []
        for letter in reversed(self.letters):
            steps.append(integers("mul", place[letter], stride))
            stride = integers("mul", self.shape[letter], stride)
        for step in sorted(steps, key=lambda x: x.block.depth):
            start = written(f"getelementptr double, {start}, {step}", ADDRESS, 1, start, step)
        return start

    def load(self, place: Mapping[str, Values], span: Span) -> Symbol:
        address, gradient = self._address(self.start, place), self.gradient

        def backward(amount: Values, _: Symbol) -> None:
            assert gradient is not None
            target = self._address(gradient, place)
            before = here(_loading(target, span, 0.0)[0], NUMBER, span.width)
            _store(target, span, before + amount)

        padding = None if span.inside is None else self.load(place, Span())
        code, operands = _loading(address, span, padding)
        address.varies = gradient is not None and self.start.name != "%out"
        found = written(code, NUMBER, span.width, *operands, backward=backward)
        found.sources |= self.sources[place[ROWS] if ROWS in self.letters else 0]
        return found

    def store(self, place: Mapping[str, Values], span: Span, value: Values) -> None:
        """In the reverse pass the output is already there, and its adjoint is read."""
        if place[ROWS] in self.idle:
            return
        symbol, gradient = widened(value, span.width), self.gradient
        CURRENT_PROGRAM.get().sources_used |= symbol.sources
        if gradient is None:
            _store(self._address(self.start, place), span, symbol)
            return

        def backward() -> None:
            code, _ = _loading(self._address(gradient, place), span, 0.0)
            symbol.add_adjoint(here(code, NUMBER, span.width))

        CURRENT_PROGRAM.get().block.tape.append(backward)


def _loading(address: Symbol, span: Span, padding: Values) -> tuple[str, list[Symbol]]:
    if span.inside is None:
        return f"load {type_of(NUMBER, span.width)}, {address}, align 8", [address]
    operands = [address, span.inside, widened(padding, span.width)]
    return call(
        f"llvm.masked.load.{suffix(span.width)}.p0", NUMBER, span.width, *operands
    ), operands


def _store(address: Symbol, span: Span, value: Values) -> None:
    value, program = widened(value, span.width), CURRENT_PROGRAM.get()
    whole = f"store {value}, {address}, align 8"
    if span.inside is None:
        program.write(whole)
        return
    # Without AVX-512 a masked store is many times slower, so only the last span takes one.
    name, label = f"llvm.masked.store.{suffix(span.width)}.p0", program.fresh()
    every = call(f"llvm.vector.reduce.and.v{span.width}i1", TRUTH, 1, span.inside)
    program.write(
        f"br {written(every, TRUTH, 1, span.inside)}, label %{label}.whole, label %{label}.part",
        *(f"{label}.whole:", whole, f"br label %{label}"),
        *(f"{label}.part:", call(name, "void", 1, value, address, span.inside)),
        *(f"br label %{label}", f"{label}:"),
    )


def by_lanes(work: Callable[[Symbol, Span], object], length: Symbol, width: int) -> State:
    """`work(first, span)` for each run of `width` places along an axis of this length."""

    def turn(number: Values, _: State) -> State:
        first = integers("mul", number, width)
        left = as_number(integers("sub", length, first))
        work(first, Span(width, literal(np.arange(width)) < left) if width > 1 else Span())
        return {}

    return repeat(turn, {}, integers("sdiv", integers("add", length, width - 1), width))


type Body = Callable[[Sequence[Buffer], Buffer], Sequence[Any]]
"""Takes the inputs, fills the output, and returns the names of the output's rows."""
type Lengths = Mapping[str, int]


class Kernel:
    """Each direction is traced, and compiled, when it is first needed."""

    def __init__(
        self,
        body: Body,
        inputs: Sequence[str],
        output: str,
        resized: Callable[[Lengths], Lengths] = lambda _: {},
        idle: Rows = frozenset(),
    ) -> None:
        """`inputs` and `output` have a letter for each axis. `resized` takes the inputs' lengths,
        and gives those of the output's that differ."""
        self.body, self.inputs, self.output, self._resized = body, inputs, output, resized
        self._idle, self._narrowed = idle, {idle: self}
        self.forward, self._buffers, self.names, self._used = self._traced(None)
        self._pullbacks: dict[tuple[bool, ...], Routine] = {}

    def without(self, idle: Rows) -> "Kernel":
        """One that leaves these rows of its output alone, and skips what only they need."""
        if idle not in self._narrowed:
            self._narrowed[idle] = Kernel(self.body, self.inputs, self.output, self._resized, idle)
        return self._narrowed[idle]

    def part_used(self, place: int, array: Values) -> Values:
        """Of the input at this place: the rows that the output depends on."""
        buffer = self._buffers[place]
        rows = [row for row, source in buffer.sources.items() if source & self._used]
        return (array if ROWS in buffer.letters else array[None])[rows]

    def pullback(self, varies: tuple[bool, ...]) -> Routine:
        """It adds to the adjoints of the inputs that vary, given the output and its adjoint."""
        if varies not in self._pullbacks:
            self._pullbacks[varies] = self._traced(varies)[0]
        return self._pullbacks[varies]

    def _traced(
        self, varies: Sequence[bool] | None
    ) -> tuple[Routine, list[Buffer], Sequence[Any], int]:
        program = Program(varies is not None)
        token = CURRENT_PROGRAM.set(program)
        try:
            buffers = [
                Buffer(f"x{i}", letters, f"dx{i}" if varies and varies[i] else None)
                for i, letters in enumerate(self.inputs)
            ]
            out = Buffer("out", self.output, "dout" if varies else None, self._idle)
            names = self.body(buffers, out)
            if varies:
                program.backpropagate()
        finally:
            CURRENT_PROGRAM.reset(token)
        arguments = [
            x
            for buffer in (*buffers, out)
            for x in (buffer.start, buffer.gradient, *buffer.shape.values())
            if x is not None
        ]
        heads = (f"ptr noalias {x.name}" if x.kind == ADDRESS else str(x) for x in arguments)
        is_address = [x.kind == ADDRESS for x in arguments]
        return Routine(program.text(BODY, heads), is_address), buffers, names, program.sources_used

    def shape_for(self, shapes: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
        """The output's. Machine code would read past the end of an input of the wrong shape."""
        lengths: dict[str, int] = {}
        for buffer, shape in zip(self._buffers, shapes, strict=True):
            least = {ROWS: max(buffer.sources, default=-1) + 1, LOOKUP: 1}
            if len(shape) != len(buffer.letters) or any(
                length < least[x] if x in least else lengths.setdefault(x, length) != length
                for x, length in zip(buffer.letters, shape, strict=True)
            ):
                given = ", ".join(f"'{x}' {y}" for x, y in zip(self.inputs, shapes, strict=True))
                raise ValueError(f"The arrays differ in length. Their axes and shapes: {given}.")
        lengths |= {ROWS: len(self.names), **self._resized(lengths)}
        return tuple(lengths[x] for x in self.output)

    def __call__(self, *inputs: Values) -> Array:
        arrays = [np.asarray(x, np.float64, order="C") for x in inputs]
        out = np.empty(self.shape_for([x.shape for x in arrays]))
        run(Call(self.forward, [y for x in (*arrays, out) for y in (x, *x.shape)]))
        return out

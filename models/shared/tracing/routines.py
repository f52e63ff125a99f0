"""A traced function of arrays, as a kernel that Python and Numba can both call."""

import ctypes
import hashlib
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np

from hivcal.models.shared.kernels.compiled import ARITHMETIC, Kernel, Values
from hivcal.models.shared.tracing import objects
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.program import IN_HAND, Program
from hivcal.models.shared.tracing.symbols import (
    ADDRESS,
    INTEGER,
    NUMBER,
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


class Span(NamedTuple):
    """Several places along an array's last axis, from the one given."""

    width: int = 1
    inside: Symbol | None = None
    """Which of them exist. The others repeat the first."""


class Buffer:
    """An array of the routine, with a letter for each axis."""

    def __init__(self, name: str, letters: str, gradient: str | None = None) -> None:
        root, self.letters, self.rows_read = IN_HAND.get().root, letters, 0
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
        if ROWS in self.letters:
            self.rows_read = max(self.rows_read, place[ROWS] + 1)
        address, gradient = self._address(self.start, place), self.gradient

        def undo(amount: Values, _: Symbol) -> None:
            assert gradient is not None
            target = self._address(gradient, place)
            before = here(_loading(target, span, 0.0)[0], NUMBER, span.width)
            _store(target, span, before + amount)

        padding = None if span.inside is None else self.load(place, Span())
        code, operands = _loading(address, span, padding)
        address.varies = gradient is not None and self.start.name != "%out"
        return written(code, NUMBER, span.width, *operands, undo=undo)

    def store(self, place: Mapping[str, Values], span: Span, value: Values) -> None:
        """For a gradient, the output is already there, and what it is worth is taken up."""
        symbol, gradient = widened(value, span.width), self.gradient
        if gradient is None:
            _store(self._address(self.start, place), span, symbol)
            return

        def undo() -> None:
            code, _ = _loading(self._address(gradient, place), span, 0.0)
            symbol.pull(here(code, NUMBER, span.width))

        IN_HAND.get().block.tape.append(undo)


def _loading(address: Symbol, span: Span, padding: Values) -> tuple[str, list[Symbol]]:
    if span.inside is None:
        return f"load {type_of(NUMBER, span.width)}, {address}, align 8", [address]
    operands = [address, span.inside, widened(padding, span.width)]
    return call(
        f"llvm.masked.load.{suffix(span.width)}.p0", NUMBER, span.width, *operands
    ), operands


def _store(address: Symbol, span: Span, value: Values) -> None:
    value = widened(value, span.width)
    if span.inside is None:
        IN_HAND.get().write(f"store {value}, {address}, align 8")
    else:
        name = f"llvm.masked.store.{suffix(span.width)}.p0"
        IN_HAND.get().write(call(name, "void", 1, value, address, span.inside))


def by_lanes(work: Callable[[Symbol, Span], object], out: Buffer, width: int) -> State:
    """`work(first, span)` for each run of that many of the output's areas."""

    def turn(number: Values, _: State) -> State:
        first = integers("mul", number, width)
        left = as_number(integers("sub", out.shape[AREAS], first))
        work(first, Span(width, literal(np.arange(width)) < left) if width > 1 else Span())
        return {}

    return repeat(turn, {}, integers("sdiv", integers("add", out.shape[AREAS], width - 1), width))


type Body = Callable[[Sequence[Buffer], Buffer], Mapping[str, int | str]]
"""Takes the inputs and fills the output. Returns any of the output's lengths that are not the
inputs': a number, or an expression in their letters."""


class Routine:
    """One direction of a kernel. It is traced and compiled when first used."""

    def __init__(
        self, body: Body, inputs: Sequence[str], output: str, differentiable: int, backward: bool
    ) -> None:
        self.body, self.inputs, self.output = body, inputs, output
        self.backward, self.differentiable = backward, differentiable * backward
        self._preparing = threading.Lock()

    def __call__(self, *arrays: Values) -> Any:
        with self._preparing:
            function = self._for_python
        return function(*arrays)

    @cached_property
    def traced(self) -> tuple[str, list[Any], str]:
        """Its text in LLVM's language, its arguments, and the Python that calls it."""
        program = Program(self.backward)
        token = IN_HAND.set(program)
        try:
            buffers = [
                Buffer(f"x{i}", letters, f"dx{i}" if i < self.differentiable else None)
                for i, letters in enumerate(self.inputs)
            ]
            out = Buffer("out", self.output, "pull" if self.backward else None)
            lengths = self.body(buffers, out)
            if self.backward:
                program.undo()
        finally:
            IN_HAND.reset(token)
        arguments = [
            x
            for buffer in (*buffers, out)
            for x in (buffer.start, buffer.gradient, *buffer.shape.values())
            if x is not None
        ]
        heads = (f"ptr noalias {x.name}" if x.kind == ADDRESS else str(x) for x in arguments)
        text = program.text(objects.UNNAMED, heads)
        return text, [x.kind for x in arguments], self._caller(buffers, out, lengths)

    def _caller(self, buffers: list[Buffer], out: Buffer, lengths: Mapping[str, Any]) -> str:
        """Machine code would read past the end of an array of the wrong shape, so we check."""
        names = [f"x{i}" for i in range(len(buffers))] + ["out", "pull"] * self.backward
        lines = [f"def caller({', '.join(names)}):"]
        lines += [f"{x} = contiguous({x})" for x in names]
        faults, passed, seen = ["False"], [], {ROWS, LOOKUP}
        for name, buffer in zip([*names[: len(buffers)], "out"], [*buffers, out], strict=True):
            passed += [
                x.name[1:] + ".ctypes" for x in (buffer.start, buffer.gradient) if x is not None
            ]
            passed += [f"{name}.shape[{axis}]" for axis in range(len(buffer.letters))]
            for axis, letter in enumerate(buffer.letters if buffer is not out else ""):
                length = f"{name}.shape[{axis}]"
                least = {ROWS: buffer.rows_read, LOOKUP: 1}.get(letter)
                if least is not None:
                    faults.append(f"({length} < {least})")
                elif letter in seen:
                    faults.append(f"({length} != {letter})")
                else:
                    lines.append(f"{letter} = {length}")
                    seen.add(letter)
        lines += [f"if {' | '.join(faults)}: raise ValueError('The arrays differ in length.')"]
        gradients = [f"dx{i}" for i in range(self.differentiable)]
        lines += [f"{x} = np.zeros({x[1:]}.shape)" for x in gradients]
        if not self.backward:
            shape = "".join(f"{lengths.get(x, x)}, " for x in self.output)
            lines.append(f"out = np.empty(({shape}))")
        result = f"({''.join(f'{x}, ' for x in gradients)})" if self.backward else "out"
        return "\n ".join([*lines, f"machine({', '.join(passed)})", f"return {result}"])

    def _defined(self, **scope: Any) -> Any:
        scope |= {"np": np, "__name__": __name__}
        exec(self.traced[2], scope)
        return scope["caller"]

    @cached_property
    def _name(self) -> str:
        return objects.name_of(self.traced[0])

    @cached_property
    def _for_python(self) -> Any:
        text, kinds, _ = self.traced
        types = (ctypes.c_void_p if x == ADDRESS else ctypes.c_int64 for x in kinds)
        machine = ctypes.CFUNCTYPE(None, *types)(objects.address_of(self._name, text))
        return self._defined(machine=machine, contiguous=_contiguous)

    @cached_property
    def for_numba(self) -> Any:
        """PyTensor caches its machine code under its name, which is a digest of all it does."""
        text, kinds, caller = self.traced
        objects.address_of(self._name, text)
        types = (numba.types.voidptr if x == ADDRESS else numba.int64 for x in kinds)
        machine = numba.types.ExternalFunction(self._name, numba.void(*types))
        function = self._defined(machine=machine, contiguous=_contiguous)
        function.__qualname__ = f"{self._name}_{hashlib.sha256(caller.encode()).hexdigest()[:8]}"
        return numba.njit(**ARITHMETIC)(function)


def _contiguous(array: Values) -> Values:
    return np.asarray(array, np.float64, order="C")


@numba.extending.overload(_contiguous)
def _contiguous_in_numba(array):  # type: ignore[no-untyped-def]
    if not isinstance(array, numba.types.Array):
        return lambda array: np.full((), array, np.float64)
    if (array.dtype, array.layout) == (numba.float64, "C"):
        return lambda array: array
    if array.dtype == numba.float64:
        return lambda array: np.ascontiguousarray(array)
    return lambda array: np.ascontiguousarray(array.astype(np.float64))


def kernel_of(body: Body, inputs: Sequence[str], output: str, differentiable: int) -> Kernel:
    forward, pullback = (Routine(body, inputs, output, differentiable, x) for x in (False, True))
    return Kernel(forward, pullback, differentiable, len(output))

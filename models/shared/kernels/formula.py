"""NumPy arithmetic, traced once and written out as a kernel with its exact gradient.

A formula spelled out in PyTensor operations makes hundreds of graph nodes, and compile time grows
with each. Traced here it makes two. The same Python function still runs on arrays of draws.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from hivcal.models.shared.kernels.compiled import ARITHMETIC, Kernel

# For each operation: its code, then its derivative for each operand. `v` is its own value.
_RULES = {
    "add": ("{0} + {1}", "1.0", "1.0"),
    "subtract": ("{0} - {1}", "1.0", "-1.0"),
    "multiply": ("{0} * {1}", "{1}", "{0}"),
    "divide": ("{0} / {1}", "1 / {1}", "-{v} / {1}"),
    "negative": ("-{0}", "-1.0"),
    "exp": ("np.exp({0})", "{v}"),
    "log": ("np.log({0})", "1 / {0}"),
    "sqrt": ("np.sqrt({0})", "0.5 / {v}"),
    "tanh": ("np.tanh({0})", "1 - {v} * {v}"),
}


class Axes(NamedTuple):
    """An input's axes, a letter each. A leading `r` holds rows, which the formula picks by
    number or by one of `names`. The formula is applied along every other axis."""

    letters: str
    names: Sequence[str] = ()


class _Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, tape: "_Tape", slopes: list[tuple[str, str]], depth: int) -> None:
        self.tape, self.name, self.slopes, self.depth = tape, f"v{len(tape)}", slopes, depth

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Any:
        if ufunc.__name__ not in _RULES:
            raise TypeError(f"A formula cannot use {ufunc.__name__}, only {', '.join(_RULES)}.")
        code, *slopes = _RULES[ufunc.__name__]
        names = [x.name if isinstance(x, _Symbol) else f"({float(x)!r})" for x in operands]
        varying = [
            (f"d{x.name}", slope.format(*names, v=f"v{len(self.tape)}"))
            for x, slope in zip(operands, slopes, strict=True)
            if isinstance(x, _Symbol) and x.slopes
        ]
        depth = max(x.depth for x in operands if isinstance(x, _Symbol))
        return self.tape.symbol(code.format(*names), varying, depth)


class _Tape(dict[str, _Symbol]):
    """Symbols by their code, so that nothing is worked out twice."""

    def symbol(self, code: str, slopes: list[tuple[str, str]], depth: int) -> _Symbol:
        """`depth` is how many of the loops it must be inside."""
        return self.setdefault(code, _Symbol(self, slopes, depth))


class _Input:
    def __init__(self, tape: _Tape, number: int, axes: Axes, varies: bool, loops: str) -> None:
        self.tape, self.number, self.axes, self.varies = tape, number, axes, varies
        self.depth = max((loops.find(letter) + 1 for letter in axes.letters), default=0)

    def __getitem__(self, row: int | str) -> _Symbol:
        place = self.axes.names.index(row) if isinstance(row, str) else row
        cell = f"x{self.number}[{_index(self.axes.letters, place)}]"
        return self.tape.symbol(cell, [(f"d{cell}", "1.0")] if self.varies else [], self.depth)


def _index(letters: str, row: int) -> str:
    return ", ".join(str(row) if letter == "r" else letter for letter in letters) or "()"


def traced(
    function: Callable[..., Any], inputs: Sequence[Axes], output: str, differentiable: int
) -> Kernel:
    """The kernel of `function`, which returns a list of rows if `output` starts with `r`."""
    tape, loops = _Tape(), output.removeprefix("r")
    sources = [_Input(tape, i, axes, i < differentiable, loops) for i, axes in enumerate(inputs)]
    result = function(*(x if x.axes.letters.startswith("r") else x[0] for x in sources))
    rows = [
        row if isinstance(row, _Symbol) else tape.symbol(repr(float(row)), [], 0)
        for row in (result if output.startswith("r") else [result])
    ]
    lengths = {
        letter: f"x{i}.shape[{axis}]"
        for i, axes in enumerate(inputs)
        for axis, letter in enumerate(axes.letters)
    } | {"r": str(len(rows))}

    def looped(body: list[str], backward: bool) -> list[str]:
        """Each symbol stands in the outermost loop that it can."""
        for depth in range(len(loops), -1, -1):
            here = {code: x for code, x in tape.items() if x.depth == depth}
            varying = [x for x in here.values() if x.slopes and backward]
            body = [
                *(f"{x.name} = {code}" for code, x in here.items()),
                *(f"d{x.name} = 0.0" for x in varying),
                *body,
                *(f"{to} += d{x.name} * ({by})" for x in reversed(varying) for to, by in x.slopes),
            ]
            if depth:
                letter = loops[depth - 1]
                body = [f"for {letter} in range({lengths[letter]}):", *(f" {x}" for x in body)]
        return body

    stores = [f"out[{_index(output, i)}] = {row.name}" for i, row in enumerate(rows)]
    pulls = [f"d{x.name} += pull[{_index(output, i)}]" for i, x in enumerate(rows) if x.slopes]
    arguments = [f"x{i}" for i in range(len(inputs))]
    shape = "".join(f"{lengths[letter]}, " for letter in output)
    forward = [f"out = np.empty(({shape}))", *looped(stores, backward=False), "return out"]
    pullback = [
        *(f"d{x} = np.zeros({x}.shape)" for x in arguments[:differentiable]),
        *looped(pulls or ["pass"], backward=True),
        f"return ({''.join(f'd{x}, ' for x in arguments[:differentiable])})",
    ]
    return Kernel(
        _compile(arguments, forward),
        _compile([*arguments, "out", "pull"], pullback),
        differentiable,
        len(output),
    )


def _compile(arguments: list[str], body: list[str]) -> Any:
    """PyTensor caches the machine code under the function's name, a digest of its source."""
    source = "\n ".join([f"({', '.join(arguments)}):", *body])
    name = f"formula_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    scope: dict[str, Any] = {"np": np, "__name__": __name__}
    exec(f"def {name}{source}", scope)
    return numba.njit(**ARITHMETIC)(scope[name])


def stacked(rows: Sequence[Any]) -> Any:
    """A formula's rows as one array, when it ran on NumPy arrays."""
    return np.stack(np.broadcast_arrays(*rows))


def named(names: Sequence[str], rows: Any) -> dict[str, Any]:
    """An array's rows as a formula takes them, when it runs on NumPy arrays."""
    return dict(zip(names, rows, strict=True))

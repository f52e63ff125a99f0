"""NumPy arithmetic, traced once and written out as a kernel with its exact gradient.

A formula spelled out in PyTensor operations makes hundreds of graph nodes, and compile time grows
with each. Traced here it makes two. The same Python function still runs on arrays of draws.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from hivcal.models.compiled import ARITHMETIC, Kernel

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
    def __init__(self, tape: list["_Symbol"], code: str, slopes: list[tuple[str, str]]) -> None:
        self.tape, self.name, self.code, self.slopes = tape, f"v{len(tape)}", code, slopes
        tape.append(self)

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
        return _Symbol(self.tape, code.format(*names), varying)


class _Input:
    def __init__(self, tape: list[_Symbol], number: int, axes: Axes, varies: bool) -> None:
        self.tape, self.number, self.axes, self.varies = tape, number, axes, varies

    def __getitem__(self, row: int | str) -> _Symbol:
        place = self.axes.names.index(row) if isinstance(row, str) else row
        cell = f"x{self.number}[{_index(self.axes.letters, place)}]"
        return _Symbol(self.tape, cell, [(f"d{cell}", "1.0")] if self.varies else [])


def _index(letters: str, row: int) -> str:
    return ", ".join(str(row) if letter == "r" else letter for letter in letters) or "()"


def traced(
    function: Callable[..., Any], inputs: Sequence[Axes], output: str, differentiable: int
) -> Kernel:
    """The kernel of `function`, which returns a list of rows if `output` starts with `r`."""
    tape: list[_Symbol] = []
    sources = [_Input(tape, i, axes, i < differentiable) for i, axes in enumerate(inputs)]
    result = function(*(x if x.axes.letters.startswith("r") else x[0] for x in sources))
    rows = [
        row if isinstance(row, _Symbol) else _Symbol(tape, repr(float(row)), [])
        for row in (result if output.startswith("r") else [result])
    ]

    lengths = {
        letter: f"x{i}.shape[{axis}]"
        for i, axes in enumerate(inputs)
        for axis, letter in enumerate(axes.letters)
    } | {"r": str(len(rows))}
    values = [f"{symbol.name} = {symbol.code}" for symbol in tape]
    varying = [symbol for symbol in tape if symbol.slopes]
    stores = [f"out[{_index(output, i)}] = {row.name}" for i, row in enumerate(rows)]
    backward = [
        *(f"d{symbol.name} = 0.0" for symbol in varying),
        *(f"d{x.name} += pull[{_index(output, i)}]" for i, x in enumerate(rows) if x.slopes),
        *(f"{to} += d{x.name} * ({slope})" for x in reversed(varying) for to, slope in x.slopes),
    ]

    def looped(body: list[str]) -> list[str]:
        for letter in reversed(output.removeprefix("r")):
            body = [f"for {letter} in range({lengths[letter]}):", *(f" {line}" for line in body)]
        return body

    arguments = [f"x{i}" for i in range(len(inputs))]
    shape = "".join(f"{lengths[letter]}, " for letter in output)
    forward = [f"out = np.empty(({shape}))", *looped(values + stores), "return out"]
    pullback = [
        *(f"d{x} = np.zeros({x}.shape)" for x in arguments[:differentiable]),
        *looped(values + backward),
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

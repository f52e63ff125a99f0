"""Symbols that stand in for numbers, or short vectors of them, in NumPy's functions.

Each operation writes its instruction, and leaves on the tape how to pass a gradient back.
"""

import struct
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.tracing.elementary import FOR_VECTORS
from hivcal.models.shared.tracing.program import CURRENT_PROGRAM, Block

NUMBER, TRUTH, INTEGER, ADDRESS = "double", "i1", "i64", "ptr"


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, name: str, kind: str, width: int, block: Block) -> None:
        self.name, self.kind, self.width, self.block = name, kind, width, block
        self.varies = False
        self.integer: Symbol | None = None
        """The same number as an integer, if it counts a loop's iterations."""
        self.sources = 0
        """A bit for each row of the inputs that it comes from, other than through a Cell."""
        self._adjoint: Values = 0.0
        self._from_loops: Cell | None = None

    def __str__(self) -> str:
        return f"{type_of(self.kind, self.width)} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a value. Use np.where, or np.minimum.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> Values:
        return _operation(ufunc.__name__)(*operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Values:
        return _operation(function.__name__)(*operands, **options)

    def add_adjoint(self, amount: Values) -> None:
        """Add to the gradient for this symbol."""
        if not self.varies or is_zero(amount):
            return
        if CURRENT_PROGRAM.get().block is self.block:
            self._adjoint = self._adjoint + amount
            return
        if self._from_loops is None:
            self._from_loops = Cell(self.width)
            self.block.lines.append(
                f"store {self._from_loops.zero}, ptr {self._from_loops.address}"
            )
        self._from_loops.store(self._from_loops.load() + amount)

    @property
    def adjoint(self) -> Values:
        return self._adjoint + (self._from_loops.load() if self._from_loops else 0.0)


class Cell:
    """A variable, which carries a value from one iteration of a loop to the next."""

    def __init__(self, width: int) -> None:
        self.width, self.type = width, type_of(NUMBER, width)
        self.address, self.zero = (
            CURRENT_PROGRAM.get().reserve(self.type),
            f"{self.type} zeroinitializer",
        )

    def load(self) -> Symbol:
        return here(f"load {self.type}, ptr {self.address}", NUMBER, self.width)

    def store(self, value: Values) -> None:
        symbol, program = widened(value, self.width), CURRENT_PROGRAM.get()
        program.sources_used |= symbol.sources
        program.write(f"store {symbol}, ptr {self.address}")


def type_of(kind: str, width: int) -> str:
    return kind if width == 1 else f"<{width} x {kind}>"


def width_of(*values: Values) -> int:
    widths = {x.width if isinstance(x, Symbol) else getattr(x, "size", 1) for x in values} - {1}
    if len(widths) > 1:
        raise ValueError(f"A formula cannot combine vectors of lengths {sorted(widths)}.")
    return widths.pop() if widths else 1


def is_zero(value: Values) -> bool:
    return not (
        value.any() if isinstance(value, np.ndarray) else isinstance(value, Symbol) or value
    )


def _is_one(value: Values) -> bool:
    return not isinstance(value, Symbol) and not getattr(value, "ndim", 0) and bool(value == 1)


def here(code: str, kind: str, width: int = 1) -> Symbol:
    """An instruction that must stay where it is written."""
    program = CURRENT_PROGRAM.get()
    symbol = Symbol(f"%{program.fresh()}", kind, width, program.block)
    program.write(f"{symbol.name} = {code}")
    return symbol


def written(
    code: str, kind: str, width: int, *operands: Symbol, backward: Callable[..., None] | None = None
) -> Symbol:
    """An instruction that depends only on its operands. `backward` takes its gradient and value."""
    program = CURRENT_PROGRAM.get()
    block = program.home(x.block for x in operands)
    if code not in block.known:
        block.known[code] = symbol = Symbol(f"%{program.fresh()}", kind, width, block)
        block.lines.append(f"{symbol.name} = {code}")
        for x in operands:
            symbol.sources |= x.sources
        if backward and program.recording and any(x.varies for x in operands):
            symbol.varies = True
            block.tape.append(lambda: None if is_zero(g := symbol.adjoint) else backward(g, symbol))
    return block.known[code]  # type: ignore[no-any-return]


def literal(values: Values, kind: str = NUMBER, copies: int = 1) -> Symbol:
    words = [
        f"0x{struct.pack('>d', x).hex()}" if kind == NUMBER else str(int(x))
        for x in np.asarray(values, float).flat
    ] * copies
    name = words[0] if len(words) == 1 else f"<{', '.join(f'{kind} {x}' for x in words)}>"
    return Symbol(name, kind, len(words), CURRENT_PROGRAM.get().root)


def widened(value: Values, width: int, kind: str = NUMBER) -> Symbol:
    if not isinstance(value, Symbol):
        return literal(value, kind, width // width_of(value))
    if (value.kind, kind) == (TRUTH, NUMBER):
        return widened(where(value, 1.0, 0.0), width)
    if value.width == width:
        return value
    vector = type_of(kind, width)
    first = written(f"insertelement {vector} poison, {value}, i64 0", kind, width, value)
    code = f"shufflevector {first}, {vector} poison, <{width} x i32> zeroinitializer"
    return written(
        code,
        kind,
        width,
        first,
        value,
        backward=lambda g, _: value.add_adjoint(_sum(widened(g, width))),
    )


def call(name: str, kind: str, width: int, *operands: Symbol, flags: str = "") -> str:
    """The code that calls a function of the C library or of LLVM's, which is then declared."""
    result, types = type_of(kind, width), ", ".join(type_of(x.kind, x.width) for x in operands)
    pure = "" if name.startswith("llvm.") else " nounwind willreturn memory(none)"
    CURRENT_PROGRAM.get().declarations.add(f"declare {result} @{name}({types}){pure}")
    return f"call {flags} {result} @{name}({', '.join(map(str, operands))})"


def suffix(width: int) -> str:
    return "f64" if width == 1 else f"v{width}f64"


def constant(value: Values) -> Values:
    """The same value, through which no gradient passes."""
    if not isinstance(value, Symbol) or not value.varies:
        return value
    return written(f"bitcast {value} to {type_of(NUMBER, value.width)}", NUMBER, value.width, value)


def as_integer(value: Values) -> Symbol:
    if not isinstance(value, Symbol):
        return literal(value, INTEGER)
    if value.kind == INTEGER:
        return value
    if value.integer is not None:
        return value.integer
    if value.width > 1:
        raise TypeError("A count, a condition or a place must be the same for all areas and draws.")
    value = widened(value, 1)
    return written(call("llvm.fptosi.sat.i64.f64", INTEGER, 1, value), INTEGER, 1, value)


def integers(instruction: str, left: Values, right: Values) -> Symbol:
    a, b = as_integer(left), as_integer(right)
    if instruction in ("smin", "smax"):
        return written(call(f"llvm.{instruction}.i64", INTEGER, 1, a, b), INTEGER, 1, a, b)
    return written(f"{instruction} {a}, {b.name}", INTEGER, 1, a, b)


def as_number(integer: Symbol) -> Symbol:
    number = written(f"sitofp {integer} to double", NUMBER, 1, integer)
    number.integer = integer
    return number


def clamped(place: Values, length: Values) -> Symbol:
    """So that no place that a formula works out can lie outside an array."""
    return integers("smax", integers("smin", place, integers("sub", length, 1)), 0)


# The gradients for both operands, from that for the result, the operands and the result.
_ARITHMETIC: dict[str, Callable[..., tuple[Values, Values]]] = {
    "fadd": lambda g, a, b, v: (g, g),
    "fsub": lambda g, a, b, v: (g, -g),
    "fmul": lambda g, a, b, v: (g * b, g * a),
    "fdiv": lambda g, a, b, v: (g / b, -(g / b) * v),
}
# Each one's name in LLVM or C, and its derivative from its operand and its value.
_FUNCTIONS: dict[str, tuple[str, Callable[..., Values]]] = {
    "exp": ("llvm.exp", lambda x, v: v),
    "log": ("llvm.log", lambda x, v: 1 / x),
    "sqrt": ("llvm.sqrt", lambda x, v: 0.5 / v),
    "floor": ("llvm.floor", lambda x, v: 0.0),
    "tanh": ("tanh", lambda x, v: 1 - v * v),
    "log1p": ("log1p", lambda x, v: 1 / (1 + x)),
    "expm1": ("expm1", lambda x, v: v + 1),
    "erfc": ("erfc", lambda x, v: -2 / np.sqrt(np.pi) * np.exp(-x * x)),
}


def _arithmetic(instruction: str, left: Values, right: Values) -> Values:
    adds = instruction in ("fadd", "fsub")
    if is_zero(right) if adds else _is_one(right):
        return left
    if is_zero(left) if instruction == "fadd" else instruction == "fmul" and _is_one(left):
        return right
    if not adds and (is_zero(left) or (instruction == "fmul" and is_zero(right))):
        return 0.0
    width = width_of(left, right)
    a, b = widened(left, width), widened(right, width)

    def backward(gradient: Values, value: Symbol) -> None:
        if instruction == "fdiv" and _is_one(left):  # which saves a slow division
            b.add_adjoint(-gradient * value * value)
            return
        for_a, for_b = _ARITHMETIC[instruction](gradient, a, b, value)
        a.add_adjoint(for_a)
        b.add_adjoint(for_b)

    return written(f"{instruction} contract {a}, {b.name}", NUMBER, width, a, b, backward=backward)


def _negative(x: Symbol) -> Symbol:
    return written(
        f"fneg contract {x}", NUMBER, x.width, x, backward=lambda g, _: x.add_adjoint(-g)
    )


def _element(vector: Symbol, place: Values) -> Symbol:
    at = as_integer(place)
    return written(f"extractelement {vector}, {at}", NUMBER, 1, vector, at)


def _gathered(elements: list[Symbol]) -> Symbol:
    vector = literal(np.zeros(len(elements)))
    for place, x in enumerate(elements):
        code = f"insertelement {vector}, {x}, i64 {place}"
        vector = written(code, NUMBER, len(elements), vector, x)
    return vector


def _on_bits(x: Values, *steps: tuple[str, int]) -> Symbol:
    bits = written(f"bitcast {x} to {type_of(INTEGER, x.width)}", INTEGER, x.width, x)
    for instruction, operand in steps:
        code = f"{instruction} {bits}, splat ({INTEGER} {operand})"
        bits = written(code, INTEGER, x.width, bits)
    return written(f"bitcast {bits} to {type_of(NUMBER, x.width)}", NUMBER, x.width, bits)


def _function(name: str, x: Symbol) -> Symbol:
    (known_as, derivative), operands = _FUNCTIONS[name], [x]
    if x.width > 1 and name in FOR_VECTORS:
        operands.append(FOR_VECTORS[name](constant(x), _on_bits))
        code = f"bitcast {operands[-1]} to {type_of(NUMBER, x.width)}"
    elif known_as.startswith("llvm."):
        code = call(f"{known_as}.{suffix(x.width)}", NUMBER, x.width, x)
    elif x.width > 1:
        operands.append(_gathered([_function(name, _element(x, i)) for i in range(x.width)]))
        code = f"bitcast {operands[-1]} to {type_of(NUMBER, x.width)}"
    else:
        code = call(known_as, NUMBER, 1, x)
    return written(
        code, NUMBER, x.width, *operands, backward=lambda g, v: x.add_adjoint(g * derivative(x, v))
    )


def _power(base: Values, exponent: Values) -> Values:
    if isinstance(exponent, int) and exponent > 0:
        return reduce(np.multiply, [base] * exponent)
    return np.exp(exponent * np.log(base))


def _truth(instruction: str, left: Values, right: Values) -> Symbol:
    width, kind = width_of(left, right), NUMBER if instruction.startswith("fcmp") else TRUTH
    a, b = widened(left, width, kind), widened(right, width, kind)
    return written(f"{instruction} {a}, {b.name}", TRUTH, width, a, b)


def where(condition: Values, if_true: Values, if_false: Values) -> Symbol:
    width = width_of(condition, if_true, if_false)
    if isinstance(condition, Symbol) and condition.kind == NUMBER:
        condition = condition != 0
    test = widened(condition, width, TRUTH)
    a, b = widened(if_true, width), widened(if_false, width)

    def backward(gradient: Values, _: Symbol) -> None:
        a.add_adjoint(where(test, gradient, 0.0))
        b.add_adjoint(where(test, 0.0, gradient))

    return written(f"select {test}, {a}, {b}", NUMBER, width, test, a, b, backward=backward)


def _sum(x: Symbol) -> Symbol:
    if x.width == 1:
        return x
    name = f"llvm.vector.reduce.fadd.{suffix(x.width)}"
    code = call(name, NUMBER, 1, literal(-0.0), x, flags="reassoc")
    return written(code, NUMBER, 1, x, backward=lambda g, _: x.add_adjoint(g))


def _no_gradient(name: str, *_: Values) -> None:
    raise TypeError(f"No gradient passes through {name}, so a fit cannot use it.")


def _extreme(which: str, x: Values) -> Symbol:
    """Elements that are not numbers are passed over."""
    x = widened(x, x.width)
    if x.width == 1:
        return x  # type: ignore[no-any-return]
    code = call(f"llvm.vector.reduce.f{which}.{suffix(x.width)}", NUMBER, 1, x)
    return written(code, NUMBER, 1, x, backward=partial(_no_gradient, f"np.{which}"))


def _over_cells(reduction: Callable[[Symbol], Symbol], x: Symbol) -> Symbol:
    """A lane is one area or draw, and its formula knows nothing of the others."""
    return x if CURRENT_PROGRAM.get().in_lanes else reduction(x)


def greatest(x: Values) -> Values:
    """Over all the current lanes, for what they must share, such as a loop's length."""
    return _extreme("max", x) if isinstance(x, Symbol) else np.max(x)


def _take(vector: Symbol, places: Symbol) -> Symbol:
    picks = [clamped(_element(places, i), vector.width) for i in range(places.width)]
    found = _gathered([_element(vector, at) for at in picks])
    code = f"bitcast {found} to {type_of(NUMBER, found.width)}"
    return written(
        code, NUMBER, found.width, found, vector, backward=partial(_no_gradient, "np.take")
    )


def _matmul(matrix: Values, x: Values) -> Values:
    """A fixed matrix times a vector: one shuffle for each entry of the fullest row."""
    if not isinstance(x, Symbol):
        return matrix @ np.broadcast_to(x, matrix.shape[1])
    x, size = widened(x, matrix.shape[1]), len(matrix)
    order = np.argsort(matrix == 0, axis=1, kind="stable")[:, : (matrix != 0).sum(axis=1).max()]
    total: Values = literal(np.zeros(size))
    for rank, columns in enumerate(order.T):
        weights = matrix[np.arange(size), columns]
        places = literal(np.where(weights != 0, columns, x.width), "i32")
        code = f"shufflevector {x}, {type_of(NUMBER, x.width)} zeroinitializer, {places}"
        term = written(code, NUMBER, size, x)
        term = term if np.isin(weights, (0, 1)).all() else term * weights
        total = total + term if rank else term
    code = f"bitcast {total} to {type_of(NUMBER, size)}"
    return written(
        code, NUMBER, size, total, x, backward=lambda g, _: x.add_adjoint(_matmul(matrix.T, g))
    )


_OPERATIONS: dict[str, Callable[..., Values]] = {
    "add": partial(_arithmetic, "fadd"),
    "subtract": partial(_arithmetic, "fsub"),
    "multiply": partial(_arithmetic, "fmul"),
    "divide": partial(_arithmetic, "fdiv"),
    "negative": _negative,
    "power": _power,
    **{name: partial(_function, name) for name in _FUNCTIONS},
    "less": partial(_truth, "fcmp olt"),
    "less_equal": partial(_truth, "fcmp ole"),
    "greater": partial(_truth, "fcmp ogt"),
    "greater_equal": partial(_truth, "fcmp oge"),
    "equal": partial(_truth, "fcmp oeq"),
    "not_equal": partial(_truth, "fcmp une"),
    "bitwise_and": partial(_truth, "and"),
    "bitwise_or": partial(_truth, "or"),
    "where": where,
    "minimum": lambda a, b: where(np.less(b, a), b, a),
    "maximum": lambda a, b: where(np.greater(b, a), b, a),
    "absolute": lambda x: where(x < 0, -x, x),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "sum": partial(_over_cells, _sum),
    "max": partial(_over_cells, partial(_extreme, "max")),
    "min": partial(_over_cells, partial(_extreme, "min")),
    "take": _take,
    "matmul": _matmul,
}


def _operation(name: str) -> Callable[..., Values]:
    if name not in _OPERATIONS:
        raise TypeError(f"A formula cannot use {name}, only {', '.join(_OPERATIONS)}.")
    return _OPERATIONS[name]

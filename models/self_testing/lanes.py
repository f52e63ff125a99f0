"""Several lanes at once, in the processor's vector registers.

Each step of the propagator waits for the one before, and its loops vary in length, so the compiler
neither overlaps lanes nor vectorises them. In compiled code `array[row, block(lane)]` holds WIDTH
lanes from `lane` on, and arithmetic acts on them all. Past an array's end, its last lane repeats.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_cast
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, models, overload, register_model

from hivcal.models.shared.kernels.compiled import compiled

WIDTH = 4
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(64)


class _Lanes(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None


class _Block(types.Type):  # type: ignore[misc]
    pass


_LANES, _BLOCK = _Lanes("Lanes"), _Block("Block")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_Block)(lambda manager, kind: models.PrimitiveModel(manager, kind, _INDEX))


@lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, kind: Any, _: Any, number: Any) -> Any:
    return _vector(builder, [context.cast(builder, number, kind, types.float64)] * WIDTH)


def _vector(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for place, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _INDEX(place))
    return vector


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic  # type: ignore[untyped-decorator]
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return getattr(builder, instruction)(
                *(context.cast(builder, *x, _LANES) for x in pairs)
            )

        return _LANES(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None

    for function in operators:
        overload(function)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)


@intrinsic  # type: ignore[untyped-decorator]
def block(_: Any, lane: Any) -> Any:
    return _BLOCK(types.int64), lambda context, builder, signature, values: values[0]


def _cells(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """A pointer to each lane's cell. No index may be negative."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    *rows, first = cgutils.unpack_tuple(builder, values[1])
    rows = [context.cast(builder, *x, types.int64) for x in zip(rows, index_type, strict=False)]
    last = builder.sub(builder.extract_value(array.shape, len(rows)), _INDEX(1))
    lanes = [builder.add(first, _INDEX(place)) for place in range(WIDTH)]
    lanes = [builder.select(builder.icmp_signed("<", x, last), x, last) for x in lanes]
    return [
        cgutils.get_item_pointer(context, builder, array_type, array, [*rows, x]) for x in lanes
    ]


@intrinsic  # type: ignore[untyped-decorator]
def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return _vector(builder, [builder.load(x) for x in _cells(context, builder, *call)])

    return _LANES(array, index), generate


@intrinsic  # type: ignore[untyped-decorator]
def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for place, cell in enumerate(_cells(context, builder, signature, values)):
            builder.store(builder.extract_element(values[2], _INDEX(place)), cell)

    return types.void(array, index, _LANES), generate


def _picks_block(array: Any, index: Any) -> bool:
    is_whole = isinstance(array, types.Array) and isinstance(index, types.BaseTuple)
    return is_whole and array.dtype == types.float64 and index.types[array.ndim - 1 :] == (_BLOCK,)


@overload(operator.getitem)
def _get(array, index):  # type: ignore[no-untyped-def]
    return (lambda array, index: _load(array, index)) if _picks_block(array, index) else None


@overload(operator.setitem)
def _set(array, index, lanes):  # type: ignore[no-untyped-def]
    if _picks_block(array, index):
        return lambda array, index, lanes: _store(array, index, lanes)
    return None


@intrinsic  # type: ignore[untyped-decorator]
def _apart(_: Any, value: Any) -> Any:
    result = types.UniTuple(types.float64, WIDTH if value == _LANES else 1)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == _LANES:
            values = [builder.extract_element(values[0], _INDEX(x)) for x in range(WIDTH)]
        return context.make_tuple(builder, result, values)

    return result(value if value == _LANES else types.float64), generate


@compiled
def largest(values: Any) -> float:
    """In size, over a tuple of numbers or of lanes. A lane of NaN does not spoil the others."""
    found = 0.0
    for value in values:
        for number in _apart(value):
            found = abs(number) if abs(number) > found else found
    return found

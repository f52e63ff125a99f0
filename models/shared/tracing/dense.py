"""Each of several dense matrices times a vector of its own. The transposes are the pullback."""

import numpy as np

from hivcal.models.shared.arrays import Array
from hivcal.models.shared.tracing.calls import BODY, Call, Place, Routine

_WIDTH = 8
_VECTOR = f"<{_WIDTH} x double>"

# It adds to the target's rows a band at a time. Each matrix has `bands`, and `columns` sources,
# which begin a `stride` after the last one's.
_PRODUCTS = Routine(
    f"""
define internal void @{BODY}(
  ptr %target, ptr %source, ptr %weights, i64 %all, i64 %bands, i64 %columns, i64 %stride
) nounwind {{
start:
  br label %band
band:
  %i = phi i64 [0, %start], [%i.next, %store]
  %matrix = udiv i64 %i, %bands
  %first = mul i64 %matrix, %stride
  %sources = getelementptr double, ptr %source, i64 %first
  %skipped = mul i64 %i, %columns
  %these = getelementptr {_VECTOR}, ptr %weights, i64 %skipped
  %total.at = getelementptr {_VECTOR}, ptr %target, i64 %i
  %before = load {_VECTOR}, ptr %total.at, align 8
  br label %term
term:
  %j = phi i64 [0, %band], [%j.next, %term]
  %total = phi {_VECTOR} [%before, %band], [%total.next, %term]
  %value.at = getelementptr double, ptr %sources, i64 %j
  %value = load double, ptr %value.at
  %one = insertelement {_VECTOR} poison, double %value, i32 0
  %values = shufflevector {_VECTOR} %one, {_VECTOR} poison, <{_WIDTH} x i32> zeroinitializer
  %weight.at = getelementptr {_VECTOR}, ptr %these, i64 %j
  %weight = load {_VECTOR}, ptr %weight.at, align 8
  %product = fmul {_VECTOR} %weight, %values
  %total.next = fadd {_VECTOR} %total, %product
  %j.next = add i64 %j, 1
  %again = icmp slt i64 %j.next, %columns
  br i1 %again, label %term, label %store
store:
  store {_VECTOR} %total.next, ptr %total.at, align 8
  %i.next = add i64 %i, 1
  %more = icmp slt i64 %i.next, %all
  br i1 %more, label %band, label %done
done:
  ret void
}}
""",
    [True] * 3 + [False] * 4,
)


def padded(length: int) -> int:
    """To whole bands."""
    return length + -length % _WIDTH


def banded(matrices: Array) -> Array:
    """By (matrix, band, column, row), as they are read."""
    count, rows, columns = matrices.shape
    whole = np.pad(matrices, [(0, 0), (0, padded(rows) - rows), (0, 0)])
    return np.ascontiguousarray(whole.reshape(count, -1, _WIDTH, columns).mT, float)


def products_call(target: Place, matrices: Array, source: Place) -> Call:
    """It adds `matrices[b] @ source[b]` to `target[b]`, for each b. They must be `banded`, and
    each source and target `padded`."""
    count, bands, columns, _ = matrices.shape
    lengths = [count * bands, bands, columns, padded(columns)]
    return Call(_PRODUCTS, [target, source, matrices, *lengths])

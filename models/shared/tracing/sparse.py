"""A sparse matrix times a vector. It gathers, joins and sums, and its transpose is its pullback."""

import numpy as np
from scipy import sparse

from hivcal.models.shared.arrays import Array, Indices
from hivcal.models.shared.tracing.calls import BODY, Call, Place, Routine

# For each row i, target[places[i]] += the sum of weights[j] * source[cells[j]] over its entries j.
_PRODUCT = Routine(
    f"""
define internal void @{BODY}(
  ptr %target, ptr %places, ptr %source, ptr %ends, ptr %cells, ptr %weights, i64 %rows
) nounwind {{
start:
  br label %row
row:
  %i = phi i64 [0, %start], [%i.next, %store]
  %first = phi i64 [0, %start], [%end, %store]
  %more = icmp slt i64 %i, %rows
  br i1 %more, label %begin, label %done
begin:
  %end.at = getelementptr i64, ptr %ends, i64 %i
  %end = load i64, ptr %end.at
  %place.at = getelementptr i64, ptr %places, i64 %i
  %place = load i64, ptr %place.at
  %total.at = getelementptr double, ptr %target, i64 %place
  %before = load double, ptr %total.at
  br label %term
term:
  %j = phi i64 [%first, %begin], [%j.next, %term]
  %total = phi double [%before, %begin], [%total.next, %term]
  %cell.at = getelementptr i64, ptr %cells, i64 %j
  %cell = load i64, ptr %cell.at
  %value.at = getelementptr double, ptr %source, i64 %cell
  %value = load double, ptr %value.at
  %weight.at = getelementptr double, ptr %weights, i64 %j
  %weight = load double, ptr %weight.at
  %product = fmul double %weight, %value
  %total.next = fadd double %total, %product
  %j.next = add i64 %j, 1
  %again = icmp slt i64 %j.next, %end
  br i1 %again, label %term, label %store
store:
  store double %total.next, ptr %total.at
  %i.next = add i64 %i, 1
  br label %row
done:
  ret void
}}
""",
    [True] * 6 + [False],
)


def product_call(
    target: Place, rows: Indices, source: Place | Array, columns: Indices, weights: Array
) -> Call:
    """It adds `weights[j] * source[columns[j]]` to `target[rows[j]]`, for each j."""
    places, numbers = np.unique(rows, return_inverse=True)
    shape = (len(places), int(columns.max(initial=0)) + 1)
    matrix = sparse.csr_array((weights, (numbers, columns)), shape)
    places, ends, cells = (x.astype(np.int64) for x in (places, matrix.indptr[1:], matrix.indices))
    return Call(_PRODUCT, [target, places, source, ends, cells, matrix.data, len(places)])

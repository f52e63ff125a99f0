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


def _run_loop(name: str, first: str, kind: str, width: int, then: str) -> str:
    """It goes along a run for as long as `width` numbers are left."""
    return f"""
{name}:
  %{name}.j = phi i64 {first}, [%{name}.next, %{name}.add]
  %{name}.next = add i64 %{name}.j, {width}
  %{name}.fits = icmp sle i64 %{name}.next, %length
  br i1 %{name}.fits, label %{name}.add, label %{then}
{name}.add:
  %{name}.from = getelementptr double, ptr %from, i64 %{name}.j
  %{name}.to = getelementptr double, ptr %to, i64 %{name}.j
  %{name}.value = load {kind}, ptr %{name}.from, align 8
  %{name}.before = load {kind}, ptr %{name}.to, align 8
  %{name}.product = fmul {kind} %{name}.weight, %{name}.value
  %{name}.total = fadd {kind} %{name}.before, %{name}.product
  store {kind} %{name}.total, ptr %{name}.to, align 8
  br label %{name}"""


# The same sums, in the same order, where the entries lie in runs along the matrix's diagonals.
_RUNS = Routine(
    f"""
define internal void @{BODY}(
  ptr %target, ptr %places, ptr %source, ptr %lengths, ptr %cells, ptr %weights, i64 %runs
) nounwind {{
start:
  br label %run
run:
  %i = phi i64 [0, %start], [%i.next, %narrow]
  %i.next = add i64 %i, 1
  %more = icmp slt i64 %i, %runs
  br i1 %more, label %begin, label %done
begin:
  %length.at = getelementptr i64, ptr %lengths, i64 %i
  %length = load i64, ptr %length.at
  %place.at = getelementptr i64, ptr %places, i64 %i
  %place = load i64, ptr %place.at
  %to = getelementptr double, ptr %target, i64 %place
  %cell.at = getelementptr i64, ptr %cells, i64 %i
  %cell = load i64, ptr %cell.at
  %from = getelementptr double, ptr %source, i64 %cell
  %weight.at = getelementptr double, ptr %weights, i64 %i
  %narrow.weight = load double, ptr %weight.at
  %one = insertelement <4 x double> poison, double %narrow.weight, i32 0
  %wide.weight = shufflevector <4 x double> %one, <4 x double> poison, <4 x i32> zeroinitializer
  br label %wide
{_run_loop("wide", "[0, %begin]", "<4 x double>", 4, "narrow")}
{_run_loop("narrow", "[%wide.j, %wide]", "double", 1, "run")}
done:
  ret void
}}
""",
    [True] * 6 + [False],
)
_SHORTEST_MEAN_RUN = 4


def product_call(
    target: Place, rows: Indices, source: Place | Array, columns: Indices, weights: Array
) -> Call:
    """It adds `weights[j] * source[columns[j]]` to `target[rows[j]]`, for each j."""
    places, numbers = np.unique(rows, return_inverse=True)
    shape = (len(places), int(columns.max(initial=0)) + 1)
    matrix = sparse.csr_array((weights, (numbers, columns)), shape)
    targets = places.repeat(np.diff(matrix.indptr))
    order = np.lexsort((targets, matrix.indices - targets))
    entries = [x[order] for x in (targets, matrix.indices, matrix.data)]
    goes_on = (np.diff(entries[0]) == 1) & (np.diff(entries[1]) == 1) & (np.diff(entries[2]) == 0)
    firsts = np.append(0, 1 + np.flatnonzero(~goes_on))
    if len(order) >= _SHORTEST_MEAN_RUN * len(firsts):
        into, out_of = (x[firsts].astype(np.int64) for x in entries[:2])
        lengths = np.diff(firsts, append=len(order)).astype(np.int64)
        return Call(_RUNS, [target, into, source, lengths, out_of, entries[2][firsts], len(firsts)])
    places, ends, cells = (x.astype(np.int64) for x in (places, matrix.indptr[1:], matrix.indices))
    return Call(_PRODUCT, [target, places, source, ends, cells, matrix.data, len(places)])

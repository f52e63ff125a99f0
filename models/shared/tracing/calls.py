"""The calling convention of compiled routines, which lets a list of calls run with no Python.

A routine reads its arguments from a table of integers, and returns the address of the table's next
entry. A length takes one integer. An array takes two: which base address it lies beyond, and how
far. So one table serves every thread, each with a workspace of its own.
"""

import ctypes
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Indices
from hivcal.models.shared.tracing.objects import ENTRY, address_of

BODY = "body"
ABSOLUTE, WORKSPACE, UNKNOWNS, GIVEN, RESULT, RESULT_ADJOINT, GRADIENT = range(7)
"""The base addresses. All but the first are `interpreter`'s arguments, after the table."""

# The table begins with the size of the workspace, which is cleared. It ends with a null routine.
_INTERPRETER = f"""
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
define void @{ENTRY}(ptr %table, ptr %b1, ptr %b2, ptr %b3, ptr %b4, ptr %b5, ptr %b6) nounwind {{
start:
  %bases = alloca [7 x ptr]
  %size = load i64, ptr %table
  %bytes = mul i64 %size, 8
  call void @llvm.memset.p0.i64(ptr %b1, i8 0, i64 %bytes, i1 false)
  store ptr null, ptr %bases
  {
    "".join(
        f"%at{i} = getelementptr ptr, ptr %bases, i64 {i}\n  store ptr %b{i}, ptr %at{i}\n  "
        for i in range(WORKSPACE, GRADIENT + 1)
    )
}%first = getelementptr i64, ptr %table, i64 1
  br label %next
next:
  %entry = phi ptr [%first, %start], [%after, %call]
  %routine = load ptr, ptr %entry
  %done = icmp eq ptr %routine, null
  br i1 %done, label %end, label %call
call:
  %arguments = getelementptr i64, ptr %entry, i64 1
  %after = call ptr %routine(ptr %arguments, ptr %bases)
  br label %next
end:
  ret void
}}
"""


class Routine:
    def __init__(self, text: str, is_address: Sequence[bool]) -> None:
        """`text` defines BODY in LLVM IR. Each of its arguments is an address or an integer."""
        self.text, self.is_address = text, is_address

    @cached_property
    def address(self) -> int:
        return address_of("\n".join([self.text, *self._entry()]))

    def _entry(self) -> Iterator[str]:
        yield f"define ptr @{ENTRY}(ptr %table, ptr %bases) nounwind {{"
        count = len(self.is_address) + sum(self.is_address)
        for at in range(count):
            yield f"%at{at} = getelementptr i64, ptr %table, i64 {at}"
            yield f"%n{at} = load i64, ptr %at{at}"
        places, arguments = iter(range(count)), []
        for is_address, at in zip(self.is_address, places, strict=False):
            if is_address:
                yield f"%which{at} = getelementptr ptr, ptr %bases, i64 %n{at}"
                yield f"%base{at} = load i64, ptr %which{at}"
                yield f"%sum{at} = add i64 %base{at}, %n{next(places)}"
                yield f"%array{at} = inttoptr i64 %sum{at} to ptr"
            arguments.append(f"ptr %array{at}" if is_address else f"i64 %n{at}")
        yield f"call void @{BODY}({', '.join(arguments)})"
        yield f"%after = getelementptr i64, ptr %table, i64 {count}\nret ptr %after\n}}"


class Place(NamedTuple):
    """Where an array begins."""

    base: int
    offset: int = 0
    """In numbers."""


class Call(NamedTuple):
    routine: Routine
    arguments: Sequence[Any]
    """Integers, Places, and contiguous arrays, which must outlive any table that holds them."""


def table_of(calls: Iterable[Call], workspace: int) -> Indices:
    entries = [workspace]
    for routine, arguments in calls:
        entries.append(routine.address)
        for is_address, x in zip(routine.is_address, arguments, strict=True):
            if not is_address:
                entries.append(x)
            elif isinstance(x, Place):
                entries += [x.base, 8 * x.offset]
            else:
                entries += [ABSOLUTE, x.ctypes.data]
    return np.array([*entries, 0], np.int64)


@cache
def interpreter() -> Any:
    """A C function of seven addresses: a table's, and the bases. It releases Python's lock."""
    return ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 6)(address_of(_INTERPRETER))


def run(call: Call) -> None:
    """Of a call whose arrays are all NumPy's."""
    table = table_of([call], 0)
    interpreter()(table.ctypes.data, 0, 0, 0, 0, 0, 0)

"""A log density compiled once for all data of its structure, and handed to nutpie ready made.

This file and `machine_code.py` hold every use of Numba's, PyTensor's and nutpie's private parts.
"""

import ctypes
import math
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pandas as pd

from hivcal.calibration.compiling import graphs, machine_code
from hivcal.calibration.compiling.keys import cache_key
from hivcal.calibration.compiling.machine_code import Argument, MachineCode
from hivcal.calibration.compiling.stretch import Stretch, pulled, stretched
from hivcal.models.shared.kernels.compiled import ARITHMETIC, Array
from hivcal.models.shared.protocol import Problem

TESTED = {"nutpie": "0.16.11", "numba": "0.68.1", "llvmlite": "0.50.0", "pytensor": "3.4.1"}

_SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)
# nutpie takes a positive status as a point to turn back from.
_ENTRY = """
def log_density(size, sampled, gradient, result, address):
    table = carray(pointer(address), {length} + 4, np.int64)
    count, at = table[{length}], table[{length} + 1 :]
    scales = carray(pointer(at[0]), size, np.float64)
    directions = carray(pointer(at[1]), (count, size), np.float64)
    gains = carray(pointer(at[2]), (size, count), np.float64)
    point = stretched(carray(pointer(sampled), size, np.float64), scales, directions, gains)
    try:
        value, slopes = graph({arguments})
    except Exception:
        return 1
    slopes = pulled(slopes, scales, directions, gains)
    out, finite = carray(pointer(gradient), size, np.float64), np.isfinite(value.item())
    for place in range(size):
        out[place] = slopes[place]
        finite &= np.isfinite(slopes[place])
    carray(pointer(result), 1, np.float64)[0] = value.item()
    return 0 if finite else 3
"""

_compiled: dict[Hashable, MachineCode] = {}
_compiling = threading.Lock()


class ShapeError(ValueError):
    """A fault of the problem's, which no route mends."""


class FastRoute:
    def __init__(self, problem: Problem, excess_powers: Array) -> None:
        self.code, start = _code_for(problem), problem.start(np.random.default_rng(0))
        self.shapes = {x.name: _checked(x, start[x.name]).shape for x in self.code.variables}
        given = {**problem.data, graphs.EXCESS_POWERS: excess_powers}
        # The table points into these, so they must live as long as it does.
        self.data = {x.name: _checked(x, given[x.name]) for x in self.code.data}
        self._layout, self.size = [], 0
        for shape in self.shapes.values():
            self._layout += [self.size, *shape]
            self.size += math.prod(shape)
        for array in self.data.values():
            self._layout += [array.ctypes.data, *array.shape]
        self._unstretched = Stretch.none(self.size)
        self.table = self._table(self._unstretched)
        self._function = _SIGNATURE(self.code.address)

    def _table(self, stretch: Stretch) -> Any:
        addresses = [x.ctypes.data for x in stretch]
        return np.array([*self._layout, len(stretch.directions), *addresses], np.int64)

    def __call__(self, point: Array) -> tuple[float, Array]:
        gradient, value = np.full(self.size, np.nan), np.full(1, np.nan)
        self._function(self.size, *(x.ctypes.data for x in (point, gradient, value, self.table)))
        return float(value[0]), gradient

    def for_nutpie(self, start: Callable[[int], Array], stretch: Stretch) -> Any:
        from nutpie.compile_pymc import CompiledPyMCModel

        return CompiledPyMCModel(
            compiled_logp_func=self.code,
            compiled_expand_func=_copier(),
            initial_point_func=start,
            user_data=self._table(stretch),
            shared_data=self.data | stretch.as_data,
            shape_info=([graphs.POINT], None, [(self.size,)]),
            n_expanded=self.size,
            _n_dim=self.size,
            _shapes={graphs.POINT: (self.size,)},
            _coords={"unconstrained_parameter": pd.RangeIndex(self.size)},
            dims={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
        )


def _checked(argument: Argument, value: Any) -> Any:
    """Machine code would read past the end of an array of another shape."""
    array = np.array(value, argument.dtype, order="C")
    if array.ndim != len(argument.shape) or any(
        x not in (None, y) for x, y in zip(argument.shape, array.shape, strict=True)
    ):
        raise ShapeError(
            f"'{argument.name}' has shape {array.shape}, but the model was built for "
            f"{tuple(argument.shape)}. A size that the graph fixes belongs in Problem.structure."
        )
    return array


def _code_for(problem: Problem) -> MachineCode:
    kind = (type(problem), problem.structure)
    with _compiling:
        if kind not in _compiled:
            key = cache_key(problem)
            code = machine_code.load(key) if key else None
            _compiled[kind] = code or _compile(problem)
            if key and not code:
                machine_code.save(key, _compiled[kind])
        return _compiled[kind]


def _compile(problem: Problem) -> MachineCode:
    with graphs.pinned():
        model = graphs.model_of(problem)
        function = graphs.with_gradient(model, {*problem.data, graphs.EXCESS_POWERS})
        inputs = [x.variable for x in function.maker.inputs]
        arguments = [Argument(x.name, x.dtype, list(x.type.shape)) for x in inputs]
        variables, data = arguments[: len(model.value_vars)], arguments[len(model.value_vars) :]
        entry = _entry(function.vm.jit_fn, variables, data)
    return MachineCode(variables, data, entry.address, entry)


def _entry(graph: Any, variables: Sequence[Argument], data: Sequence[Argument]) -> Any:
    """Shapes come from the table, so areas and years can change with no new compilation."""
    from nutpie.compile_pymc import address_as_void_pointer

    arrays, at = [], 0
    for place, argument in enumerate([*variables, *data]):
        lengths = [f"table[{at + 1 + axis}]" for axis in range(len(argument.shape))]
        shape = f"({''.join(f'{x}, ' for x in lengths)})"
        if place < len(variables):
            end = f"table[{at}] + {' * '.join(lengths) or 1}"
            arrays.append(f"point[table[{at}] : {end}].reshape({shape})")
        else:
            arrays.append(f"carray(pointer(table[{at}]), {shape}, np.dtype('{argument.dtype}'))")
        at += 1 + len(argument.shape)
    scope = {"np": np, "carray": numba.carray, "pointer": address_as_void_pointer, "graph": graph}
    scope |= {"stretched": stretched, "pulled": pulled, "__name__": __name__}
    exec(_ENTRY.format(length=at, arguments=", ".join(arrays)), scope)
    return numba.cfunc(numba.int64(*[numba.int64] * 5), **ARITHMETIC)(scope["log_density"])


@cache
def _copier() -> Any:
    """nutpie asks a function what to store of each draw. We store the point as it is."""

    def copy(size: int, stored: int, point: Any, out: Any, table: int) -> int:
        for place in range(size):
            out[place] = point[place]
        return 0

    number, array = numba.int64, numba.types.CPointer(numba.float64)
    return numba.cfunc(number(number, number, array, array, number))(copy)

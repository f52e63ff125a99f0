"""A problem's log density, compiled once for all data of its structure."""

import ctypes
import hashlib
import inspect
import math
import sys
import threading
from collections.abc import Hashable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hivcal.calibration.compiling import graphs, machine_code
from hivcal.calibration.compiling.machine_code import Argument, MachineCode
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.protocol import Problem

_COMPILERS = ("hivcal", "pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)

_compiled: dict[Hashable, MachineCode] = {}
_compiling = threading.Lock()


class Powers(NamedTuple):
    prior: float = 1.0
    likelihood: float = 1.0


UNSCALED = Powers()


class Density:
    def __init__(self, problem: Problem, powers: Powers = UNSCALED) -> None:
        self.problem, self.code = problem, _code_for(problem)
        start = problem.start(np.random.default_rng(0))
        self.shapes = {x.name: _checked(x, start[x.name]).shape for x in self.code.variables}
        given = {**problem.data, graphs.EXCESS_POWERS: np.array(powers) - 1}
        # The table points into these, so they must live as long as it does.
        self.data = {x.name: _checked(x, given[x.name]) for x in self.code.data}
        table, self.size = [], 0
        for shape in self.shapes.values():
            table += [8 * self.size, *shape]
            self.size += math.prod(shape)
        for array in self.data.values():
            table += [array.ctypes.data, *array.shape]
        self.table = np.array(table, np.int64)
        self._function = _SIGNATURE(self.code.address)

    def flat(self, values: Mapping[str, Array]) -> Array:
        return np.concatenate([np.ravel(values[name]) for name in self.shapes], dtype=float)

    def start(self, seed: int) -> Array:
        return self.flat(self.problem.start(np.random.default_rng(seed)))

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log density and its gradient. Both are NaN where the model raises an error."""
        point = np.ascontiguousarray(point, float).reshape(self.size)
        gradient, value = np.full(self.size, np.nan), np.full(1, np.nan)
        self._function(self.size, *(x.ctypes.data for x in (point, gradient, value, self.table)))
        return float(value[0]), gradient


def log_densities(problem: Problem, sampled: Mapping[str, Array]) -> dict[str, Array]:
    """The log prior and log likelihood of each draw, or nothing if the model does not name them."""
    usual = Density(problem)
    if graphs.EXCESS_POWERS not in usual.data:
        return {}
    points = np.hstack([sampled[x].reshape(-1, math.prod(y)) for x, y in usual.shapes.items()])
    base, *doubled = (
        np.array([density(point)[0] for point in points])
        for density in (usual, Density(problem, Powers(2, 1)), Density(problem, Powers(1, 2)))
    )
    return {name: x - base for name, x in zip(Powers._fields, doubled, strict=True)}


def _checked(argument: Argument, value: Any) -> Any:
    """Machine code would read past the end of an array of another shape."""
    array = np.array(value, argument.dtype, order="C")
    if array.ndim != len(argument.shape) or any(
        x not in (None, y) for x, y in zip(argument.shape, array.shape, strict=True)
    ):
        raise ValueError(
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
            _compiled[kind] = code or graphs.compile_graph(problem)
            if key and not code:
                machine_code.save(key, _compiled[kind])
        return _compiled[kind]


def cache_key(problem: Problem) -> str | None:
    """None for a user's own model, as we cannot tell when all of its source is unchanged."""
    if not type(problem).__module__.startswith("hivcal.models."):
        return None
    stamp = _stamp(Path(inspect.getfile(type(problem))).parent)
    return hashlib.sha256(f"{stamp}{problem.structure!r}".encode()).hexdigest()[:32]


@cache
def _stamp(package: Path) -> str:
    """All that the machine code depends on, but for the problem's structure."""
    from numba.core.registry import cpu_target

    files = [*sorted(package.glob("*.py")), *sorted(package.parent.glob("*.py"))]
    files += [Path(inspect.getfile(module)) for module in (graphs, machine_code)]
    sources = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((sources, processor, sys.version, *map(version, _COMPILERS)))

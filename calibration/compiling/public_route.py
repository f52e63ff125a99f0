"""A log density through PyMC's and nutpie's public interfaces. It is compiled for every fit."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hivcal.calibration.compiling import graphs
from hivcal.models.shared.kernels.compiled import ARITHMETIC, Array
from hivcal.models.shared.protocol import Problem
from hivcal.models.shared.results.quantities import SAMPLE


class PublicRoute:
    def __init__(self, problem: Problem, excess_powers: Array) -> None:
        with graphs.pinned():
            self.model = graphs.model_of(problem)
        self.data = {x.name: x for x in self.model.data_vars}
        if graphs.EXCESS_POWERS in self.data:
            self.model.set_data(graphs.EXCESS_POWERS, excess_powers)
        start = problem.start(np.random.default_rng(0))
        self.shapes = {x.name: np.shape(start[x.name]) for x in self.model.value_vars}

    def _split(self, points: Array) -> dict[str, Array]:
        ends = np.cumsum([*map(math.prod, self.shapes.values())])
        parts = zip(self.shapes.items(), np.split(points, ends[:-1], axis=-1), strict=True)
        return {name: x.reshape((*points.shape[:-1], *shape)) for (name, shape), x in parts}

    @cached_property
    def _function(self) -> Any:
        with graphs.pinned():
            return graphs.with_gradient(self.model, set(self.data))

    def __call__(self, point: Array) -> tuple[float, Array]:
        function = self._function
        try:
            value, gradient = function(*self._split(point).values())
        except (ArithmeticError, ValueError):
            return math.nan, np.full_like(point, np.nan)
        return float(value), gradient

    @cached_property
    def _compiled(self) -> Any:
        import nutpie

        with graphs.pinned(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Cannot cache compiled function")
            return nutpie.compile_pymc_model(self.model, var_names=[], **ARITHMETIC)

    def for_nutpie(self, start: Callable[[int], Array]) -> dict[str, Any]:
        model = replace(self._compiled, initial_point_func=start)
        return {"compiled_model": model, "store_unconstrained": True}

    def variables(self, trace: xr.DataTree) -> xr.Dataset:
        arrays = self._split(trace["sample_stats"]["unconstrained_draw"].to_numpy())
        found = xr.Dataset(
            {
                name: ([*SAMPLE, *(f"{name}_dim_{axis}" for axis in range(x.ndim - 2))], x)
                for name, x in arrays.items()
            }
        )
        return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})

"""A log density through PyMC's and nutpie's public interfaces. It is compiled for every fit."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hivcal.calibration.compiling import graphs
from hivcal.calibration.compiling.stretch import STRETCH, Stretch
from hivcal.models.shared.kernels.compiled import ARITHMETIC, Array
from hivcal.models.shared.protocol import Problem


class PublicRoute:
    def __init__(self, problem: Problem, excess_powers: Array) -> None:
        with graphs.pinned():
            self.model = graphs.model_of(problem)
        self.data = {x.name: x for x in self.model.data_vars}
        if graphs.EXCESS_POWERS in self.data:
            self.model.set_data(graphs.EXCESS_POWERS, excess_powers)
        start = problem.start(np.random.default_rng(0))
        self.shapes = {x.name: np.shape(start[x.name]) for x in self.model.value_vars}

    @cached_property
    def _function(self) -> Any:
        with graphs.pinned():
            return graphs.with_gradient(self.model, set(self.data))

    def __call__(self, point: Array) -> tuple[float, Array]:
        function = self._function
        try:
            value, gradient = function(*graphs.split(point, self.shapes).values())
        except (ArithmeticError, ValueError):
            return math.nan, np.full_like(point, np.nan)
        return float(value), gradient

    @cached_property
    def _compiled(self) -> Any:
        import nutpie
        import pymc as pm
        from pytensor.graph import graph_replace

        from hivcal.models.shared.fitting.kernel_op import KernelOp, as_data

        size = sum(map(math.prod, self.shapes.values()))
        with graphs.pinned(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Cannot cache compiled function")
            density = self.model.logp()
            with pm.Model(check_bounds=self.model.check_bounds) as whole:
                stretch = as_data(Stretch.none(size).as_data).values()
                point = KernelOp(STRETCH)(pm.Flat(graphs.POINT, shape=size), *stretch)
                parts = graphs.split(point, self.shapes)
                given = {x: x.type.filter_variable(parts[x.name]) for x in self.model.value_vars}
                pm.Potential("density", graph_replace(density, given, strict=False))
            return nutpie.compile_pymc_model(whole, **ARITHMETIC)

    def for_nutpie(self, start: Callable[[int], Array], stretch: Stretch) -> Any:
        return replace(self._compiled.with_data(**stretch.as_data), initial_point_func=start)

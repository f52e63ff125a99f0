"""A problem's PyMC model, as nutpie samples it: the log density of one flat point."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hivcal.calibration.sampler.stretch import Stretch
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting import points
from hivcal.models.shared.protocol import Problem
from hivcal.models.shared.results.quantities import SAMPLE


class Powers(NamedTuple):
    prior: float = 1.0
    likelihood: float = 1.0


UNSCALED = Powers()


class Density:
    def __init__(self, problem: Problem, powers: Powers = UNSCALED) -> None:
        from hivcal.calibration.sampler import compiling  # imports PyMC

        self.problem, self.model = problem, problem.build()
        self.shapes = points.shapes_of(problem)
        self.size = points.size_of(self.shapes)
        terms = compiling.terms_of(self.model, 1, powers.prior - 1, powers.likelihood - 1)
        self._compiled = partial(compiling.compiled, self.model, terms, self.shapes)
        self._unstretched = self._stretched = self._compiled(Stretch.none(self.size))
        self._stretch: Stretch | None = None
        self.fused = self._unstretched if isinstance(self._unstretched, compiling.Fused) else None
        """What the sampler calls, unless nutpie must compile the model."""

    def start(self, seed: int) -> Array:
        return points.joined(self.problem.start(np.random.default_rng(seed)), self.shapes)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        value, gradient = self._unstretched.with_gradient(point)
        return float(value), gradient

    def compile(self) -> None:
        """Now, and not when sampling begins."""
        self.for_nutpie(Stretch.none(self.size))

    def for_nutpie(self, stretch: Stretch) -> Any:
        if len(stretch.factors) and stretch is not self._stretch:
            self._stretch, self._stretched = stretch, self._compiled(stretch)
        compiled = self._stretched if len(stretch.factors) else self._unstretched
        # nutpie's own start is jittered by 1, which strands chains.
        return compiled.for_nutpie(lambda seed: stretch.inverted(self.start(seed)))

    def variables(self, draws: Array) -> xr.Dataset:
        """The sampler's variables, from points by (chain, draw, place)."""
        found = xr.Dataset(
            {
                name: ([*SAMPLE, *(f"{name}_dim_{axis}" for axis in range(x.ndim - 2))], x.copy())
                for name, x in points.split(draws, self.shapes).items()
            }
        )
        return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})


def log_densities(problem: Problem, sampled: Mapping[str, Array]) -> dict[str, Array]:
    """The log density of each draw's named priors, and its log likelihood."""
    from hivcal.calibration.sampler import compiling  # imports PyMC

    model, shapes = problem.build(), points.shapes_of(problem)
    size, found = points.size_of(shapes), {}
    draws = points.joined(sampled, shapes).reshape(-1, size)
    for name, weights in zip(Powers._fields, ((1, 0), (0, 1)), strict=True):
        terms = compiling.terms_of(model, 0, *weights)
        part = compiling.compiled(model, terms, shapes, Stretch.none(size))
        found[name] = np.array([part(point) for point in draws])
    return found

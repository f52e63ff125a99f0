"""A problem's log density: by the fast route where that is known to work, or the public one."""

import logging
import math
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hivcal.calibration.compiling import graphs
from hivcal.calibration.compiling.fast_route import TESTED, FastRoute, ShapeError
from hivcal.calibration.compiling.public_route import PublicRoute
from hivcal.calibration.compiling.stretch import Stretch
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.protocol import Problem
from hivcal.models.shared.results.quantities import SAMPLE


class Powers(NamedTuple):
    prior: float = 1.0
    likelihood: float = 1.0


UNSCALED = Powers()


class Density:
    def __init__(self, problem: Problem, powers: Powers = UNSCALED) -> None:
        self.problem, self._excess = problem, np.array(powers) - 1
        untested = [f"{x} {version(x)}" for x, tested in TESTED.items() if version(x) != tested]
        self.route: FastRoute | PublicRoute
        if untested:
            self._fall_back(f"has not been tested with {', '.join(untested)}")
        else:
            self._attempt(lambda: setattr(self, "route", FastRoute(problem, self._excess)))
        self.shapes = self.route.shapes
        self.size = sum(map(math.prod, self.shapes.values()))

    def _attempt(self, step: Callable[[], Any]) -> Any:
        """Whatever goes wrong in another library's private parts, the public route may work."""
        try:
            return step()
        except ShapeError:
            raise
        except Exception as error:
            self._fall_back(f"failed ({type(error).__name__}: {str(error).partition('\n')[0]})")
        return None

    def _fall_back(self, reason: str) -> None:
        # First, so that a fault in the model itself is raised with no word of routes.
        self.route = PublicRoute(self.problem, self._excess)
        _say_once(reason)

    def flat(self, values: Mapping[str, Array]) -> Array:
        return np.concatenate([np.ravel(values[name]) for name in self.shapes], dtype=float)

    def start(self, seed: int) -> Array:
        return self.flat(self.problem.start(np.random.default_rng(seed)))

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log density and its gradient. Both are NaN where the model raises an error."""
        return self.route(np.ascontiguousarray(point, float).reshape(self.size))

    def for_nutpie(self, stretch: Stretch) -> Any:
        """A compiled model. nutpie's own start is jittered by 1, which strands chains."""

        def compiled() -> Any:
            return self.route.for_nutpie(lambda seed: stretch.undone(self.start(seed)), stretch)

        return (isinstance(self.route, FastRoute) and self._attempt(compiled)) or compiled()

    def variables(self, points: Array) -> xr.Dataset:
        """The free variables, from points by (chain, draw, place)."""
        found = xr.Dataset(
            {
                name: ([*SAMPLE, *(f"{name}_dim_{axis}" for axis in range(x.ndim - 2))], x.copy())
                for name, x in graphs.split(points, self.shapes).items()
            }
        )
        return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})


@cache
def _say_once(reason: str) -> None:
    logging.getLogger("hivcal").warning(
        "The fast way of compiling %s, so nutpie's own is used. Results are as sound, but each fit "
        "takes longer to start. The tested versions are %s.",
        reason,
        " ".join(f"{name}=={tested}" for name, tested in TESTED.items()),
    )


def log_densities(problem: Problem, sampled: Mapping[str, Array]) -> dict[str, Array]:
    """The log prior and log likelihood of each draw, or nothing if the model does not name them."""
    usual = Density(problem)
    if graphs.EXCESS_POWERS not in usual.route.data:
        return {}
    points = np.hstack([sampled[x].reshape(-1, math.prod(y)) for x, y in usual.shapes.items()])
    base, *doubled = (
        np.array([density(point)[0] for point in points])
        for density in (usual, Density(problem, Powers(2, 1)), Density(problem, Powers(1, 2)))
    )
    return {name: x - base for name, x in zip(Powers._fields, doubled, strict=True)}

"""A linear map from the points that the sampler moves to the model's. It changes only the speed."""

from typing import NamedTuple, Self

import numpy as np

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, no_state
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.functions import TracedFunction
from hivcal.models.shared.kernels.named_arrays import NamedArray

POINT = "point"
"""The one variable that nutpie sees: all the model's, end to end, before any `Stretch`."""


def _no_projection(_: Named) -> dict[str, Values]:
    return {"projection": 0.0}


def _project(x: Named, r: Named) -> Named:
    return {"projection": x["projection"] + r["directions"] * r["point"]}


def _move(_: Named, r: Named) -> Named:
    return {"moved": r["scale"] * (r["point"] + np.sum(r["directions"] * r["amount"]))}


class Stretch(NamedTuple):
    """By a factor along each of a few perpendicular directions, and then along each axis."""

    scales: Array
    directions: Array
    """By (axis, direction). Each has length 1."""
    factors: Array

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.ones(size), np.zeros((size, 0)), np.zeros(0))

    def of_traced(self, point: Values) -> Values:
        if not (count := len(self.factors)):
            return point
        axes = [
            NamedArray.of({"point": point}, ["time"]),
            NamedArray.of({"scale": self.scales}, ["time"]),
            NamedArray.of({"directions": self.directions}, ["time", "cell"]),
        ]
        along = Course(_project, _no_projection, axes, count).run(["cell"], ["projection"])
        amounts = NamedArray.of({"amount": along["projection"] * (self.factors - 1)}, ["cell"])
        return Course(_move, no_state, [*axes, amounts], count).run(["time"], ["moved"])["moved"]

    def applied(self, points: Array) -> Array:
        """To points along the last axis."""
        found = np.array(points, order="C")
        function = TracedFunction(lambda x, _: self.of_traced(x), len(self.scales))
        for point in found.reshape(-1, points.shape[-1]):
            point[:] = function(point)
        return found

    def inverted(self, point: Array) -> Array:
        unscaled = point / self.scales
        amounts = np.einsum("ad,a->d", self.directions, unscaled) * (1 / self.factors - 1)
        return np.asarray(unscaled + np.einsum("ad,d->a", self.directions, amounts))

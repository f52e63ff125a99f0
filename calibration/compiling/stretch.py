"""A linear map from the points that the sampler moves to the model's. It changes only the speed."""

from typing import NamedTuple, Self

import numpy as np

from hivcal.models.shared.kernels.compiled import Array, Kernel, compiled


class Stretch(NamedTuple):
    """Along a few perpendicular directions, and then along each axis."""

    scales: Array
    directions: Array
    """By (direction, axis). Each has length 1."""
    gains: Array
    """By (axis, direction): each direction times its factor less 1."""

    @classmethod
    def of(cls, scales: Array, directions: Array, factors: Array) -> Self:
        return cls(*map(np.ascontiguousarray, (scales, directions, directions.T * (factors - 1))))

    @classmethod
    def none(cls, size: int) -> Self:
        return cls.of(np.ones(size), np.zeros((0, size)), np.zeros(0))

    @property
    def as_data(self) -> dict[str, Array]:
        return {f"stretch {name}": array for name, array in self._asdict().items()}

    def applied(self, points: Array) -> Array:
        """To points along the last axis."""
        found = np.array(points, order="C")
        for point in found.reshape(-1, points.shape[-1]):
            point[:] = stretched(point, *self)
        return found

    def undone(self, point: Array) -> Array:
        factors = 1 + np.einsum("da,ad->d", self.directions, self.gains)
        return _along(point / self.scales, self.directions, self.gains / -factors)


@compiled
def _along(point: Array, directions: Array, gains: Array) -> Array:
    # In this order neither inner loop is a running sum, so the processor takes several at a time.
    amounts, found = np.zeros(len(directions)), point.copy()
    for axis in range(len(point)):
        for direction in range(len(amounts)):
            amounts[direction] += gains[axis, direction] * point[axis]
    for direction in range(len(amounts)):
        amount = amounts[direction]
        for axis in range(len(point)):
            found[axis] += amount * directions[direction, axis]
    return found


@compiled
def stretched(point: Array, scales: Array, directions: Array, gains: Array) -> Array:
    return scales * _along(point, directions, gains)


@compiled
def pulled(gradient: Array, scales: Array, directions: Array, gains: Array) -> Array:
    """The gradient for the sampler's point, from that for the model's."""
    return _along(scales * gradient, directions, gains)


@compiled
def _pullback(
    point: Array, scales: Array, directions: Array, gains: Array, found: Array, gradient: Array
) -> tuple[Array]:
    return (pulled(gradient, scales, directions, gains),)


STRETCH = Kernel(stretched, _pullback, differentiable=1, output_ndim=1)

"""A problem's unknowns, as named arrays and end to end in one vector."""

import math
from collections.abc import Mapping

import numpy as np

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.protocol import Problem

UNKNOWNS = "unknowns"
"""The free variable of a stated model's PyMC model, which is that vector."""
PRIOR_SCORES = "prior_scores"
"""The variable of a PyMC model that holds its named priors' standard normal scores."""

type Shapes = Mapping[str, tuple[int, ...]]


def shapes_of(problem: Problem) -> Shapes:
    return {name: np.shape(x) for name, x in problem.start(np.random.default_rng(0)).items()}


def size_of(shapes: Shapes) -> int:
    return sum(map(math.prod, shapes.values()))


def split(points: Values, shapes: Shapes) -> dict[str, Values]:
    """The arrays that lie end to end along the last axis."""
    found, at, before = {}, 0, tuple(points.shape[x] for x in range(points.ndim - 1))
    for name, shape in shapes.items():
        found[name] = points[..., at : at + math.prod(shape)].reshape((*before, *shape))
        at += math.prod(shape)
    return found


def joined(arrays: Mapping[str, Array], shapes: Shapes) -> Array:
    """`split`, undone."""
    parts = [
        np.reshape(x := arrays[name], (*np.shape(x)[: np.ndim(x) - len(shape)], math.prod(shape)))
        for name, shape in shapes.items()
    ]
    return np.concatenate(parts, axis=-1, dtype=float)

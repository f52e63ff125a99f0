"""A problem's PyMC model, compiled to one function for its log density and gradient."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.protocol import Problem

EXCESS_POWERS = "powers_less_1"
"""Data that raise the priors and the likelihood to a power, so that a refit compiles nothing."""
POINT = "sampled point"
"""The one variable that nutpie sees: all the model's, end to end, before any `Stretch`."""

# A user's own choices for other work must not reach our code. Fast maths would let fresh and cached
# code give different draws for one seed. Settings that cannot be pinned are in the cache's key.
_PINNED = {"floatX": "float64", "cast_policy": "numpy+floatX", "cxx": "", "numba__fastmath": False}


@contextmanager
def pinned() -> Iterator[None]:
    """PyTensor's settings, for building and compiling a model."""
    # PyTensor warns on import when there is no C++ compiler, which Numba does not need.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    import pytensor

    with pytensor.config.change_flags(**_PINNED):
        yield


def model_of(problem: Problem) -> Any:
    """With EXCESS_POWERS, if it names its scores and likelihood as the protocol asks."""
    import pymc as pm

    model = problem.build()
    scores = model.named_vars.get("prior_scores", model.named_vars.get("scores"))
    if scores is not None and "likelihood" in model.named_vars:
        with model:
            excess, prior = pm.Data(EXCESS_POWERS, np.zeros(2)), -0.5 * (scores * scores).sum()
            pm.Potential("powers", excess[0] * prior + excess[1] * model["likelihood"])
    return model


def split(points: Array, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Array]:
    """The variables that lie end to end along the last axis."""
    found, at, before = {}, 0, tuple(points.shape[x] for x in range(points.ndim - 1))
    for name, shape in shapes.items():
        found[name] = points[..., at : at + math.prod(shape)].reshape((*before, *shape))
        at += math.prod(shape)
    return found


def with_gradient(model: Any, changing: set[str]) -> Any:
    import pytensor.tensor as pt
    from pymc.pytensorf import compile as compile_function
    from pytensor.compile import SharedVariable
    from pytensor.graph import clone_replace, graph_inputs, rewrite_graph

    density = model.logp()
    shared = (x for x in graph_inputs([density]) if isinstance(x, SharedVariable))
    fixed = {x: pt.constant(x.get_value()) for x in shared if x.name not in changing}
    rewrites = ["canonicalize", "stabilize"]
    if not model.check_bounds:
        rewrites.append("local_remove_check_parameter")
    density = rewrite_graph(clone_replace(density, fixed), include=rewrites)
    gradient = pt.concatenate([x.ravel() for x in pt.grad(density, model.value_vars)])
    with model:
        return compile_function(model.value_vars, [density, gradient], mode="NUMBA")

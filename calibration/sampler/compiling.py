"""A PyMC model's log density, as a function of one flat point, for nutpie.

A graph of traced operations alone, as every stated model has, is fused into one function of machine
code that is kept on disk. nutpie compiles any other graph, which takes longer with each node.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.compile import ViewOp
from pytensor.graph import Constant, ancestors, graph_replace

from hivcal.calibration.sampler.stretch import POINT, Stretch
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.fitting import points
from hivcal.models.shared.fitting.ops import TracedOp, pinned
from hivcal.models.shared.kernels.compiled import ARITHMETIC
from hivcal.models.shared.kernels.functions import TracedFunction

type Start = Callable[[int], Array]
"""From a seed to a chain's first point."""


class Term(NamedTuple):
    """The log density is the sum of its terms."""

    variable: Values
    """Of the model's value variables."""
    formula: Callable[[Values], Values]
    """From that variable to a number."""


def terms_of(model: Any, whole: float, prior: float, likelihood: float) -> list[Term]:
    """The model's log density, that of its named priors, and its log likelihood, so weighted.

    Potentials count as likelihood. In a model with no scores, all the priors count as named.
    """
    free, data = model.free_RVs, [*model.observed_RVs, *model.potentials]
    has_scores = points.PRIOR_SCORES in model.named_vars

    def weighted(weight: float, variables: Sequence[Any], jacobian: bool = True) -> list[Term]:
        parts = model.logp(variables, jacobian, sum=False) if weight and variables else []
        return [Term(x, partial(_weighted_sum, weight)) for x in parts]

    with pinned():
        terms = [*weighted(whole, free), *weighted(whole + likelihood, data)]
        if not (prior and has_scores):
            return [*terms, *weighted(prior, free, jacobian=False)]
        (scores,) = model.replace_rvs_by_values([model[points.PRIOR_SCORES]])
    return [*terms, Term(scores, lambda x: -prior / 2 * (x**2).sum())]


def _weighted_sum(weight: float, values: Values) -> Values:
    return values.sum() if weight == 1 else weight * values.sum()


def _inputs(model: Any, point: Values, shapes: points.Shapes) -> dict[Any, Values]:
    parts = {points.UNKNOWNS: point} | points.split(point, shapes)
    return {x: parts[x.name] for x in model.value_vars}


def compiled(
    model: Any, terms: Sequence[Term], shapes: points.Shapes, stretch: Stretch
) -> "Fused | Unfused":
    is_traced = all(
        isinstance(x.owner.op, TracedOp | ViewOp)
        if x.owner
        else isinstance(x, Constant) or x in model.value_vars
        for x in ancestors([term.variable for term in terms])
    )
    return (Fused if is_traced else Unfused)(model, terms, shapes, stretch)


class Fused(TracedFunction):
    def __init__(
        self, model: Any, terms: Sequence[Term], shapes: points.Shapes, stretch: Stretch
    ) -> None:
        def log_density(point: Values, _: Values) -> Values:
            known = _inputs(model, stretch.of_traced(point), shapes)

            def traced(x: Any) -> Values:
                if x not in known:
                    if not x.owner:
                        return x.data
                    op, inputs = x.owner.op, map(traced, x.owner.inputs)
                    known[x] = next(inputs) if isinstance(op, ViewOp) else op.function(*inputs)
                return known[x]

            return np.stack([formula(traced(x)) for x, formula in terms]).sum()

        super().__init__(log_density, points.size_of(shapes))

    def for_nutpie(self, start: Start) -> Any:
        # It is compiled here, and not in each of the sampler's threads.
        self.for_one_thread()
        return from_pyfunc(
            self.size,
            self.for_one_thread,
            lambda *_: lambda point: {POINT: point.copy()},
            [np.dtype(float)],
            [(self.size,)],
            [POINT],
            make_initial_point_fn=start,
        )


class Unfused:
    """Any other graph, as it is."""

    def __init__(
        self, model: Any, terms: Sequence[Term], shapes: points.Shapes, stretch: Stretch
    ) -> None:
        size = points.size_of(shapes)
        with pinned(), pm.Model(check_bounds=model.check_bounds) as self.model:
            point = pm.Flat(POINT, shape=size)
            if len(stretch.factors):
                point = TracedOp(lambda x, _: stretch.of_traced(x), (size,), size)(point)
            parts = _inputs(model, point, shapes)
            given = {x: x.type.filter_variable(y) for x, y in parts.items()}
            total = pt.add(*(formula(x) for x, formula in terms))
            pm.Potential("density", graph_replace(total, given, strict=False))

    def for_nutpie(self, start: Start) -> Any:
        return replace(self._by_nutpie, initial_point_func=start)

    @cached_property
    def _by_nutpie(self) -> Any:
        with pinned(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Cannot cache compiled function")
            return nutpie.compile_pymc_model(self.model, **ARITHMETIC)

    @cached_property
    def _function(self) -> Any:
        with pinned():
            outputs = [self.model.logp(), self.model.dlogp()]
            return self.model.compile_fn(outputs, mode="FAST_COMPILE", point_fn=False)

    def __call__(self, point: Array) -> Array:
        return self.with_gradient(point)[0]

    def with_gradient(self, point: Array) -> tuple[Array, Array]:
        value, gradient = self._function(point)
        return value, gradient

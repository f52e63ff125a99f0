"""A PyMC model's log density, as a function of one flat point, compiled by nutpie.

Compile time grows with each node of a graph. So a graph of traced operations alone, as every stated
model has, is first fused into one, which is the same node for all of them.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import ViewOp
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Constant, Op, ancestors, graph_replace
from pytensor.link.numba.dispatch import numba_funcify

from hivcal.calibration.sampler.stretch import POINT, Stretch
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.fitting import points
from hivcal.models.shared.fitting.ops import TracedOp, pinned
from hivcal.models.shared.kernels.compiled import ARITHMETIC
from hivcal.models.shared.kernels.functions import TracedFunction
from hivcal.models.shared.tracing.calls import interpreter

_ONE = np.ones(1)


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

    @property
    def for_nutpie(self) -> Any:
        """It holds only an address, which is good for as long as this lives."""
        return _fused_model(self.size).with_data(table=self.gradient_table.ctypes.data)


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

    @cached_property
    def for_nutpie(self) -> Any:
        return _by_nutpie(self.model)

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


class _FusedOp(Op):  # type: ignore[misc]
    """The value and the gradient of a `TracedFunction`, from a point and its table's address."""

    __props__ = ()

    def make_node(self, point: Values, table: Values) -> Apply:
        return Apply(self, [point, table], [pt.dscalar(), point.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0], outputs[1][0] = _value_and_gradient()(*inputs)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], [False, False]]

    def pullback(self, inputs: Values, outputs: Values, cotangents: Values) -> list[Values]:
        return [cotangents[0] * outputs[1], DisconnectedType()()]


@lru_cache
def _value_and_gradient() -> Any:
    run, one = interpreter(), _ONE.ctypes.data

    def value_and_gradient(point: Any, table: Any) -> Any:
        point, value, gradient = np.ascontiguousarray(point), np.zeros(()), np.zeros(point.size)
        run(table.item(), point.ctypes, 0, value.ctypes, one, gradient.ctypes)
        return value, gradient

    return numba.njit(value_and_gradient)


numba_funcify.register(_FusedOp)(lambda *_, **__: _value_and_gradient())


@lru_cache(100)
def _fused_model(size: int) -> Any:
    with pinned(), pm.Model() as model:
        table = pytensor.shared(np.array(0, np.int64), "table")
        pm.Potential("density", _FusedOp()(pm.Flat(POINT, shape=size), table)[0])
    return _by_nutpie(model)


def _by_nutpie(model: Any) -> Any:
    with pinned(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Cannot cache compiled function")
        return nutpie.compile_pymc_model(model, **ARITHMETIC)

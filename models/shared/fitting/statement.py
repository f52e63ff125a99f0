"""How a model states its priors, pooling, curves over time, outputs and observations.

A statement is run twice. Traced, it becomes the PyMC model. On NumPy arrays, with draws along one
more axis at the end, it gives the results.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting import densities
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.kernels.traced import einsum, elementwise, is_tracing

SCORES = "scores"
"""The unknown that holds the standard normal scores of the named priors."""

type Scatter = Callable[[str, tuple[int, ...]], Array]
"""From an unknown's name and shape, to draws of standard scores."""


class Output(NamedTuple):
    values: Values
    dims: tuple[str, ...]
    unit: str
    label: str


class Statement:
    """Its unknowns come from `values`, or else are drawn from their priors with `scatter`."""

    def __init__(
        self,
        inputs: Mapping[str, Any],
        values: Mapping[str, Values] | None = None,
        scatter: Scatter | None = None,
    ) -> None:
        self.inputs, self.values, self._scatter = inputs, dict(values or {}), scatter
        self.log_priors: dict[str, Callable[[], Values]] = {}
        """The terms of the log density but the likelihood. Draws never need them worked out."""
        self.outputs: dict[str, Output] = {}
        self.prior_scores: Values = None
        self.named_priors: Named = {}
        self.expected: Values = None
        self.parameters: Values = None

    def table(self, name: str) -> NamedArray:
        """One of the problem's inputs."""
        table: NamedArray = self.inputs[name]
        return table

    def fixed(self, values: Values) -> Values:
        """Numbers that are known, ready for arithmetic with unknowns."""
        return np.asarray(values) if is_tracing() else np.asarray(values)[..., None]

    def unknown(self, name: str) -> Values:
        """With no prior but what `add` gives it."""
        return self.values[name]

    def add(self, name: str, log_density: Callable[[], Values]) -> None:
        """A term of the log prior density. It replaces any other of its name."""
        self.log_priors[name] = log_density

    def transformed(self, values: Named, log_jacobian: Callable[[], Values]) -> None:
        """For coordinates: they give these unknowns, with this log determinant in all."""
        self.values |= values
        self.add(f"Jacobian of {', '.join(values)}", log_jacobian)

    def normal(self, name: str, mean: Values = 0.0, sd: Values = 1.0, shape: Any = None) -> Values:
        """It has the shape of `mean`, unless given another."""
        if name not in self.values and self._scatter:
            shape = np.shape(mean)[:-1] if shape is None else tuple(np.atleast_1d(shape).tolist())
            self.values[name] = mean + sd * self._scatter(name, shape)
        x = self.values[name]
        self.add(name, lambda: elementwise(_normal, x, mean, sd))
        return x

    def priors(self, shared: SharedPriors, names: Sequence[str] = ()) -> NamedArray:
        """The priors file's, by name. Rows past the last name hold those drawn many times."""
        scores = self.normal(SCORES, shape=shared.size)
        p = NamedArray(shared.at_scores(scores), ["row"], tuple(names or shared.names))
        self.prior_scores, self.named_priors = scores, {name: p[name] for name in shared.names}
        return p

    def pooled(
        self, name: str, count: int, centre: Values, spread: Values, freedom: float | None = None
    ) -> Values:
        """Effects of this many areas or groups, normal about their centre. With degrees of
        `freedom` they are Student's t, so that one may stand apart."""
        if freedom is None:
            return centre + spread * self.normal(name, shape=count)
        if name not in self.values and self._scatter:
            chances = special.ndtr(self._scatter(name, (count,)))
            self.values[name] = special.stdtrit(freedom, chances)
        scores = self.values[name]
        self.add(name, lambda: elementwise(_student_t(freedom), scores))
        return centre + spread * scores

    def random_walk(self, name: str, length: int, spread: Values, kept: Values = 1.0) -> Values:
        """From 0, each value is `kept` times the last, plus a normal step of size `spread`.

        Either may be one number, or one for each step.
        """
        steps = NamedArray.of(
            {"step": spread * self.normal(name, shape=length), "kept": kept}, ["time"]
        )
        return Course(_autoregression, _at_zero, [steps]).run(["time"], ["walk"])["walk"]

    def smooth_curve(self, name: str, basis: Array, swing: Values) -> Values:
        """A Gaussian process, with this standard deviation. `basis` is by (score, time), as
        `curves.matern_basis` gives it."""
        return swing * einsum("st,s->t", basis, self.normal(name, shape=len(basis)))

    def output(
        self, name: str, values: Values, dims: Sequence[str] = (), unit: str = "", label: str = ""
    ) -> Values:
        """A named variable of the PyMC model. The problem's `coords` label its dimensions."""
        self.outputs[name] = Output(values, tuple(dims), unit, label or name)
        return values

    def observe(self, expected: Values, parameters: NamedArray) -> Values:
        """The problem's observations are distributed about these values, which it returns."""
        self.expected, self.parameters = expected, parameters.array
        return expected

    @property
    def log_prior(self) -> Values:
        return np.concatenate([np.ravel(term()) for term in self.log_priors.values()]).sum()


def _normal(x: Values, mean: Values, sd: Values) -> Values:
    return densities.normal((x - mean) / sd, sd)


@cache
def _student_t(freedom: float) -> Callable[[Values], Values]:
    return lambda score: densities.student_t(score**2, freedom)


def _at_zero(_: Named) -> dict[str, Values]:
    return {"walk": 0.0}


def _autoregression(x: Named, r: Named) -> Named:
    return {"walk": r["kept"] * x["walk"] + r["step"]}

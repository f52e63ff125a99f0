"""Every scalar prior as one vector of standard normal scores.

A score maps to a value through the prior's quantile function, held in a table. The sampler then
sees the same round shape whatever the priors are, and changing one needs no new compilation.
The table is a cubic spline on the log or log-odds scale, so it is exact for the normal families.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special
from scipy.interpolate import CubicSpline

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.formula import Lookup
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.kernels.traced import einsum
from hivcal.models.shared.results.quantities import SAMPLE, quantity
from hivcal.priors.distributions import Distribution
from hivcal.priors.entries import Priors

_EDGE = 6.0
_STEP = 0.125
_KNOTS = np.arange(-_EDGE, _EDGE + _STEP / 2, _STEP)
_PLAIN, _LOG, _LOG_ODDS = 0, 1, 2
_LARGEST_EXPONENT = 709.0


def prior_table(distributions: Sequence[Distribution]) -> tuple[Array, Array]:
    """Spline values and slopes (prior, knot, 2), and each prior's (scale, offset, width)."""
    splines = np.empty((len(distributions), len(_KNOTS), 2))
    links = np.empty((len(distributions), 3))
    for row, distribution in enumerate(distributions):
        low, high = distribution.support
        values = distribution.at_score(_KNOTS)
        if distribution.is_fixed or math.isinf(low):
            links[row] = _PLAIN, 0, 1
        elif math.isinf(high):
            links[row] = _LOG, low, 1
            values = np.log(np.clip(values - low, 1e-300, 1e300))
        else:
            links[row] = _LOG_ODDS, low, high - low
            values = special.logit(np.clip((values - low) / (high - low), 1e-300, 1 - 1e-16))
        splines[row, :, 0] = values
        splines[row, :, 1] = CubicSpline(_KNOTS, values)(_KNOTS, 1)
    return splines, links


def score_of(distribution: Distribution, values: Array) -> Array:
    """Roughly the scores that give `values`, to start chains from."""
    return np.asarray(np.interp(values, distribution.at_score(_KNOTS), _KNOTS))


def _value_at(score: Values, prior: Named, splines: Lookup) -> Values:
    """By cubic Hermite interpolation. Past the table's edge the curve goes on straight."""
    inside = np.clip(score, -_EDGE, _EDGE)
    knot = np.minimum(np.floor((inside + _EDGE) / _STEP), len(_KNOTS) - 2)
    t, at = (inside + _EDGE) / _STEP - knot, 2 * (prior["row"] * len(_KNOTS) + knot)
    rise, left, right = splines[at + 2] - splines[at], splines[at + 1], splines[at + 3]
    left, right = left * _STEP, right * _STEP
    square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise
    beyond = np.where(score < 0, left, right) / _STEP * (score - inside)
    linked = splines[at] + t * (left + t * (square + t * cube)) + beyond
    is_plain, is_log = prior["link"] == _PLAIN, prior["link"] == _LOG
    exponent = np.where(is_plain, 0.0, np.where(is_log, linked, -linked))
    power = np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
    value = np.where(is_plain, linked, np.where(is_log, power, 1 / (1 + power)))
    return prior["offset"] + prior["width"] * value


class Copula(NamedTuple):
    """Priors that go together. Each keeps its own distribution."""

    names: Sequence[str]
    correlation: Array
    """Of their normal scores."""


class SharedPriors:
    """A model's fitted priors, sampled as standard scores."""

    def __init__(
        self, priors: Priors, repeats: Mapping[str, int] | None = None, copula: Copula | None = None
    ) -> None:
        """Those in `repeats` come last, and each is drawn that many times."""
        repeats = repeats or {}
        self.priors = {x: y for x, y in priors.items() if y.used_in == "fit" and x not in repeats}
        self.names = list(self.priors)
        splines, links = prior_table([priors[x].distribution for x in (*self.names, *repeats)])
        rows = np.arange(len(links)).repeat([1] * len(self.names) + list(repeats.values()))
        self.data: dict[str, Any] = {"prior_rows": rows, "splines": splines, "links": links}
        self.size, self._mixing = len(rows), None
        if copula:
            places = [self.names.index(name) for name in copula.names]
            self._mixing = np.eye(self.size)
            self._mixing[np.ix_(places, places)] = np.linalg.cholesky(copula.correlation)
            # A change to one of these changes the others' prior too, given it.
            self.data |= {"mixing": self._mixing, "correlated_splines": splines[places]}

    def at_scores(self, scores: Values) -> Values:
        """From independent scores by prior, and then by draw if they have any."""
        rows = self.data["prior_rows"]
        scores = scores if self._mixing is None else einsum("ij,j->i", self._mixing, scores)
        links = dict(zip(("link", "offset", "width"), self.data["links"][rows].T, strict=True))
        priors, splines = (
            NamedArray.of({"row": rows, **links}, ["item"]),
            self.data["splines"].ravel(),
        )
        return apply(
            _value_at, NamedArray(scores, ["item"]), priors, NamedArray(splines, ["lookup"])
        ).array

    def values(self, scores: Array) -> dict[str, Array]:
        """From scores by (prior, ...)."""
        values = self.at_scores(scores.reshape(len(scores), -1)).reshape(scores.shape)
        return dict(zip(self.names, values, strict=False))

    def start(self, rng: np.random.Generator, **guesses: float) -> Array:
        """Scores about the priors' medians, or close to the values guessed."""
        scores = rng.uniform(-0.5, 0.5, len(self.names))
        for name, value in guesses.items():
            place = self.names.index(name)
            guessed = score_of(self.priors[name].distribution, np.array(value))
            scores[place] = np.clip(guessed, -3, 3) + scores[place] / 20
        return scores

    def quantities(
        self, values: Mapping[str, Array], shape: Sequence[int] | None = None
    ) -> dict[str, xr.DataArray]:
        """From values by (chain, draw), or by draw if given that `shape`."""
        found = {}
        for name, x in self.priors.items():
            array = values[name].reshape(shape or values[name].shape)
            found[name] = quantity(
                array, SAMPLE, x.unit, x.description, not x.distribution.is_fixed
            )
        return found

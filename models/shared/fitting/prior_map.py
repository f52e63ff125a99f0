"""Every scalar prior as one vector of standard normal scores.

A score maps to a value through the prior's quantile function, held in a table. The sampler then
sees the same round shape whatever the priors are, and changing one needs no new compilation.
The table is a cubic spline on the log or log-odds scale, so it is exact for the normal families.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special
from scipy.interpolate import CubicSpline

from hivcal.models.shared.kernels.compiled import Array, Indices, Kernel, compiled
from hivcal.models.shared.results.quantities import SAMPLE, quantity
from hivcal.priors.distributions import Distribution
from hivcal.priors.entries import Priors

_EDGE = 6.0
_STEP = 0.125
_KNOTS = np.arange(-_EDGE, _EDGE + _STEP / 2, _STEP)
_PLAIN, _LOG, _LOG_ODDS = 0, 1, 2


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


@compiled
def _value_and_slope(score: float, spline: Array, link: Array) -> tuple[float, float]:
    if math.isnan(score):
        return math.nan, math.nan
    inside = min(max(score, -_EDGE), _EDGE)
    knot = min(int((inside + _EDGE) / _STEP), len(spline) - 2)
    t = (inside + _EDGE) / _STEP - knot
    rise = spline[knot + 1, 0] - spline[knot, 0]
    left, right = spline[knot, 1] * _STEP, spline[knot + 1, 1] * _STEP
    square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise
    slope = (left + t * (2 * square + 3 * t * cube)) / _STEP
    # Past the table's edge the curve goes on straight.
    value = spline[knot, 0] + t * (left + t * (square + t * cube)) + slope * (score - inside)
    if link[0] == _LOG:
        value = math.exp(value)
        slope *= value
    elif link[0] == _LOG_ODDS:
        value = 1 / (1 + math.exp(-value))
        slope *= value * (1 - value)
    return link[1] + link[2] * value, link[2] * slope


@compiled
def values_at(scores: Array, rows: Indices, splines: Array, links: Array) -> Array:
    """The value of prior `rows[i]` at `scores[i]`."""
    values = np.empty(len(scores))
    for i in range(len(scores)):
        values[i] = _value_and_slope(scores[i], splines[rows[i]], links[rows[i]])[0]
    return values


@compiled
def _pullback(
    scores: Array, rows: Indices, splines: Array, links: Array, values: Array, gradient: Array
) -> tuple[Array]:
    result = np.empty(len(scores))
    for i in range(len(scores)):
        result[i] = gradient[i] * _value_and_slope(scores[i], splines[rows[i]], links[rows[i]])[1]
    return (result,)


PRIOR_MAP = Kernel(values_at, _pullback, differentiable=1, output_ndim=1)


def prior_values(scores: Array, data: Mapping[str, Any]) -> Array:
    """From scores by (prior, ...), for the `SharedPriors` whose `data` these are."""
    rows = np.repeat(data["prior_rows"], scores[0].size)
    return values_at(scores.ravel(), rows, data["splines"], data["links"]).reshape(scores.shape)


class SharedPriors:
    """A model's fitted priors, sampled as standard scores."""

    def __init__(self, priors: Priors, repeats: Mapping[str, int] | None = None) -> None:
        """Those in `repeats` come last, and each is drawn that many times."""
        repeats = repeats or {}
        self.priors = {x: y for x, y in priors.items() if y.used_in == "fit" and x not in repeats}
        self.names = list(self.priors)
        splines, links = prior_table([priors[x].distribution for x in (*self.names, *repeats)])
        rows = np.arange(len(links)).repeat([1] * len(self.names) + list(repeats.values()))
        self.data: dict[str, Any] = {"prior_rows": rows, "splines": splines, "links": links}

    def values(self, scores: Array) -> dict[str, Array]:
        """From scores by (prior, ...)."""
        return dict(zip(self.names, prior_values(scores, self.data), strict=False))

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

"""The distributions of observations. Each states its log density, and how to draw from it.

The tracer derives the gradient from that density, and the pointwise log likelihood is that density
too. `row` has an `Observation`'s numbers by name, and `noise` is the value of its prior for noise.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting import densities
from hivcal.models.shared.fitting.densities import log_rising_factorial
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.symbols import greatest

# Draws from wide priors can expect more than NumPy's generators take.
_MOST = 1e15


class Rows(NamedTuple):
    """Some observations of one family."""

    numbers: NamedArray
    noise: Indices
    """Each one's place among the parameters."""

    @property
    def for_draws(self) -> Named:
        return {name: x[:, None] for name, x in self.numbers.items()}


class Family(ABC):
    name: str
    """Of the distribution, as the PyMC model prints it."""
    is_joint = False
    """Whether errors are shared between indicators, which must then be one observed variable."""

    @property
    def censored(self) -> "Family":
        """The family of a figure that is known only to lie from its `value` to its `most`."""
        return self

    @abstractmethod
    def log_likelihood(self, value: Values, expected: Values, p: NamedArray, rows: Rows) -> Values:
        """Each row's log density given those before it, times its `power`."""

    @abstractmethod
    def replicates(
        self, expected: Array, p: NamedArray, rows: Rows, rng: np.random.Generator
    ) -> Array:
        """New data by (row, draw)."""


class Independent(Family):
    """Its rows are independent, given their expected values."""

    @abstractmethod
    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        """A formula. It may leave out `log_constant`."""

    def log_constant(self, value: Values, row: Named) -> Values:
        """The part that no parameter changes, which is worked out once."""
        return 0.0

    @abstractmethod
    def draw(self, mean: Array, noise: Array, row: Named, rng: np.random.Generator) -> Array: ...

    def _weighted(
        self, constant: Values, value: Values, mean: Values, noise: Values, row: Named
    ) -> Values:
        return row["power"] * (constant + self.log_density(value, mean, noise, row))

    def log_likelihood(self, value: Values, expected: Values, p: NamedArray, rows: Rows) -> Values:
        given = [NamedArray(x, ["area"]) for x in (value, expected, p.array[rows.noise])]
        constant = apply(self.log_constant, given[0], rows.numbers)
        return apply(self._weighted, constant, *given, rows.numbers).array

    def replicates(
        self, expected: Array, p: NamedArray, rows: Rows, rng: np.random.Generator
    ) -> Array:
        return self.draw(expected, p.array[rows.noise], rows.for_draws, rng)


class _Discrete(Independent):
    def __init__(self) -> None:
        self._censored = _CensoredCounts(self)

    @property
    def censored(self) -> Family:
        return self._censored


class _NegativeBinomial(_Discrete):
    """Poisson, about a mean with extra relative noise."""

    name = "NegativeBinomial"

    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        size, excess = 1 / noise**2, mean * noise**2
        rising = log_rising_factorial(size, value)
        return rising + value * np.log(excess) - (size + value) * np.log1p(excess)

    def log_constant(self, value: Values, row: Named) -> Values:
        return -log_rising_factorial(1.0, value)

    def draw(self, mean: Array, noise: Array, row: Named, rng: np.random.Generator) -> Array:
        return rng.poisson(rng.gamma(noise**-2, mean.clip(0, _MOST) * noise**2)).astype(float)


class _BetaBinomial(_Discrete):
    """`value` of `trials`, with extra noise in the log odds."""

    name = "BetaBinomial"

    def _shapes(self, mean: Values, noise: Values) -> tuple[Values, Values]:
        return 1 / ((1 - mean) * noise**2), 1 / (mean * noise**2)

    def _ways(self, alpha: Values, beta: Values, both: Values, value: Values, row: Named) -> Values:
        parts = (alpha, value), (beta, row["trials"] - value), (both, row["trials"])
        hits, misses, trials = (log_rising_factorial(*x) for x in parts)
        return hits + misses - trials

    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        alpha, beta = self._shapes(mean, noise)
        return self._ways(alpha, beta, alpha + beta, value, row)

    def log_constant(self, value: Values, row: Named) -> Values:
        return -self._ways(1.0, 1.0, 1.0, value, row)

    def draw(self, mean: Array, noise: Array, row: Named, rng: np.random.Generator) -> Array:
        share = rng.beta(*self._shapes(mean.clip(1 / _MOST, 1 - 1 / _MOST), noise))
        return np.asarray(rng.binomial(row["trials"].astype(int), share), float)


def _variance(noise: Values, row: Named) -> Values:
    return row["variance"] + row["weight"] * noise**2


class _LogNormal(Independent):
    """Its log has the variance `variance + weight * noise**2`."""

    name = "LogNormal"

    @property
    def censored(self) -> Family:
        return _CENSORED_RATE

    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        return densities.lognormal(value, mean, _variance(noise, row))

    def draw(self, mean: Array, noise: Array, row: Named, rng: np.random.Generator) -> Array:
        return np.asarray(mean * rng.lognormal(0, np.sqrt(_variance(noise, row)), mean.shape))


class _StudentT(Independent):
    """Its squared scale is `variance + weight * noise**2`."""

    name, degrees_of_freedom = "StudentT", 4.0

    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        variance = _variance(noise, row)
        square = (value - mean) ** 2 / variance
        return densities.student_t(square, self.degrees_of_freedom) - np.log(variance) / 2

    def draw(self, mean: Array, noise: Array, row: Named, rng: np.random.Generator) -> Array:
        errors = rng.standard_t(self.degrees_of_freedom, mean.shape)
        return np.asarray(mean + np.sqrt(_variance(noise, row)) * errors)


class _Band(_StudentT):
    """Flat from `value` to `most`. Normal shoulders would be too steep for an exponential path.

    A replicate is the lower edge of a band as wide.
    """

    name, degrees_of_freedom = "Band", 8.0

    def _shoulders(self, noise: Values, row: Named) -> Values:
        """Their area, where the top has a height of 1."""
        peak = np.exp(densities.student_t(0.0, self.degrees_of_freedom))
        return np.sqrt(_variance(noise, row)) / peak

    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        width, shoulders = row["most"] - row["value"], self._shoulders(noise, row)
        beyond = super().log_density(np.clip(mean, value, value + width), mean, noise, row)
        return beyond - np.log1p(width / shoulders)

    def draw(self, mean: Array, noise: Array, row: Named, rng: np.random.Generator) -> Array:
        width, edge = row["most"] - row["value"], super().draw(mean, noise, row, rng)
        within = rng.random(mean.shape) * (width + self._shoulders(noise, row))
        return np.asarray(np.where(within < width, mean - within, edge - width * (edge < mean)))


class _Censored(Independent):
    def __init__(self, whole: Independent) -> None:
        self.whole, self.name = whole, f"Censored{whole.name}"

    def draw(self, mean: Array, noise: Array, row: Named, rng: np.random.Generator) -> Array:
        return self.whole.draw(mean, noise, row, rng)


class _CensoredCounts(_Censored):
    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        def log_probability(count: Values) -> Values:
            constant = self.whole.log_constant(count, row)
            return constant + self.whole.log_density(count, mean, noise, row)

        def add_next(number: Values, so_far: State) -> State:
            term = log_probability(least + np.minimum(number + 1, others))
            total = densities.log_add_exp(so_far["total"], term)
            return {"total": np.where(number < others, total, so_far["total"])}

        least = np.floor(value)
        others = np.maximum(np.floor(row["most"]) - least, 0.0)
        return repeat(add_next, {"total": log_probability(least)}, greatest(others))["total"]


class _CensoredLogNormal(_Censored):
    def log_density(self, value: Values, mean: Values, noise: Values, row: Named) -> Values:
        spread = np.sqrt(_variance(noise, row))
        low, high = (np.log(x / mean) / spread for x in (value, row["most"]))
        # The smaller tail keeps its digits.
        near, far = (
            densities.log_normal_tail(np.where(low + high > 0, x, -y))
            for x, y in ((low, high), (high, low))
        )
        return near + np.log1p(-np.exp(far - near))


COUNT, SHARE, RATE = _NegativeBinomial(), _BetaBinomial(), _LogNormal()
LEVEL, BAND, _CENSORED_RATE = _StudentT(), _Band(), _CensoredLogNormal(RATE)

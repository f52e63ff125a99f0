"""Observations in six families, with the replicates that a fit predicts for them.

| Family   | Distribution                                                                |
| -------- | --------------------------------------------------------------------------- |
| COUNT    | Negative binomial: Poisson, with extra relative noise                       |
| SHARE    | Beta-binomial: `value` of `trials`, with extra noise in the log-odds        |
| RATE     | Lognormal, with variance `variance + weight * noise**2`                     |
| LEVEL    | Student t, with that as its squared scale                                   |
| ESTIMATE | Lognormal with `variance`; an area's errors are correlated with one another |
| BAND     | Flat from `value` to `most`, with Student t shoulders. It has no replicates |

An estimate's standardised error is a lasting part, shared by its group, plus a part of its own.
Groups 2i and 2i + 1 are area i's two kinds of estimate, whose lasting parts are correlated too.

A COUNT, SHARE or RATE may be censored: known only to lie from `value` to `most`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lgamma
from typing import Any

import numpy as np

from hivcal.models.shared.fitting.likelihood import (
    COUNT,
    ESTIMATE,
    LEVEL,
    LEVEL_DEGREES_OF_FREEDOM,
    RATE,
    SHARE,
)
from hivcal.models.shared.fitting.readout import Ratio, Readout
from hivcal.models.shared.kernels.compiled import Array

CORRELATIONS = ("estimate_correlation_years", "estimate_correlation_kinds")
SCALE = "estimate_error_scale"
"""If a model has this prior, it multiplies the lasting part of each estimate's error.

The yearly part stays as published: smooth series would shrink it, and pass for exact trends.
"""
# Draws from wide priors can expect more than NumPy's generators take.
_MOST = 1e15


@dataclass(frozen=True)
class Observation:
    row: int
    """Index in the surveillance table."""
    family: int
    value: float
    expected: Ratio
    noise: str = ""
    """Name of the prior that sets the extra noise."""
    trials: float = 0.0
    variance: float = 0.0
    weight: float = 1.0
    """For an estimate, -1 if it falls as the others in its group rise."""
    group: int = 0
    most: float = 0.0
    power: float = 1.0
    """How many observations this one counts as. An estimate's lasting error is left as it is."""
    ceiling: float = np.inf
    """Where its publisher would cut off a replicate."""

    @property
    def constant(self) -> float:
        """The factorials in the log density, which no parameter changes."""
        if self.most > self.value:
            return 0.0
        if self.family == SHARE:
            return (
                lgamma(self.trials + 1)
                - lgamma(self.value + 1)
                - lgamma(self.trials - self.value + 1)
            )
        return -lgamma(self.value + 1) if self.family == COUNT else 0.0


class Observations:
    """Observations as the arrays that `readout.py` and `likelihood.py` take."""

    def __init__(self, items: Sequence[Observation], parameters: Sequence[str]) -> None:
        self.rows = [item.row for item in items]
        self.readout = Readout.of([item.expected for item in items])
        self.codes = np.array(
            [
                (x.family, x.group if x.family == ESTIMATE else parameters.index(x.noise))
                for x in items
            ],
            dtype=np.int64,
        )
        self.numbers = np.array(
            [(x.value, x.trials, x.variance, x.weight, x.constant, x.most, x.power) for x in items],
            float,
        )
        self.ceilings = np.array([[item.ceiling] for item in items])
        # A model with no estimates need not have these.
        places = [parameters.index(name) if name in parameters else 0 for name in CORRELATIONS]
        self.correlations = np.array(
            [*places, parameters.index(SCALE) if SCALE in parameters else -1], np.int64
        )

    @property
    def data(self) -> dict[str, Any]:
        """For `kernel_op.log_likelihood`."""
        arrays = {"codes": self.codes, "numbers": self.numbers, "correlations": self.correlations}
        return self.readout._asdict() | arrays

    def _error_terms(self, parameters: Array) -> tuple[Array, Array, Array]:
        """The correlations between years and between kinds, and the scale of the whole error."""
        years, kinds, place = self.correlations
        lasting = parameters[years] * (parameters[place] ** 2 if place >= 0 else 1)
        variance = lasting + (1 - parameters[years])
        return lasting / variance, parameters[kinds], np.sqrt(variance)

    def lasting_errors(
        self, expected: Array, parameters: Array, areas: int, rng: np.random.Generator
    ) -> Array:
        """Draws by (group, draw) of what the likelihood integrates out, given the estimates."""
        chosen = self.codes[:, 0] == ESTIMATE
        value, _, variance, sign, _, _, power = self.numbers[chosen].T[..., None]
        across_years, across_kinds, scale = self._error_terms(parameters)
        errors = sign * np.log(value / expected[chosen]) / (scale * np.sqrt(variance))
        totals, members = np.zeros((2, 2 * areas, expected.shape[1]))
        np.add.at(totals, self.codes[chosen, 1], power * errors / (1 - across_years))
        np.add.at(members, self.codes[chosen, 1], power * across_years / (1 - across_years))
        # The first of each pair from its marginal, then the second given the first.
        pull, (first, second) = (
            np.sqrt(across_years) * totals,
            (slice(0, None, 2), slice(1, None, 2)),
        )
        apart, result = 1 - across_kinds**2, rng.standard_normal(totals.shape)
        shrunk = 1 + apart * members[second]
        precision = 1 + members[first] + across_kinds**2 * members[second] / shrunk
        mean = (pull[first] + across_kinds * pull[second] / shrunk) / precision
        result[first] = mean + result[first] / np.sqrt(precision)
        mean = (across_kinds * result[first] + apart * pull[second]) / shrunk
        result[second] = mean + result[second] * np.sqrt(apart / shrunk)
        return result

    def replicate(
        self,
        expected: Array,
        parameters: Array,
        rng: np.random.Generator,
        lasting: Array | None = None,
    ) -> Array:
        """New data by (observation, draw). `parameters` is (parameter, draw).

        Estimates get new lasting errors, unless `lasting` gives them by (group, draw). Where a
        prior's far tail has overflowed the model, there is no figure.
        """
        result, lost = np.empty_like(expected), np.isnan(expected)
        expected = np.where(lost, 1, expected)
        for family in np.unique(self.codes[:, 0]):
            chosen = self.codes[:, 0] == family
            mean, links = expected[chosen], self.codes[chosen, 1]
            trials, variance, weight = self.numbers[chosen, 1:4].T[..., None]
            if family == ESTIMATE:
                across_years, across_kinds, scale = self._error_terms(parameters)
                first, second = rng.standard_normal((2, links.max() // 2 + 1, mean.shape[1]))
                second = across_kinds * first + np.sqrt(1 - across_kinds**2) * second
                fresh = np.stack([first, second])[links % 2, links // 2]
                errors = np.sqrt(across_years) * (fresh if lasting is None else lasting[links])
                errors += np.sqrt(1 - across_years) * rng.standard_normal(mean.shape)
                result[chosen] = mean * np.exp(weight * scale * np.sqrt(variance) * errors)
                continue
            extra = parameters[links] ** 2
            scale = np.sqrt(variance + weight * extra)
            if family == COUNT:
                result[chosen] = rng.poisson(rng.gamma(1 / extra, mean.clip(0, _MOST) * extra))
            elif family == SHARE:
                mean = mean.clip(1 / _MOST, 1 - 1 / _MOST)
                share = rng.beta(1 / ((1 - mean) * extra), 1 / (mean * extra))
                result[chosen] = rng.binomial(trials.astype(int), share)
            elif family == RATE:
                result[chosen] = mean * np.exp(scale * rng.standard_normal(mean.shape))
            elif family == LEVEL:
                result[chosen] = mean + scale * rng.standard_t(LEVEL_DEGREES_OF_FREEDOM, mean.shape)
        return np.where(lost, np.nan, np.clip(result, 0, self.ceilings))

"""Carrying a series of yearly effects on past its last year.

Each year the series takes a steady drift and an ordinary step. Some years also bring a shock,
which either lasts or passes with its year. Given the step's spread and the years of the shocks the
series is Gaussian, so those are drawn from their priors, and weighed by how well they explain it.
"""

import numpy as np

from hivcal.models.shared.arrays import Array
from hivcal.priors.entries import Priors

_CANDIDATES, _DRAWS_AT_ONCE = 4000, 250
# Earlier years than these say little of the next, and would need many more candidates.
_MEMORY = 8


def continued(
    effects: Array, years: Array, ahead: int, priors: Priors, rng: np.random.Generator
) -> Array:
    """From (year, draw) at `years`, to (year, draw) for the `ahead` years after the last."""
    effects, years = effects[-_MEMORY:], years[-_MEMORY:]
    known = len(years) - 1
    wanted = np.concatenate([years, years[-1] + 1 + np.arange(ahead)]) - years[0]
    changes = np.diff(np.eye(len(wanted)), axis=0) @ np.eye(int(wanted[-1]) + 1)[wanted.astype(int)]
    factors = np.linalg.cholesky(changes @ _covariances(changes.shape[1], priors, rng) @ changes.T)
    whitening = np.linalg.inv(factors[:, :known, :known])
    log_scales = np.log(np.diagonal(factors, axis1=1, axis2=2)[:, :known]).sum(axis=1)

    parts = []
    for start in range(0, effects.shape[1], _DRAWS_AT_ONCE):
        past = np.diff(effects[:, start : start + _DRAWS_AT_ONCE], axis=0)
        scores, draws = whitening @ past, np.arange(past.shape[1])
        fit = -0.5 * (scores**2).sum(axis=1) - log_scales[:, None]
        chosen = np.argmax(fit + rng.gumbel(size=fit.shape), axis=0)
        every = np.hstack([scores[chosen, :, draws], rng.standard_normal((len(draws), ahead))])
        parts.append(np.einsum("dij,dj->id", factors[chosen, known:], every))
    return np.asarray(effects[-1] + np.cumsum(np.hstack(parts), axis=0))


def _covariances(years: int, priors: Priors, rng: np.random.Generator) -> Array:
    """The series' covariance under each candidate, by (candidate, year, year)."""

    def drawn(name: str) -> Array:
        return priors[name].distribution.draw(rng, (_CANDIDATES, 1))

    def happens(name: str) -> Array:
        return np.asarray(rng.random((_CANDIDATES, years)) < drawn(name), float)

    shocks = happens("shock_chance") * drawn("shock_spread") ** 2
    lasting = shocks * happens("shock_lasting_chance")
    time = np.arange(years)
    walked = np.cumsum(drawn("shared_step_spread") ** 2 + lasting, axis=1)
    return np.asarray(
        drawn("shared_drift_spread")[..., None] ** 2 * np.outer(time, time)
        + walked[:, np.minimum.outer(time, time)]
        + (shocks - lasting)[..., None] * np.eye(years)
    )

"""Reproduction numbers and the elimination threshold, from rates by (..., row)."""

import numpy as np

from hivcal.models.shared.kernels.compiled import Array


def _per_stage(rates: Array) -> tuple[Array, Array, Array, Array]:
    """Transmission, diagnosis, the rate of leaving untreated, and infections while treated."""
    beta, alpha, epsilon, rho, gamma, mu = np.moveaxis(rates, -1, 0)[:6]
    return beta, alpha, rho + mu, epsilon * beta / (gamma * rho + mu)


def r_0(rates: Array) -> Array:
    beta, _, leaving, _ = _per_stage(rates)
    return beta / leaving


def r_c(rates: Array) -> Array:
    beta, alpha, leaving, treated = _per_stage(rates)
    return (beta + treated * alpha) / (alpha + leaving)


def elimination_threshold(rates: Array) -> Array:
    """The least diagnosis rate at which R_c is 1 or less, or infinity if there is none."""
    beta, _, leaving, treated = _per_stage(rates)
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.where(treated < 1, (beta - leaving) / (1 - treated), np.inf)
    return np.where(beta <= leaving, 0, needed)

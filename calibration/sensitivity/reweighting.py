"""A run's own draws, weighted to stand for a changed analysis where that is safe."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from hivcal.models.shared.arrays import Array
from hivcal.models.shared.results.quantities import SAMPLE, flat_draws
from hivcal.priors.distributions import Distribution

MOST_PARETO_K, LEAST_DRAWS = 0.7, 400
_SCORES = np.linspace(-8, 8, 3201)
_MOST_UNSEEN = 0.005


def trusted_weights(log_ratios: Array, chains: int) -> tuple[Array | None, float]:
    """Pareto-smoothed importance weights, or None if they cannot be trusted, and Pareto's k."""
    effective = float(array_stats.ess(log_ratios.reshape(chains, -1), method="mean"))
    efficiency = min(effective / log_ratios.size, 1)
    try:
        # ArviZ takes log likelihoods to divide by, so the sign is turned.
        logs, k = array_stats.psislw(-log_ratios, r_eff=efficiency)
    except ValueError:  # The largest weights all tie, so no tail can be fitted.
        return None, np.inf
    weights = np.exp(logs)
    is_reliable = k <= MOST_PARETO_K and efficiency / np.sum(weights**2) >= LEAST_DRAWS
    return weights if is_reliable else None, float(k)


def log_prior_ratios(
    changes: Mapping[str, tuple[Distribution, Distribution]], posterior: xr.Dataset
) -> Array | None:
    """Of each new prior over the old, by draw. None where the draws cannot stand for the new."""
    total = np.zeros(posterior.sizes["chain"] * posterior.sizes["draw"])
    for name, (old, new) in changes.items():
        if old.is_fixed or new.is_fixed or name not in posterior:
            return None
        # No weight can show what lies where the old prior let no draw go.
        least, most = new.quantile([_MOST_UNSEEN, 1 - _MOST_UNSEEN])
        reach = old.at_score(np.array([-4.0, 4.0]))
        if least < reach[0] or most > reach[1] or {*posterior[name].dims} != {*SAMPLE}:
            return None
        values = flat_draws(posterior[name])
        total += _log_density(new, values) - _log_density(old, values)
    return total if np.isfinite(total).all() else None


def _log_density(law: Distribution, values: Array) -> Array:
    """Less a constant. Past its ends it is as good as nothing, but finite."""
    points = law.at_score(_SCORES)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = -(_SCORES**2) / 2 - np.log(np.gradient(points, _SCORES))
    known = np.isfinite(logs)
    nothing = logs[known].min() - _SCORES[-1] ** 2
    return np.asarray(np.interp(values, points[known], logs[known], nothing, nothing))

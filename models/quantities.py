"""Labelled results."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hivcal.models.compiled import Values

SAMPLE = ("chain", "draw")
LIMITS = ("median", "lower", "upper")
STATISTICS = ("mean", *LIMITS)


def quantity(
    values: Values, dims: Sequence[str], unit: str, label: str, reported: bool = True
) -> xr.DataArray:
    """A reported quantity gets a place in summary.csv, and must pass the gate if it has draws."""
    attrs = {"units": unit, "long_name": label, "reported": int(reported)}
    return xr.DataArray(values, dims=dims, attrs=attrs)


def quantile(draws: Values, probability: Values) -> Values:
    """Quantiles over the last axis. Each is one of the draws, so infinite draws count too."""
    return np.quantile(draws, probability, axis=-1, method="inverted_cdf")


def statistics(draws: Values) -> Values:
    """STATISTICS over the last axis, as the first. The limits are an equal-tailed 95% interval."""
    return np.stack([np.mean(draws, axis=-1), *quantile(draws, [0.5, 0.025, 0.975])])


def flat_draws(array: xr.DataArray) -> Values:
    """The values with every chain's draws along one last axis."""
    values = array.transpose(..., *SAMPLE).to_numpy()
    return values.reshape(*values.shape[:-2], -1)

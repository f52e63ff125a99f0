"""Labelled results."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from hivcal.models.shared.arrays import Values

SAMPLE = ("chain", "draw")
LIMITS = ("median", "lower", "upper")
STATISTICS = ("mean", *LIMITS)
HAS_GAPS = "has_gaps"
"""With this attribute, a cell whose every draw is NaN has no such result, and so gets no row."""


def quantity(
    values: Values, dims: Sequence[str], unit: str, label: str, reported: bool = True
) -> xr.DataArray:
    """A reported quantity gets a place in summary.csv, and must pass the gate if it has draws."""
    attrs = {"units": unit, "long_name": label, "reported": int(reported)}
    return xr.DataArray(values, dims=dims, attrs=attrs)


def unreported(values: Values, dims: Sequence[str], unit: str, label: str) -> xr.DataArray:
    return quantity(np.asarray(values), dims, unit, label, reported=False)


def by_draw(shape: Sequence[int], *single: str) -> Callable[..., xr.DataArray]:
    """`quantity`, for values with all draws along their last axis, which becomes `shape`.

    `single` names any dimensions of length 1 to put first.
    """

    def drawn(values: Values, dims: Sequence[str], *description: Values) -> xr.DataArray:
        values = values.reshape(*[1] * len(single), *values.shape[:-1], *shape)
        return quantity(values, (*single, *dims, *SAMPLE), *description)

    return drawn


def sample_shape(posterior: xr.Dataset) -> tuple[int, ...]:
    return tuple(posterior.sizes[name] for name in SAMPLE)


def quantile(draws: Values, probability: Values) -> Values:
    """Quantiles over the last axis. Each is one of the draws, so infinite draws count too."""
    # NumPy sorts with vector instructions, which beats selecting several places.
    ordered = np.sort(draws, axis=-1)
    places = np.quantile(np.arange(ordered.shape[-1]), probability, method="inverted_cdf")
    ordered = np.moveaxis(ordered, -1, 0)
    return np.where(np.isnan(ordered[-1]), np.nan, ordered[places])[()]


def statistics(draws: Values) -> Values:
    """STATISTICS over the last axis, as the first. The limits are an equal-tailed 95% interval."""
    return np.stack([np.mean(draws, axis=-1), *quantile(draws, [0.5, 0.025, 0.975])])


def flat_draws(array: Values) -> Values:
    """Of a DataArray or a Variable: the values, with every chain's draws along one last axis."""
    values = array.transpose(..., *SAMPLE).to_numpy()
    values = values.astype(float) if values.dtype == np.float32 else values
    return values.reshape(*values.shape[:-2], -1)


def rows_along(array: xr.DataArray, dim: str) -> dict[str, Values]:
    """`flat_draws` for each label of one dimension."""
    labels = map(str, array[dim].to_numpy())
    return dict(zip(labels, flat_draws(array.transpose(dim, ...)), strict=True))


def scalar_draws(posterior: xr.Dataset) -> dict[str, Values]:
    """`flat_draws` of each variable that has no other dimension."""
    # As variables, since making a DataArray of each takes longer than all the rest.
    scalars = {x: y for x, y in posterior.variables.items() if {*y.dims} == {*SAMPLE}}
    return {str(name): flat_draws(x) for name, x in scalars.items()}

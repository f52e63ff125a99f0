"""The sampler's draws as labelled quantities, beside the data and their replicates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.calibration.runs.storage import WORKINGS, compact
from hivcal.data.table import row_labels
from hivcal.models.shared.protocol import Derived, Problem
from hivcal.models.shared.results.quantities import SAMPLE


def assemble(problem: Problem, draws: xr.DataTree, seed: int) -> xr.DataTree:
    """The tree that is saved as posterior.nc."""
    sampled = draws["posterior"].to_dataset()
    arrays = {str(name): array.to_numpy() for name, array in sampled.items()}
    derived = problem.derive(arrays, np.random.default_rng(seed))
    numbers = {name: sampled[name] for name in SAMPLE}
    observed, predicted, totals = by_indicator(problem.table, derived)
    return xr.DataTree.from_dict(
        {
            "posterior": compact(derived.posterior).assign_coords(numbers),
            "sample_stats": draws["sample_stats"].to_dataset(),
            "observed_data": xr.Dataset(observed),
            "posterior_predictive": compact(xr.Dataset(predicted, numbers), WORKINGS),
            "constant_data": xr.Dataset(totals),
            "unconstrained_posterior": sampled,
        }
    )


def by_indicator(table: pd.DataFrame, derived: Derived) -> list[Mapping[str, xr.DataArray]]:
    """Observed values, replicates and constants, with a dimension for each indicator."""
    observed, predicted, totals = {}, {}, {}
    rows = table.loc[list(derived.rows)].reset_index(drop=True)
    for indicator, chosen in rows.groupby("indicator"):
        exact = chosen["status"] == "observed"
        name, dim = str(indicator), f"{indicator}_row"
        coords = {
            dim: row_labels(chosen).tolist(),
            f"{name}_geography": (dim, chosen["geography"].tolist()),
            f"{name}_year": (dim, chosen["year"].to_numpy()),
        }
        if chosen["stratum"].any():
            coords[f"{name}_stratum"] = (dim, chosen["stratum"].tolist())
        if chosen["date"].all():
            coords[f"{name}_date"] = (dim, chosen["date"].tolist())
        observed[name] = xr.DataArray(chosen["value"].where(exact).to_numpy(), coords, [dim])
        predicted[name] = xr.DataArray(
            derived.replicates[..., chosen.index], coords, [*SAMPLE, dim]
        )
        if chosen["denominator"].notna().all():
            totals[f"{name}_denominator"] = observed[name].copy(data=chosen["denominator"])
        if not exact.all():
            bounds = {
                "at_least": chosen["lower"].fillna(0),
                "at_most": chosen["upper"].fillna(np.inf),
            }
            for side, bound in bounds.items():
                totals[f"{name}_{side}"] = observed[name].copy(data=bound.mask(exact))
    return [observed, predicted, totals]

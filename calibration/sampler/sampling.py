"""Drawing from a problem's posterior with nutpie."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.calibration.compiling.density import Density
from hivcal.calibration.compiling.graphs import POINT
from hivcal.calibration.compiling.stretch import Stretch
from hivcal.calibration.progress import Report
from hivcal.calibration.runs.storage import WORKINGS, compact
from hivcal.calibration.sampler.pilot import stretch_from
from hivcal.calibration.sampler.settings import SamplerSettings
from hivcal.data.errors import InputError
from hivcal.models.shared.protocol import Derived, Problem
from hivcal.models.shared.results.quantities import SAMPLE

_ADAPTATIONS = {"diagonal": "draw_diag", "low-rank": "low_rank", "pilot": "diag"}
_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
# The pilot need only find the posterior's shape, so its steps are bold and its paths short.
_PILOT: dict[str, Any] = {
    "target_accept": 0.8,
    "mindepth": 0,
    "maxdepth": 5,
    "store_gradient": True,
}


def sample(density: Density, settings: SamplerSettings, seed: int, report: Report) -> xr.DataTree:
    """The free variables as `posterior`, and `sample_stats`."""
    stretch = Stretch.none(density.size)
    options: dict[str, Any] = {
        "chains": settings.chains,
        "cores": min(settings.threads, settings.chains),
        "adaptation": _ADAPTATIONS[settings.adaptation],
        "tune": settings.tune,
        "mindepth": settings.least_depth,
    }
    if settings.adaptation == "pilot":
        lengths = {"tune": settings.tune // 3, "draws": settings.tune // 6}
        trial = _trace(
            density, stretch, later_seed(seed), lambda _: None, **options | _PILOT | lengths
        )
        found = (trial["posterior"][POINT], trial["sample_stats"]["gradient"])
        stretch = stretch_from(*(x.to_numpy().reshape(-1, density.size) for x in found))
        # With no least depth, a step longer than the path would leave a chain where it is.
        depths = {
            "mindepth": max(settings.least_depth, 2),
            "maxdepth": max(settings.least_depth, 8),
        }
        options |= depths | {"tune": settings.tune - sum(lengths.values())}
        # In a round posterior a path is at the far side after this long.
        options["target_integration_time"] = math.pi
    draws = _trace(
        density,
        stretch,
        seed,
        report,
        **options,
        draws=settings.draws * settings.thin,
        target_accept=settings.target_accept,
    )
    points = draws["posterior"][POINT].to_numpy()[:, settings.thin - 1 :: settings.thin]
    stats = draws["sample_stats"].to_dataset()[list(_STATS)].drop_attrs()
    return _tree(density.variables(stretch.applied(points)), _thinned(stats, settings.thin))


def later_seed(seed: int, *purpose: int) -> int:
    return int(np.random.default_rng([seed, *purpose]).integers(2**63))


def joined(first: xr.DataTree, second: xr.DataTree, draws: int) -> xr.DataTree:
    """Each chain of one after that of the other, thinned to this many draws."""
    posterior, stats = (
        xr.concat([x[name].to_dataset() for x in (first, second)], "draw")
        for name in ("posterior", "sample_stats")
    )
    thin = posterior.sizes["draw"] // draws
    return _tree(posterior.isel(draw=slice(thin - 1, None, thin)), _thinned(stats, thin))


def _thinned(stats: xr.Dataset, thin: int) -> xr.Dataset:
    # A divergence in a draw that thinning drops still counts.
    diverging = stats["diverging"].to_numpy().reshape(stats.sizes["chain"], -1, thin).any(axis=-1)
    return stats.isel(draw=slice(thin - 1, None, thin)).assign(diverging=(SAMPLE, diverging))


def _tree(posterior: xr.Dataset, stats: xr.Dataset) -> xr.DataTree:
    groups, numbers = {"posterior": posterior, "sample_stats": stats}, stats.sizes["draw"]
    return xr.DataTree.from_dict(
        {name: x.assign_coords(draw=np.arange(numbers)) for name, x in groups.items()}
    )


def _trace(density: Density, stretch: Stretch, seed: int, report: Report, **options: Any) -> Any:
    import nutpie

    def progress(chains: list[Any]) -> None:
        report(sum(x.finished_draws for x in chains) / sum(x.total_draws for x in chains))

    try:
        trace = nutpie.sample(
            density.for_nutpie(stretch),
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            progress_callback=progress,
            blocking=False,
            **options,
        )
        try:
            # Unlike nutpie's blocking call, this does not pass off an interrupted run as whole.
            return trace.wait()
        except KeyboardInterrupt:
            trace.cancel()
            raise
    except RuntimeError as error:
        if "initializ" not in str(error).lower():
            raise
        raise InputError(
            "The data are impossible under these priors, so no chain could start. Look for a "
            "fixed prior, such as a sensitivity of 0, that rules out something observed."
        ) from error


def divergences(tree: xr.DataTree) -> int:
    return int(tree["sample_stats"].to_dataset()["diverging"].sum())


def assemble(problem: Problem, draws: xr.DataTree, seed: int) -> xr.DataTree:
    """The tree that is saved as posterior.nc."""
    sampled = compact(draws["posterior"].to_dataset(), WORKINGS)
    arrays = {str(name): array.to_numpy() for name, array in sampled.items()}
    derived = problem.derive(arrays, np.random.default_rng(seed))
    numbers = {name: sampled[name] for name in SAMPLE}
    observed, predicted, totals = by_indicator(problem.table, derived)
    return xr.DataTree.from_dict(
        {
            "posterior": compact(derived.posterior.assign_coords(numbers)),
            "sample_stats": draws["sample_stats"].to_dataset(),
            "observed_data": xr.Dataset(observed),
            "posterior_predictive": compact(xr.Dataset(predicted, numbers), WORKINGS),
            "constant_data": xr.Dataset(totals),
            "unconstrained_posterior": sampled,
        }
    )


def row_labels(rows: pd.DataFrame) -> "pd.Series[str]":
    when = rows["date"].where(rows["date"] != "", rows["year"].astype(str))
    group = (", " + rows["stratum"]).where(rows["stratum"] != "", "")
    return rows["geography"] + ", " + when + group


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

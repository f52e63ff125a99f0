"""A model's scenarios for saved draws."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.calibration.progress import Report
from hivcal.data.settings import Settings
from hivcal.models.protocol import Model, SweepInputs
from hivcal.models.quantities import SAMPLE, quantity
from hivcal.priors.entries import Priors


def run_sweep(
    model: Model,
    posterior: xr.Dataset,
    priors: Priors,
    settings: Settings,
    seed: int,
    threads: int,
    report: Report,
    fitted: pd.DataFrame,
    fit: Settings,
) -> xr.Dataset:
    def each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        # Threads suffice, as the kernels release the GIL, and they need no `__main__` guard.
        results = []
        with ThreadPoolExecutor(threads) as pool:
            for result in pool.map(function, items):
                results.append(result)
                report(len(results) / len(items))
        return results

    drawn = _sweep_priors(priors, posterior, seed)
    results = model.sweep(SweepInputs(posterior.assign(drawn), settings, each, fitted, fit))
    results = results.assign(drawn).assign_coords({name: posterior[name] for name in SAMPLE})
    return results.transpose(*SAMPLE, ...)


def _sweep_priors(priors: Priors, posterior: xr.Dataset, seed: int) -> dict[str, xr.DataArray]:
    """The data say nothing of these, so their prior is their posterior."""
    shape = tuple(posterior.sizes[name] for name in SAMPLE)
    return {
        # A stream each, so that changing one prior leaves the others' draws as they were.
        name: quantity(
            prior.distribution.draw(np.random.default_rng([seed, *name.encode()]), shape),
            SAMPLE,
            prior.unit,
            prior.description,
            reported=not prior.distribution.is_fixed,
        )
        for name, prior in priors.items()
        if prior.used_in == "sweep"
    }

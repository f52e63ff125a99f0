"""The baseline's counts, year by year: for each area, and for all together."""

import math

import numpy as np
import xarray as xr

from hivcal.models.self_testing.dynamics import UNDIAGNOSED
from hivcal.models.self_testing.parameters.future import baseline_of, known_of, passing_shocks
from hivcal.models.self_testing.saved import ALL_AREAS
from hivcal.models.self_testing.scenarios.projection import baseline_course
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import HAS_GAPS, by_draw, sample_shape

BASELINE = "baseline"
PROJECTED = {
    "projected_infections": "Projected new infections",
    "projected_diagnoses": "Projected diagnoses",
    "projected_undiagnosed": "Projected people with undiagnosed HIV",
}
# NumPy draws no larger Poisson count.
_MOST = 1e15


def projected(inputs: SweepInputs) -> xr.Dataset:
    """With the chance in a count. A total is a sum of draws, so it keeps what areas share."""
    posterior, years = inputs.posterior, math.ceil(inputs.settings.years)
    p, areas = known_of(posterior, inputs.fit), posterior.sizes["geography"]
    shocks = passing_shocks(p, "testing", years, np.random.default_rng([inputs.seed, *b"shocks"]))
    counts = np.empty((len(PROJECTED), 1 + areas, 1, *shocks.shape), np.float32)

    def fill(at: int) -> None:
        area, rng = (
            posterior.isel(geography=at),
            np.random.default_rng([inputs.seed, at, *b"counts"]),
        )
        x = baseline_course(baseline_of(area, inputs.fit, inputs.settings.baseline_years, years))
        variance = np.maximum(p["diagnoses_noise"] ** 2, 1e-12)
        diagnoses = rng.gamma(1 / variance, variance * x["diagnoses"] * shocks)
        expected = [x["infections"], diagnoses, sum(x[name] for name in UNDIAGNOSED)]
        counts[:, 1 + at, 0] = rng.poisson(np.minimum(expected, _MOST))

    inputs.each(fill, range(areas))
    counts[:, 0] = (
        counts[:, 1:].sum(axis=1, dtype=float) if "total_infections" in posterior else np.nan
    )
    coords = {
        "projected_geography": [ALL_AREAS, *posterior["geography"].to_numpy()],
        "projected_scenario": [BASELINE],
        "year": int(posterior["year"][-1]) + 1 + np.arange(years),
    }
    drawn, named = by_draw(sample_shape(posterior)), zip(PROJECTED.items(), counts, strict=True)
    return xr.Dataset(
        {
            x: drawn(y, list(coords), "people", label).assign_attrs({HAS_GAPS: 1})
            for (x, label), y in named
        },
        coords,
    )

"""The diagnoses that should follow a back-calculation, as its smooth curves go on."""

import numpy as np
import xarray as xr

from hivcal.models.self_testing.cd4.curves import carried_on
from hivcal.models.self_testing.cd4.outputs import surveyed_year
from hivcal.models.self_testing.dynamics import banded_testers
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.protocol import Forecast, ForecastInputs
from hivcal.models.shared.results.quantities import flat_draws, rows_along, scalar_draws

# By curve, its name in the posterior and among a year's levels.
_LEVELS = {
    "infections": ("expected_infections", "new_infections"),
    "routine": ("routine_rate", "routine_rate"),
    "symptom": ("symptom_rate", "symptom_rate"),
}


def forecast(inputs: ForecastInputs) -> Forecast:
    posterior = inputs.fit["posterior"].to_dataset()
    rows, last = inputs.rows[inputs.rows["indicator"] == "diagnoses"], int(posterior["year"][-1])
    extra = flat_draws(posterior["diagnoses_noise"]) ** 2
    places, draws = [], [np.empty((0, len(extra)))]
    for name, later in rows.groupby("geography"):
        ahead = later["year"].to_numpy() - last
        expected = _diagnoses(posterior.sel(geography=name), ahead.max(), inputs.rng)[ahead - 1]
        draws.append(inputs.rng.poisson(inputs.rng.gamma(1 / extra, expected * extra)) + 0.0)
        places += list(later.index)
    return Forecast(places, np.concatenate(draws))


def _start(given: Named) -> dict[str, Values]:
    return {name: given[name] for name in banded_testers(given).undiagnosed}


def _diagnoses(area: xr.Dataset, years: int, rng: np.random.Generator) -> Array:
    p, levels = scalar_draws(area), {}
    for curve, (saved, level) in _LEVELS.items():
        swing = np.hypot(p[f"shared_{curve}_curve"], p[f"own_{curve}_curve"])
        levels[level] = np.exp(
            carried_on(curve, np.log(flat_draws(area[saved])), swing, years, rng)
        )
    given = NamedArray.of(p | rows_along(area["final_undiagnosed"], "compartment"))
    course = Course(surveyed_year, _start, [given, NamedArray.of(levels, ["time"])])
    return np.asarray(course.run(["time"], ["diagnoses"])["diagnoses"])

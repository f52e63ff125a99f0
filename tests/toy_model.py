"""The smallest model that plugs into hivcal: Poisson counts with one rate."""

from pathlib import Path

import numpy as np
import xarray as xr

from hivcal.models import toolkit as h
from hivcal.models.shared.fitting.densities import log_rising_factorial
from hivcal.models.shared.protocol import Forecast
from hivcal.models.shared.results.quantities import flat_draws


class Poisson(h.Independent):
    name = "Poisson"

    def log_density(self, value, mean, noise, row):
        return value * np.log(mean) - mean - log_rising_factorial(1.0, value)

    def draw(self, mean, noise, row, rng):
        return rng.poisson(mean)


POISSON, RATE = Poisson(), "yearly_diagnoses"


class ToyProblem(h.StatedProblem):
    # A likelihood that counts each year more than once is wrong, which validation must find.
    repeats = 1.0

    def __init__(self, table, priors):
        self.table = table.assign(
            left_out=np.where(table["indicator"] == "diagnoses", "", "unused")
        )
        self.shared = h.SharedPriors(priors)
        items = [
            h.Observation(row, POISSON, value, h.Ratio({0: 1}, {}), RATE, power=self.repeats)
            for row, value in h.fitted_rows(self.table)["value"].items()
        ]
        self.observations = h.Observations(items, self.shared.names)

    def state(self, m):
        p = m.priors(self.shared)
        m.observe(self.observations.expected(p.array), p)


class Campaign(h.Settings):
    years: int = 2


def sweep(inputs):
    reached = (
        inputs.posterior["yearly_diagnoses"] * inputs.posterior["reach"] * inputs.settings.years
    )
    return xr.Dataset({"reached": h.quantity(reached.data, h.SAMPLE, "people", "People reached")})


def forecast(inputs):
    rate = flat_draws(inputs.fit["posterior"]["yearly_diagnoses"])
    return Forecast(inputs.rows.index, inputs.rng.poisson(rate, (len(inputs.rows), len(rate))))


def present(results):
    reached = h.interval(results.estimates("reached").iloc[0], 0)
    return h.Presentation(findings=[f"It reaches {reached} people."], methods=["Poisson counts."])


MODEL = h.Model(
    title="Toy",
    citation="None.",
    priors_file=Path(__file__).with_name("toy_priors.toml"),
    prepare=ToyProblem,
    sweep_settings=Campaign,
    sweep=sweep,
    present=present,
    simulate_settings=Campaign,
    simulate=lambda settings: {"years": settings.years},
    headlines=["reached"],
    forecast=forecast,
)

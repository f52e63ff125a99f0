"""The smallest model that plugs into hivcal: Poisson counts with one rate."""

from pathlib import Path

import numpy as np
import xarray as xr

from hivcal.data.settings import Settings
from hivcal.models.shared.fitting.prior_map import PRIOR_MAP, prior_table
from hivcal.models.shared.protocol import Derived, Forecast, Model
from hivcal.models.shared.results.presentation import Presentation, interval
from hivcal.models.shared.results.quantities import SAMPLE, flat_draws, quantity


class ToyProblem:
    structure = ()
    # A likelihood that counts each year more than once is wrong, which validation must find.
    repeats = 1.0

    def __init__(self, table, priors):
        self.table = table.assign(
            left_out=np.where(table["indicator"] == "diagnoses", "", "unused")
        )
        self.counts = self.table.loc[self.table["left_out"] == "", "value"]
        self.prior = priors["yearly_diagnoses"].distribution
        splines, links = prior_table([self.prior])
        self.data = {"counts": self.counts.to_numpy(int), "splines": splines, "links": links}
        self.data["repeats"] = np.array([self.repeats])

    def build(self):
        import pymc as pm

        from hivcal.models.shared.fitting.kernel_op import KernelOp

        with pm.Model() as model:
            data = {name: pm.Data(name, values) for name, values in self.data.items()}
            score = pm.Normal("scores", shape=1)
            rate = KernelOp(PRIOR_MAP)(score, np.zeros(1, int), data["splines"], data["links"])
            density = data["counts"] * pm.math.log(rate[0]) - rate[0]
            pm.Potential("likelihood", data["repeats"][0] * density.sum())
        return model

    def start(self, rng):
        return {"scores": rng.normal(size=1)}

    def draw_prior(self, rng, draws):
        return {"scores": rng.normal(size=(1, draws, 1))}

    def derive(self, sampled, rng):
        rate = self.prior.at_score(sampled["scores"])
        posterior = {"yearly_diagnoses": quantity(rate[..., 0], SAMPLE, "per year", "Diagnoses")}
        replicates = rng.poisson(rate.repeat(len(self.counts), axis=-1))
        return Derived(xr.Dataset(posterior), self.counts.index, replicates)


class Campaign(Settings):
    years: int = 2


def sweep(inputs):
    reached = (
        inputs.posterior["yearly_diagnoses"] * inputs.posterior["reach"] * inputs.settings.years
    )
    return xr.Dataset({"reached": quantity(reached.data, SAMPLE, "people", "People reached")})


def forecast(inputs):
    rate = flat_draws(inputs.fit["posterior"]["yearly_diagnoses"])
    return Forecast(inputs.rows.index, inputs.rng.poisson(rate, (len(inputs.rows), len(rate))))


def present(results):
    reached = interval(results.estimates("reached").iloc[0], 0)
    return Presentation(findings=[f"It reaches {reached} people."], methods=["Poisson counts."])


MODEL = Model(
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

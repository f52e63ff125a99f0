"""An SIR epidemic fitted to yearly diagnoses: the example of docs/adding-a-model.md."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import Field

from hivcal.data.errors import InputError
from hivcal.data.settings import Settings
from hivcal.data.table import fitted_rows
from hivcal.models.shared.fitting.families import COUNT
from hivcal.models.shared.fitting.observations import Observation, Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.readout import Ratio
from hivcal.models.shared.kernels.formula import Axes, stacked
from hivcal.models.shared.protocol import Derived, Model
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    Panel,
    Presentation,
    interval,
    limits_of,
)
from hivcal.models.shared.results.quantities import SAMPLE, quantity

STEPS_A_YEAR = 2


def removals(years, p):
    """Each year's diagnoses, by the classical Runge-Kutta method. It is a formula."""

    def slopes(state, step, along):
        susceptible, infected = (x + step * y for x, y in zip(state, along, strict=True))
        infections = p["beta"] * susceptible * infected / p["population"]
        return -infections, infections - p["gamma"] * infected

    state, step = (p["population"] - p["first_infected"], p["first_infected"]), 1 / STEPS_A_YEAR
    found = []
    for _ in range(years):
        before = sum(state)
        for _ in range(STEPS_A_YEAR):
            stages = [(0.0, 0.0)]
            for part in (0, step / 2, step / 2, step):
                stages.append(slopes(state, part, stages[-1]))
            rises = zip(state, *stages[1:], strict=True)
            state = [x + step * (a + 2 * b + 2 * c + d) / 6 for x, a, b, c, d in rises]
        found.append(before - sum(state))
    return found


class SirProblem:
    def __init__(self, table, priors):
        usable = (table["indicator"] == "diagnoses") & (table["status"] == "observed")
        self.table = table.assign(left_out=np.where(usable, "", "not a count of diagnoses"))
        rows = fitted_rows(self.table)
        if rows["geography"].nunique() != 1:
            raise InputError("This model needs one area's diagnoses. Choose it with --geography.")
        first, self.shared = rows["year"].min(), SharedPriors(priors)
        self.years = int(rows["year"].max() - first + 1)
        counts = [
            Observation(x.Index, COUNT, x.value, Ratio({x.year - first: 1.0}, {}), "noise")
            for x in rows.itertuples()
        ]
        self.observations = Observations(counts, self.shared.names)
        self.data = self.shared.data | self.observations.data
        self.structure = (self.years, *self.shared.names)

    def build(self):
        import pymc as pm

        from hivcal.models.shared.fitting import kernel_op as op

        with pm.Model() as model:
            data = op.as_data(self.data)
            values = op.prior_values(pm.Normal("scores", shape=len(self.shared.names)), data)
            unknowns = [(values, Axes("r", self.shared.names))]
            expected = op.read_out(op.formula(partial(removals, self.years), "r", unknowns), data)
            pm.Potential("likelihood", op.log_likelihood(expected, values, data))
        return model

    def start(self, rng):
        return {"scores": self.shared.start(rng)}

    def draw_prior(self, rng, draws):
        return {"scores": rng.standard_normal((1, draws, len(self.shared.names)))}

    def derive(self, sampled, rng):
        p = self.shared.values(np.moveaxis(sampled["scores"], -1, 0))
        flat = {name: x.ravel() for name, x in p.items()}
        expected = self.observations.expected(stacked(removals(self.years, flat)))
        replicates = self.observations.replicate(expected, np.array([*flat.values()]), rng)
        posterior = self.shared.quantities(p)
        posterior["r_0"] = quantity(p["beta"] / p["gamma"], SAMPLE, "ratio", "R_0")
        by_draw = replicates.T.reshape(*p["beta"].shape, -1)
        return Derived(xr.Dataset(posterior), self.observations.rows, by_draw)


class Prevention(Settings):
    years: int = Field(10, ge=1, le=100)
    cuts: list[float] = Field([0.1, 0.3, 0.5], min_length=1)
    """Shares of transmission prevented, from the first year on."""


class OneEpidemic(Settings):
    beta: float = Field(1, gt=0)
    gamma: float = Field(0.4, gt=0)
    population: float = Field(10_000, gt=0)
    first_infected: float = Field(100, gt=0)
    years: int = Field(10, ge=1, le=100)


def sweep(inputs):
    p = {name: x.transpose(*SAMPLE).to_numpy() for name, x in inputs.posterior.items()}
    years, cuts = inputs.settings.years, inputs.settings.cuts
    usual, *fewer = (sum(removals(years, p | {"beta": p["beta"] * (1 - x)})) for x in [0, *cuts])
    averted = quantity(100 * (1 - fewer / usual), ("cut", *SAMPLE), "%", "Diagnoses averted")
    return xr.Dataset({"averted": averted}, {"cut": cuts})


def present(results):
    curve = Curve("Averted", limits_of(results.scenarios["averted"]))
    plot = Curves([Panel("Share of transmission prevented", "Diagnoses averted (%)", [curve])], 1)
    return Presentation(
        findings=[f"R_0 is {interval(results.estimates('r_0').iloc[0], 2)}."],
        methods=["Diagnoses are the removals of an SIR epidemic, with negative binomial errors."],
        figures=[Figure("averted", "Diagnoses averted by cutting transmission.", plot)],
    )


MODEL = Model(
    title="SIR",
    citation="Kermack WO, McKendrick AG. Proc R Soc Lond A 1927;115:700.",
    priors_file=Path(__file__).with_name("priors.toml"),
    prepare=SirProblem,
    sweep_settings=Prevention,
    sweep=sweep,
    present=present,
    simulate_settings=OneEpidemic,
    simulate=lambda settings: {"diagnoses": sum(removals(settings.years, dict(settings)))},
    headlines=["averted"],
    sampler={"adaptation": "low-rank", "target_accept": 0.95},
)

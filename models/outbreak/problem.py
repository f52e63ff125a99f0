"""The outbreak model, set up for one record and one set of priors.

The sampler carries a copy of the model for each of `fit.band_widenings` beside the main one, as a
wider band is a different likelihood. The copies share nothing.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.special import logit

from hivcal.models.compiled import Array, Values
from hivcal.models.formula import Axes, stacked
from hivcal.models.observations import Observations
from hivcal.models.outbreak import kernel
from hivcal.models.outbreak.evidence import PERIODS, Evidence
from hivcal.models.outbreak.record import DAYS_A_MONTH, Record
from hivcal.models.outbreak.settings import FitSettings
from hivcal.models.prior_map import PRIOR_MAP, SharedPriors
from hivcal.models.protocol import Derived
from hivcal.models.quantities import SAMPLE, flat_draws, quantity
from hivcal.models.readout import Readout
from hivcal.priors.entries import Priors

BLOCK = 64
"""Draws go through the kernel this many at a time, so that its output stays in the cache."""
_SCALES = ("population", "first_case", "months_a_knot")
_DAYS_A_YEAR = 365.25
# A period of this many infections is sampled halfway between its score and its count.
_HALF_CENTRED = 0.3
BETA_UNIT = "per susceptible-infectious pair per day"


def rates_of(p: Values, scales: Values) -> list[Values]:
    """The kernel's rows. The data fix growth, which is beta times the population, far better than
    either of those."""
    population = scales["population"] * p["population_ratio"]
    # 1 keeps the first case within a population of any size.
    size = population + np.exp(-population)
    introduction = scales["first_case"] * p["introduction_share"]
    return [p["spread_rate"] / size, p["removal_rate"], size, introduction]


def first_knot(p: Values) -> list[Values]:
    return [np.log(p["first_diagnosis_rate"] / (1 - p["first_diagnosis_rate"]))]


def step_density(p: Values, knot: Values, previous: Values, scales: Values) -> Values:
    variance = p["diagnosis_rate_step"] * p["diagnosis_rate_step"] * scales["months_a_knot"]
    return -0.5 * ((knot - previous) * (knot - previous) / variance + np.log(variance))


class OutbreakProblem:
    def __init__(self, table: pd.DataFrame, priors: Priors, settings: FitSettings) -> None:
        self.table = table.assign(left_out="")
        self.record = record = Record(table, settings)
        self.widenings = [1.0, *settings.band_widenings]
        lanes = len(self.widenings)
        self.shared = SharedPriors(priors, lanes)
        copies = [Evidence(record, lane, lanes, x) for lane, x in enumerate(self.widenings)]
        items = [item for copy in copies for item in (*copy.diagnoses(), *copy.others())]
        noises = [f"{name} {lane}" for name in self.shared.names for lane in range(lanes)]
        spacing = (record.knots[1] - record.knots[0]) / DAYS_A_MONTH
        self.scales = dict(
            zip(_SCALES, (settings.population, record.first_case, spacing), strict=True)
        )
        self.data: dict[str, Any] = {
            **self.shared.data,
            **Observations(items, noises).data,
            # Read with the rest, as slicing the kernel's output would cost a gradient of its size.
            **Readout.of([*(x.expected for x in items), *(x.chance() for x in copies)])._asdict(),
            "scales": np.array(list(self.scales.values()), float),
            "centring": self._rough_infections / (self._rough_infections + _HALF_CENTRED),
            "places": record.places,
            "replayed": np.arange(record.days),
            "remaining": np.ones(record.days),
        }
        self.structure = (tuple(self.shared.names), lanes, len(record.knots))

    @property
    def _rough_infections(self) -> Array:
        """In each period, from the middle of the band."""
        edges = np.arange(PERIODS + 1) * self.record.days // PERIODS
        return np.asarray(gaussian_filter1d(np.diff(np.mean(self.record.band, axis=0)[edges]), 1))

    def build(self) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from hivcal.models.kernel_op import KernelOp, formula, log_likelihood, read_out

        names, lanes, knots = self.structure
        with pm.Model(check_bounds=False) as model:
            data = {name: pm.Data(name, array) for name, array in self.data.items()}
            scores = pm.Normal("scores", shape=len(names) * lanes)
            values = KernelOp(PRIOR_MAP)(scores, *(data[name] for name in self.shared.data))
            p = (values.reshape((len(names), lanes)), Axes("ra", names))
            scales = [(data["scales"], Axes("r", _SCALES))]
            later = pm.Flat("knots", shape=(knots - 1, lanes))
            every = pt.concatenate([formula(first_knot, "ra", [p]), later])
            steps = [p, (later, Axes("ya")), (every[:-1], Axes("ya"))]
            pm.Potential("steps", formula(step_density, "ya", steps, scales).sum())
            outputs = KernelOp(kernel.EPIDEMIC)(
                formula(rates_of, "ra", [p], scales),
                KernelOp(kernel.DAILY_DIAGNOSIS)(every, data["places"]),
                pm.Flat("chance", shape=(PERIODS, lanes)),
                data["centring"],
                data["replayed"],
                data["remaining"],
            )
            read = read_out(outputs, data)
            pm.Potential("chances", read[-lanes:].sum())
            pm.Potential("likelihood", log_likelihood(read[:-lanes], values, data))
        return model

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        """Steady growth to the middle of the band at the response, and the diagnosis rate that the
        middle implies."""
        record, lanes = self.record, len(self.widenings)
        middle = np.maximum(np.mean(record.band, axis=0), record.diagnosed)
        share = rng.uniform(0.4, 0.6)
        growth = np.log(middle[record.response] + 2) / (record.response - share * record.first_case)
        near = np.clip([record.knots - 20, record.knots + 20], 0, record.days).astype(int)
        found = np.diff(record.diagnosed[near], axis=0)[0] + 0.5
        rates = np.minimum(found / 40 / ((middle - record.diagnosed)[near].mean(axis=0) + 3), 0.2)
        guesses = {"introduction_share": share, "spread_rate": growth}
        scores = [self.shared.start(rng, **guesses) for _ in range(lanes)]
        chance = self.data["centring"] * np.log(self._rough_infections + 0.1)
        return {
            "scores": np.transpose(scores).ravel(),
            "knots": logit(rates[1:, None]) + rng.uniform(-0.2, 0.2, (len(rates) - 1, lanes)),
            "chance": chance[:, None] + rng.uniform(-0.1, 0.1, (PERIODS, lanes)),
        }

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        record, lanes = self.record, len(self.widenings)
        shape = sampled["scores"].shape[:2]
        p = self.shared.values(np.moveaxis(sampled["scores"].reshape(*shape, -1, lanes), 2, 0))
        rates = stacked(rates_of(p, self.scales))
        knots = np.concatenate([first_knot(p)[0][:, :, None], sampled["knots"]], axis=2)
        beta, removal, population, introduction = rates[..., 0]
        start = record.start.year + (record.start.timetuple().tm_yday - 1) / _DAYS_A_YEAR
        copies = (*SAMPLE, "band_widening")
        variables = self.shared.quantities({name: x[..., 0] for name, x in p.items()}) | {
            "beta": quantity(beta, SAMPLE, BETA_UNIT, "Transmission rate"),
            "rho": quantity(removal, SAMPLE, "per day", "Removal rate"),
            "population_at_risk": quantity(population, SAMPLE, "people", "Population at risk"),
            "introduction_date": quantity(
                start + introduction / _DAYS_A_YEAR, SAMPLE, "year", "Date of introduction"
            ),
            "beta_by_widening": quantity(rates[0], copies, BETA_UNIT, "Transmission rate"),
            "rates": quantity(rates, ("rate", *copies), "mixed", "The kernel's rates", False),
            "diagnosis_knots": quantity(
                knots, (*SAMPLE, "knot", copies[-1]), "log-odds a day", "Diagnosis rate", False
            ),
            "chance": quantity(
                self._scores(rates, knots, sampled["chance"]),
                (*SAMPLE, "period", copies[-1]),
                "score",
                "Chance",
                False,
            ),
        }
        coords = {
            "band_widening": self.widenings,
            "rate": ["beta", "rho", "population_at_risk", "introduction_day"],
            "knot": [record.date(day).isoformat() for day in record.knots],
        }
        posterior = xr.Dataset(variables, coords).transpose(*SAMPLE, ...)
        return Derived(posterior, list(record.counts.index), self._replicates(posterior, rng))

    def _scores(self, rates: Array, knots: Array, chance: Array) -> Array:
        """The standard scores behind the sampler's `chance`. Counterfactuals keep those."""
        shape, fixed = chance.shape, [self.data[x] for x in ("centring", "replayed", "remaining")]
        by_lane = [
            x.reshape(len(x), -1)
            for x in (rates, np.moveaxis(knots, 2, 0), np.moveaxis(chance, 2, 0))
        ]
        scores = [
            kernel.epidemic(*block, *fixed)[kernel.CHANCE, :PERIODS].copy()
            for block in _blocks(by_lane, self.record)
        ]
        return np.moveaxis(np.hstack(scores).reshape(PERIODS, *shape[:2], -1), 0, 2)

    def _replicates(self, posterior: xr.Dataset, rng: np.random.Generator) -> Array:
        record, noise = self.record, posterior["diagnoses_noise"].to_numpy()
        counts = Observations(list(Evidence(record, 0, 1, 1).diagnoses()), ["diagnoses_noise 0"])
        as_fitted = (np.zeros(PERIODS), self.data["replayed"], self.data["remaining"])
        expected = [
            counts.readout.for_draws(kernel.epidemic(*block, *as_fitted))
            for block in blocks_of(posterior, record)
        ]
        draws = counts.replicate(np.hstack(expected), noise.reshape(1, -1), rng)
        return draws.T.reshape(*noise.shape, -1)


def blocks_of(
    posterior: xr.Dataset, record: Record, lane: int = 0
) -> list[tuple[Array, Array, Array]]:
    """The kernel's first three inputs, for each block of one copy's draws."""
    copy = posterior.isel(band_widening=lane)
    return list(
        _blocks([flat_draws(copy[x]) for x in ("rates", "diagnosis_knots", "chance")], record)
    )


def _blocks(by_lane: Sequence[Array], record: Record) -> Iterator[tuple[Array, Array, Array]]:
    for at in range(0, by_lane[0].shape[1], BLOCK):
        rates, knots, chance = (np.ascontiguousarray(x[:, at : at + BLOCK]) for x in by_lane)
        yield rates, kernel.daily_diagnosis(knots, record.places), chance

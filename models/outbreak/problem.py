"""The outbreak model, set up for one record and one set of priors."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.special import logit

from hivcal.models.outbreak import kernel
from hivcal.models.outbreak.observations.likelihood import PERIODS, Evidence
from hivcal.models.outbreak.observations.rows import DAYS_A_MONTH, Record
from hivcal.models.outbreak.observations.synthetic import simulated_record
from hivcal.models.outbreak.settings import FitSettings
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.readout import Readout
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.kernels.formula import Axes, stacked
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw, flat_draws
from hivcal.priors.entries import Priors

BLOCK = 64
"""Draws go through the kernel this many at a time, so that its output stays in the cache."""
_SCALES = ("population", "first_case", "months_a_knot")
_CALENDAR = ("centring", "replayed", "remaining")
_DAYS_A_YEAR = 365.25
# A period of this many infections is sampled halfway between its score and its count.
_HALF_CENTRED = 0.3
# Prior draws hold chance as standard scores, since the sampler's own depend on the path so far.
_STANDARD_CHANCE = "standard_chance"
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
        self.shared, self.evidence = SharedPriors(priors), Evidence(record)
        items = [*self.evidence.diagnoses(), *self.evidence.others()]
        spacing = (record.knots[1] - record.knots[0]) / DAYS_A_MONTH
        self.scales = dict(
            zip(_SCALES, (settings.population, record.first_case, spacing), strict=True)
        )
        self.data: dict[str, Any] = {
            **self.shared.data,
            **Observations(items, self.shared.names).data,
            # Read with the rest, as slicing the kernel's output would cost a gradient of its size.
            **Readout.of([*(x.expected for x in items), self.evidence.chance()])._asdict(),
            "scales": np.array(list(self.scales.values()), float),
            "centring": self._rough_infections / (self._rough_infections + _HALF_CENTRED),
            "places": record.places,
            "later_knots": np.array([len(record.knots) - 1]),
            "replayed": np.arange(record.days),
            "remaining": np.ones(record.days),
        }
        self.structure = tuple(self.shared.names)

    @property
    def _rough_infections(self) -> Array:
        """In each period, from the middle of the band."""
        edges = np.arange(PERIODS + 1) * self.record.days // PERIODS
        return np.asarray(gaussian_filter1d(np.diff(np.mean(self.record.band, axis=0)[edges]), 1))

    def build(self) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from hivcal.models.shared.fitting.kernel_op import (
            KernelOp,
            as_data,
            formula,
            log_likelihood,
            prior_values,
            read_out,
        )

        names = self.structure
        with pm.Model(check_bounds=False) as model:
            data = as_data(self.data)
            scores = pm.Normal("scores", shape=len(names))
            values = prior_values(scores, data)
            p, scales = (values, Axes("r", names)), [(data["scales"], Axes("r", _SCALES))]
            later = pm.Flat("knots", shape=(data["later_knots"][0],))
            every = pt.concatenate([formula(first_knot, "r", [p]), later])
            steps = [p, (later, Axes("y")), (every[:-1], Axes("y"))]
            pm.Potential("steps", formula(step_density, "y", steps, scales).sum())
            outputs = KernelOp(kernel.EPIDEMIC)(
                formula(rates_of, "r", [p], scales)[:, None],
                KernelOp(kernel.DAILY_DIAGNOSIS)(every[:, None], data["places"]),
                pm.Flat("chance", shape=PERIODS)[:, None],
                *(data[name] for name in _CALENDAR),
            )
            read = read_out(outputs, data)
            pm.Potential("chance_density", read[-1])
            pm.Potential("likelihood", log_likelihood(read[:-1], values, data))
        return model

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        """Steady growth to the middle of the band at the response, and the diagnosis rate that the
        middle implies."""
        record = self.record
        middle = np.maximum(np.mean(record.band, axis=0), record.diagnosed)
        share = rng.uniform(0.4, 0.6)
        growth = np.log(middle[record.response] + 2) / abs(
            record.response - share * record.first_case
        )
        near = np.clip([record.knots - 20, record.knots + 20], 0, record.days).astype(int)
        found = np.diff(record.diagnosed[near], axis=0)[0] + 0.5
        rates = np.minimum(found / 40 / ((middle - record.diagnosed)[near].mean(axis=0) + 3), 0.2)
        chance = self.data["centring"] * np.log(self._rough_infections + 0.1)
        return {
            "scores": self.shared.start(rng, introduction_share=share, spread_rate=growth),
            "knots": logit(rates[1:]) + rng.uniform(-0.2, 0.2, len(rates) - 1),
            "chance": chance + rng.uniform(-0.1, 0.1, PERIODS),
        }

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        scores = rng.standard_normal((len(self.shared.names), draws))
        p = self.shared.values(scores)
        spread = p["diagnosis_rate_step"] * np.sqrt(self.scales["months_a_knot"])
        steps = spread * rng.standard_normal((len(self.record.knots) - 1, draws))
        drawn = {
            "scores": scores,
            "knots": first_knot(p)[0] + steps.cumsum(axis=0),
            _STANDARD_CHANCE: rng.standard_normal((PERIODS, draws)),
        }
        return {name: array.T[None] for name, array in drawn.items()}

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        p, _, _, outputs = self._forward(sampled)
        noise = {name: float(p[name][0]) for name in ("diagnoses_noise", "band_noise")}
        return simulated_record(self.record, next(outputs)[..., 0], rng, **noise)

    def _forward(
        self, sampled: Mapping[str, Array]
    ) -> tuple[dict[str, Array], Array, Array, Iterator[Array]]:
        """The priors' values, the kernel's rates and knots, and its output for each block."""
        flat = {name: np.concatenate(x).T.copy() for name, x in sampled.items()}
        p = self.shared.values(flat["scores"])
        rates, knots = stacked(rates_of(p, self.scales)), np.vstack([*first_knot(p), flat["knots"]])
        centring, *calendar = (self.data[name] for name in _CALENDAR)
        if _STANDARD_CHANCE in flat:
            flat["chance"], centring = flat[_STANDARD_CHANCE], np.zeros(PERIODS)
        blocks = _blocks([rates, knots, flat["chance"]], self.record)
        return p, rates, knots, (kernel.epidemic(*x, centring, *calendar) for x in blocks)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        record, shape = self.record, sampled["scores"].shape[:2]
        p, rates, knots, outputs = self._forward(sampled)
        counts = Observations(list(self.evidence.diagnoses()), self.shared.names)
        scores, expected = [], []
        for out in outputs:
            scores.append(out[kernel.CHANCE, :PERIODS].copy())
            expected.append(counts.readout.for_draws(out))
        replicates = counts.replicate(np.hstack(expected), np.array(list(p.values())), rng)

        saved = by_draw(shape)
        beta, removal, population, introduction = rates
        start = record.start.year + (record.start.timetuple().tm_yday - 1) / _DAYS_A_YEAR
        variables = self.shared.quantities({name: x.reshape(shape) for name, x in p.items()}) | {
            "beta": saved(beta, [], BETA_UNIT, "Transmission rate"),
            "rho": saved(removal, [], "per day", "Removal rate"),
            "population_at_risk": saved(population, [], "people", "Population at risk"),
            "introduction_date": saved(
                start + introduction / _DAYS_A_YEAR, [], "year", "Introduction"
            ),
            "rates": saved(rates, ["rate"], "mixed", "The kernel's rates", False),
            "diagnosis_knots": saved(knots, ["knot"], "log-odds a day", "Diagnosis rate", False),
            "chance": saved(
                np.hstack(scores), ["period"], "standard score", "Each period's chance", False
            ),
        }
        coords = {
            "rate": ["beta", "rho", "population_at_risk", "introduction_day"],
            "knot": [record.date(day).isoformat() for day in record.knots],
        }
        posterior = xr.Dataset(variables, coords).transpose(*SAMPLE, ...)
        return Derived(posterior, counts.rows, replicates.T.reshape(*shape, -1))


def blocks_of(posterior: xr.Dataset, record: Record) -> list[tuple[Array, Array, Array]]:
    """The kernel's first three inputs, for each block of draws. `chance` is standard scores."""
    names = ("rates", "diagnosis_knots", "chance")
    return list(_blocks([flat_draws(posterior[name]) for name in names], record))


def _blocks(by_lane: Sequence[Array], record: Record) -> Iterator[tuple[Array, Array, Array]]:
    for at in range(0, by_lane[0].shape[1], BLOCK):
        rates, knots, chance = (np.ascontiguousarray(x[:, at : at + BLOCK]) for x in by_lane)
        yield rates, kernel.daily_diagnosis(knots, record.places), chance

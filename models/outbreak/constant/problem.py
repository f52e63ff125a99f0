"""The outbreak model with constant transmission, set up for one record and one set of priors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.models.outbreak.constant import days, parameters, sampling
from hivcal.models.outbreak.constant.days import PERIODS
from hivcal.models.outbreak.constant.likelihood import DailyEvidence
from hivcal.models.outbreak.observations.rows import DAYS_A_MONTH, Record
from hivcal.models.outbreak.observations.synthetic import simulated_record
from hivcal.models.outbreak.saved import rates_of
from hivcal.models.outbreak.settings import FitSettings
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw
from hivcal.priors.entries import Priors

_BLOCK = 256


class Outbreak(NamedTuple):
    p: NamedArray
    rates: NamedArray
    knots: Array
    chance: Array
    outputs: NamedArray


class ConstantProblem(StatedProblem[Outbreak]):
    def __init__(self, table: pd.DataFrame, priors: Priors, settings: FitSettings) -> None:
        self.table = table.assign(left_out="")
        self.record = record = Record(table, settings)
        self.shared, self.evidence = SharedPriors(priors), DailyEvidence(record)
        self.edges, every_day = days.period_edges(record.days), np.arange(record.days)
        items = [*self.evidence.diagnoses(), self.evidence.total(), *self.evidence.recency()]
        scales = {
            "population": settings.population,
            "first_case": record.first_case,
            "months_a_knot": (record.knots[1] - record.knots[0]) / DAYS_A_MONTH,
        }
        self.observations = Observations(items, self.shared.names)
        self.coords = {"date": [record.date(day).isoformat() for day in range(record.days + 1)]}
        self.inputs = {
            "scales": NamedArray.of(scales),
            "places": NamedArray.of({"place": record.places}, ["time"]),
            "later_knots": len(record.knots) - 1,
            "calendar": days.calendar(record.days, every_day),
            "timing": days.timing(record),
            "centring": NamedArray.of(
                {"centring": sampling.centring_of(record, self.edges)}, ["lookup"]
            ),
        }

    def state(self, m: Statement) -> Outbreak:
        p = m.priors(self.shared)
        knots, chance = parameters.diagnosis_knots(m, p), m.normal("chance_scores", shape=PERIODS)
        tables = parameters.daily_tables(m, p, knots, chance)
        outputs = Course(days.day, days.first_day, tables).run(
            ["time"], days.STATE, with_start=True
        )
        m.output("infected_by", outputs["infected"], ["date"])
        m.output("undiagnosed_on", outputs["undiagnosed"], ["date"])
        m.observe(self.observations.expected(outputs.array), p)
        return Outbreak(p, tables[0], knots, chance, outputs)

    def to_parameters(self, m: Statement) -> None:
        sampling.to_parameters(m, m.priors(self.shared))

    def from_parameters(self, m: Statement) -> dict[str, Array]:
        return sampling.from_parameters(m, m.priors(self.shared))

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        return sampling.start(self.record, self.edges, self.shared, rng)

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        x = self.found(sampled)
        noise = {name: float(x.p[name][0]) for name in ("diagnoses_noise", "band_noise")}
        return simulated_record(self.record, x.outputs.draws(0), rng, **noise)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        record, shape = self.record, sampled["scores"].shape[:2]
        counts = Observations(list(self.evidence.diagnoses()), self.shared.names)

        def kept(x: Outbreak) -> dict[str, Array]:
            expected = counts.expected(x.outputs.array)
            return {
                **x.p,
                **x.rates,
                "knots": x.knots,
                "chance": x.chance,
                "replicates": counts.replicate(expected, x.p.array, rng),
            }

        x, saved = self.in_blocks(sampled, _BLOCK, kept), by_draw(shape)
        names = ["beta", "rho", "population_at_risk", "introduction_day"]
        variables = self.shared.quantities(x, shape) | {
            **rates_of(record, {name: x[name] for name in names}, shape),
            "diagnosis_knots": saved(
                x["knots"], ["knot"], "log-odds a day", "Diagnosis rate", False
            ),
            "chance": saved(
                x["chance"], ["period"], "standard score", "Each period's chance", False
            ),
        }
        coords = {"knot": [record.date(day).isoformat() for day in record.knots]}
        posterior = xr.Dataset(variables, coords).transpose(*SAMPLE, ...)
        return Derived(posterior, counts.rows, x["replicates"].T.reshape(*shape, -1))

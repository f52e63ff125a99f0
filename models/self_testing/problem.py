"""The self-testing model, set up for one table and one set of priors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.data.table import fitted_rows
from hivcal.models.self_testing.dynamics import STAGES, UNDIAGNOSED
from hivcal.models.self_testing.observations.likelihood import AreaEvidence, years_covered
from hivcal.models.self_testing.observations.outputs import surveyed
from hivcal.models.self_testing.observations.rows import choose_rows
from hivcal.models.self_testing.observations.synthetic import simulated_rows
from hivcal.models.self_testing.parameters.rates import yearly_factors
from hivcal.models.self_testing.parameters.saved import (
    ESTIMATE_KINDS,
    QUANTITIES,
    fitted_quantities,
    note_prior_spreads,
    prior_draws_for,
)
from hivcal.models.self_testing.sampling import steps
from hivcal.models.self_testing.sampling.coordinates import Coordinates
from hivcal.models.self_testing.scenarios import closed
from hivcal.models.self_testing.settings import FitSettings, unused_priors
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw
from hivcal.priors.entries import Priors

# Draws are derived in blocks of about this many area-years, to bound memory.
_BLOCK = 100_000
_DEFAULTS = FitSettings()


class Epidemic(NamedTuple):
    p: NamedArray
    rates: NamedArray
    factors: NamedArray
    outputs: NamedArray
    expected: Array


class SelfTestingProblem(StatedProblem[Epidemic]):
    def __init__(self, table: pd.DataFrame, priors: Priors, fit: FitSettings = _DEFAULTS) -> None:
        self.fit = fit = fit.model_copy(update={"stages": "paper"})
        priors = {name: x for name, x in priors.items() if name not in unused_priors(fit)}
        self.table, self.priors = choose_rows(table), priors
        used = fitted_rows(self.table)
        self.years = years_covered(used)
        self.cautions = closed.explained(closed.open_areas(used, fit.closed_groups))
        by_area = used.groupby("geography")
        self.areas = {
            str(name): AreaEvidence(rows, area, len(by_area), self.years)
            for area, (name, rows) in enumerate(by_area)
        }
        self.coordinates = Coordinates(list(self.areas.values()), priors)
        self.shared = self.coordinates.shared
        self.names = tuple(self.shared.names)
        items = [item for area in self.areas.values() for item in area.observations]
        self.observations = Observations(items, self.names)
        self.coords = {"geography": list(self.areas), "year": list(self.years)}
        self.inputs = {
            **self.coordinates.inputs,
            "time": NamedArray(np.arange(len(self.years)) - (len(self.years) - 1) / 2, ["time"]),
        }

    def suggested_sampler(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return steps.suggested(len(self.areas), len(self.years), given)

    def state(self, m: Statement) -> Epidemic:
        p, effects, rates, scores = self.coordinates.to_parameters(m)
        time = m.table("time")
        factors = apply(yearly_factors, p, effects, scores, time)
        outputs = surveyed(p, rates, factors)
        undiagnosed = sum(outputs[stage] for stage in UNDIAGNOSED)
        yearly = {
            "infections": outputs["infections"],
            "diagnoses": outputs["diagnoses"],
            "diagnosed": outputs["diagnosed"],
            "undiagnosed": undiagnosed,
            "knowledge_of_status": 100 / (1 + undiagnosed / outputs["diagnosed"]),
        }
        for name, values in yearly.items():
            m.output(name, np.swapaxes(values, 0, 1), ("geography", "year"))
        expected = m.observe(self.observations.expected(outputs.array), p)
        return Epidemic(p, rates, factors, outputs, expected)

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        return self.coordinates.start(rng)

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        return self.coordinates.draw_prior(rng, draws)

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        x, rows = self.found(sampled), fitted_rows(self.table)
        return simulated_rows(rows, self.years, x.outputs.array, x.p.array, self.names, rng)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        shape, area_years = sampled["scores"].shape[:2], len(self.areas) * len(self.years)

        def kept(x: Epidemic) -> dict[str, Array]:
            replicates = self.observations.replicate(x.expected, x.p.array, rng)
            lasting = self.observations.lasting_errors(x.expected, x.p.array, len(self.areas), rng)
            return {
                **x.p,
                **fitted_quantities(x.rates, x.factors, x.outputs),
                "lasting_error": lasting.reshape(len(self.areas), len(ESTIMATE_KINDS), -1),
                "replicates": replicates,
            }

        found = self.in_blocks(sampled, _BLOCK // area_years + 1, kept)
        shared, saved = self.shared.quantities(found, shape), by_draw(shape)
        variables = {name: shared[name] for name in self.priors if name in shared}
        variables |= {
            name: saved(found[name], *about) for name, about in QUANTITIES.items() if name in found
        }
        coords = {**self.coords, "stage": list(STAGES), "estimate_kind": list(ESTIMATE_KINDS)}
        with np.errstate(all="ignore"):
            x = self.found(self.draw_prior(rng, prior_draws_for(len(self.areas))))
            note_prior_spreads(variables, fitted_quantities(x.rates, x.factors, x.outputs))
        posterior = xr.Dataset(variables, coords).transpose(*SAMPLE, ...)
        return Derived(posterior, self.observations.rows, found["replicates"].T.reshape(*shape, -1))

"""The screening model, set up for one area's figures and one set of priors."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.data.errors import InputError
from hivcal.data.table import fitted_rows
from hivcal.models.screening_age.dynamics import GROUPS, YEARS
from hivcal.models.screening_age.observations.likelihood import Evidence
from hivcal.models.screening_age.observations.outputs import FLOWS, observables, usual_year
from hivcal.models.screening_age.observations.population import population_of, with_msm_prior
from hivcal.models.screening_age.observations.rows import choose_rows
from hivcal.models.screening_age.parameters import rates
from hivcal.models.screening_age.parameters.copula import copula_of
from hivcal.models.screening_age.parameters.rates import BENDS, FITTED_AGES, US_BIRTHS, by_age
from hivcal.models.screening_age.sampling import rough_scores
from hivcal.models.screening_age.settings import FitSettings
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw
from hivcal.priors.entries import Priors

_REPORTED_AGES = np.arange(20, 61, 10)


class ScreeningProblem(StatedProblem[tuple[NamedArray, NamedArray, Array]]):
    def __init__(self, table: pd.DataFrame, priors: Priors, settings: FitSettings) -> None:
        self.table, parts = choose_rows(table, settings.period_years)
        self.rows, self.fit = fitted_rows(self.table), settings
        self.priors = priors = with_msm_prior(priors, self.rows)
        self.shared = SharedPriors(priors, copula=copula_of(settings.rank_correlations))
        self.people = population_of(self.rows)
        self._check_sizes(priors)
        self.evidence = Evidence(self.rows, parts, self.people, self.shared.names)
        self.observations = self.evidence.observations
        self.coords = {"risk_group": list(GROUPS), "age": _REPORTED_AGES.tolist()}
        self.inputs = {
            "age": NamedArray.of(by_age(FITTED_AGES, settings.births_per_1000_women), ["time"]),
            "reported_age": NamedArray.of(by_age(_REPORTED_AGES, US_BIRTHS), ["time"]),
            "area": NamedArray.of(self.people.shares),
        }

    def _check_sizes(self, priors: Priors) -> None:
        factor = priors["msm_population_factor"].distribution.quantile(1 - 1e-6)
        if factor * self.people.msm_share >= 1:
            raise InputError(
                "prior 'msm_population_factor' allows more MSM than there are men. Lower its "
                'upper end, as in "uniform(0.8, 1.2)".'
            )
        residents = self.people.residents.sum()
        flows = self.rows[self.rows["indicator"].isin(["incidence", "diagnoses"])]
        if (most := flows["value"].max()) > residents / 20:
            raise InputError(
                f"{flows['place'].iloc[flows['value'].argmax()]}: {most:,.0f} cases in a year are "
                f"too many for {residents:,.0f} residents. Give residents in people, not thousands."
            )

    def state(self, m: Statement) -> tuple[NamedArray, NamedArray, Array]:
        age = m.table("age")
        p = m.priors(self.shared)
        bends = NamedArray(m.normal("bends", shape=len(BENDS)), ["row"], BENDS)
        tables = [p, m.table("area"), apply(rates.cohort_rates, p, bends, age)]
        flows = Course(usual_year, rates.entering, tables, YEARS).run(["time"], FLOWS)
        incidence = apply(rates.incidence, p, bends, m.table("reported_age"))
        m.output("incidence_by_age", 1e5 * incidence.array, ["risk_group", "age"])
        outputs = apply(observables, p, bends, flows, age)
        return p, bends, m.observe(self.observations.expected(outputs.array), p)

    @cached_property
    def _rough_scores(self) -> Array:
        def expected(scores: Array) -> Array:
            sampled = {"scores": scores[None, None], "bends": np.zeros((1, 1, len(BENDS)))}
            return self.found(sampled)[-1][:, 0]

        return rough_scores(self.shared.names, self.evidence.observations, expected)

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        return {
            "scores": self._rough_scores + rng.uniform(-0.5, 0.5, len(self.shared.names)),
            "bends": rng.uniform(-0.5, 0.5, len(BENDS)),
        }

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        return self.evidence.with_values(self.rows, self.derive(sampled, rng).replicates[0, 0])

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        shape = sampled["scores"].shape[:2]
        (p, bends, expected), saved = self.found(sampled), by_draw(shape)
        incidence = rates.incidence(p, bends, by_age(_REPORTED_AGES[:, None], US_BIRTHS))
        variables = self.shared.quantities(p, shape) | {
            "incidence_by_age": by_draw(shape, "geography")(
                1e5 * np.array([*incidence.values()]),
                # ArviZ keeps the name "group" for itself.
                ["risk_group", "age"],
                "per 100,000 a year",
                "Incidence among the uninfected",
            ),
            "curve_bends": saved(bends.array, ["bend"], "score", "Bends in the age curves", False),
        }
        coords = {
            "geography": [self.rows["geography"].iloc[0]],
            **self.coords,
            "bend": list(BENDS),
        }
        replicates = self.evidence.replicate(expected, p.array, rng)
        return Derived(
            xr.Dataset(variables, coords).transpose(*SAMPLE, ...),
            self.evidence.observations.rows,
            replicates.T.reshape(*shape, -1),
        )

"""The screening model, set up for one area's figures and one set of priors."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

from hivcal.data.errors import InputError
from hivcal.data.table import fitted_rows
from hivcal.models.screening_age import adjoint, copula, structure
from hivcal.models.screening_age.kernel import GROUPS
from hivcal.models.screening_age.observations.likelihood import Evidence
from hivcal.models.screening_age.observations.population import population_of
from hivcal.models.screening_age.observations.rows import choose_rows
from hivcal.models.screening_age.settings import FitSettings, fertility
from hivcal.models.screening_age.structure import BENDS, FITTED_AGES, by_age
from hivcal.models.shared.fitting.likelihood import SHARE
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.kernels.formula import Axes, named, stacked
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, quantity
from hivcal.priors.entries import Priors

_REPORTED_AGES = np.arange(20, 61, 10)
_AGE = by_age(FITTED_AGES[:, None])


class ScreeningProblem:
    def __init__(self, table: pd.DataFrame, priors: Priors, settings: FitSettings) -> None:
        self.table, parts = choose_rows(table, settings.period_years)
        self.rows, self.shared = fitted_rows(self.table), SharedPriors(priors)
        self.people = population_of(self.rows)
        self._check_sizes(priors)
        self.evidence = Evidence(self.rows, parts, self.people, self.shared.names)
        self.data: dict[str, Any] = {
            **self.shared.data,
            **self.evidence.observations.data,
            "copula": copula.factor_of(settings.rank_correlations).ravel(),
            "age": np.array([x.ravel() for x in _AGE.values()]),
            "area": np.array(list(self.people.shares.values())),
            "fertility": fertility(settings.births_per_1000_women, FITTED_AGES),
        }
        self.structure = tuple(self.shared.names)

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

    def build(self) -> Any:
        import pymc as pm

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
            scores = formula(
                partial(copula.correlated, names),
                "r",
                [(pm.Normal("scores", shape=len(names)), Axes("r", names))],
                [(data["copula"], Axes("r"))],
            )
            values = prior_values(scores, data)
            unknowns = [
                (values, Axes("r", names)),
                (pm.Normal("bends", shape=len(BENDS)), Axes("r", BENDS)),
            ]
            age = (data["age"], Axes("ra", list(_AGE)))
            area = (data["area"], Axes("r", list(self.people.shares)))
            rates = formula(structure.cohort_rates, "ra", unknowns, [age, area])
            seen = (KernelOp(adjoint.COHORT)(rates, data["fertility"]), Axes("ra", adjoint.SEEN))
            outputs = formula(structure.observables, "ra", [*unknowns, seen], [age])
            pm.Potential("likelihood", log_likelihood(read_out(outputs, data), values, data))
        return model

    def _values(self, scores: Array) -> dict[str, Array]:
        """From independent scores by (prior, draw)."""
        names = self.shared.names
        mixed = copula.correlated(names, named(names, scores), self.data["copula"])
        return self.shared.values(stacked(mixed))

    def _outputs(self, p: Mapping[str, Array], bends: Array) -> Array:
        """By (output, age, draw)."""
        curves = named(BENDS, bends)
        rates = stacked(structure.cohort_rates(p, curves, _AGE, self.people.shares))
        draws = np.moveaxis(rates, -1, 0).copy()
        seen = np.stack([adjoint.seen(x, self.data["fertility"]) for x in draws], axis=-1)
        return np.asarray(
            stacked(structure.observables(p, curves, named(adjoint.SEEN, seen), _AGE))
        )

    @cached_property
    def _rough_scores(self) -> Array:
        """The medians, with each group's level and trend of incidence moved to suit the data."""
        free = [
            self.shared.names.index(f"{x}_{y}") for x in GROUPS for y in ("incidence", "age_ratio")
        ]
        scores, observations = np.zeros(len(self.shared.names)), self.evidence.observations
        values, trials = observations.numbers[:, :2].T
        scale = np.where(observations.codes[:, 0] == SHARE, trials, 1)

        def misses(moved: Array) -> Array:
            scores[free] = moved
            outputs = self._outputs(self._values(scores[:, None]), np.zeros((len(BENDS), 1)))
            expected = scale * observations.readout.for_draws(outputs)[:, 0]
            return np.append(np.log((expected + 2) / (values + 2)) / 0.5, moved)

        scores[free] = least_squares(misses, np.zeros(len(free)), max_nfev=8, ftol=0.02).x
        return scores

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        return {
            "scores": self._rough_scores + rng.uniform(-0.5, 0.5, len(self.shared.names)),
            "bends": rng.uniform(-0.5, 0.5, len(BENDS)),
        }

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        sizes = {"scores": len(self.shared.names), "bends": len(BENDS)}
        return {name: rng.standard_normal((1, draws, size)) for name, size in sizes.items()}

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        return self.evidence.with_values(self.rows, self.derive(sampled, rng).replicates[0, 0])

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        shape = sampled["scores"].shape[:2]
        scores, bends = (np.concatenate(sampled[x]).T for x in ("scores", "bends"))
        p = self._values(scores)
        rates = structure.incidence(p, named(BENDS, bends), by_age(_REPORTED_AGES[:, None]))
        variables = self.shared.quantities({name: x.reshape(shape) for name, x in p.items()})
        variables["incidence_by_age"] = quantity(
            1e5 * np.reshape(rates, (1, len(GROUPS), -1, *shape)),
            ("geography", "group", "age", *SAMPLE),
            "per 100,000 a year",
            "Incidence among the uninfected",
        )
        variables["curve_bends"] = quantity(
            bends.reshape(-1, *shape), ("bend", *SAMPLE), "score", "Bends in the age curves", False
        )
        coords = {
            "geography": [self.rows["geography"].iloc[0]],
            "group": list(GROUPS),
            "age": _REPORTED_AGES,
            "bend": list(BENDS),
        }
        replicates = self.evidence.replicate(self._outputs(p, bends), np.array([*p.values()]), rng)
        return Derived(
            xr.Dataset(variables, coords).transpose(*SAMPLE, ...),
            self.evidence.observations.rows,
            replicates.T.reshape(*shape, -1),
        )

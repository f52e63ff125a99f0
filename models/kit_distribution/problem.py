"""The kit-distribution model, set up for one table and one set of priors."""

import itertools
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logit

from hivcal.data.errors import InputError
from hivcal.data.table import fitted_rows
from hivcal.data.values.ages import OLDEST, Band
from hivcal.models.kit_distribution import kernel, structure, yields
from hivcal.models.kit_distribution import south_africa as za
from hivcal.models.kit_distribution.adjoint import TRAJECTORY
from hivcal.models.kit_distribution.cells import AGE_ROWS, CLASSES
from hivcal.models.kit_distribution.channels import PRIMARY_PHC
from hivcal.models.kit_distribution.observations.likelihood import (
    AWARE,
    COVERAGE,
    PREVALENCE,
    SURVEYS,
    Evidence,
    choose_rows,
    host_sum,
)
from hivcal.models.kit_distribution.structure import CALENDAR, CHANNELS, RISK_ROWS, STARTING_CELLS
from hivcal.models.shared.fitting.prior_map import SharedPriors, values_at
from hivcal.models.shared.fitting.readout import Ratio, Readout
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.kernels.formula import Axes, stacked
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, quantity
from hivcal.priors.entries import Priors

# Each survey, and each study of couples, has its own draw from these priors.
_REPEATED = ("survey_error", "study_male_prevalence")
_ADULTS = Band(za.YOUNGEST, OLDEST)
COURSE = {
    "model_prevalence": (
        "HIV prevalence at ages 15-49 (%)",
        *SURVEYS[PREVALENCE][:2],
        Band(15, 49),
    ),
    "model_incidence": (
        "Infections a year per 100 without HIV",
        (kernel.INFECTED,),
        (0, 1),
        _ADULTS,
    ),
    "model_awareness": ("Diagnosed, of adults with HIV (%)", *SURVEYS[AWARE][:2], _ADULTS),
    "model_coverage": ("Treated, of adults with HIV (%)", *SURVEYS[COVERAGE][:2], _ADULTS),
}


class KitProblem:
    def __init__(self, table: pd.DataFrame, priors: Priors) -> None:
        self.table = choose_rows(table)
        self.evidence = evidence = Evidence(fitted_rows(self.table))
        self.table_host = yields.table_host(fitted_rows(self.table))
        self.years = max(evidence.last_year, za.FIRST_KIT_YEAR) - za.FIRST_YEAR
        self.shared = SharedPriors({x: y for x, y in priors.items() if x not in _REPEATED})
        every = SharedPriors({**self.shared.priors, **{name: priors[name] for name in _REPEATED}})
        counts = [1] * len(self.shared.names) + list(evidence.slots)
        self.prior_data = every.data | {"prior_rows": every.data["prior_rows"].repeat(counts)}
        slotted = [
            f"{name}_{slot}"
            for name, size in zip(_REPEATED, evidence.slots, strict=True)
            for slot in range(size)
        ]
        self.structure = (*self.shared.names, *slotted)
        self.size = len(self.structure)
        self.data: dict[str, Any] = {
            **self.prior_data,
            **evidence.observations.data,
            "picks": evidence.picks,
            "log_prevalence": evidence.log_prevalence,
            "calendar": np.array([x[: self.years] for x in CALENDAR.values()]),
        }

    def _direct(self, p: Values, log_prevalence: Values) -> list[Values]:
        return list(structure.direct(p, log_prevalence, *self.evidence.slots).values())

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

        def table(rows: Mapping[str, Array], values: Values = None) -> list[tuple[Values, Axes]]:
            return [(np.array([*rows.values()]) if values is None else values, Axes("ra", [*rows]))]

        with pm.Model(check_bounds=False) as model:
            data = as_data(self.data)
            scores = pm.Normal("scores", shape=self.size)
            values = prior_values(scores, data)
            p = [(values, Axes("r", self.structure))]
            states = KernelOp(TRAJECTORY)(
                formula(structure.starting_state, "ra", p, table(STARTING_CELLS)),
                formula(structure.yearly_rates, "ra", p, table(CALENDAR, data["calendar"])),
                formula(structure.risk, "a", p, table(RISK_ROWS)),
                AGE_ROWS,
                CLASSES,
            )
            direct = formula(self._direct, "r", p, [(data["log_prevalence"], Axes("r"))])
            expected = read_out(states, data) * direct[data["picks"]]
            pm.Potential("likelihood", log_likelihood(expected, direct, data))
        return model

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        return {"scores": rng.uniform(-0.5, 0.5, self.size)}

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        return {"scores": rng.standard_normal((1, draws, self.size))}

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        """Limits keep their distance in log-odds, which is what the likelihood reads from them.

        A pair of bounds keeps its width, and the figure that it hides lies anywhere within it.
        """
        table, rows = fitted_rows(self.table).copy(), self.evidence.rows
        values = pd.Series(self.derive(sampled, rng).replicates[0, 0], rows.index)
        odds = rows[self.evidence.is_odds]
        old = logit(odds[["value", "lower", "upper"]].to_numpy(float) / 100)
        hidden = old[:, 1] + rng.uniform(size=len(old)) * (old[:, 2] - old[:, 1])
        shift = logit(values[odds.index].to_numpy() / 100) - np.where(
            odds["value"] > 0, old[:, 0], hidden
        )
        if not np.isfinite(shift).all():
            raise InputError("A percentage reached 0 or 100.")
        table.loc[rows.index, "value"] = values
        table.loc[odds.index, ["value", "lower", "upper"]] = 100 * expit(old + shift[:, None])
        return table

    def _host(self, p: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        """Readings of the observations and of COURSE, draws last; then the STAR years' states."""
        readings, course, star = [], [], []
        for batch in itertools.batched(
            zip(*structure.host_inputs(p, self.years), strict=True), 100
        ):
            states = np.array([kernel.trajectory(*draw, AGE_ROWS, CLASSES) for draw in batch])
            by_cell = states.reshape(len(states), -1).T.copy()
            readings.append(self.evidence.observations.readout.for_draws(by_cell))
            course.append(_course(self.years).for_draws(by_cell))
            star.append(states[:, yields.STAR].copy())
        return np.hstack(readings), np.hstack(course), np.concatenate(star)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        shape, evidence = sampled["scores"].shape[:2], self.evidence
        scores = np.concatenate(sampled["scores"]).T
        rows, *tables = self.prior_data.values()
        values = values_at(scores.ravel(), rows.repeat(scores.shape[1]), *tables)
        p = dict(zip(self.structure, values.reshape(scores.shape), strict=True))
        readings, course, star = self._host(p)
        direct = stacked(self._direct(p, evidence.log_prevalence))
        expected = readings * direct[evidence.picks]
        replicates = evidence.observations.replicate(expected, direct, rng)
        odds = replicates[evidence.is_odds]
        replicates[evidence.is_odds] = 100 * odds / (1 + odds)

        def saved(x: Array, dims: list[str], unit: str, label: str, reported: bool = True) -> Any:
            array = x.reshape(*shape, 1, *x.shape[1:])
            return quantity(array, (*SAMPLE, "geography", *dims), unit, label, reported)

        own = yields.own_host(star)
        host, plain = self.table_host or own, yields.channel_values(p)
        fitted = np.array([p[f"{name}_yield"] for name in CHANNELS]).T
        wasted = np.array([structure.wastage(p, name) for name in CHANNELS]).T
        by_channel = {
            "yield": (100 * host.yields(plain), "%", "Yield in the host, with no factor"),
            "fitted_yield": (100 * fitted, "%", "Yield fitted to the STAR data"),
            "wastage": (100 * wasted, "%", "Kits wasted, if the user is not yet diagnosed"),
            "channel_factor": (yields.channel_factors(own, p), "ratio", "Channel factor"),
        }
        variables = self.shared.quantities({name: x.reshape(shape) for name, x in p.items()})
        variables |= {x: saved(y[0], ["channel"], *y[1:]) for x, y in by_channel.items()}
        uptake = host.uptake(plain)[..., :PRIMARY_PHC]
        variables["uptake"] = saved(uptake, ["year", "star_channel"], "per year", "Uptake")
        by_year = 100 * course.T.reshape(-1, len(COURSE), 2, self.years + 1)
        for at, (name, (label, *_)) in enumerate(COURSE.items()):
            variables[name] = saved(by_year[:, at], ["sex", "host_year"], "%", label, False)
        coords = {
            "geography": [evidence.rows["geography"].iloc[0]],
            "channel": list(CHANNELS),
            "star_channel": list(CHANNELS)[:PRIMARY_PHC],
            "year": list(za.STAR_YEARS),
            "sex": list(structure.SEXES),
            "host_year": za.FIRST_YEAR + np.arange(self.years + 1),
        }
        posterior = xr.Dataset(variables, coords)
        return Derived(posterior, evidence.observations.rows, replicates.T.reshape(*shape, -1))


@cache
def _course(years: int) -> Readout:
    return Readout.of(
        [
            Ratio(host_sum(year, above, band, (sex,)), host_sum(year, below, band, (sex,)))
            for _, above, below, band in COURSE.values()
            for sex in range(2)
            for year in range(za.FIRST_YEAR, za.FIRST_YEAR + years + 1)
        ]
    )

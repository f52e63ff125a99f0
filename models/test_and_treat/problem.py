"""The test-and-treat model, set up for one country's figures and one set of priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from scipy.special import logit

from hivcal.data.errors import InputError
from hivcal.data.settings import Settings
from hivcal.data.table import fitted_rows
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.readout import Ratio, Readout
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.kernels.formula import Axes, named, stacked
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw
from hivcal.models.test_and_treat import kernel, structure
from hivcal.models.test_and_treat.observations.rows import choose_rows
from hivcal.models.test_and_treat.structure import CALENDAR, DISCREPANCIES, ROW_DATA, WALKS
from hivcal.priors.distributions import Z_95
from hivcal.priors.entries import Priors

_WITH_HIV, _TREATED, _EVERYONE = (
    (0, 1, 2, 3),
    (kernel.TREATED, kernel.TREATED_AIDS),
    (kernel.OUTPUTS,),
)
# Each indicator as a multiple of one sum of outputs over another, and its kind of discrepancy.
READINGS = {
    "prevalence": (1, _WITH_HIV, (), "prevalence"),
    "prevalence_pct": (100, _WITH_HIV, _EVERYONE, "percentage"),
    "incidence": (1, (kernel.INFECTIONS,), (), "incidence"),
    "aids_deaths": (1, (kernel.AIDS_DEATHS,), (), "deaths"),
    "treatment_coverage_pct": (100, _TREATED, _WITH_HIV, "treatment"),
    "on_treatment": (1, _TREATED, (), "treatment"),
}
# Assumed relative errors: of a figure with no limits, and the least that rounding leaves.
_USUAL_ERROR, _LEAST_ERROR = 0.1, 0.02
_NO_EARLIER_FIGURE = 1e6


class FitSettings(Settings):
    first_treatment_year: int = Field(1996, ge=1900, le=2099)


class TreatmentProblem:
    def __init__(self, table: pd.DataFrame, priors: Priors, settings: FitSettings) -> None:
        self.table = choose_rows(table)
        self.rows = rows = fitted_rows(self.table).sort_values(["indicator", "year"])
        self.years = np.arange(rows["year"].min(), rows["year"].max() + 1)
        self.shared = SharedPriors(priors)
        treated = rows[rows["indicator"].str.contains("treatment")].sort_values("year").iloc[0]
        if treated["year"] < settings.first_treatment_year:
            raise InputError(
                f"{treated['place']}: has people on treatment in {treated['year']}, before "
                f"fit.first_treatment_year, {settings.first_treatment_year}. Correct one of them."
            )
        self.coverage = self._rough_coverage(settings.first_treatment_year)
        treating = self.years >= settings.first_treatment_year
        self.readout = Readout.of([self._reading(row) for row in rows.itertuples()])
        errors = ((rows["upper"] - rows["lower"]) / (2 * Z_95 * rows["value"])).fillna(_USUAL_ERROR)
        variance = errors.clip(lower=_LEAST_ERROR).to_numpy() ** 2
        gaps = rows.groupby("indicator")["year"].diff().fillna(_NO_EARLIER_FIGURE)
        values, kinds = rows["value"].to_numpy(), [READINGS[x][-1] for x in rows["indicator"]]
        by_row = [
            values,
            np.roll(values, 1),
            variance,
            np.roll(variance, 1),
            gaps,
            rows["year_weight"],
        ]
        self.data: dict[str, Any] = {
            **self.shared.data,
            **self.readout._asdict(),
            "calendar": np.array(
                [self.years - self.years[0] + 0.5, self.coverage, treating], float
            ),
            "already_treating": np.array([self.years[0] > settings.first_treatment_year], float),
            "rows": np.array(by_row, float),
            "kinds": np.equal.outer(DISCREPANCIES, kinds).astype(float),
            "previous": np.roll(np.arange(len(rows)), 1),
        }
        self.structure = tuple(self.shared.names)

    def _series(self, indicator: str) -> "pd.Series[float]":
        return self.rows[self.rows["indicator"] == indicator].set_index("year")["value"]

    def _rough(self, indicator: str) -> Array:
        series = self._series(indicator)
        return np.asarray(np.exp(np.interp(self.years, series.index, np.log(series))))

    def _rough_coverage(self, first_year: int) -> Array:
        """In the middle of each year. Only the sampler's coordinates and its start use this."""
        people = pd.Series(self._rough("prevalence"), self.years)
        shares = pd.concat(
            [self._series("treatment_coverage_pct") / 100, self._series("on_treatment") / people]
        )
        shares = shares.dropna().sort_index().clip(upper=0.95)
        none_yet = max(first_year, shares.index[0] - 6) - 1
        return np.asarray(np.interp(self.years - 0.5, [none_yet, *shares.index], [0, *shares]))

    def _reading(self, row: Any) -> Ratio:
        scale, above, below, _ = READINGS[row.indicator]
        cell, size = row.year - self.years[0], len(self.years)
        return Ratio({x * size + cell: scale for x in above}, {x * size + cell: 1 for x in below})

    def build(self) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from hivcal.models.shared.fitting.kernel_op import (
            KernelOp,
            as_data,
            formula,
            prior_values,
            read_out,
        )

        names = self.structure
        with pm.Model(check_bounds=False) as model:
            data = as_data(self.data)
            scores = pm.Normal("scores", shape=len(names))
            p = (
                prior_values(scores, data),
                Axes("r", names),
            )

            def calendar(part: slice) -> tuple[Values, Axes]:
                return data["calendar"][:, part], Axes("ry", CALENDAR)

            years = data["calendar"].shape[1]
            earlier, by_walk = pm.Flat("walks", shape=(len(WALKS), years - 1)), Axes("ry", WALKS)
            last = formula(structure.last_walks, "ry", [p], [calendar(slice(-1, None))])
            walks = pt.concatenate([earlier, last], axis=1)
            pairs = [p, (earlier, by_walk), (walks[:, 1:], by_walk)]
            steps = formula(
                structure.step_density, "y", pairs, [calendar(slice(-1)), calendar(slice(1, None))]
            )
            pm.Potential("steps", steps.sum())

            rates = formula(
                structure.yearly_rates, "ry", [p, (walks, by_walk)], [calendar(slice(None))]
            )
            treating = (data["already_treating"], Axes("r", ["treating"]))
            flows = KernelOp(kernel.TRAJECTORY)(
                formula(structure.starting_state, "r", [p], [treating]), rates
            )
            outputs = formula(
                structure.observables,
                "ry",
                [(rates, Axes("ry", kernel.RATES)), (flows, Axes("ry"))],
            )
            expected = read_out(outputs, data)
            fitted = [p, (expected, Axes("a")), (expected[data["previous"]], Axes("a"))]
            rows = [
                (data["rows"], Axes("ra", ROW_DATA)),
                (data["kinds"], Axes("ra", DISCREPANCIES)),
            ]
            pm.Potential("likelihood", formula(structure.row_density, "a", fitted, rows).sum())
        return model

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        """Rates that roughly give the data, year by year."""
        people, coverage = self._rough("prevalence"), self.coverage
        spread = np.log(1.3 * self._rough("incidence") / people)
        diagnosis = np.clip((np.gradient(coverage) + 0.05 * coverage) / (1 - coverage), 0.005, 1)
        share = diagnosis / structure.MOST_DIAGNOSIS
        guesses = {
            "starting_people": people[0],
            "starting_coverage": max(coverage[0], 0.01),
            "transmission_rate": np.exp(spread[-1]) / (1 - 0.85 * coverage[-1]),
            "diagnosis_rate_share": share[-1],
        }
        if len(rated := self._series("prevalence_pct")):
            guesses["starting_prevalence"] = rated.iloc[0] / 100
        walks = np.array([spread, logit(share)])[:, :-1]
        return {
            "scores": self.shared.start(rng, **guesses),
            "walks": walks + rng.uniform(-0.05, 0.05, walks.shape),
        }

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        scores = rng.standard_normal((len(self.shared.names), draws))
        p, calendar = self.shared.values(scores), self.data["calendar"][..., None]
        last = stacked(structure.last_walks(p, named(CALENDAR, calendar[:, -1:])))
        spreads = np.array([p["transmission_step"], p["diagnosis_step"]])[:, None]
        steps = spreads * rng.standard_normal((len(WALKS), len(self.years) - 1, draws))
        walks = last + steps.cumsum(axis=1)[:, ::-1]
        # The steps are in beta, and the sampler's walk is in beta less what treatment takes.
        treatment = structure.log_transmission(p, 0.0, named(CALENDAR, calendar))
        walks[0] += treatment[-1] - treatment[:-1]
        return {"scores": scores.T[None], "walks": np.moveaxis(walks, -1, 0)[None]}

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        """Limits keep their relative width, which is what the likelihood reads from them."""
        rows, values = self.rows, self.derive(sampled, rng).replicates[0, 0]
        if (rows["indicator"].str.endswith("_pct") & (values >= 100)).any():
            raise InputError("A percentage reached 100.")
        scale = values / rows["value"]
        return rows.assign(value=values, lower=rows["lower"] * scale, upper=rows["upper"] * scale)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        shape = sampled["scores"].shape[:2]
        flat = {name: np.moveaxis(np.concatenate(x), 0, -1) for name, x in sampled.items()}
        p = self.shared.values(np.ascontiguousarray(flat["scores"]))
        calendar = self.data["calendar"][..., None]
        last = stacked(structure.last_walks(p, named(CALENDAR, calendar[:, -1:])))
        walks = named(WALKS, np.concatenate([flat["walks"], last], axis=1))
        rates = stacked(structure.yearly_rates(p, walks, named(CALENDAR, calendar)))
        starts = stacked(structure.starting_state(p, {"treating": self.data["already_treating"]}))
        draws = zip(starts.T.copy(), np.moveaxis(rates, -1, 0).copy(), strict=True)
        flows = np.stack([kernel.trajectory(*draw) for draw in draws], axis=-1)
        outputs = stacked(structure.observables(named(kernel.RATES, rates), flows))

        saved = by_draw(shape)
        variables = self.shared.quantities({name: x.reshape(shape) for name, x in p.items()})
        yearly = ["geography", "year"]
        variables |= {
            "beta": saved(
                rates[None, kernel.TRANSMISSION], yearly, "per year", "Transmission rate"
            ),
            "diagnosis_rate": saved(
                rates[None, kernel.DIAGNOSIS], yearly, "per year", "Diagnosis rate"
            ),
            "final_state": saved(
                flows[:4, -1], ["compartment"], "people", "At the last year's end", False
            ),
            "final_rates": saved(rates[:, -1], ["rate"], "mixed", "The kernel's last rates", False),
        }
        for name, (scale, above, below, _) in READINGS.items():
            total = outputs[list(above)].sum(axis=0) / (
                outputs[list(below)].sum(axis=0) if below else 1
            )
            unit = "%" if below else "people"
            variables[f"model_{name}"] = saved(scale * total, ["year"], unit, name, False)
        coords = {
            "geography": [self.rows["geography"].iloc[0]],
            "year": self.years,
            "compartment": ["untreated", "untreated_aids", "treated", "treated_aids"],
            "rate": list(kernel.RATES),
        }
        replicates = self._replicates(p, self.readout.for_draws(outputs), rng)
        posterior = xr.Dataset(variables, coords).transpose(*SAMPLE, ...)
        return Derived(posterior, list(self.rows.index), replicates.T.reshape(*shape, -1))

    def _replicates(
        self, p: Mapping[str, Array], expected: Array, rng: np.random.Generator
    ) -> Array:
        rows, kinds = (
            named(x, self.data[y][..., None])
            for x, y in ((ROW_DATA, "rows"), (DISCREPANCIES, "kinds"))
        )
        errors = rng.standard_normal(expected.shape)
        for row, carried in enumerate(p["error_correlation"] ** rows["gap"]):
            errors[row] = carried * errors[row - 1] + np.sqrt(1 - carried**2) * errors[row]
        ceilings = np.where(self.rows["indicator"].str.endswith("_pct"), 100, np.inf)[:, None]
        spread = structure.error_spread(p, rows["variance"], kinds)
        return np.asarray(np.minimum(expected * np.exp(spread * errors), ceilings))

"""Every posterior draw's cohort, with one routine test at each age in turn."""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr

from hivcal.models.screening_age import kernel, structure
from hivcal.models.screening_age.kernel import AGES
from hivcal.models.screening_age.observations.population import population_of
from hivcal.models.screening_age.settings import fertility
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.kernels.formula import named, stacked
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import (
    SAMPLE,
    STATISTICS,
    by_draw,
    flat_draws,
    sample_shape,
    statistics,
    unreported,
)

OUTCOMES = {
    "positivity": "Positivity of the routine test",
    "undiagnosed_years": "Reduction in undiagnosed years",
    "symptomatic_cases": "Reduction in symptomatic cases",
}
BURDENS = tuple(OUTCOMES)[1:]
ROUTES = {
    "targeted": kernel.TARGETED,
    "other": kernel.OTHER,
    "symptoms": kernel.SYMPTOMATIC,
    "partners": kernel.NOTIFIED,
}


class Outcomes(NamedTuple):
    benefits: Array
    """In percent, by (outcome, screening age, draw). More is better."""
    burdens: Array
    """With no routine test, by (BURDENS, draw)."""

    @property
    def best_age(self) -> Array:
        return np.asarray(AGES[self.benefits.argmax(axis=1)], float)

    @property
    def at_best(self) -> Array:
        return np.asarray(self.benefits.max(axis=1))

    def near_best(self, margin: float) -> Array:
        return np.asarray(self.benefits >= (1 - margin) * self.at_best[:, None])

    @property
    def p_best(self) -> Array:
        return np.asarray(np.mean(self.best_age[:, None] == AGES[:, None], axis=-1))


def outcomes_of(rates: Array, births: Array, acceptance: Array) -> Outcomes:
    """`rates` is by (draw, row, age)."""
    totals = np.moveaxis(kernel.by_screening_age(rates, births, acceptance), 0, -1)
    burdens = totals[1:, -1]
    benefits = np.concatenate([totals[:1, :-1], 1 - totals[1:, :-1] / burdens[:, None]])
    return Outcomes(100 * benefits, burdens)


def with_risk_based(rates: Array, level: float) -> Array:
    """Below 1, that share of MSM who screen go on. Above, the excess of the rest screen yearly."""
    rates, kept = rates.copy(), 1 - abs(level - 1)
    rates[:, kernel.ANNUAL_SHARE : kernel.OTHER_TESTING] *= kept
    rates[:, kernel.ANNUAL_SHARE : kernel.NON_ANNUAL_SHARE] += max(level - 1, 0)
    return rates


class Cohorts:
    """The kernel's inputs for each draw."""

    def __init__(self, inputs: SweepInputs) -> None:
        posterior = inputs.posterior
        p = {name: flat_draws(x) for name, x in posterior.items() if set(x.dims) == set(SAMPLE)}
        bends = named(structure.BENDS, flat_draws(posterior["curve_bends"]))
        age, area = structure.by_age(AGES[:, None]), population_of(inputs.fitted).shares
        self.fitted = np.moveaxis(stacked(structure.cohort_rates(p, bends, age, area)), -1, 0)
        self.incidence = 1e5 * np.array(structure.incidence(p, bends, age))
        self.births = fertility(inputs.fit.births_per_1000_women, AGES)
        self.acceptance = np.array(p["routine_acceptance"], float)
        self.keep_other_testing = bool(inputs.settings.keep_other_testing)

    def rates(self, level: float = 1, other_testing: bool | None = None) -> Array:
        rates = with_risk_based(self.fitted, level)
        rates[:, kernel.OTHER_TESTING] *= (
            self.keep_other_testing if other_testing is None else other_testing
        )
        return rates

    def screened(
        self, level: float = 1, acceptance: float | None = None, other_testing: bool | None = None
    ) -> Outcomes:
        taken = self.acceptance if acceptance is None else np.full_like(self.acceptance, acceptance)
        return outcomes_of(self.rates(level, other_testing), self.births, taken)

    def totals(self, rates: Array) -> Array:
        """With no routine test, over all ages, by (row, group, draw)."""
        return np.stack([kernel.cohort(x, self.births)[1].sum(axis=-1) for x in rates], axis=-1)

    def risk_based_reduction(self, burdens: Array) -> Array:
        without = self.totals(self.rates(0))[[kernel.UNDIAGNOSED_YEARS, kernel.SYMPTOMATIC]]
        return np.asarray(100 * (1 - burdens / without.sum(axis=1)))


def _statistics(outcomes: Outcomes, margin: float) -> dict[str, xr.DataArray]:
    by_age, spread = ["outcome", "screening_age"], ["statistic", "outcome"]
    near = outcomes.near_best(margin).mean(axis=-1)
    return {
        "benefit": unreported(
            statistics(outcomes.benefits), ["statistic", *by_age], "%", "Benefit"
        ),
        "best_benefit": unreported(statistics(outcomes.at_best), spread, "%", "At the best age"),
        "best_age": unreported(statistics(outcomes.best_age), spread, "years", "Best age"),
        "p_best": unreported(outcomes.p_best, by_age, "probability", "This age is best"),
        "p_near_best": unreported(near, by_age, "probability", "This age is near the best"),
    }


def _grid(cohorts: Cohorts, inputs: SweepInputs) -> dict[str, xr.DataArray]:
    settings = inputs.settings
    axes = (settings.risk_based_levels, settings.acceptances)
    cells = inputs.each(
        lambda cell: _statistics(cohorts.screened(*cell), settings.near_best),
        list(itertools.product(*axes)),
    )
    return {
        f"{name}_grid": unreported(
            np.reshape([x[name] for x in cells], (*map(len, axes), *first.shape)),
            ["risk_based_level", "acceptance", *map(str, first.dims)],
            first.attrs["units"],
            first.attrs["long_name"],
        )
        for name, first in cells[0].items()
    }


def sweep(inputs: SweepInputs) -> xr.Dataset:
    cohorts, settings = Cohorts(inputs), inputs.settings
    drawn = by_draw(sample_shape(inputs.posterior), "geography")
    both = inputs.each(lambda kept: cohorts.screened(other_testing=kept), [False, True])
    chosen, by_outcome = both[settings.keep_other_testing], ["outcome"]
    near = chosen.near_best(settings.near_best)
    youngest, oldest = AGES[near.argmax(axis=1)], AGES[::-1][near[:, ::-1].argmax(axis=1)]
    variables = {
        "optimal_age": drawn(chosen.best_age, by_outcome, "years", "Best age"),
        "youngest_good_age": drawn(1.0 * youngest, by_outcome, "years", "Youngest near the best"),
        "oldest_good_age": drawn(1.0 * oldest, by_outcome, "years", "Oldest near the best"),
        "positivity": drawn(chosen.at_best[0], [], "%", OUTCOMES["positivity"]),
    }
    by_risk = cohorts.risk_based_reduction(chosen.burdens)
    for at, (name, unit) in enumerate(zip(BURDENS, ("years", "cases"), strict=True)):
        label = OUTCOMES[name]
        variables |= {
            f"{name}_reduction": drawn(chosen.at_best[1 + at], [], "%", label),
            f"{name}_risk_based_reduction": drawn(by_risk[at], [], "%", f"{label}, risk-based"),
            name: drawn(chosen.burdens[at], [], f"{unit} per 100,000", "With no routine test"),
        }
    pair = ["other_testing", *by_outcome]
    ages, benefits = np.array([(x.best_age, x.at_best) for x in both]).swapaxes(0, 1)
    routes = cohorts.totals(cohorts.rates(other_testing=True))[list(ROUTES.values())]
    variables |= {
        "optimal_age_by_comparator": drawn(ages, pair, "years", "Best age"),
        "benefit_by_comparator": drawn(benefits, pair, "%", "Benefit at the best age"),
        "route_share": unreported(
            # A route that a group lacks is left with rounding error.
            statistics(100 * routes / routes.sum(axis=0)).round(9),
            ["statistic", "route", "group"],
            "%",
            "Share of the fitted cohort's diagnoses",
        ),
        "incidence_curve": unreported(
            statistics(cohorts.incidence),
            ["statistic", "group", "age"],
            "per 100,000 a year",
            "Incidence among the uninfected",
        ),
        **_statistics(chosen, settings.near_best),
        **_grid(cohorts, inputs),
    }
    coords = {
        "geography": inputs.posterior["geography"],
        "outcome": list(OUTCOMES),
        "other_testing": ["without_other_testing", "with_other_testing"],
        "route": list(ROUTES),
        "group": list(kernel.GROUPS),
        "statistic": list(STATISTICS),
        **{name: (name, AGES, {"units": "years"}) for name in ("age", "screening_age")},
        **{
            name: (name, np.array(values, float), {"units": unit})
            for name, values, unit in (
                ("risk_based_level", settings.risk_based_levels, "1 is as fitted"),
                ("acceptance", settings.acceptances, "fraction"),
            )
        },
    }
    return xr.Dataset(variables, coords)

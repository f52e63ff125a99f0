"""Every posterior draw's cohort, with one routine test at each age in turn."""

import itertools

import numpy as np
import xarray as xr

from hivcal.models.screening_age.dynamics import AGES, GROUPS, YEARS
from hivcal.models.screening_age.observations.outputs import FLOWS, ROUTES, usual_year
from hivcal.models.screening_age.observations.population import population_of
from hivcal.models.screening_age.parameters import rates as parameters
from hivcal.models.screening_age.scenarios.routine import BURDENS, OUTCOMES, Outcomes, outcomes_of
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import (
    STATISTICS,
    by_draw,
    rows_along,
    sample_shape,
    scalar_draws,
    statistics,
    unreported,
)


def with_risk_based(rates: Named, level: float) -> Named:
    """Below 1, that share of MSM who screen go on. Above, the excess of the rest screen yearly."""
    gains = {"annual": max(level - 1, 0), "non_annual": 0, "never": max(1 - level, 0)}
    return dict(rates) | {
        name: (1 - abs(level - 1)) * rates[name] + gain
        for stratum, gain in gains.items()
        for name in (f"{stratum}_of_high_risk_msm", f"{stratum}_of_low_risk_msm")
    }


class Cohorts:
    """Each draw's rates."""

    def __init__(self, inputs: SweepInputs) -> None:
        self.p = p = scalar_draws(inputs.posterior) | population_of(inputs.fitted).shares
        bends = rows_along(inputs.posterior["curve_bends"], "bend")
        age = parameters.by_age(AGES[:, None], inputs.fit.births_per_1000_women)
        self.fitted = parameters.cohort_rates(p, bends, age)
        self.incidence = 1e5 * np.array([*parameters.incidence(p, bends, age).values()])
        self.keep_other_testing = bool(inputs.settings.keep_other_testing)

    def rates(self, level: float = 1, other_testing: bool | None = None) -> NamedArray:
        kept = self.keep_other_testing if other_testing is None else other_testing
        other = {"other_testing": kept * self.fitted["other_testing"]}
        return NamedArray.of({**with_risk_based(self.fitted, level), **other}, ["time"])

    def screened(
        self, level: float = 1, acceptance: float | None = None, other_testing: bool | None = None
    ) -> Outcomes:
        """An `acceptance` is of everyone, not only of those who are offered the test."""
        taken = {"routine_acceptance": acceptance, "routine_offered": 1.0}
        p = self.p if acceptance is None else self.p | taken
        return outcomes_of(NamedArray.of(p), self.rates(level, other_testing))

    def totals(self, rates: NamedArray) -> Named:
        """With no routine test, over all ages."""
        course = Course(usual_year, parameters.entering, [NamedArray.of(self.p), rates], YEARS)
        found = course.run(["time"], [*FLOWS, "undiagnosed_years"])
        return {name: row.sum(axis=0) for name, row in found.items()}

    def risk_based_reduction(self, burdens: Array) -> Array:
        x = self.totals(self.rates(0))
        without = [x["undiagnosed_years"], sum(x[f"symptoms_{group}"] for group in GROUPS)]
        return np.asarray(100 * (1 - burdens / without))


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
    totals = cohorts.totals(cohorts.rates(other_testing=True))
    routes = np.array([[totals[f"{route}_{group}"] for group in GROUPS] for route in ROUTES])
    variables |= {
        "optimal_age_by_comparator": drawn(ages, pair, "years", "Best age"),
        "benefit_by_comparator": drawn(benefits, pair, "%", "Benefit at the best age"),
        "route_share": unreported(
            statistics(100 * routes / routes.sum(axis=0)),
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
        "group": list(GROUPS),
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

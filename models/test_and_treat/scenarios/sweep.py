"""Every posterior draw, run on from its last fitted year with other rates of diagnosis."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field

from hivcal.data.settings import Settings, rising
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.dynamics.roots import least_root
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import (
    STATISTICS,
    by_draw,
    flat_draws,
    rows_along,
    sample_shape,
    statistics,
    unreported,
)
from hivcal.models.test_and_treat.scenarios import thresholds
from hivcal.models.test_and_treat.scenarios.projection import project

CURRENT = "current"
MOST_RATE = 12.0
"""A year. A coverage that monthly testing of everyone does not reach counts as out of reach."""
# Steps this long, over the fastest rate, keep each output within 1 part in 100,000.
PRECISION = 0.35

_Rates = Annotated[list[Annotated[float, Field(ge=0, le=MOST_RATE)]], AfterValidator(rising)]
_Shares = Annotated[list[Annotated[float, Field(ge=0, le=1)]], AfterValidator(rising)]


class SweepSettings(Settings):
    years: int = Field(20, ge=1, le=100)
    baseline_years: int = Field(3, ge=1)
    comparator: Literal["current", "no-diagnosis"] = "current"
    diagnosis_rates: _Rates = Field(
        [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1], min_length=2, max_length=101
    )
    treated_infectiousness: _Shares = Field(
        [x / 20 for x in range(11)], min_length=2, max_length=101
    )
    scenarios: _Rates = Field([0.3, 0.5, 1], min_length=1, max_length=20)
    coverage_targets: _Shares = Field([0.9, 0.95], min_length=1, max_length=6)


class Projection:
    """Draws of the last fitted state, with the rates that it runs on at."""

    def __init__(self, posterior: xr.Dataset, settings: SweepSettings) -> None:
        recent = flat_draws(posterior["diagnosis_rate"])[0, -settings.baseline_years :]
        self.current = {
            **rows_along(posterior["final_state"], "compartment"),
            **rows_along(posterior["final_rates"], "rate"),
            "diagnosis": recent.mean(axis=0),
        }
        self.years = settings.years
        self.comparator = self.run(self.rates(None if settings.comparator == CURRENT else 0))

    def rates(self, diagnosis: Array | float | None, infectiousness: float | None = None) -> Named:
        changes = {"diagnosis": diagnosis, "treated_infectiousness": infectiousness}
        return self.current | {name: x for name, x in changes.items() if x is not None}

    def run(self, rates: Named) -> Named:
        return project(rates, [self.years], PRECISION).part("time", 0)

    def outcomes(self, rates: Named) -> Array:
        """The incidence reduction, the prevalence change and R_c, by (those, draw)."""
        new, old = self.run(rates), self.comparator
        reduction = 100 * (1 - new["infections"] / old["infections"])
        change = 100 * (new["people"] / old["people"] - 1)
        return np.array([reduction, change, thresholds.r_c(rates)])

    def rate_for_coverage(self, target: float) -> Array:
        def shortfall(diagnosis: Array) -> Array:
            end = self.run(self.rates(diagnosis))
            return np.asarray(target - end["on_treatment"] / end["people"])

        return np.asarray(least_root(shortfall, 0.25, MOST_RATE))


def sweep(inputs: SweepInputs) -> xr.Dataset:
    posterior, settings = inputs.posterior, inputs.settings
    draws, drawn = Projection(posterior, settings), by_draw(sample_shape(posterior), "geography")

    def row(diagnosis: float) -> tuple[Array, Array]:
        rates = (draws.rates(diagnosis, x) for x in settings.treated_infectiousness)
        reduction, change, r_c = found = np.stack([draws.outcomes(x) for x in rates], axis=1)
        return statistics(found), np.mean([r_c < 1, (reduction > 0) & (change > 0)], axis=-1)

    chosen = np.stack([draws.outcomes(draws.rates(x)) for x in (None, *settings.scenarios)], axis=1)
    spreads, chances = zip(*inputs.each(row, settings.diagnosis_rates), strict=True)
    grid, (eliminates, paradox) = (
        np.stack(spreads, axis=2).swapaxes(0, 1),
        np.stack(chances, axis=1),
    )
    needed = np.array(inputs.each(draws.rate_for_coverage, settings.coverage_targets))
    by_share = np.array(
        [
            thresholds.elimination_threshold(draws.rates(None, x))
            for x in settings.treated_infectiousness
        ]
    )
    curves = np.stack(
        inputs.each(lambda x: draws.outcomes(draws.rates(x)), settings.diagnosis_rates), axis=1
    )
    named, axes = ["scenario"], ["swept_diagnosis_rate", "swept_infectiousness"]
    year, one_percent = posterior["year"][-1].item(), draws.comparator["infections"] / 100
    last = {"beta": draws.current["transmission"], "diagnosis_rate": draws.current["diagnosis"]}
    variables = {
        "incidence_reduction": drawn(chosen[0], named, "%", "Reduction in infections"),
        "prevalence_change": drawn(chosen[1], named, "%", "Change in people with HIV at the end"),
        "infections_averted": drawn(chosen[0] * one_percent, named, "people", "Infections averted"),
        "infections_averted_curve": unreported(
            statistics(curves[0] * one_percent), ["statistic", axes[0]], "people", "Averted"
        ),
        "r_0": drawn(
            thresholds.r_0(draws.current), [], "infections", f"Basic reproduction number in {year}"
        ),
        "r_c": drawn(chosen[2], named, "infections", "Reproduction number under test-and-treat"),
        "elimination_threshold": drawn(
            thresholds.elimination_threshold(draws.current), [], "per year", "Elimination threshold"
        ),
        "diagnosis_rate_for_coverage": drawn(
            needed, ["coverage"], "per year", "Diagnosis rate needed"
        ),
        **{x: drawn(y, [], "per year", posterior[x].attrs["long_name"]) for x, y in last.items()},
        "p_r_c_below_1": unreported(eliminates, axes, "probability", "R_c is below 1"),
        "p_prevalence_rises": unreported(
            paradox, axes, "probability", "Prevalence rises as incidence falls"
        ),
        "p_no_threshold": unreported(
            np.isinf(by_share).mean(axis=1), axes[1:], "probability", "No rate eliminates"
        ),
        "threshold_curve": unreported(
            statistics(by_share), ["statistic", axes[1]], "per year", "Elimination threshold"
        ),
    }
    for at, name in enumerate(("incidence_reduction", "prevalence_change", "r_c")):
        unit, label = variables[name].attrs["units"], variables[name].attrs["long_name"]
        variables[f"{name}_grid"] = unreported(grid[at], ["statistic", *axes], unit, label)
        variables[f"{name}_curve"] = unreported(
            statistics(curves[at]), ["statistic", axes[0]], unit, label
        )
    coords = {
        "geography": posterior["geography"],
        "scenario": [CURRENT, *(f"diagnosis_rate={x:g}" for x in settings.scenarios)],
        "coverage": ("coverage", settings.coverage_targets, {"units": "fraction"}),
        axes[0]: (axes[0], np.array(settings.diagnosis_rates, float), {"units": "per year"}),
        axes[1]: (axes[1], np.array(settings.treated_infectiousness, float), {"units": "ratio"}),
        "statistic": list(STATISTICS),
    }
    return xr.Dataset(variables, coords)

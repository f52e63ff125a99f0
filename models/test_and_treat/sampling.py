"""The sampler's coordinates and its starting points.

The data fix infections for each person with HIV, so the sampler's walk is in roughly that: the log
of transmission, with what treatment takes from it.
"""

import numpy as np
import pandas as pd
from scipy.special import logit

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.statement import SCORES, Statement
from hivcal.models.shared.fitting.walks import centre_walk
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.test_and_treat.parameters import (
    MOST_DIAGNOSIS,
    WALKS,
    walks_of,
    yearly_walks,
)


def _treatment_effect(p: Named, calendar: Named) -> Values:
    coverage = calendar["rough_coverage"]
    return np.log(1 - coverage + p["treated_infectiousness"] * coverage)


def to_parameters(m: Statement, p: NamedArray, staged: bool) -> None:
    """`walks` has all years but the last. With stages, `last` has transmission's."""
    calendar, sampled = m.table("calendar"), dict(zip(WALKS, m.unknown("walks"), strict=True))
    effect = apply(_treatment_effect, p, calendar).array
    moved = np.concatenate([sampled["transmission"], *([m.unknown("last")] if staged else [])])
    sampled["transmission"] = moved - effect[: len(moved)]
    for name, (level, spread, runs_back) in walks_of(p, calendar, staged).items():
        walk = sampled[name] - level
        centre_walk(m, f"{name}_steps", walk[::-1] if runs_back else walk, spread)


def from_parameters(m: Statement, p: NamedArray, staged: bool) -> dict[str, Array]:
    walks = yearly_walks(m, p, staged)
    moved = walks["transmission"] + apply(_treatment_effect, p, m.table("calendar")).array
    found = {SCORES: m.unknown(SCORES), "walks": np.stack([moved, walks["diagnosis"]])[:, :-1]}
    return found | ({"last": moved[-1:]} if staged else {})


class RoughCourse:
    """The epidemic as the data alone suggest it."""

    def __init__(self, rows: pd.DataFrame, years: Values, first_treatment_year: int) -> None:
        self.rows, self.years = rows, years
        self.people = self._by_year("prevalence")
        counted = self._series("on_treatment") / pd.Series(self.people, years)
        shares = pd.concat([self._series("treatment_coverage_pct") / 100, counted])
        shares = shares.dropna().sort_index().clip(upper=0.95)
        none_yet = max(first_treatment_year, shares.index[0] - 6) - 1
        self.coverage = np.interp(years - 0.5, [none_yet, *shares.index], [0, *shares])
        """In the middle of each year."""

    def _series(self, indicator: str) -> "pd.Series[float]":
        return self.rows[self.rows["indicator"] == indicator].set_index("year")["value"]

    def _by_year(self, indicator: str) -> Array:
        series = self._series(indicator)
        return np.asarray(np.exp(np.interp(self.years, series.index, np.log(series))))

    def start(
        self, shared: SharedPriors, rng: np.random.Generator, staged: bool
    ) -> dict[str, Array]:
        people, coverage = self.people, self.coverage
        spread = np.log(1.3 * self._by_year("incidence") / people)
        diagnosis = np.clip((np.gradient(coverage) + 0.05 * coverage) / (1 - coverage), 0.005, 1)
        share = diagnosis / MOST_DIAGNOSIS
        guesses = {
            "starting_people": people[0],
            "starting_coverage": max(coverage[0], 0.01),
            "diagnosis_rate_share": share[-1],
        }
        if not staged:
            guesses["transmission_rate"] = np.exp(spread[-1]) / (1 - 0.85 * coverage[-1])
        if len(rated := self._series("prevalence_pct")):
            guesses["starting_prevalence"] = rated.iloc[0] / 100
        walks = np.array([spread, logit(share)])[:, :-1]
        return {
            "scores": shared.start(rng, **guesses),
            "walks": walks + rng.uniform(-0.05, 0.05, walks.shape),
            **({"last": spread[-1:]} if staged else {}),
        }

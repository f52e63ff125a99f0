"""Each figure is lognormal about the model's. An indicator's errors last from year to year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.densities import normal
from hivcal.models.shared.fitting.families import Family, Rows
from hivcal.models.shared.fitting.observations import Observation, Observations
from hivcal.models.shared.fitting.readout import Layout, Ratio
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.test_and_treat.observations.rounding import rounding_steps
from hivcal.priors.distributions import Z_95

OUTPUTS = ("people", "on_treatment", "infections", "aids_deaths", "population")


class Reading(NamedTuple):
    """An output, or that as a percentage of another."""

    discrepancy: str
    part: str
    whole: str = ""

    def of(self, outputs: Named) -> Values:
        return 100 * outputs[self.part] / outputs[self.whole] if self.whole else outputs[self.part]

    def ratio(self, layout: Layout, year: int) -> Ratio:
        whole = layout.total([self.whole], [year]) if self.whole else {}
        return Ratio(layout.total([self.part], [year], 100 if whole else 1), whole)


READINGS = {
    "prevalence": Reading("prevalence", "people"),
    "prevalence_pct": Reading("percentage", "people", "population"),
    "incidence": Reading("incidence", "infections"),
    "aids_deaths": Reading("deaths", "aids_deaths"),
    "treatment_coverage_pct": Reading("treatment", "on_treatment", "people"),
    "on_treatment": Reading("treatment", "on_treatment"),
}
# Assumed relative errors: of a figure with no limits, and the least that any has.
_USUAL_ERROR, _LEAST_ERROR = 0.1, 0.02
_NO_EARLIER_FIGURE = 1e6


def has_younger(rows: pd.DataFrame) -> bool:
    """Whether the percentage with HIV is of narrower ages than the number."""
    return bool(rows["stratum"].nunique() > 1)


def _variances(rows: pd.DataFrame, with_rounding: bool) -> "pd.Series[float]":
    """Of each figure's log. Rounding blurs the figure, and the gap between its limits."""
    errors = ((rows["upper"] - rows["lower"]) / (2 * Z_95 * rows["value"])).fillna(_USUAL_ERROR)
    rounding = (rounding_steps(rows) / rows["value"]) ** 2 / 12 * (1 + 2 / (2 * Z_95) ** 2)
    return errors.clip(lower=_LEAST_ERROR) ** 2 + with_rounding * rounding


def last_error_spread(p: Named, series: pd.DataFrame, with_rounding: bool) -> Values:
    discrepancy = p[f"{READINGS[series['indicator'].iloc[0]].discrepancy}_discrepancy"]
    return np.sqrt(_variances(series, with_rounding).iloc[-1] + discrepancy**2)


def observations_of(
    rows: pd.DataFrame, years: range, with_rounding: bool, names: Sequence[str]
) -> Observations:
    """Of these rows, which are in order of indicator and year."""
    layout, variances = Layout(OUTPUTS, years), _variances(rows, with_rounding)
    items = [
        Observation(
            row,
            _AUTOREGRESSIVE,
            x["value"],
            READINGS[x["indicator"]].ratio(layout, x["year"]),
            f"{READINGS[x['indicator']].discrepancy}_discrepancy",
            variance=variances[row],
            group=list(READINGS).index(x["indicator"]),
            time=x["year"],
            power=x["year_weight"],
            ceiling=100 if x["indicator"].endswith("_pct") else np.inf,
        )
        for row, x in zip(rows.index, rows.to_dict("records"), strict=True)
    ]
    return Observations(items, names)


def _standardised(value: Values, expected: Values, discrepancy: Values, row: Named) -> Named:
    """A figure's log error has the variance that was published, and the model's own."""
    spread = np.sqrt(row["variance"] + discrepancy**2)
    return {"score": np.log(value / expected) / spread, "scale": spread * value}


def _conditional(p: Named, now: Named, before: Named, gap: Values, row: Named) -> Values:
    """A figure's log density, given the last one of its indicator."""
    carried = p["error_correlation"] ** gap
    fresh = np.sqrt(1 - carried**2)
    score = (now["score"] - carried * before["score"]) / fresh
    return row["power"] * normal(score, now["scale"] * fresh)


def _gaps(rows: Rows) -> Array:
    """The years since each one's last figure."""
    follows = np.diff(rows.numbers["group"], prepend=-1) == 0
    return np.where(follows, np.diff(rows.numbers["time"], prepend=0), _NO_EARLIER_FIGURE)


class _Autoregressive(Family):
    name = "AutoregressiveLogNormal"

    def log_likelihood(self, value: Values, expected: Values, p: NamedArray, rows: Rows) -> Values:
        given = (NamedArray(x, ["area"]) for x in (value, expected, p.array[rows.noise]))
        now, gaps = apply(_standardised, *given, rows.numbers), _gaps(rows)
        before = now.part("area", np.arange(len(gaps)) - 1)
        return apply(_conditional, p, now, before, NamedArray(gaps, ["area"]), rows.numbers).array

    def replicates(
        self, expected: Array, p: NamedArray, rows: Rows, rng: np.random.Generator
    ) -> Array:
        errors = rng.standard_normal(expected.shape)
        for row, carried in enumerate(p["error_correlation"] ** _gaps(rows)[:, None]):
            errors[row] = carried * errors[row - 1] + np.sqrt(1 - carried**2) * errors[row]
        spread = np.sqrt(rows.for_draws["variance"] + p.array[rows.noise] ** 2)
        return np.asarray(expected * np.exp(spread * errors))


_AUTOREGRESSIVE = _Autoregressive()

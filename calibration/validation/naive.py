"""The forecast to beat: each area's last value, with the spread that such forecasts have had.

An indicator's past changes, in all areas, are taken as normal about 0 with variance a x + b x²
at size x. The first term is chance in a count, and the second is change in proportion to it.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from hivcal.calibration.validation.forecasts import Forecasts
from hivcal.data.indicators import kind_of
from hivcal.models.shared.arrays import Array

_DRAWS = 4000


def carried_forward(past: pd.DataFrame, rows: pd.DataFrame, rng: np.random.Generator) -> Forecasts:
    """Forecasts of `rows` from exact `past` rows. Where there can be none, the draws are NaN."""
    draws = np.full((len(rows), _DRAWS), np.nan)
    for indicator, chosen in rows.reset_index(drop=True).groupby("indicator"):
        series = past[past["indicator"] == indicator].sort_values("year")
        pairs = _with_previous(series, series)
        cells = _with_previous(chosen, series)
        for gap, part in cells.groupby("gap"):
            if pairs.empty:
                continue
            chance, change = _variance_terms(pairs, _with_previous(series, series, gap), gap)
            size = part["previous"].to_numpy()[:, None]
            spread = np.sqrt(chance * (size + 0.5) + change * (size + 0.5) ** 2)
            most = 100 if kind_of(str(indicator)) == "percent" else np.inf
            values = np.clip(size + spread * rng.standard_normal((len(part), _DRAWS)), 0, most)
            draws[part.index] = values.round() if kind_of(str(indicator)) == "count" else values
    return Forecasts(rows, draws)


def _with_previous(rows: pd.DataFrame, series: pd.DataFrame, least_gap: Any = 1) -> pd.DataFrame:
    """The rows that have a value `least_gap` or more years before, with the latest such.

    A count out of a denominator carries its share forward.
    """
    pairs = rows.reset_index().merge(series, on="geography", suffixes=("", "_then"))
    pairs = pairs.assign(gap=pairs["year"] - pairs["year_then"])
    pairs = pairs[pairs["gap"] >= least_gap].sort_values("gap").drop_duplicates("index")
    growth = (pairs["denominator"] / pairs["denominator_then"]).fillna(1)
    return pd.DataFrame(pairs.assign(previous=pairs["value_then"] * growth).set_index("index"))


def _variance_terms(nearest: pd.DataFrame, as_far: pd.DataFrame, gap: Any) -> Array:
    """By maximum likelihood, from changes over as many years if there are any."""
    pairs = nearest if as_far.empty else as_far
    size = ((pairs["value"] + pairs["previous"]) / 2 + 0.5).to_numpy()
    terms = np.array([size, size**2 * (pairs["gap"] / gap)])
    squares = ((pairs["value"] - pairs["previous"]) ** 2).to_numpy()

    def misfit(logs: Array) -> float:
        variance = np.exp(logs) @ terms
        return float(
            np.average(np.log(variance) + squares / variance, weights=pairs["year_weight"])
        )

    return np.exp(minimize(misfit, [0.0, -6.0], bounds=[(-15, 15), (-20, 5)]).x)

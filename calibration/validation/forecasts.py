"""A saved fit's forecasts of later rows, and how they fared."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hivcal.calibration.runs.saved_run import Run
from hivcal.data.completeness import reported_shares
from hivcal.data.settings import Settings
from hivcal.data.table import fitted_rows
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.protocol import ForecastInputs, Model
from hivcal.models.shared.results.quantities import LIMITS, statistics
from hivcal.priors.entries import Priors


class Forecasts(NamedTuple):
    rows: pd.DataFrame
    """Of the surveillance table, numbered from 0."""
    draws: Array
    """By (row, draw)."""


def forecast_rows(
    run: Run, model: Model, priors: Priors, table: pd.DataFrame, fit: Settings, sweep: Settings
) -> Forecasts:
    """Forecast each usable, exact row of `table` that is of a later year in the run's areas."""
    fitted, rows = fitted_rows(run.data), fitted_rows(table)
    later = (rows["year"] > fitted["year"].max()) & rows["geography"].isin(fitted["geography"])
    rows = rows[later & (rows["status"] == "observed")]
    if model.forecast is None or rows.empty:
        return Forecasts(rows.iloc[:0], np.empty((0, 1)))
    rng = np.random.default_rng([run.manifest["seed"], *b"forecast"])
    given = (run.posterior, priors, fitted, rows, rng, fit, sweep, reported_shares(table))
    places, draws = model.forecast(ForecastInputs(*given))
    return Forecasts(rows.loc[list(places)].reset_index(drop=True), draws)


def by_cell(forecasts: Forecasts) -> pd.DataFrame:
    rows, draws = forecasts
    cells = rows[["indicator", "geography", "year", "denominator"]]
    return _judged(cells, rows["value"].to_numpy(), draws)


def by_total(forecasts: Forecasts) -> pd.DataFrame:
    """Sums over areas, which show a shock that they share. A percentage has no sum."""
    rows, draws = forecasts
    groups = rows[~rows["indicator"].str.contains("_pct")].groupby(["indicator", "year"])
    totals = groups.agg(areas=("value", "size"), value=("value", "sum")).reset_index()
    sums = np.array([draws[part.index].sum(axis=0) for _, part in groups])
    return _judged(totals.drop(columns="value"), totals["value"].to_numpy(), sums)


def _judged(labels: pd.DataFrame, observed: Array, draws: Array) -> pd.DataFrame:
    draws = draws.reshape(len(labels), -1 if len(labels) else 1)
    table = labels.assign(observed=observed)
    table[list(LIMITS)] = statistics(draws)[1:].T
    below, ties = (np.mean(x(draws, observed[:, None]), axis=1) for x in (np.less, np.equal))
    return table.assign(
        inside=table["observed"].between(table["lower"], table["upper"]),
        percentile=100 * (below + ties / 2),
    )


def crps(forecasts: Forecasts) -> Array:
    """Each row's continuous ranked probability score, in its own unit. Lower is better."""
    import scoringrules  # takes seconds

    observed, draws = forecasts.rows["value"].to_numpy(), forecasts.draws.astype(float)
    return np.asarray(scoringrules.crps_ensemble(observed, draws))

"""Fitting all but the last years, and scoring the forecasts of those."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hivcal.calibration.forecasts import Forecasts, by_cell, crps, forecast_rows
from hivcal.calibration.naive import carried_forward
from hivcal.calibration.progress import Stages
from hivcal.calibration.saved_run import BACKTEST, Run
from hivcal.calibration.staging import free_name
from hivcal.data.errors import InputError
from hivcal.data.reader import Source
from hivcal.data.table import fitted_rows
from hivcal.outputs.backtest import write_backtest
from hivcal.workflows.pipeline import carry_out
from hivcal.workflows.study import read_data, set_up
from hivcal.workflows.workflow import Workflow

# The naive forecast takes its spread from changes between years.
_FEWEST_YEARS = 2


def backtest_workflow(
    workflow: Workflow, sources: Sequence[Source], hold_out: int, out: Path | None, force: bool
) -> Run:
    if workflow.model.forecast is None:
        raise InputError(f"model '{workflow.model_name}' makes no forecasts, so has no backtest.")
    stages = Stages()
    with stages("read"):
        loaded = read_data(workflow, sources)
        everything = set_up(workflow, loaded).loaded.table
        years = _years_kept(everything, hold_out)
        kept = loaded.table["year"] <= years[-1]
        span = {"years": f"{loaded.table['year'].min()}-{years[-1]}"}
        workflow = replace(workflow, data=workflow.data.model_copy(update=span))
        earlier = loaded._replace(
            table=loaded.table[kept], unselected=loaded.unselected + int((~kept).sum())
        )
        study = set_up(workflow, earlier)
        _check_comparable(fitted_rows(study.loaded.table), fitted_rows(everything[~kept]))

    def score(run: Run) -> None:
        with stages("forecast"):
            ours = forecast_rows(run, workflow.model, workflow.priors, everything)
            past = fitted_rows(run.data).query("status == 'observed'")
            rng = np.random.default_rng([workflow.seed, *b"naive"])
            cells = _scored(ours, carried_forward(past, ours.rows, rng))
        with stages("report"):
            write_backtest(run, cells, scores_by_indicator(cells))
        run.manifest["extras"] = [BACKTEST, f"{BACKTEST}.html", f"{BACKTEST}.csv"]

    target = out or free_name(Path("runs", f"{workflow.name}-backtest"))
    return carry_out(workflow, study, target, force, stages, score)


def _years_kept(table: pd.DataFrame, hold_out: int) -> list[int]:
    years = sorted(set(fitted_rows(table)["year"]))
    if not (isinstance(hold_out, int | np.integer) and 1 <= hold_out <= len(years) - _FEWEST_YEARS):
        raise InputError(
            f"--hold-out {hold_out}: hold out at least 1 year, and leave at least {_FEWEST_YEARS} "
            f"to fit. The data has {len(years)} usable, from {years[0]} to {years[-1]}."
        )
    return years[:-hold_out]


def _check_comparable(past: pd.DataFrame, later: pd.DataFrame) -> None:
    exact = later[later["status"] == "observed"]
    if exact.merge(past, on=["geography", "indicator"]).empty:
        raise InputError(
            "The years held out have no exact figure whose area and indicator are in the earlier "
            "years too, so there is nothing to score. Change --hold-out or --years."
        )


def _scored(ours: Forecasts, naive: Forecasts) -> pd.DataFrame:
    table = by_cell(ours).assign(crps=crps(ours))
    made = ~np.isnan(naive.draws[:, 0])
    naive = Forecasts(naive.rows[made], naive.draws[made])
    theirs = by_cell(naive).assign(crps=crps(naive))
    return table.join(theirs[["median", "lower", "upper", "inside", "crps"]].add_suffix("_naive"))


def scores_by_indicator(cells: pd.DataFrame) -> pd.DataFrame:
    """Both forecasts are scored on the same cells, unless an indicator has no naive one at all."""
    has_naive = cells["crps_naive"].notna()
    paired = cells[has_naive | ~has_naive.groupby(cells["indicator"]).transform("any")]
    groups = paired.astype({"inside_naive": float}).groupby("indicator")
    return groups.agg(
        n=("crps", "size"),
        coverage_95=("inside", "mean"),
        crps=("crps", "mean"),
        crps_naive=("crps_naive", "mean"),
        coverage_95_naive=("inside_naive", "mean"),
    ).reset_index()

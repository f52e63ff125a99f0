"""Fitting all but the last years, and scoring the forecasts of those."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivcal.calibration.progress import Stages
from hivcal.calibration.runs.resources import check_room
from hivcal.calibration.runs.saved_run import BACKTEST, Run
from hivcal.calibration.runs.staging import check_target, free_name
from hivcal.calibration.sampler.parallel import completed
from hivcal.calibration.validation.forecasts import Forecasts, by_cell, crps, forecast_rows
from hivcal.calibration.validation.naive import carried_forward
from hivcal.data.errors import InputError
from hivcal.data.files.reader import Source
from hivcal.data.table import Loaded, fitted_rows
from hivcal.outputs.pages.backtest import write_backtest
from hivcal.workflows.pipeline import carry_out
from hivcal.workflows.refit import Job, refit
from hivcal.workflows.reported_shares import last_year, with_shares_as_marks, without_last_years
from hivcal.workflows.study import Study, posed, prepared, read_data, set_up
from hivcal.workflows.workflow import Workflow

# The naive forecast takes its spread from changes between years.
_FEWEST_YEARS = 2


class _Origin(NamedTuple):
    workflow: Workflow
    study: Study
    everything: pd.DataFrame
    """The rows up to the last year held out, as the model leaves them."""


def backtest_workflow(
    workflow: Workflow,
    sources: Sequence[Source],
    hold_out: int,
    origins: int,
    scheduler: str | None,
    out: Path | None,
    force: bool,
) -> Run:
    if workflow.model.forecast is None:
        raise InputError(f"model '{workflow.model_name}' makes no forecasts, so has no backtest.")
    stages = Stages()
    with stages("read"):
        loaded = read_data(workflow, sources)
        latest = _origin(workflow, loaded, hold_out)
        ends = _earlier_ends(latest.everything, hold_out, origins)
        last = last_year(latest.everything)
        earlier = [
            _origin(without_last_years(workflow, last - year), _up_to(loaded, year), hold_out)
            for year in ends
        ]
    target = out or free_name(Path("runs", f"{workflow.name}-backtest"))
    check_target(target, force)
    check_room(latest.study.problem, latest.workflow.sampler, target)
    with stages("origins") as report:
        jobs = [(Job.of(x.workflow, x.study.problem.table), x.everything) for x in earlier]
        others = {}
        for place, cells in completed(_score_origin, jobs, workflow.sampler.threads, scheduler):
            others[place] = cells
            report(len(others) / len(jobs))

    def score(run: Run) -> None:
        with stages("forecast"):
            cells = _forecast(latest.workflow, run, latest.everything)
        by_origin = [_summary(cells, run.passed), *(others[x] for x in sorted(others))]
        with stages("report"):
            write_backtest(run, cells, scores_by_indicator(cells), pd.concat(by_origin))
        run.manifest["extras"] = [BACKTEST, f"{BACKTEST}.html", f"{BACKTEST}.csv"]

    return carry_out(latest.workflow, latest.study, target, force, stages, score)


def _origin(workflow: Workflow, loaded: Loaded, hold_out: int) -> _Origin:
    _, everything = posed(workflow, loaded.table)
    last = _years_kept(everything, hold_out)[-1]
    everything = with_shares_as_marks(everything, workflow)
    workflow = without_last_years(workflow, last_year(everything) - last)
    span = {"years": f"{loaded.table['year'].min()}-{last}"}
    workflow = replace(workflow, data=workflow.data.model_copy(update=span))
    study = set_up(workflow, _up_to(loaded, last))
    later = everything[everything["year"] > last]
    _check_comparable(fitted_rows(study.loaded.table), fitted_rows(later))
    return _Origin(workflow.suited_to(study.problem), study, everything)


def _up_to(loaded: Loaded, year: int) -> Loaded:
    kept = loaded.table["year"] <= year
    unselected = loaded.unselected + int((~kept).sum())
    return loaded._replace(table=loaded.table[kept], unselected=unselected)


def _earlier_ends(table: pd.DataFrame, hold_out: int, origins: int) -> list[int]:
    """The last year held out, for each origin but the latest."""
    ends = sorted(set(fitted_rows(table)["year"]))[_FEWEST_YEARS + hold_out - 1 :][::-1]
    if not (isinstance(origins, int | np.integer) and 1 <= origins <= len(ends)):
        raise InputError(f"--origins {origins}: these data allow from 1 to {len(ends)}.")
    return ends[1:origins]


def _score_origin(job: tuple[Job, pd.DataFrame]) -> pd.DataFrame:
    workflow = job[0].workflow
    problem = prepared(workflow, job[0].table)
    fit = refit(workflow, problem)
    run = Run(Path(), {"seed": workflow.seed})
    run.posterior, run.data = fit.tree, problem.table
    return _summary(_forecast(workflow, run, job[1]), not fit.problems)


def _forecast(workflow: Workflow, run: Run, everything: pd.DataFrame) -> pd.DataFrame:
    ours = forecast_rows(
        run, workflow.model, workflow.priors, everything, workflow.fit, workflow.sweep
    )
    past = fitted_rows(run.data).query("status == 'observed'")
    rng = np.random.default_rng([workflow.seed, *b"naive"])
    return _scored(ours, carried_forward(past, ours.rows, rng))


def _summary(cells: pd.DataFrame, passed: bool) -> pd.DataFrame:
    return scores_by_indicator(cells).assign(last_year=cells["year"].max(), passed=passed)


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

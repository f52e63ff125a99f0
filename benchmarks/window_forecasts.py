"""A saved run of the states: its forecasts of later counts, against the naive forecast's."""

from functools import cache
from inspect import signature

import numpy as np
import pandas as pd

from benchmarks.state_files import FIRST_YEARS, inputs
from hivcal.calibration.validation.forecasts import by_cell, crps, forecast_rows
from hivcal.calibration.validation.naive import carried_forward
from hivcal.data.table import fitted_rows
from hivcal.workflows.study import posed, read_data
from hivcal.workflows.workflow import load_workflow, workflow_of

# The model's choices were made on these windows. The others are the test.
CHOICE_WINDOWS = FIRST_YEARS[::2]
CELL = ["data", "window", "indicator", "geography", "year"]


@cache
def counted():
    """The states' diagnoses, deaths and diagnosed prevalence, in every year that the files have."""
    sources, settings = inputs(FIRST_YEARS[0], "counts")
    del settings["data.years"]
    workflow = load_workflow("surveillance", settings)
    return posed(workflow, read_data(workflow, sources).table)[1]


def scored(run, horizons):
    """A row for each count that lies one of `horizons` years after the run's last."""
    past = fitted_rows(run.data).query("status == 'observed'")
    last, workflow = past["year"].max(), workflow_of(run, {})
    later = fitted_rows(counted()).query("status == 'observed'")
    later = later[(later["year"] - last).isin(horizons)]
    if later.empty:
        return pd.DataFrame()
    # An earlier release's forecasts take no settings.
    takes_settings = "fit" in signature(forecast_rows).parameters
    settings = (workflow.fit, workflow.sweep) * takes_settings
    ours = forecast_rows(run, workflow.model, workflow.priors, later, *settings)
    if len(ours.rows) != len(later):
        raise ValueError(f"{run.path}: {len(ours.rows)} forecasts of {len(later)} counts.")
    naive = carried_forward(past, ours.rows, np.random.default_rng(1))
    cells = by_cell(ours).drop(columns="denominator")
    return cells.assign(
        horizon=cells["year"] - last,
        crps=crps(ours),
        crps_naive=crps(naive),
        inside_naive=by_cell(naive)["inside"],
    )


def summary(cells, rival):
    """By data and horizon: each indicator's coverage, and its CRPS over that in column `rival`."""
    groups = cells.groupby(["data", "horizon", "indicator"])
    found = {
        "coverage": 100 * groups["inside"].mean(),
        "CRPS ratio": groups["crps"].sum() / groups[rival].sum(),
    }
    table = pd.DataFrame(found).unstack()
    together = cells.groupby(["data", "horizon"])
    table["coverage", "all"] = 100 * together["inside"].mean()
    table["windows", ""] = together["window"].nunique()
    return table[["windows", "coverage", "CRPS ratio"]].round(2)


def _print_by_windows(cells, rival, against):
    is_2020, is_choice = cells["year"] == 2020, cells["window"].isin(CHOICE_WINDOWS)
    for title, chosen in (
        ("All windows, 2020 apart", ~is_2020),
        ("Windows used for choices, 2020 apart", ~is_2020 & is_choice),
        ("Test windows, 2020 apart", ~is_2020 & ~is_choice),
        ("2020", is_2020),
    ):
        if chosen.any():
            print(f"\n{title}: against {against}\n{summary(cells[chosen], rival).to_string()}")


def report(cells):
    if len(cells):
        _print_by_windows(cells, "crps_naive", "the naive forecast")


def compare(cells, others):
    """On the counts that both forecast from the same data."""
    both = cells.merge(others[[*CELL, "crps"]], on=CELL, suffixes=("", "_other"))
    _print_by_windows(both, "crps_other", "the other folder's")

"""`fit.reported_shares` counts back from the last year of data, which a backtest or an update
moves."""

import logging
from dataclasses import replace

import pandas as pd

from hivcal.data.completeness import MARK_OF
from hivcal.data.table import fitted_rows
from hivcal.workflows.workflow import Workflow

SETTING = "reported_shares"


def _shares(workflow: Workflow) -> list[float]:
    return list(getattr(workflow.fit, SETTING, []))


def last_year(table: pd.DataFrame) -> int:
    return int(fitted_rows(table)["year"].max())


def without_last_years(workflow: Workflow, years: int) -> Workflow:
    """Each year that is left keeps its own share."""
    if not (shares := _shares(workflow)):
        return workflow
    return replace(workflow, fit=workflow.fit.model_copy(update={SETTING: shares[years:]}))


def with_shares_as_marks(table: pd.DataFrame, workflow: Workflow) -> pd.DataFrame:
    """For forecasts of its rows, which must be of what has been reported so far."""
    percent = {last_year(table) - back: 100 * x for back, x in enumerate(_shares(workflow))}
    if not percent:
        return table
    mark, is_given = MARK_OF["diagnoses"], table["year"].isin(percent)
    counts = table[is_given & (table["indicator"] == "diagnoses")]
    marks = counts.assign(indicator=mark, value=counts["year"].map(percent), left_out="is a mark")
    others = table[~(is_given & (table["indicator"] == mark))]
    return pd.concat([others, marks], ignore_index=True)


def warn_if_moved(workflow: Workflow, old: pd.DataFrame, new: pd.DataFrame) -> None:
    if _shares(workflow) and last_year(new) != last_year(old):
        logging.getLogger("hivcal").warning(
            "fit.reported_shares = %s counted back from %d, and now does so from %d. Set it again "
            "if the new counts are complete, or if the old ones were not revised.",
            _shares(workflow),
            last_year(old),
            last_year(new),
        )

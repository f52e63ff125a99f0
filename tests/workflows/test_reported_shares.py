"""`fit.reported_shares` stays with its years when a backtest or an update moves the last one."""

import pytest

from hivcal.data.completeness import reported_shares
from hivcal.workflows import backtest
from hivcal.workflows.reported_shares import warn_if_moved
from hivcal.workflows.study import read_data
from hivcal.workflows.workflow import load_workflow

AREA = "Simulated area A"


def workflow_with(settings):
    return load_workflow("surveillance", {"data.geographies": [AREA], **settings})


@pytest.mark.parametrize(("hold_out", "still_short"), [(1, {("diagnoses", 2021): 0.95}), (2, {})])
def test_a_backtest_leaves_each_share_with_its_own_year(hold_out, still_short):
    workflow = workflow_with({"fit.reported_shares": [0.8, 0.95]})
    origin = backtest._origin(workflow, read_data(workflow, []), hold_out)
    assert origin.study.problem.areas[AREA].reported == still_short
    assert reported_shares(origin.everything)["diagnoses", AREA].to_dict() == {
        2021: 0.95,
        2022: 0.8,
    }


def test_a_backtest_forecasts_a_preliminary_year_as_such_and_fits_the_others_as_complete():
    workflow = workflow_with({"data.preliminary_years": [2022]})
    origin = backtest._origin(workflow, read_data(workflow, []), 1)
    assert not origin.study.problem.areas[AREA].reported
    assert reported_shares(origin.everything)["diagnoses", AREA].isna().to_dict() == {2022: True}


def test_an_update_says_when_the_shares_move_to_a_new_year(caplog):
    workflow = workflow_with({"fit.reported_shares": [0.8]})
    new = read_data(workflow, []).table.assign(left_out="")
    warn_if_moved(workflow, new, new)
    warn_if_moved(workflow_with({}), new[new["year"] < 2022], new)
    assert not caplog.text
    warn_if_moved(workflow, new[new["year"] < 2022], new)
    assert "counted back from 2021, and now does so from 2022" in caplog.text

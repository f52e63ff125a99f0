"""The dates and other values that an outbreak takes when none is given."""

import numpy as np
import pandas as pd
import pytest

from hivcal import InputError
from hivcal.models.outbreak.scenarios.plan import Plan
from hivcal.workflows.workflow import load_workflow
from tests.conftest import TESTS
from tests.short_fit import analysis_of

pytestmark = pytest.mark.usefixtures("no_compiling")


def dates_of(*sources, **settings):
    """Of the response, and of the end of its scale-up."""
    workflow, problem = analysis_of("outbreak", sources, {"fit.population": 10_000} | settings)
    days = (problem.record.response, Plan(problem.record, workflow.sweep).scale_up_end)
    return [str(problem.record.date(day)) for day in days]


def series(cases, period):
    dates = pd.date_range("2018-01-01", periods=len(cases), freq=period)
    return pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), "cases": cases})


def test_a_yearly_records_response_is_the_year_of_its_rise_and_is_replayed_whole():
    assert dates_of(TESTS / "data/inputs/outbreak_yearly.csv") == ["2011-01-01", "2019-01-01"]


@pytest.mark.parametrize(
    ("period", "quiet", "rise"),
    [("QS", 8, "2020-01-01"), ("MS", 30, "2020-07-01"), ("7D", 100, "2019-12-02")],
)
@pytest.mark.parametrize("background", [0, 1])
def test_a_quiet_lead_in_is_no_response(period, quiet, rise, background):
    lead_in = [1, *np.resize([0, background], quiet - 1)]
    assert dates_of(series([*lead_in, 9, 14, 20, 12, 6, 3], period))[0] == rise


def test_a_list_with_one_early_case_is_dated_by_the_rest():
    days = pd.date_range("2022-03-07", periods=60).strftime("%Y-%m-%d")
    assert dates_of(pd.DataFrame({"diagnosis_date": ["2020-05-06", *days]}))[0] == "2022-03-07"


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_record_has_no_rise_and_is_replayed_whole(seed):
    cases = [3, *np.random.default_rng(seed).poisson(3, 47)]
    assert dates_of(series(cases, "MS")) == ["2018-01-01", "2022-01-01"]


def test_a_given_date_stands_and_a_rise_after_the_end_date_is_unseen():
    record = series([*[2] * 24, 30, 40, 20], "MS")
    assert dates_of(record, **{"fit.response_date": "2018-06-01"}) == ["2018-06-01", "2020-04-01"]
    assert dates_of(record, **{"fit.end_date": "2019-06-01"})[0] == "2018-01-01"


@pytest.mark.parametrize(("later", "end"), [(4, "2018-05-31"), (12, "2019-01-01")])
def test_the_papers_scale_up_stands_only_if_it_found_most_cases(later, end):
    assert dates_of(series([10] * 5 + [later] * 7, "MS")) == ["2018-01-01", end]


def test_a_short_sharp_record_has_the_papers_dates():
    assert dates_of() == ["2022-11-08", "2023-04-07"]


def test_scott_countys_needle_sharing_serves_no_other_outbreak():
    with pytest.raises(InputError, match=r"needs sweep\.injections_a_day and sweep\.sharing"):
        load_workflow("outbreak", {"sweep.contact_ties": 300})

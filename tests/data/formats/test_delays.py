"""The share of a year that a list holds, against simulated truth."""

import numpy as np
import pandas as pd
import pytest

from hivcal.data.completeness import reported_shares
from hivcal.data.options import ReadSettings
from hivcal.data.table import load_table
from tests.case_lists import notified_cases, series

DATES = ["diagnosis_date", "notification_date"]


def loaded(cases, earlier=None, **settings):
    return load_table([cases], ReadSettings(**settings), earlier and earlier.table)


def shares(cases, **settings):
    return reported_shares(loaded(cases, **settings).table).droplevel([0, 1]).to_dict()


def simulated(yearly=2000, mean_delay=120, seed=0, **more):
    return notified_cases(np.random.default_rng(seed), yearly, mean_delay, **more)


def assert_true(found, truth, within=0.025):
    assert {x: found.get(x, 1) for x in truth.index} == pytest.approx(dict(truth), abs=within)


@pytest.mark.parametrize("mean_delay", [30, 120, 240])
@pytest.mark.parametrize("until", ["2022-12-31", "2022-12-20", "2023-01-05", "2023-06-15"])
def test_each_years_share_is_the_true_one(mean_delay, until):
    cases, truth = simulated(mean_delay=mean_delay, until=until)
    table = loaded(cases).table
    assert_true(reported_shares(table).droplevel([0, 1]).to_dict(), truth)
    # Its last months are thin, which must not pass for a part-year.
    assert series(table)[2022] == (cases["diagnosis_date"].dt.year == 2022).sum()


@pytest.mark.parametrize("columns", [DATES, DATES[:1], DATES[1:]])
@pytest.mark.parametrize("period", ["M", "Q", "Y"])
def test_dates_that_are_only_months_quarters_or_years(columns, period):
    cases, truth = simulated()
    rough = {x: cases[x].dt.to_period(period).astype(str) for x in columns}
    assert_true(shares(cases.assign(**rough)), truth)


def test_reports_that_come_in_quarterly_batches():
    cases, truth = simulated()
    ends = cases["notification_date"].dt.to_period("Q").dt.end_time.dt.normalize()
    assert_true(shares(cases.assign(notification_date=ends)), truth)


def test_a_list_that_begins_with_a_year_of_reports():
    cases, truth = simulated()
    found = shares(cases[cases["notification_date"] >= "2019"], years="2019-2022")
    assert_true(found, truth.loc[2019:], 0.03)


def test_a_mistyped_last_report_does_not_make_the_years_complete():
    cases, truth = simulated()
    cases.loc[cases.index[0], "notification_date"] = pd.Timestamp("2024-03-01")
    assert_true(shares(cases), truth)


def test_a_list_drawn_long_after_its_last_year_is_complete():
    assert shares(simulated(mean_delay=60, until="2025-06-30")[0]) == {}


def test_a_list_that_ends_in_june_has_a_part_year():
    cases, truth = simulated(until="2022-06-30")
    table = loaded(cases).table
    assert max(series(table)) == 2021
    assert_true(reported_shares(table).droplevel([0, 1]).to_dict(), truth.loc[:2021])


def test_a_list_that_ends_in_june_has_a_part_year_though_its_reports_have_only_years():
    cases, _ = simulated(until="2022-06-30")
    years = cases["notification_date"].dt.year.astype(str)
    assert max(series(loaded(cases.assign(notification_date=years)).table)) == 2021


def test_too_few_cases_or_years_give_an_unknown_share_or_none():
    assert shares(simulated(5, 150)[0]) == pytest.approx({2022: np.nan}, nan_ok=True)
    assert shares(simulated(5, 3)[0]) == {}
    assert np.isnan(shares(simulated(500, 120, years=[2022])[0])[2022])


def test_a_large_area_has_its_own_delay_and_a_small_one_the_lists():
    areas = {"Slow": simulated(), "Quick": simulated(300, 2), "Small": simulated(15, seed=1)}
    cases = pd.concat(x.assign(geography=name) for name, (x, _) in areas.items())
    found = reported_shares(loaded(cases).table)["diagnoses"]
    assert "Quick" not in found
    assert found["Slow", 2022] == pytest.approx(areas["Slow"][1][2022], abs=0.025)
    assert found["Small", 2022] == pytest.approx(0.74, abs=0.03)


def test_dates_that_are_mostly_missing_or_too_early_are_named():
    cases, truth = simulated()
    some = cases.assign(notification_date=cases["notification_date"].mask(cases.index % 4 == 0))
    some.loc[some.index[1], "notification_date"] = pd.Timestamp("2001-01-01")
    assert_true(shares(some), truth)
    assert "1 case(s) have notification before diagnosis" in " ".join(loaded(some).warnings)
    few = cases.assign(notification_date=cases["notification_date"].where(cases.index % 4 == 0))
    assert "no date of notification for most recent cases" in " ".join(loaded(few).warnings)
    assert shares(few) == {}


def test_a_full_export_moves_the_mark_and_a_list_of_new_cases_leaves_it():
    everything, truth = simulated(until="2023-12-31", years=range(2013, 2024))
    first = loaded(everything[everything["notification_date"] < "2023"])
    before = reported_shares(first.table).droplevel([0, 1])
    assert f"about {100 * before[2022]:.0f}% of 2022" in " ".join(first.warnings)
    full = reported_shares(loaded(everything, first).table).droplevel([0, 1])
    assert_true(full.to_dict(), truth)
    # The late reports of 2022 are not added to its count, so that is as short as it was.
    new = everything[everything["diagnosis_date"] >= "2023"]
    assert reported_shares(loaded(new, first).table).droplevel([0, 1])[2022] == before[2022]


def test_subgroups_take_their_areas_share():
    cases, truth = simulated()
    cases = cases.assign(sex=np.where(cases.index % 3, "M", "F"))
    found = reported_shares(loaded(cases, by="sex", area="A").table).xs(2022, level="year")
    assert found["diagnoses"].to_dict() == pytest.approx(
        {"A: Female": truth[2022], "A: Male": truth[2022]}, abs=0.025
    )

"""A line list kept as weekly tallies, and joined to an earlier run's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hivcal import InputError
from hivcal.data.formats.outbreaks import load_outbreak
from hivcal.data.options import ReadSettings
from tests.conftest import TESTS

OLD, NEW = (TESTS / f"data/inputs/updates/outbreak_{x}.csv" for x in ("old", "new"))
FIGURES = ["indicator", "date", "year", "value", "lower", "upper", "source"]
NEW_YEAR = pd.Timestamp("2021-01-01")
"""A Friday."""


def read(source, earlier=None):
    if earlier is None:
        return load_outbreak([source], ReadSettings())
    onward = ReadSettings(years=f"{earlier.table['year'].min()}-2099")
    return load_outbreak([source], onward, earlier.table)


def listed(days, recency="recent"):
    dates = NEW_YEAR + pd.to_timedelta(list(days), "D")
    return pd.DataFrame({"diagnosis_date": dates.strftime("%Y-%m-%d"), "recency": recency})


def cases(loaded):
    return loaded.table.query("indicator == 'diagnoses'")["value"].sum()


def assert_same(found, whole):
    pd.testing.assert_frame_equal(found.table[FIGURES], read(whole).table[FIGURES])


def test_a_list_is_kept_as_tallies_with_windows_rounded_outwards():
    rows = pd.DataFrame(
        [
            ["2021-03-02", "recent", "", "", "Ann"],
            ["2021-03-07", "recent", "", "", "Bo"],
            ["2021-03-17", "", "2021-01-03", "2021-02-01", "Cy"],
            ["2021-03-19", "", "2020-12-28", "2021-02-07", "Di"],
            ["2021-03-20", "", "2021-03-01", "2021-03-16", "Ed"],
        ],
        columns=["diagnosis_date", "recency", "earliest_infection", "latest_infection", "source"],
    )
    assert read(rows).table[FIGURES].fillna(-1).to_numpy().tolist() == [
        ["diagnoses", "2021-03-01", 2021, 2, -1, -1, "counted by week from the line list"],
        ["diagnoses", "2021-03-08", 2021, 0, -1, -1, "counted by week from the line list"],
        ["diagnoses", "2021-03-15", 2021, 3, -1, -1, "counted by week from the line list"],
        ["case", "2021-03-15", 2021, 2, 42, 77, ""],
        ["case", "2021-03-15", 2021, 1, -1, 14, ""],
        ["recent_case", "2021-03-01", 2021, 2, -1, -1, ""],
    ]


def test_the_table_is_the_same_whichever_day_of_its_week_each_date_is():
    people, rng = pd.read_csv(OLD).drop_duplicates(), np.random.default_rng(0)
    mondays = pd.to_datetime(people["diagnosis_date"]).dt.to_period("W").dt.start_time
    moved = mondays + pd.to_timedelta(rng.integers(7, size=len(people)), "D")
    assert_same(read(people), people.assign(diagnosis_date=moved.dt.strftime("%Y-%m-%d")))


def test_an_update_keeps_the_earlier_people():
    earlier = read(OLD)
    later = read(NEW, earlier)
    assert (cases(earlier), cases(later)) == (40, 46)
    assert "Nobody is taken to have been diagnosed in it" in later.warnings[-1]
    assert_same(later, pd.concat(map(pd.read_csv, (OLD, NEW))))


def people(first, last):
    """Half of them are near the year's end, so that its week is often split."""
    days = st.integers(first, last) | st.integers(max(first, -5), min(last, 5))
    windows = st.none() | st.tuples(st.integers(0, 60), st.integers(0, 300))
    results = st.sampled_from(["recent", "long-term", ""])
    return st.lists(st.tuples(days, results, windows), min_size=1, max_size=25)


def list_of(rows):
    days, results, windows = zip(*rows, strict=True)
    back = np.cumsum([x or (np.nan, np.nan) for x in windows], axis=1)
    ends = (listed(days - x)["diagnosis_date"].fillna("") for x in back.T)
    names = ("latest_infection", "earliest_infection")
    return listed(days, list(results)).assign(**dict(zip(names, ends, strict=True)))


@settings(max_examples=15)
@given(before=people(-500, -1), after=people(0, 400))
def test_a_list_split_at_a_years_end_gives_the_whole_lists_table(before, after):
    # A run needs three weeks.
    before += [(-30, "", None), (-60, "", None)]
    first, whole = read(list_of(before)), list_of(before + after)
    expected = read(whole).table[FIGURES]
    for later in (list_of(after), whole):
        pd.testing.assert_frame_equal(read(later, first).table[FIGURES], expected)


RECORD = np.sort(np.random.default_rng(1).integers(-700, 0, 90))
LATER = [5, 9, 30, 31, 60]


@pytest.mark.parametrize("weekday", range(7))
def test_a_split_on_any_day_of_the_week_loses_nobody(weekday):
    days = np.arange(-60, 30).repeat(2)
    earlier = read(listed(days[days < weekday]))
    assert_same(read(listed(days[days >= weekday]), earlier), listed(days))


@pytest.mark.parametrize("since", [-800, -366, -200, -45])
def test_a_period_that_both_lists_cover_is_replaced(since):
    earlier, again = read(listed(RECORD, "")), listed([*RECORD[since <= RECORD], *LATER])
    whole = pd.concat([listed(RECORD[since > RECORD], ""), again])
    assert_same(found := read(again, earlier), whole)
    assert_same(read(again, found), whole)


@pytest.mark.parametrize("withdrawn", [1, 2, 40, 89])
def test_a_whole_list_without_one_case_drops_it_and_says_so(withdrawn):
    whole = listed([*np.delete(RECORD, withdrawn), *LATER])
    assert_same(found := read(whole, read(listed(RECORD))), whole)
    assert any("they are dropped" in x for x in found.warnings)


def test_a_whole_list_whose_dates_were_corrected_is_not_doubled():
    moved = RECORD + np.random.default_rng(2).integers(-20, 1, len(RECORD))
    whole = listed([*moved, *LATER])
    assert_same(read(whole, read(listed(RECORD))), whole)


@pytest.mark.parametrize("late", [[-900], [RECORD[20]], [-500, -300, -40], RECORD[5::9]])
@pytest.mark.parametrize("later", [[], LATER])
def test_late_reports_are_added_and_named(late, later):
    found = read(listed([*late, *later]), read(listed(RECORD)))
    assert_same(found, listed([*RECORD, *late, *later]))
    assert any("added as late reports" in x for x in found.warnings)


def test_late_reports_in_neighbouring_weeks_are_no_repeat():
    days = np.arange(-60, 0)
    assert_same(read(listed([-9, -1]), read(listed(days))), listed([*days, -9, -1]))


def test_a_late_report_beside_a_repeated_year_costs_no_earlier_case():
    found = read(listed([-600, *RECORD[RECORD >= -366], *LATER]), read(listed(RECORD)))
    assert_same(found, listed([-600, *RECORD, *LATER]))


def test_a_list_that_may_be_late_reports_or_a_correction_is_refused():
    earlier = read(listed(np.arange(-200, -4).repeat(2)))
    with pytest.raises(InputError, match=r"late reports or a corrected list.*every case"):
        read(listed([*range(-40, 20), *range(-40, 20, 2)]), earlier)


def counts(first, periods):
    dates = pd.date_range(first, periods=periods, freq="7D").strftime("%Y-%m-%d")
    return pd.DataFrame({"date": dates, "cases": 5})


@pytest.mark.parametrize(
    ("earlier", "new", "message"),
    [
        (counts("2021-01-04", 9), counts("2021-01-03", 12), "would count twice"),
        (counts("2021-01-04", 9), counts("2021-03-04", 3), "would count twice"),
        (listed(RECORD), counts("2021-01-04", 9), "first cases would be lost"),
    ],
)
def test_counts_that_would_double_or_lose_people_are_refused(earlier, new, message):
    with pytest.raises(InputError, match=message):
        read(new, read(earlier))


def test_new_counts_revise_their_own_weeks_and_add_the_next():
    assert cases(read(counts("2021-02-22", 4), read(counts("2021-01-04", 9)))) == 5 * 11

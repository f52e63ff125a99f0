"""Which years a list of cases covers in full."""

import pytest

import hivcal
from tests.case_lists import INPUTS, as_list, by_year, days_of, series

CLEAN = (INPUTS / "clean.csv").read_text()


@pytest.mark.parametrize(
    "strays",
    [
        ["2004-06-11"],
        ["1970-01-01"],
        ["1900-01-01"],
        ["1985-03-02"],
        ["2015-02-11"],
        ["2024-11-02"],
        ["1998-05-05", "2004-06-11", "2004-07-01", "2011-01-09", "2014-08-08", "2025-03-02"],
    ],
)
def test_stray_dates_are_named_and_change_nothing(read, caplog, strays):
    assert read(CLEAN + "".join(f"{x},,\n" for x in strays)).equals(read(CLEAN))
    assert "Rows: 474" in caplog.text


def test_the_sample_with_one_old_diagnosis_gives_the_controls_table():
    assert hivcal.read(INPUTS / "one_old_diagnosis.csv").equals(hivcal.read(INPUTS / "clean.csv"))


@pytest.mark.parametrize("stray", ["2025-03-02", "2024-01-09", "2023-12-20"])
def test_a_late_date_does_not_make_half_a_year_whole(read, caplog, stray):
    table = read((INPUTS / "one_late_date.csv").read_text().replace("2025-03-02", stray))
    assert list(series(table)) == list(range(2016, 2023))
    assert "only part of 2023" in caplog.text


@pytest.mark.parametrize("size", [1, 6, 12, 3000])
def test_a_stray_is_known_in_a_list_of_any_size(read, size):
    assert series(read(as_list([*days_of([size] * 8), "2004-06-11"]))) == by_year([size] * 8)


def test_a_small_areas_stray_is_known_by_the_other_areas_years(read):
    rows = [f"{x},Big" for x in days_of([40] * 8)] + [f"{x},Small" for x in days_of([2] * 8)]
    table = read(as_list([*rows, "2008-06-11,Small"], "diagnosis_date,geography"))
    assert series(table[table["geography"] == "Small"]) == by_year([2] * 8)


@pytest.mark.parametrize(
    ("first_year", "counts"),
    [
        (2012, [3, 0, 2, 0, 0, 4, 1]),
        (2012, [1, 0, 0, 0, 2, 1, 3, 0, 0, 1]),
        (2012, [6, 0, 5, 7]),
        (2010, [1, 0, 2, 4, 8, 16, 32, 64]),
        (2011, [3, 2, 4, 3, 60, 20]),
        (1981, [1, 0, 2, 3, 90, 120, 130]),
        (1988, [2, 4, 3, 8, 5, 4, 9, 8, 9, 10, 9, 9, 390, 900, 800]),
    ],
)
def test_true_zeros_and_an_epidemics_small_start_stay(read, first_year, counts):
    assert series(read(as_list(days_of(counts, first_year)))) == by_year(counts, first_year)


def test_a_large_lists_empty_year_is_missing_and_not_zero(read, caplog):
    assert series(read(as_list(days_of([60, 60, 0, 60])))) == {2016: 60, 2017: 60, 2019: 60}
    assert "no case in 2018" in caplog.text


def test_a_small_lists_half_year_is_left_out_or_doubted(read, caplog):
    assert series(hivcal.read(INPUTS / "small_half_year.csv")) == by_year([12] * 3, 2015)
    assert series(read(as_list(days_of([6] * 4)[:-3]))) == by_year([6, 6, 6, 3])
    assert "may cover only part of 2019" in caplog.text


@pytest.mark.parametrize("date", ["{}", "{}-01-01", "{}-07-01"])
def test_dates_that_stand_for_their_year_leave_it_whole(read, date):
    rows = [date.format(year) for year in (2016, 2017, 2018)] * 40
    assert series(read(as_list(rows))) == by_year([40] * 3)


def test_the_user_can_vouch_for_every_year(read):
    counts = [1, 0, 0, 60, 60]
    assert series(read(as_list(days_of(counts)), incomplete_years="fit")) == by_year(counts)

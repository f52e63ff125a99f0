"""Lists of cases that follow one another: in an update, or given to one run."""

import datetime

import numpy as np
import pytest
import xarray as xr

from hivcal import InputError
from hivcal.calibration.runs.saved_run import DATA, DATA_COLUMNS, POSTERIOR, Run
from hivcal.calibration.runs.staging import write_netcdf
from hivcal.data.files.text import write_csv
from hivcal.data.formats.records import COLUMNS
from hivcal.data.options import ReadSettings
from hivcal.data.saved_lists import saved_tallies
from hivcal.data.table import load_table, load_with_totals, with_reasons
from tests.case_lists import INPUTS, as_list, by_year, days_of, series

HEADER = "diagnosis_date,aids_date,cd4_count,death_date,hiv_status,sex,geography"
OLD, NEW = INPUTS / "old_cases.csv", INPUTS / "new_cases.csv"


@pytest.fixture
def load(tmp_path):
    def loaded(*texts, earlier=None, **settings):
        paths = [tmp_path / f"list{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return load_with_totals(paths, ReadSettings(**settings), earlier and earlier.table)

    return loaded


def random_cases(random):
    """From a case every few years to dozens a year, with empty years, strays and later events."""
    first, length = random.choice([1984, 1993, 2010]), random.integers(4, 10)
    rows = []
    for area in ("North", "South")[: random.integers(1, 3)]:
        counts = random.poisson(random.choice([0.4, 1, 3, 12, 40]), length)
        counts *= random.random(length) > 0.15
        years = [*np.repeat(first + np.arange(length), counts), first, first + length - 1]
        for year in [*years, *[first - 5] * (random.random() < 0.3)]:
            day = datetime.date(year, 1, 1) + datetime.timedelta(int(random.integers(365)))
            aids, death = (
                day + datetime.timedelta(int(x)) if random.random() < 0.3 else ""
                for x in np.sort(random.choice([10, 200, 500, 900, 2000], 2))
            )
            status = random.choice(["NEG", "PREVPOS"], p=[0.95, 0.05])
            sex = random.choice(["M", "F"])
            rows.append(f"{day},{aids},{random.integers(80, 900)},{death},{status},{sex},{area}")
    return rows


def cells(loaded):
    return loaded.table[[*COLUMNS, "stratum"]].to_csv(index=False)


@pytest.mark.parametrize("seed", range(16))
def test_a_list_split_at_a_years_end_and_updated_gives_the_whole_lists_table(load, seed):
    random = np.random.default_rng(seed)
    rows, settings = random_cases(random), {"by": "sex"} if seed % 4 == 0 else {}
    years = sorted({x[:4] for x in rows})
    cut = years[random.integers(len(years) // 2, len(years)) - 1]

    def part(first, last):
        return as_list([x for x in rows if first <= x[:4] <= last], HEADER)

    whole = cells(load(as_list(rows, HEADER), **settings))
    first = load(part("", cut), **settings)
    after = str(int(cut) + 1)
    # The second list follows the first, shares a year with it, or is a full export.
    for start in (after, cut, ""):
        updated = load(part(start, "9999"), earlier=first, **settings)
        assert cells(updated) == whole
    assert cells(load(part(after, "9999"), earlier=updated, **settings)) == whole
    assert cells(load(part(after, "9999"), part("", cut), **settings)) == whole


def test_a_saved_run_keeps_what_an_update_needs(load, tmp_path):
    days = days_of([30] * 5)
    first = load(with_deaths(days[:90], 2030))
    write_csv(with_reasons(first.table).filter(DATA_COLUMNS), tmp_path / DATA)
    write_netcdf(xr.DataTree(xr.Dataset(attrs=saved_tallies(first.table))), tmp_path / POSTERIOR)
    saved = first._replace(table=Run(tmp_path, {}).data_to_update())
    updated = load(with_deaths(days[90:], 2030), earlier=saved)
    assert series(updated.table, "deaths") == by_year([0, 0, 10, 10, 10])


def test_a_late_report_is_named_and_the_earlier_years_stand():
    first = load_table([OLD, INPUTS / "prevalence.csv"])
    for loaded in (load_table([NEW], None, first.table), load_table([NEW, OLD])):
        assert series(loaded.table) == by_year([120] * 7)
        assert any("1 case(s) of 2019" in x and "Rows: 2." in x for x in loaded.warnings)


@pytest.mark.parametrize("kind", ["list", "table", "tallies alone"])
@pytest.mark.parametrize(
    ("old", "late"),
    [
        ([120] * 4, [2, 0, 9, 30]),
        ([6, 5, 7, 6], [0, 1, 0, 0]),
        ([6, 5, 7, 6], [0, 0, 0, 2]),
        ([2, 1, 3, 2], [0, 1, 0, 0]),
    ],
)
def test_late_reports_never_displace_a_year(load, kind, old, late):
    first = load(as_list(days_of(old)))
    if kind == "table":
        first = load(as_list([f"{x},{y}" for x, y in by_year(old).items()], "year,diagnoses"))
    elif kind == "tallies alone":
        first = first._replace(table=first.table.drop(columns="list_tallies", errors="ignore"))
    new = as_list(days_of([*late, old[0]]))
    for _ in range(2):
        first = load(new, earlier=first)
        assert series(first.table) == by_year([*old, old[0]])
        assert any("late reports" in x for x in first.warnings)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ([60, 60, 60], [0, 0, 52, 60], [60, 60, 52, 60]),
        ([60, 60, 60], [0, 0, 25, 25], [60, 60, 25, 25]),
        ([60, 60, 60], [0, 64], [60, 64, 60]),
        ([60, 60, 60], [61, 0, 0, 60], [61, 60, 60, 60]),
        ([2, 3, 1, 3], [2, 3, 0, 4, 2], [2, 3, 0, 4, 2]),
    ],
)
def test_a_year_that_both_lists_cover_is_replaced(load, old, new, expected):
    updated = load(as_list(days_of(new)), earlier=load(as_list(days_of(old))))
    assert series(updated.table) == by_year(expected)


def test_a_list_that_begins_within_a_year_completes_it_but_never_replaces_it(load):
    days = days_of([60] * 4)
    half = load(as_list(days[:150]))
    assert series(half.table) == by_year([60] * 2)
    for first, start in ((half, 150), (half, 120), (load(as_list(days[:180])), 135)):
        assert series(load(as_list(days[start:]), earlier=first).table) == by_year([60] * 4)
    assert list(series(load(as_list(days[180:]), earlier=half).table)) == [2016, 2017, 2019]


def test_a_year_between_two_large_lists_is_not_zero(load):
    updated = load(as_list(days_of([60], 2019)), earlier=load(as_list(days_of([60, 60]))))
    assert list(series(updated.table)) == [2016, 2017, 2019]


def with_deaths(days, known_until):
    """One in three dies two years on."""
    deaths = [f"{int(x[:4]) + 2}-06-01" if at % 3 == 0 else "" for at, x in enumerate(days)]
    rows = [f"{x},{y * (y[:4] <= str(known_until))}" for x, y in zip(days, deaths, strict=True)]
    return as_list(rows, "diagnosis_date,death_date")


def test_deaths_that_neither_list_could_know_are_missing_and_not_zero(load):
    first = load(with_deaths(days_of([60] * 5), 2020))
    for year in (2021, 2022):
        first = load(with_deaths(days_of([60], year), year), earlier=first)
        assert series(first.table, "deaths") == by_year([0, 0, 20, 20, 20])
        assert any("gives no deaths from 2021 on" in x for x in first.warnings)
    full = load(with_deaths(days_of([60] * 7), 2022), earlier=first)
    assert series(full.table, "deaths") == by_year([0, 0, *[20] * 5])


def test_old_cases_sent_again_with_their_deaths_add_only_the_deaths(load):
    first = load(with_deaths(days_of([60] * 5), 2020))
    died = "".join(f"{x},2021-06-01\n" for x in days_of([20], 2019))
    updated = load(with_deaths(days_of([60], 2021), 2021) + died, earlier=first)
    assert series(updated.table) == by_year([60] * 6)
    assert series(updated.table, "deaths")[2021] == 20


def test_a_list_after_a_table_gives_no_deaths(load):
    first = load("year,diagnoses,deaths\n2016,60,9\n2017,60,9\n")
    updated = load(with_deaths(days_of([60] * 3, 2018), 2020), earlier=first)
    assert series(updated.table, "deaths") == by_year([9, 9])


def test_an_update_by_a_table_keeps_the_list_and_its_revision_outlasts_the_next_list(load):
    revised = load("year,diagnoses\n2017,66\n", earlier=load(as_list(days_of([60] * 3))))
    updated = load(as_list(days_of([60], 2019)), earlier=revised)
    assert series(updated.table) == by_year([60, 66, 60, 60])


def test_lists_of_one_run_that_disagree_are_refused_unless_one_is_preferred(load):
    lists = as_list(days_of([120] * 3)), as_list(days_of([20] * 3))
    with pytest.raises(InputError, match=r"given twice.*join the lists.*data\.prefer"):
        load(*lists)
    for name, count in (("list0.csv", 120), ("list1.csv", 20)):
        assert series(load(*lists, prefer=[name]).table) == by_year([count] * 3)


def test_a_run_keeps_no_tallies_of_areas_that_it_did_not_choose(load):
    rows = [f"{x},{area}" for x in days_of([9, 9]) for area in ("North", "South")]
    table = load(as_list(rows, "diagnosis_date,geography"), geographies=["North"]).table
    assert "South" not in table.to_csv()
    assert "North" in table["list_tallies"].iloc[0]

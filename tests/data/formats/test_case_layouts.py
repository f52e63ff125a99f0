"""Lists of cases as surveillance systems export them."""

import pytest

import hivcal
from hivcal import InputError
from tests.case_lists import INPUTS, as_list, by_year, days_of, series

BANDS = ("cd4_500_plus", "cd4_350_499", "cd4_200_349", "cd4_under_200")


def sample(name, **settings):
    return hivcal.read(INPUTS / name, settings={f"data.{x}": y for x, y in settings.items()})


def bands(table):
    return [sum(series(table, band).values()) for band in BANDS]


@pytest.mark.parametrize("name", ["iso_weeks", "split_dates", "platform_names", "undated_cd4"])
def test_what_ecdcs_platform_reads_is_read_alike(name):
    table = sample(f"{name}.csv")
    assert series(table) == by_year([40] * 6, 2018)
    assert series(table, "cd4_500_plus") == by_year([17, 14, 11, 14, 14, 10], 2018)
    assert series(table, "aids_at_diagnosis") == by_year([0, 1, 2, 1, 2, 2], 2018)


def test_an_undated_count_is_said_to_be_taken_as_at_diagnosis(caplog):
    sample("undated_cd4.csv")
    assert "an undated CD4 count, so it is taken to be at diagnosis" in caplog.text


@pytest.mark.parametrize(("name", "counts"), [("month_year", 12), ("ehars_partial_dates", 13)])
def test_cases_dated_by_month_are_counted(name, counts):
    assert series(sample(f"{name}.csv")) == {2021: 12, 2022: counts}


@pytest.mark.parametrize(
    "date",
    [
        *("202103..", "2021....", "20210300", "20210399", "202103", "2021-03-00", "2021-03-XX"),
        *("2021-UN-UN", "UNK-MAR-2021", "??/03/2021", "00.03.2021", "03/2021", "3.2021", "2021M03"),
        *("Mar 2021", "März 2021", "marzo de 2021", "14 déc. 2021", "14MAR2021:00:00:00", "2021.0"),
        *("2021-W01", "2021W52", "W9 2021", "2021-W09-3", "2021Q3", "Q3 2021", "20210314.0"),
        *('"2,021"', "20 210 314", "\uff12021-03-14"),
    ],
)
def test_a_date_may_lack_its_day_or_month_in_any_usual_spelling(read, date):
    assert series(read(as_list([*days_of([3], 2021), date]))) == {2021: 4}


def test_a_week_belongs_to_the_year_that_names_it(read):
    assert series(read(as_list(["2019-W01", "2020-W53"]))) == {2019: 1, 2020: 1}


def test_a_date_may_come_in_parts(read):
    header = "Year of diagnosis,Month of diagnosis,CD4,aids_date"
    table = read(as_list(["2020,1,90,2020-02-01", "2020,Jan,90,2020-11-01", "2020,,90,"], header))
    assert series(table, "aids_at_diagnosis") == {2020: 1}
    assert bands(table) == [0, 0, 0, 2]


def test_aids_in_the_next_calendar_year_is_not_at_diagnosis(read):
    assert set(series(sample("years_only.csv"), "aids_at_diagnosis").values()) == {0}
    rows = ["2020-Q4,2021", "2020-01,2020-05", "2020-01,2020-04", "2020-12-20,2021-01"]
    assert series(read(as_list(rows, "diagnosis_date,aids_date")), "aids_at_diagnosis") == {2020: 2}


def test_a_list_from_before_treatment_gives_aids_cases_by_their_own_year():
    cases = series(sample("full_history.csv"), "new_aids_cases")
    assert sum(count for year, count in cases.items() if year <= 1995) == 177


def test_people_diagnosed_before_are_counted_apart():
    table = sample("prevpos.csv")
    names = ("diagnoses", "cd4_500_plus", "previously_diagnosed")
    assert [series(table, name)[2022] for name in names] == [40, 14, 30]


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("hiv_status", "Previous positive", "POS"),
        ("previously_diagnosed", "1", "0"),
        ("Diagnosed abroad?", "Yes", "No"),
        ("PrevPos", "TRUE", ""),
    ],
)
def test_an_earlier_diagnosis_may_be_marked_in_other_ways(read, header, yes, no):
    rows = [f"2020-01-05,{yes}", f"2020-03-05,{no}", f"2020-12-05,{no}"]
    table = read(as_list(rows, f"diagnosis_date,{header}"))
    assert (series(table), series(table, "previously_diagnosed")) == ({2020: 2}, {2020: 1})


def test_children_are_set_aside_and_counted(caplog):
    assert series(sample("children.csv")) == by_year([30] * 6, 2018)
    assert "60 case(s) have an age under 13" in caplog.text


@pytest.mark.parametrize(
    ("header", "child", "adult"),
    [
        ("Age at diagnosis", "12.9", "13"),
        ("hiv_aids_age_yrs", "0", ""),
        ("age", "6 months", "-1"),
        ("age_group", "<13", "10-14"),
        ("DOB", "2007-06-01", "2006-12-01"),
        ("Mode of transmission", "Mother-to-child", "MSM"),
        ("trans_categ", "12", "01"),
    ],
)
def test_a_child_is_known_by_age_birth_or_route(read, header, child, adult):
    rows = [f"2020-01-05,{child}", f"2020-01-05,{adult}", f"2020-12-05,{adult}"]
    assert series(read(as_list(rows, f"diagnosis_date,{header}"))) == {2020: 2}


def test_codes_for_ages_do_not_make_children_of_everyone(read, pasted):
    text = as_list([f"{x},{at % 5}" for at, x in enumerate(days_of([8]))], "diagnosis_date,age")
    with pytest.raises(InputError, match="codes") as error:
        read(text)
    assert pasted(error.value) == {"data.columns.age": "ignore"}


def test_a_person_counts_once_at_their_first_diagnosis_with_all_that_their_rows_say(read):
    assert series(sample("repeated_patient_id.csv")) == {2018: 2}
    rows = [
        "A,2019-02-01,100,2019-02-01,2019-06-01",
        "A,2018-01-05,420,2018-03-01,",
        "A,2018-01-05,600,2018-01-06,",
        "B,2019-12-01,,,",
    ]
    for ordered in (rows, rows[::-1]):
        table = read(as_list(ordered, "Patient ID,diagnosis_date,cd4_count,cd4_date,death_date"))
        assert series(table) == {2018: 1, 2019: 1}
        assert (bands(table), series(table, "deaths")) == ([1, 0, 0, 0], {2018: 0, 2019: 1})


def test_with_no_identifier_every_row_counts(read):
    assert series(read(as_list(["2018-01-05"] * 3))) == {2018: 3}


@pytest.mark.parametrize(("header", "size"), [("ReportingCountry", 3), ("geography", 9)])
def test_areas_that_number_their_own_cases_lose_none(read, header, size):
    rows = [f"{at},{area},{x}" for area in ("MT", "CY") for at, x in enumerate(days_of([size]))]
    table = read(as_list(rows, f"RecordId,{header},diagnosis_date"))
    assert table["value"].tolist() == [size, size]


def test_a_thousands_separator_in_a_cd4_count_is_not_a_decimal_mark(read):
    assert bands(sample("cd4_thousands.csv")) == [2, 1, 0, 0]
    cells = ["1,150", "1 020", "410,5", ">500", "<50", "200-349", "<350", "350 cells/mm3", "0,65"]
    table = read(as_list([f"2020;{x}" for x in cells], "diagnosis_date;cd4_count"))
    assert bands(table) == [3, 2, 1, 1]


@pytest.mark.parametrize("cells", [["0,65", "1,150", "0,41"], ["0.650", "0.52"], range(12, 40)])
def test_cd4_in_another_unit_is_refused_with_the_fix(read, cells):
    with pytest.raises(InputError, match=r"another unit.*Multiply them by 1,000"):
        sample("cd4_per_nl.csv")
    with pytest.raises(InputError, match="cells a microlitre"):
        read(as_list([f"2020;{x}" for x in cells], "diagnosis_date;cd4_count"))


def test_ehars_percentages_are_in_no_band():
    columns = {"hiv_dx_dt": "diagnosis_date", "cd4_first_hiv_dt": "cd4_date"}
    for told in ({}, columns | {"cd4_first_hiv_value": "cd4_count"}):
        assert bands(sample("ehars_cd4_percent.csv", columns=told)) == [14, 19, 0, 0]


def test_na_is_namibia_only_among_countries_codes(read):
    table = sample("namibia.csv")
    assert dict(zip(table["geography"], table["value"], strict=True)) == {"NA": 12, "ZA": 12}
    table = read(as_list(["2020,NA", "2020,Kent"] * 3, "diagnosis_date,geography"))
    assert set(table["geography"]) == {"Kent", "Unknown"}


def test_an_areas_commonest_spelling_stands(read):
    table = read(as_list(["2020,mt", "2020,MT", "2020,MT", "2020,NA"], "diagnosis_date,geography"))
    assert dict(zip(table["geography"], table["value"], strict=True)) == {"MT": 3, "NA": 1}


def test_a_list_with_years_alone_gets_a_hint_that_reads_it(pasted):
    with pytest.raises(InputError, match="one case") as error:
        sample("year_only.csv")
    table = hivcal.read(INPUTS / "year_only.csv", settings=pasted(error.value))
    assert series(table) == by_year([6] * 3, 2020)


def test_ecdcs_file_of_deaths_is_read_beside_a_list():
    assert series(sample("list_and_dead"), "deaths") == by_year([4, 5, 6], 2015)


def test_numbers_of_days_are_named_with_a_setting_that_reads_them(read, pasted):
    with pytest.raises(InputError, match="numbers of days") as error:
        sample("day_numbers.csv")
    table = hivcal.read(INPUTS / "day_numbers.csv", settings=pasted(error.value))
    assert series(table) == {2021: 13, 2022: 11}
    assert series(read(as_list(["44197", "44561.5"]), day_numbers="excel")) == {2021: 2}


def test_a_column_of_ones_is_no_table_of_counts():
    table = sample("with_count_column.csv", columns={"yr_hiv": "diagnosis_date"})
    assert series(table) == by_year([5] * 3, 2020)


def test_a_row_stands_for_several_cases_only_if_its_column_says_so(read, pasted):
    text = as_list(["2020,3", "2020,2", "2021,4"], "diagnosis_date,count")
    with pytest.raises(InputError, match="may not be one case") as error:
        read(text)
    assert pasted(error.value) == {"data.columns.count": "cases"}
    assert series(read(text, columns={"count": "cases"})) == {2020: 5, 2021: 4}


def test_ehars_dates_stage_3_and_not_an_aids_illness(tmp_path):
    rows = ["hiv_dx_dt,aids_dx_dt,cd4_first_hiv_dt,cd4_first_hiv_value"]
    for day in (f"2021{month:02}10" for month in range(1, 13)):
        rows += [
            f"{day},{day},{day},90",
            f"{day},,{day},150",
            f"{day},{day},,",
            f"{day},,{day},600",
        ]
    (tmp_path / "ehars.csv").write_text("\n".join(rows))
    found = hivcal.read(tmp_path / "ehars.csv").set_index("indicator")["value"]
    expected = {"diagnoses": 48, "stage3_at_diagnosis": 36, "cd4_500_plus": 12}
    assert found.to_dict() == expected | {"cd4_350_499": 0, "cd4_200_349": 0}

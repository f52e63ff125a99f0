import csv
import datetime
import io
from collections import Counter

import pandas as pd
import pytest

import hivcal
from hivcal.data.completeness import MARKS

HEADER = "recordid,dateofdiagnosisisodate,dateofaidsdiagnosisisodate,cd4_num,firstcd4dateisodate,"
CASES = f"""{HEADER}dateofdeathisodate,gender
SECRET1,2019-01-10,,500,2019-04-10,,M
SECRET2,2019-01-10,,499,2019-04-11,,M
SECRET3,2019-03-01,2019-05-30,20,2019-03-01,2020-02-02,M
SECRET4,2019-03-01,2019-05-31,0,2019-03-01,,F
SECRET5,2021-12-01,,350,2021-11-20,2021-01-17,F
SECRET6,2021-12-30,,200,2022-01-05,,F
SECRET7,2021-06-06,,UNK,,,M
"""
TALLIES = {
    ("diagnoses", 2019): 4,
    ("diagnoses", 2021): 3,
    ("cd4_500_plus", 2019): 1,
    ("aids_at_diagnosis", 2019): 1,
    ("cd4_under_200", 2019): 1,
    ("cd4_350_499", 2021): 1,
    ("cd4_200_349", 2021): 1,
    ("deaths", 2020): 1,
}


def counts(table):
    return {(x.indicator, x.year): x.value for x in table.itertuples() if x.value}


def test_cases_are_tallied_by_the_90_day_rules_and_a_year_with_none_is_zero(read, caplog):
    table = read(CASES)
    assert counts(table) == TALLIES
    assert len(table) == 7 * 3
    assert "1 case(s) have death before diagnosis" in caplog.text
    assert "Rows: 6." in caplog.text


@pytest.mark.parametrize(
    "saved",
    [
        lambda x: x.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda x: x.replace(",", "\t").encode("utf-16"),
        lambda x: f"Export of cases\n\n{x}\n,,,\n".replace("SECRET1", "é").encode("cp1252"),
        lambda x: x.replace("-10,", "-10 14:03:59,").encode(),
    ],
)
def test_how_a_list_is_saved_makes_no_difference(read, saved):
    assert counts(read(saved(CASES))) == TALLIES


def test_a_frame_and_a_workbook_with_real_dates_read_the_same(tmp_path):
    frame = pd.read_csv(io.StringIO(CASES), parse_dates=[1, 2, 4, 5])
    frame.to_excel(tmp_path / "cases.xlsx", index=False)
    assert counts(hivcal.read(frame)) == counts(hivcal.read(tmp_path / "cases.xlsx")) == TALLIES


def test_other_headers_are_named_and_an_ambiguous_order_of_dates_is_asked_for(read):
    text = "Found,CD4\n01/02/2020,600\n03/04/2020,100\n"
    with pytest.raises(hivcal.InputError, match=r"data\.columns\.Found=diagnosis_date"):
        read(text)
    columns = {"Found": "diagnosis_date", "CD4": "cd4_count"}
    with pytest.raises(hivcal.InputError, match="date_order"):
        read(text, columns=columns)
    found = counts(read(text, columns=columns, date_order="day-first"))
    assert found == {("diagnoses", 2020): 2, ("cd4_500_plus", 2020): 1, ("cd4_under_200", 2020): 1}


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (CASES.replace("2019-01-10,,500", "SECRET,SECRET,SECRET"), {}),
        (CASES.replace("SECRET2", "SECRET, with a comma"), {}),
        (CASES.replace("SECRET2", '"SECRET'), {}),
        (CASES.replace("-", " SECRET "), {}),
        (CASES.partition("\n")[2], {}),
        (CASES, {"by": "recordid"}),
        (CASES, {"where": {"recordid": "X"}}),
        (CASES, {"columns": {"recordid": "geography"}}),
        (CASES.replace("SECRET2", "SECRET1"), {}),
    ],
)
def test_no_record_reaches_a_message_or_the_table(read, caplog, text, settings):
    try:
        said = read(text, **settings).to_csv()
    except hivcal.InputError as error:
        said = str(error)
    assert said
    assert not any(x in said + caplog.text for x in ("SECRET", "2019-01", "2021-01-17"))


def test_a_list_is_tallied_by_subgroup_in_the_usual_names(read):
    table = read(CASES, by="sex").query("indicator == 'diagnoses'")
    assert table.groupby("geography")["value"].sum().to_dict() == {
        "My area: Female": 3,
        "My area: Male": 4,
    }


def test_dates_in_one_year_or_in_neighbouring_quarters_are_within_90_days(read):
    text = "diagnosis_date,aids_date\n2020-Q1,2020-Q2\n2020-Q1,2020-Q4\n2020,2020\n"
    assert counts(read(text)) == {("diagnoses", 2020): 3, ("aids_at_diagnosis", 2020): 2}


def test_spellings_of_one_area_are_tallied_together(read):
    days = ("2020-01-05,Évora", "2020-03-01,EVORA", "2020-12-01,E\u0301vora.")
    table = read("diagnosis_date,geography\n" + "\n".join(days))
    assert table[["geography", "value"]].to_numpy().tolist() == [["Évora", 3]]


def test_a_year_that_the_list_ends_within_is_left_out(read, caplog):
    days = pd.date_range("2018-01-01", "2020-06-30", freq="2D").strftime("%Y-%m-%d")
    assert set(read("diagnosis_date\n" + "\n".join(days))["year"]) == {2018, 2019}
    assert "only part of 2020" in caplog.text


def test_ecdcs_dummy_cases_agree_with_an_independent_count(reference_data):
    path, expected = reference_data / "ecdc/case_based_dummy.csv", Counter()
    with path.open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file))
    for case in cases:
        found, aids, counted, died = (
            case[f"{x}isodate"] and datetime.date.fromisoformat(case[f"{x}isodate"])
            for x in ("dateofdiagnosis", "dateofaidsdiagnosis", "firstcd4date", "dateofdeath")
        )
        expected["diagnoses", found.year] += 1
        if aids and (aids - found).days <= 90:
            expected["aids_at_diagnosis", found.year] += 1
        elif case["cd4_num"] and counted and abs((counted - found).days) <= 90:
            band = sum(int(case["cd4_num"]) >= edge for edge in (200, 350, 500))
            name = ("under_200", "200_349", "350_499", "500_plus")[band]
            expected[f"cd4_{name}", found.year] += 1
        if died and died.year <= 2014:
            expected["deaths", died.year] += 1
    table = hivcal.read(path)
    # Arrivals and late reports have tests of their own.
    assert counts(table[~table["indicator"].isin(["infected_abroad", *MARKS])]) == expected

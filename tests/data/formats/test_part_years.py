"""Tables of quarters, months, half-years and weeks."""

from pathlib import Path

import pytest

import hivcal
from hivcal import InputError
from tests.samples import listed

TABLES = Path(__file__).parents[1] / "inputs/tables"
MONTHS = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"


def divided(header, labels, years=(2021,), in_year=False):
    """The nth part has n diagnoses and 2000 + n people, and the last comes first."""
    rows = [
        f"A,{'' if in_year else f'{year},'}{label.format(year)},{n},{2000 + n}"
        for year in years
        for n, label in enumerate(labels, 1)
    ]
    columns = f"geography,{'' if in_year else 'year,'}{header},diagnoses,diagnosed_prevalence"
    return "\n".join([columns, *reversed(rows)])


def yearly(parts, years=(2021,)):
    figures = {"diagnosed_prevalence": 2000 + parts, "diagnoses": parts * (parts + 1) / 2}
    return [[year, name, value] for year in years for name, value in figures.items()]


def test_quarters_of_a_subgroup_give_the_last_stock_and_the_sum_of_flows():
    table = hivcal.read(TABLES / "quarters_by_sex.csv", settings={"data.where.sex": "Male"})
    assert listed(table.query("year == 2021"), "indicator") == [
        ["diagnosed_prevalence", 1540],
        ["diagnoses", 70],
    ]


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Quarter", "1|2|3|4"),
        ("Qtr", "{}-Q1|{}-Q2|{}-Q3|{}-Q4"),
        ("Trimestre", "I|II|III|IV"),
        ("Periodo", "T1|T2|T3|T4"),
        ("Zeitraum", "1. Quartal|2. Quartal|3. Quartal|4. Quartal"),
        ("Period", "Jan-Mar|Apr-Jun|Jul-Sep|Oct-Dec"),
        ("Period", "Q1 (Jan-Mar)|Q2 (Apr-Jun)|Q3 (Jul-Sep)|Q4 (Oct-Dec)"),
        ("Period", "1|2|3|4"),
        ("Quarter ending", "31/03/{}|30/06/{}|30/09/{}|31/12/{}"),
        ("Date", "{}-03-31|{}-06-30|{}-09-30|{}-12-31"),
        ("Half", "H1|H2"),
        ("Half", "{}-06-30|{}-12-31"),
        ("Months", "Jan-Jun|Jul-Dec"),
        ("Semestre", "1er semestre|2e semestre"),
        ("When", "First half|Second half"),
        ("Tiempo", MONTHS.replace(" ", "|")),
        ("bulan", "|".join(map(str, range(1, 13)))),
        ("Month", "|".join(f"{x}/1/{{}}" for x in range(1, 13))),
        ("MMWR week", "|".join(map(str, range(1, 53)))),
    ],
    ids=lambda x: x[:12],
)
def test_a_column_that_divides_the_year_is_no_stratum(read, header, labels):
    labels, years = labels.split("|"), (2021, 2022)
    table = read(divided(header, labels, years))
    assert listed(table, "year", "indicator") == yearly(len(labels), years)
    assert table.columns[-1] == "source"


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Year", ["{} Q1", "{} Q2", "{} Q3", "{} Q4"]),
        ("Quarter", ["Q1 {}", "Q2 {}", "Q3 {}", "Q4 {}"]),
        ("Period", ["{} (Jan-Jun)", "{} (Jul-Dec)"]),
        ("Month", [f"{{}}-{x:02}" for x in range(1, 13)]),
    ],
)
def test_the_years_own_label_may_name_the_part(read, header, labels):
    table = read(divided(header, labels, in_year=True))
    assert listed(table, "year", "indicator") == yearly(len(labels))


def test_a_year_that_lacks_a_part_has_no_flow_and_only_a_stock_at_its_end(read, caplog):
    rows = "\nA,2020,Q4,9,90\nA,2022,Q1,5,105\nA,2022,Q2,6,106"
    table = read(divided("quarter", ["Q1", "Q2", "Q3", "Q4"]) + rows)
    assert listed(table, "year", "indicator") == [[2020, "diagnosed_prevalence", 90], *yearly(4)]
    assert "2022 in table.csv (diagnosed_prevalence; diagnoses) is only part" in caplog.text


@pytest.mark.parametrize("total", ["Total", "Gesamt", "Año completo", ""])
def test_a_years_total_is_not_added_to_its_parts(read, total):
    table = read(divided("quarter", ["Q1", "Q2", "Q3", "Q4"]) + f"\nA,2021,{total},10,8010")
    assert listed(table, "year", "indicator") == yearly(4)


def test_a_suppressed_part_makes_bounds(read):
    table = read("geography,year,half,deaths\nA,2021,1,<5\nA,2021,2,7")
    assert listed(table, "status") == [["suppressed", 7, 11]]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("A,2021,1,4\nA,2021,2,7\nA,2021,Unknown,2", "neither a part of the year nor their sum"),
        ("A,2021,1,4\nA,2021,1,5\nA,2021,2,7", "given twice for one part"),
        ("A,2021,1,-1\nA,2021,2,7", "negative"),
        ("A,2021,Early,4\nA,2021,Late,7", "divides the year, but 'Early'"),
        ("A,2021,H1 (Apr-Sep),4\nA,2021,H2 (Oct-Mar),7", "no part of a calendar year"),
    ],
)
def test_parts_that_make_no_sure_year_are_refused(read, rows, said):
    with pytest.raises(InputError, match=said):
        read(f"geography,year,half,deaths\n{rows}")


@pytest.mark.parametrize(
    ("header", "labels"),
    [("income_quartile", ["Q1", "Q2", "Q3", "Q4"]), ("hospital", ["H1", "H2"])],
)
def test_strata_that_look_like_time_stay_strata(read, header, labels):
    assert set(read(divided(header, labels))[header]) == set(labels)


def test_stocks_of_what_may_be_times_in_unknown_words_are_not_added(read):
    text = (TABLES / "quarters_by_sex.csv").read_text().replace("quarter", "robo")
    with pytest.raises(InputError, match="may be times of the year"):
        read(text.replace(",Q", ",Robo ya "), where={"sex": "Male"})


def test_a_part_in_another_spelling_is_of_the_same_year(read):
    text = (TABLES / "quarters_by_sex.csv").read_text()
    text = text.replace("Northland,2021,Q1,Male,16", "NORTHLAND,2021,q1,MALE,\uff11\uff16")
    assert read(text, where={"sex": "Male"})["value"].tolist() == [1540, 70, 1580, 70]

"""WHO's downloads, and UNAIDS' workbook with one row of headers."""

from pathlib import Path

import hivcal
from tests.samples import listed

TABLES = Path(__file__).parents[1] / "inputs/tables"


def test_whos_figures_have_their_limits():
    assert listed(hivcal.read(TABLES / "who_gho.csv").query("year == 2023"), "geography") == [
        ["Eastland", 940_000, 870_000, 1_000_000],
        ["Northland", 42_000, 36_000, 49_000],
        ["Southland"],
    ]


def test_whos_subgroups_regions_and_other_indicators(read, caplog):
    table = read(
        "IndicatorCode,Indicator,Location type,Location,Period,Dim1 type,Dim1,Value\n"
        "a,Number of new HIV infections,Country,A,2023,Sex,Both sexes,<500 [<200 – <1000]\n"
        "a,Number of new HIV infections,Country,A,2023,Sex,Male,300 [200-400]\n"
        "a,Number of new HIV infections,WHO region,B,2023,,,9000 [8000-9900]\n"
        "b,Prevalence of HIV among adults aged 15 to 49 (%),Country,A,2023,,,0.3 [0.2-0.4]\n"
        "c,New HIV infections (per 1000 uninfected population),Country,A,2023,,,0.1 [0.1-0.2]\n"
    )
    assert listed(table, "fips", "indicator", "sex", "age") == [
        ["", "incidence", "", "", 0, 500],
        ["", "incidence", "Male", "", 300, 200, 400],
        ["", "prevalence_pct", "", "15-49", 0.3, 0.2, 0.4],
        ["TOTAL", "incidence", "", "", 9000, 8000, 9900],
    ]
    assert "rows of 'New HIV infections (per 1000" in caplog.text


def test_unaids_with_one_row_of_headers():
    table = hivcal.read(TABLES / "unaids_one_header_row.xlsx")
    assert listed(table.query("geography == 'Northland' and year == 2018"), "indicator", "age") == [
        ["incidence", "15+", 2100, 1500, 3000],
        ["prevalence", "15+", 42_000, 36_000, 49_000],
        ["prevalence_pct", "15-49", 1.2, 1.0, 1.5],
    ]

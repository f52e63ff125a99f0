"""Headers with two meanings, no header, and columns that are not what they seem."""

from pathlib import Path

import pytest

import hivcal
from hivcal import InputError
from hivcal.data.options import ReadSettings
from hivcal.data.table import load_with_totals
from tests.samples import listed

TABLES = Path(__file__).parents[1] / "inputs/tables"


@pytest.mark.parametrize(
    "content",
    [
        (TABLES / "late_diagnoses.csv").read_text(),
        "geography,year,diagnoses,late_diagnoses\nA,2018,300,153",
        "Year,Diagnoses,Number diagnosed late\n2018,300,153",
        "Year,Diagnoses,Late presenters\n2018,300,153",
        "Year,Diagnoses,Diagnóstico tardío\n2018,300,153",
        "Measure,2018,2019\nNew diagnoses,300,300\nLate HIV diagnoses,153,90",
        "Late diagnoses by county\nCounty,2018,2019\nA,153,90",
    ],
    ids=range(7),
)
def test_late_diagnoses_are_refused_with_a_setting_for_each_meaning(read, pasted, content):
    with pytest.raises(InputError, match=r"under 200 or AIDS.*under 350 or AIDS") as error:
        read(content)
    meanings = ("stage3_at_diagnosis", "cd4_under_350_or_aids")
    for offer, meaning in zip(str(error.value).split("), or "), meanings, strict=True):
        ((key, value),) = pasted(offer).items()
        table = read(content, years="2018", **{key.removeprefix("data."): value})
        assert [meaning, 153] in listed(table, "indicator")


@pytest.mark.parametrize("columns", [{}, {"2019": "year", "31": "diagnoses"}])
def test_a_first_row_of_figures_is_no_header(columns):
    with pytest.raises(InputError, match="has no header: its first row holds a year"):
        hivcal.read(TABLES / "no_header.csv", settings={"data.columns": columns})


def test_the_day_of_printing_makes_no_subgroup():
    table = hivcal.read(TABLES / "tidied_date_printed.csv")
    assert listed(table, "year") == [[2023, 410], [2024, 395]]
    assert table.columns[-1] == "source"


def test_the_day_of_printing_shows_a_part_year(read):
    text = (TABLES / "tidied_date_printed.csv").read_text().replace("2026", "2024")
    assert listed(read(text), "year") == [[2023, 410]]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Fuente", "Ministerio"), ("Release", "March 2026"), ("Disease category", "HIV")],
)
def test_a_column_with_one_value_makes_no_subgroup(read, caplog, header, cell):
    table = read(f"geography,year,deaths,{header}\nA,2019,4,{cell}\nA,2020,5,{cell}")
    assert table.columns[-1] == "source"
    assert listed(table, "year") == [[2019, 4], [2020, 5]]
    assert f"cells of '{header}' (2)" in caplog.text


@pytest.mark.parametrize(
    ("header", "cell"),
    [("sex", "Male"), ("who", "MSM"), ("sexo", "H"), ("x", "Mujeres"), ("origin", "Peru")],
)
def test_a_file_of_one_subgroup_is_still_that_subgroups(read, header, cell):
    table = read(f"geography,year,deaths,{header}\nA,2019,4,{cell}\nA,2020,5,{cell}")
    assert set(table[header]) == {cell}


def test_bands_of_ages_are_no_figures():
    columns = {"wilayah": "geography", "tahun": "year", "jumlah_kasus": "diagnoses"}
    path = TABLES / "ages_taken_for_figures.csv"
    table = load_with_totals([path], ReadSettings(columns=columns)).table
    assert listed(table.query("stratum == ''"), "year") == [[2021, 148], [2022, 142]]


def test_withheld_counts_are_no_ages(read):
    table = read("geography,year,deaths,tests\nA,2019,4,1-4\nA,2020,5,5-9\nA,2021,6,<5")
    assert table.columns[-1] == "source"


def test_rows_that_differ_in_an_unread_column_name_it(read, pasted):
    text = "Area,Year,Kod,Deaths,Tests\nA,2019,1,4,70\nA,2019,2,5,80\nA,2020,1,6,90\nA,2020,2,7,99"
    with pytest.raises(InputError, match="differ in 'Kod', which was not read") as error:
        read(text)
    assert pasted(error.value) == {"data.columns.Kod": "stratum"}
    assert len(read(text, columns={"Kod": "stratum"})) == 4

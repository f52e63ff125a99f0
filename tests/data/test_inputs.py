"""Small files in the layouts of real ones, each with its right result."""

from pathlib import Path

import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from tests.samples import listed

INPUTS = Path(__file__).parent / "inputs"
PLHIV = "People living with HIV_People living with HIV - All ages_Population_ All"
OTHER_INDICATORS = {
    "stigma": "Stigma and Discrimination_Internalized stigma reported by people living with HIV",
    "prisoners": "Prisoners_HIV prevalence among prisoners_Population_ Total",
    "suppressed": "Treatment cascade_People living with HIV who have suppressed viral loads (%)"
    "_Population_ All ages",
}
TREND = {"trend": "Epidemic transition metrics_Trend of new HIV infections"}


def aidsinfo(**names):
    """Under the names that they are downloaded with, which are too long for some file systems."""
    return {f"{name}.csv": (INPUTS / f"aidsinfo_{x}.csv").read_bytes() for x, name in names.items()}


def refusal(name):
    with pytest.raises(InputError) as error:
        hivcal.read(INPUTS / name)
    return str(error.value)


def test_the_year_of_printing_is_left_out_and_a_preliminary_one_named(caplog):
    table = hivcal.read(path := INPUTS / "atlasplus_part_year.csv")
    mark = table[table["indicator"] == "diagnoses_reported_pct"]
    assert listed(table.drop(mark.index), "year") == [[2023, 5000], [2024, 5100], [2025, 4700]]
    assert listed(mark, "year") == [[2025]]
    assert "2026 in atlasplus_part_year.csv (diagnoses) is only part of a year" in caplog.text
    assert "2025 in atlasplus_part_year.csv (diagnoses) is preliminary" in caplog.text
    for choice, last in (("fit", 2025), ("leave-out", 2024)):
        assert hivcal.read(path, settings={"data.preliminary": choice})["year"].max() == last


def test_a_typed_part_year_is_left_out_by_name(read, caplog):
    text = (INPUTS / "typed_part_year.csv").read_text().replace("2021", "2020 (COVID-19 Pandemic)")
    assert set(read(text)["year"]) == {2020, 2022, 2023}
    assert "is left out: it is labelled '2024 (Jan-Jun)'" in caplog.text
    assert "labelled '2023*', with no footnote" in caplog.text
    assert "COVID" not in caplog.text


def test_tidied_limits():
    assert listed(hivcal.read(INPUTS / "tidied_limits.csv"))[0] == [4100, 3300, 4900]


def test_tidied_atlasplus():
    table = hivcal.read(INPUTS / "tidied_atlasplus.csv")
    assert table.columns[-1] == "source"
    assert listed(table, "geography", "indicator", "status") == [
        ["Northland", "diagnoses", "observed", 4800],
        ["Northland", "incidence", "observed", 4000, 3100, 5000],
        ["Southland", "diagnoses", "suppressed"],
    ]


def test_merged_cells():
    table = hivcal.read(INPUTS / "merged_cells.xlsx")
    assert listed(table, "sex") == [["Male", 30], ["Male", 31], ["Male", 32]]


def test_error_cells():
    assert "row 2: value '#DIV/0!' is not a number" in refusal("error_cells.xlsx")


def test_other_indicators_in_a_folder_are_set_aside_with_no_guess(tmp_path, caplog):
    for name, content in aidsinfo(**OTHER_INDICATORS, **TREND).items():
        (tmp_path / name).write_bytes(content)
    assert set(hivcal.read(tmp_path)["indicator"]) == {"incidence"}
    for name in OTHER_INDICATORS.values():
        (warning,) = (x for x in caplog.messages if name in x)
        assert "Set aside" in warning
        assert "indicator that hivcal" in warning
    assert "--set" not in caplog.text


def test_no_setting_makes_people_of_a_percentage(read):
    files = aidsinfo(suppressed=OTHER_INDICATORS["suppressed"])
    with pytest.raises(InputError, match="holds a rate or percentage"):
        read(files, indicators=dict.fromkeys(files, "incidence"))


def test_a_trends_percentage_change_is_set_aside(read, caplog):
    table = read(aidsinfo(**TREND), geographies=["Northland"], years="2024")
    assert listed(table, "indicator") == [["incidence", 1700, 1000, 2900]]
    assert "cells of '2024', repeated (3)" in caplog.text


@pytest.mark.parametrize("suffix", ["", " (1)", " - Copy"])
def test_one_bad_cell_is_left_out_whatever_the_copys_suffix(read, caplog, suffix):
    table = read(aidsinfo(bad_cell=PLHIV + suffix))
    assert (len(table), table.columns[-1]) == (5, "source")
    assert listed(table, "geography", "year")[0] == ["Northland", 2024, 1800, 1600, 2100]
    assert "left out: line 2, column 2023: prevalence for Northland in 2023" in caplog.text


@pytest.mark.parametrize("name", ["county_as_typed.xlsx", "county_years_across.xlsx"])
def test_a_county_as_typed(caplog, name):
    county = hivcal.read(INPUTS / "county.csv")
    late = {"data.columns.Late diagnoses": "stage3_at_diagnosis"}
    named = hivcal.read(INPUTS / name, settings={"data.area": "My County", **late})
    pd.testing.assert_frame_equal(named, county)
    assert "Warning" not in caplog.text
    unnamed = hivcal.read(INPUTS / name, settings=late)
    pd.testing.assert_frame_equal(unnamed, county.assign(geography="My area"))
    assert "names no area" in caplog.text


def test_prevalence_has_two_meanings(caplog, pasted):
    path = INPUTS / "county_prevalence_word.csv"
    hivcal.read(path)
    (warning,) = (x for x in caplog.messages if "can mean" in x)
    diagnosed, everyone = warning.split(", or ")
    assert "with diagnosed HIV" in diagnosed
    assert "everyone with HIV" in everyone
    caplog.clear()
    assert hivcal.read(path, settings=pasted(diagnosed)).equals(hivcal.read(INPUTS / "county.csv"))
    assert "prevalence" in set(hivcal.read(path, settings=pasted(everyone))["indicator"])
    assert "Warning" not in caplog.text


def test_a_percentage_where_a_count_is_wanted():
    message = refusal("late_pct.csv")
    assert "'21%' is a percentage, but a count of people is wanted" in message
    assert "1234.5" not in message


@pytest.mark.parametrize(
    ("name", "labels", "rows"),
    [
        ("atlasplus_no_geography.csv", ("geography", "age"), [["My area", "13-24", 200]]),
        ("city_open_data.csv", ("geography", "indicator"), [["All", "deaths", 2000]]),
        ("years_across.csv", ("indicator", "sex"), [["diagnoses", "female", 50]]),
    ],
)
def test_the_error_lists_the_columns_and_settings_that_read_it(pasted, name, labels, rows):
    message = refusal(name)
    for header in (INPUTS / name).read_text().splitlines()[0].split(","):
        assert f"'{header}'" in message
    assert listed(hivcal.read(INPUTS / name, settings=pasted(message)), *labels)[:1] == rows


def test_99999_is_no_count(caplog):
    table = hivcal.read(INPUTS / "city_open_data.csv", settings={"data.area": "The city"})
    assert listed(table.query("year == 2012"), "status") == [["unavailable"], ["observed", 2900]]
    assert "line 4, column Deaths: 99999 looks like a code" in caplog.text
    assert "cells of 'Concurrent diagnoses'" in caplog.text

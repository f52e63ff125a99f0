import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from hivcal.data.files.text import read_csv, write_csv
from hivcal.data.table import is_simulated
from tests.samples import HEADER, LONG


def test_zero_suppressed_and_missing_stay_apart(read):
    table = read(LONG).query("indicator != 'knowledge_of_status_pct'")
    assert table["status"].tolist() == ["observed", "unavailable", "suppressed", "observed"]
    assert table["value"].fillna(-1).tolist() == [4500, -1, -1, 0]


@pytest.mark.parametrize(
    ("indicator", "text", "bounds"),
    [
        *(("deaths", text, [0, 4]) for text in ("<5", "< 5", "<=4", "≤4")),
        *(("deaths", text, [1, 4]) for text in ("1-4", "1–4", "1 to 4")),
        ("incidence", "<100", [0, 100]),
        ("knowledge_of_status_pct", ">95%", [95, 100]),
    ],
)
def test_a_withheld_figure_keeps_its_bounds(read, indicator, text, bounds):
    row = read(f"{HEADER}A,,2019,{indicator},{text}").iloc[0]
    assert (row["status"], [row["lower"], row["upper"]]) == ("suppressed", bounds)
    assert pd.isna(row["value"])


def test_a_data_frame_and_a_file_joined_to_itself_read_like_the_file(read, tmp_path):
    table = read(LONG)
    pd.testing.assert_frame_equal(hivcal.read(pd.read_csv(tmp_path / "table.csv")), table)
    pd.testing.assert_frame_equal(read(LONG + LONG), table)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,,2019,diagnoses,-3", "line 2: diagnoses for A in 2019 has a negative value"),
        ("A,,2019,deaths,2.5", "line 2: deaths .* whole numbers"),
        ("A,,2019,deaths,-", "line 2: value '-' is not a number"),
        ("A,,2019,deaths,4-1", "which no figure can be"),
        ("A,,2019,deaths,<5,,,,observed", "status is 'observed' but the value is '<5'"),
        ("A,,2019-20,deaths,5", "not one calendar year"),
        ("A,,12/31/19,deaths,5", "all four digits"),
        ("A,,2019,deaths,inf", "not a number"),
        ("A,,19,deaths,5", "line 2: year '19'"),
        (",,2019,deaths,5", "line 2: 'geography' is empty"),
        ("A\x1b[2J,,2019,deaths,5", "line 2: .* control character"),
        ("A,,2019,deaths,,,,,observed", "value is empty"),
        ("A,,2019,deaths,4,,,,guessed", "status 'guessed'"),
        ("A,,2019,deaths,4,,,,,extra", "has 10 cells"),
        ("A,,2019,incidence,50,60,70", "outside its limits"),
        ("A,,2019,incidence,50,40,", "only one of its limits"),
        ("A,,2019,knowledge_of_status_pct,0.87", "percentage"),
        ("A,,2019,in_care,11,,,10", "more than its denominator"),
        ("A,,2019,in_care,7,,,10\nA,,2019,virally_suppressed,8,,,10", "line 3: vir.* in_care"),
        ("A,,2019,in_care,70,,,100\nA,,2019,virally_suppressed,8,,,10", "more than in_care"),
        ("A,,2019,in_care,7\nA,,2019,virally_suppressed,8", "more than in_care"),
        ("A,,2019,deaths,4\nA,,2019,deaths,5", r"twice: 4 \(.*line 2\) and 5 \(.*line 3\)"),
        ("Ohio,39,2019,deaths,4\nTexas,39,2020,deaths,5", "cannot be told apart"),
        ("", "no rows"),
    ],
)
def test_a_bad_row_is_refused_by_name(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(HEADER + rows)


@pytest.mark.parametrize(
    ("columns", "cells", "warning"),
    [
        ("knowledge_of_status_pct", ("86", "0.87"), "fractions among percentages"),
        ("diagnosed_prevalence", ("14200", "14"), "20-fold"),
    ],
)
def test_signs_of_mixed_units_are_named(read, caplog, columns, cells, warning):
    read(f"geography,year,{columns}\nA,2019,{cells[0]}\nA,2020,{cells[0]}")
    assert "Mixed units" not in caplog.text
    read(f"geography,year,{columns}\nA,2019,{cells[0]}\nA,2020,{cells[1]}")
    assert "line 3" in next(x for x in caplog.messages if warning in x)


@pytest.mark.parametrize(
    ("columns", "cells", "warning"),
    [
        ("prevalence", ("0.3", "0.4"), "look like percentages"),
        ("diagnoses", ("500", "240"), "only part of a year"),
    ],
)
def test_figures_that_may_be_something_else_are_named(read, caplog, columns, cells, warning):
    read(f"geography,year,{columns}\nA,2019,{cells[0]}\nA,2020,{cells[1]}")
    assert "line 3" in next(x for x in caplog.messages if warning in x)


def test_areas_are_chosen_by_name_or_code(read):
    for wanted in ("alabama", "1", "01"):
        assert read(LONG, years="2019", geographies=[wanted])["value"].tolist() == [4500]
        assert set(read(LONG, exclude_geographies=wanted)["fips"]) == {"35013"}
    with pytest.raises(InputError, match="Did you mean 'Alabama'"):
        read(LONG, geographies=["Alabana"])
    with pytest.raises(InputError, match="runs from 2019 to 2020"):
        read(LONG, years="2001-2002")


def test_the_simulated_label_is_read_from_the_rows(read):
    assert not is_simulated(read(LONG))
    assert is_simulated(read("geography,year,deaths,source\nA,2019,4,Simulated by me"))


def test_saved_text_is_no_formula_and_reads_back(tmp_path):
    table = pd.DataFrame({"name": ["=1+1", "@x", "'-a", "NA", "", "007"], "value": -1.5})
    write_csv(table, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1:3] == ["'=1+1,-1.5", "'@x,-1.5"]
    pd.testing.assert_frame_equal(read_csv(tmp_path / "out.csv", ["name"]), table)

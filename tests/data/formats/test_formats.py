import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from tests.samples import (
    AIDSINFO,
    AIDSINFO_NAME,
    AIDSVU,
    AIDSVU_PREVALENCE,
    ATLASPLUS,
    LONG,
    UNAIDS_ESTIMATES,
    WIDE,
    as_text,
    cells_of,
    workbook,
)

FIGURES = ["value", "lower", "upper", "denominator"]


def listed(table, *labels):
    return table[[*labels, *FIGURES, "status"]].astype(object).fillna("").values.tolist()


def test_atlasplus(read, caplog):
    table = read(ATLASPLUS)
    assert listed(table, "fips", "indicator", "age") == [
        ["01", "deaths", "", 1315, "", "", "", "observed"],
        ["01", "deaths", "13-24", 12, "", "", "", "observed"],
        ["39", "diagnosed_prevalence", "", "", "", "", "", "unavailable"],
        ["39", "diagnoses", "", "", "", "", "", "suppressed"],
        ["39", "in_care", "", 15100, "", "", 20000, "observed"],
        ["39", "incidence", "", 1100, 0, 2200, "", "observed"],
        ["39", "knowledge_of_status_pct", "", 84.5, 80, 89.5, "", "observed"],
    ]
    assert set(zip(table["geography"], table["year"], strict=True)) == {
        ("Alabama", 2020),
        ("Ohio", 2020),
    }
    assert "rows of 'Chlamydia' (1)" in caplog.text
    assert "incomplete in: Alabama" in caplog.text


def test_a_subgroup_that_only_the_title_names_is_no_total(read):
    assert set(read(ATLASPLUS.replace("All races/ethnicities", "Asian"))["race_ethnicity"]) == {
        "Asian"
    }
    with pytest.raises(InputError, match="title lists Asian; White, but no column"):
        read(ATLASPLUS.replace("All races/ethnicities", "Asian | White"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ATLASPLUS.replace("Geography,", "Region,"), "has no Geography column"),
        (ATLASPLUS.replace("Cases (95% CI RSE)", "Rate per 100000"), "has no Cases column"),
        (
            ATLASPLUS.replace('"HIV', '"TB')
            .replace("Est", "")
            .replace("Kn", "")
            .replace("Rec", ""),
            "only rows of",
        ),
        (ATLASPLUS[: ATLASPLUS.index("315")], "line 6: has a quote that is not closed"),
        (ATLASPLUS[: ATLASPLUS.index(',"NA",null')], "line 6: is cut short"),
        ("Indicator,Year,Geography,Cases\nEstimated HIV incidence,2020,Ohio,4.5", "not whole"),
    ],
)
def test_a_faulty_atlasplus_export_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_aidsvu_gives_totals_and_subgroups_and_decodes_its_negative_values(read, caplog):
    table = read({"county.xlsx": workbook(Data=AIDSVU, Methods=[["Notes"]])})
    assert listed(table[table["sex"] == ""], "geography", "fips") == [
        ["Autauga County, AL", "01001", 1200, "", "", "", "observed"],
        ["Baldwin County, AL", "01003", "", "", "", "", "suppressed"],
        ["Barbour County, AL", "01005", "", "", "", "", "unavailable"],
        ["Bibb County, AL", "01007", 0, "", "", "", "observed"],
    ]
    assert table.loc[table["sex"] == "Male", "value"].dropna().tolist() == [900, 0]
    assert "sheet of notes, 'Methods'" in caplog.text


def test_aidsvus_bare_cases_are_prevalence_only_if_nothing_says_otherwise(read, caplog):
    table = read({"a.xlsx": workbook(Data=AIDSVU_PREVALENCE)}, geographies=["Alabama"])
    assert set(table["indicator"]) == {"diagnosed_prevalence"}
    assert table[["age", "sex", "transmission_category", "value"]].values.tolist() == [
        ["", "", "", 14000],
        ["25-34", "", "Male-to-male sexual contact", 2000],
        ["", "Female", "", 3800],
    ]
    assert "columns of rates and percentages (2)" in caplog.text
    with pytest.raises(InputError, match="of a kind that hivcal does not read"):
        read(as_text([["2020 State Syphilis Data - AIDSVu"], *AIDSVU_PREVALENCE[1:]]))


def test_unaids_workbook_of_estimates(read, caplog):
    table = read({"a.xlsx": workbook(merged=[(2, 3, 2, 5), (2, 6, 2, 8)], Data=UNAIDS_ESTIMATES)})
    assert listed(table, "year", "indicator", "age") == [
        [2023, "prevalence", "", 990_000, 950_000, 1_100_000, "", "observed"],
        [2023, "prevalence_pct", "15-49", 6.5, 6.1, 7, "", "observed"],
        [2024, "prevalence", "", 1_200_000, 1_000_000, 12_500_000, "", "observed"],
        [2024, "prevalence_pct", "15-49", "", 0, 0.1, "", "suppressed"],
    ]
    assert "columns of 'All ages incidence (per 1000" in caplog.text


@pytest.mark.parametrize("cell", ["abc", "#REF!", "-7", "12.5"])
def test_a_downloads_bad_cell_is_set_aside(read, caplog, cell):
    table = read(ATLASPLUS.replace('"12"', f'"{cell}"'))
    assert (len(table), "age" in table) == (6, False)
    assert "1 figure(s) cannot be right, and are left out: line 7" in caplog.text


def test_a_download_with_many_bad_cells_is_refused(read):
    rows = "".join(f"HIV deaths,{year},Ohio,x\n" for year in range(2010, 2015))
    with pytest.raises(InputError, match="line 3: value 'x' is not a number"):
        read(f"Indicator,Year,Geography,Cases\nHIV deaths,2009,Ohio,5\n{rows}")


@pytest.mark.parametrize(
    "limits",
    [
        "Cases LCI,Cases UCI",
        "lower,upper",
        "lci,uci",
        "Lower 95% CI,Upper 95% CI",
        "lower_cases,upper_cases",
    ],
)
def test_a_tidied_export_keeps_its_limits_and_names_other_columns(read, caplog, limits):
    table = read(
        f"indicator,year,geography,race_ethnicity,cases,{limits},rate,rate_lci,pop,row\n"
        "Estimated HIV incidence,2021,Ohio,All races/ethnicities,900,700,1100,9.5,7.5,9000,1"
    )
    assert listed(table) == [[900, 700, 1100, "", "observed"]]
    assert len(table.columns) == 10
    assert all(f"cells of '{x}'" in caplog.text for x in ("rate", "rate_lci", "pop", "row"))


def test_aidsinfo(read):
    assert listed(read({AIDSINFO_NAME: AIDSINFO}), "geography", "year") == [
        ["Côte d'Ivoire", 2019, 260000, 190000, 1340000, "", "observed"],
        ["Côte d'Ivoire", 2020, "", "", "", "", "unavailable"],
        ["Georgia", 2019, "", 0, 100, "", "suppressed"],
        ["Georgia", 2020, 1100, 0, 1500, "", "observed"],
    ]


def test_a_renamed_aidsinfo_export_must_be_told(read):
    with pytest.raises(InputError, match=r"does not say what it measures.*data\.indicators"):
        read({"export.csv": AIDSINFO})
    table = read({"export.csv": AIDSINFO}, indicators={"export.csv": "prevalence"})
    assert set(table["indicator"]) == {"prevalence"}


def test_an_aidsinfo_export_of_a_subgroup_is_no_total_even_if_told(read):
    name = "People living with HIV_Population_ Children (0-14).csv"
    table = read({name: AIDSINFO}, indicators={name: "prevalence"})
    assert set(table["population"]) == {"children (0 14)"}


def test_a_wide_table(read, caplog):
    assert listed(read(WIDE), "year", "indicator") == [
        [2019, "diagnoses", 980, "", "", "", "observed"],
        [2019, "in_care", 17000, "", "", 23000, "observed"],
        [2020, "diagnoses", "", 0, 4, "", "suppressed"],
        [2020, "in_care", "", "", "", "", "unavailable"],
    ]
    assert "'Population', which is not an indicator" in caplog.text


@pytest.mark.parametrize(("column", "group"), [("age", "25"), ("sex", "1"), ("risk", "All other")])
def test_a_wide_tables_subgroups_are_no_totals(read, column, group):
    table = read(f"geography,year,{column},deaths\nA,2019,{group},3\n")
    assert table[column].tolist() == [group]


def test_every_sheet_with_a_table_is_read_and_others_are_named(read, caplog):
    header, *rows = cells_of(LONG)
    book = workbook(One=[header, *rows[:2]], Two=[["Title"], header, *rows[2:]], Sums=[[1, 2, 3]])
    pd.testing.assert_frame_equal(read({"book.xlsx": book}), read(LONG))
    assert "Sheet 'Sums' of book.xlsx has no known header" in caplog.text


def test_a_folder_may_hold_notes_and_lock_files(read, tmp_path, caplog):
    expected = read({"a.csv": LONG, "b.xlsx": workbook(Data=AIDSVU)})
    for name in ("notes.txt", "~$b.xlsx", ".hidden.csv", "paper.pdf", "old.xls"):
        (tmp_path / name).write_text("Some words")
    pd.testing.assert_frame_equal(hivcal.read(tmp_path), expected)
    assert "notes.txt is in no known format" in caplog.text
    assert "old.xls, inside" in caplog.text
    assert "paper.pdf, inside" in caplog.text


@pytest.mark.parametrize("content", ["", "a,b\n1,2", ATLASPLUS[: ATLASPLUS.index("315")]])
def test_an_unread_file_stops_a_folder_unless_it_is_among_downloads(tmp_path, caplog, content):
    (tmp_path / "odd.csv").write_text(content, encoding="utf-8")
    (tmp_path / "own.csv").write_text(WIDE)
    with pytest.raises(InputError, match=r"odd\.csv"):
        hivcal.read(tmp_path)
    (tmp_path / "own.csv").write_text(ATLASPLUS, encoding="utf-8")
    assert len(hivcal.read(tmp_path)) == 7
    assert any("Set aside" in x and "odd.csv" in x for x in caplog.messages)

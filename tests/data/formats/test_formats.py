import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from tests.samples import AIDSINFO, AIDSINFO_NAME, AIDSVU, ATLASPLUS, LONG, WIDE, cells_of, workbook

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
        (ATLASPLUS.replace("1,100 (0 - 2,200, 49.0*)", "4.5"), "not whole"),
    ],
)
def test_a_faulty_atlasplus_export_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_aidsvu_gives_totals_and_decodes_its_negative_values(read, caplog):
    table = read({"county.xlsx": workbook(Data=AIDSVU, Methods=[["Notes"]])})
    assert listed(table, "geography", "fips") == [
        ["Autauga County, AL", "01001", 1200, "", "", "", "observed"],
        ["Baldwin County, AL", "01003", "", "", "", "", "suppressed"],
        ["Barbour County, AL", "01005", "", "", "", "", "unavailable"],
        ["Bibb County, AL", "01007", 0, "", "", "", "observed"],
    ]
    assert "columns of subgroups (1)" in caplog.text


def test_aidsinfo(read):
    assert listed(read({AIDSINFO_NAME: AIDSINFO}), "geography", "year") == [
        ["Côte d'Ivoire", 2019, 260000, 190000, 1340000, "", "observed"],
        ["Côte d'Ivoire", 2020, "", "", "", "", "unavailable"],
        ["Georgia", 2019, "", 0, 100, "", "suppressed"],
        ["Georgia", 2020, 1100, 0, 1500, "", "observed"],
    ]


@pytest.mark.parametrize(
    ("name", "indicator", "subgroup"),
    [
        (
            "AIDS-related deaths_AIDS-related deaths - All ages_Population_ All ages",
            "aids_deaths",
            None,
        ),
        (
            "Treatment cascade_People living with HIV receiving ART (#)_Population_ All ages",
            "on_treatment",
            None,
        ),
        ("People living with HIV_Population_ Children (0-14)", "prevalence", "children (0 14)"),
        ("new_infections_women", "incidence", "women"),
    ],
)
def test_an_aidsinfo_export_is_known_by_its_name(read, name, indicator, subgroup):
    row = read({f"{name}.csv": AIDSINFO}).iloc[0]
    assert (row["indicator"], row.get("population")) == (indicator, subgroup)


@pytest.mark.parametrize(
    "name",
    ["export.csv", "New HIV infections_HIV incidence per 1000 population_Population_ All.csv"],
)
def test_an_aidsinfo_export_of_another_name_must_be_told(read, name):
    with pytest.raises(InputError, match=r"does not say what it measures.*data\.indicators"):
        read({name: AIDSINFO})
    assert set(read({name: AIDSINFO}, indicators={name: "prevalence"})["indicator"]) == {
        "prevalence"
    }


def test_a_wide_table(read, caplog):
    assert listed(read(WIDE), "year", "indicator") == [
        [2019, "diagnoses", 980, "", "", "", "observed"],
        [2019, "in_care", 17000, "", "", 23000, "observed"],
        [2020, "diagnoses", "", 0, 4, "", "suppressed"],
        [2020, "in_care", "", "", "", "", "unavailable"],
    ]
    assert "'population', which is not an indicator" in caplog.text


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

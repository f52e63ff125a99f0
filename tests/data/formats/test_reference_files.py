import csv

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import hivcal
from hivcal import InputError
from hivcal.data.files.text import BUNDLED
from hivcal.data.table import load_table

pytestmark = pytest.mark.reference_data


def test_bundled_care_figures_match_the_report(reference_data):
    bundled = load_table([BUNDLED / "ehe.csv"])[0]
    bundled = bundled[bundled["source"].str.startswith("CDC")]
    report = load_table([reference_data / "us_tables" / "ehe_counties.csv"])[0]
    key = ["fips", "year", "indicator"]
    ours, theirs = (table.set_index(key)[["value", "denominator"]] for table in (bundled, report))
    assert len(ours) == 38 * 7
    pd.testing.assert_frame_equal(ours, theirs.loc[ours.index])


def test_state_tables_are_read_cell_for_cell(reference_data):
    files = ["state_knowledge_of_status.csv", "states_care.csv"]
    table = load_table([reference_data / "us_tables" / name for name in files])[0]
    texas = table.set_index(["geography", "year", "indicator"]).loc["Texas", 2018]
    assert texas.loc["knowledge_of_status_pct", ["value", "lower", "upper"]].tolist() == [
        81.6,
        80,
        83.1,
    ]
    assert texas.loc["in_care", ["value", "denominator"]].tolist() == [66453, 87350]


def cell(table, geography, year):
    rows = table[(table["geography"] == geography) & (table["year"] == year)]
    return rows[["value", "lower", "upper", "denominator"]].dropna(axis=1).values.tolist()


def raw_rows(path):
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    start = next(at for at, line in enumerate(lines) if line.startswith(("Indicator,", "Country,")))
    return list(csv.DictReader(lines[start:], skipinitialspace=True))


def test_known_cells(reference_data):
    incidence = hivcal.read(reference_data / "atlasplus/state_incidence_2010-2022.csv")
    assert cell(incidence, "Texas", 2019) == [[4500, 3900, 5200]]
    counties = hivcal.read(reference_data / "atlasplus/county_diagnoses_2019.csv")
    assert [cell(counties, f"King County, {x}", 2019) for x in ("WA", "TX")] == [[[242]], [[0]]]
    care = hivcal.read(reference_data / "aidsvu/state_receipt_of_care_2020.xlsx")
    assert cell(care, "Alabama", 2020) == [[10272, round(10272 / 0.756)]]


def test_every_atlasplus_export_matches_its_raw_cells(reference_data):
    paths = sorted(reference_data.glob("atlasplus/*.csv"))
    assert len(paths) == 17
    fitted = ("HIV d", "HIV prev", "Estimated", "Receipt")
    totals = ("Ages 13", "All ", "Both")
    for path in paths:
        if "inline" in path.name:
            with pytest.raises(InputError, match="has no Geography column"):
                hivcal.read(path)
            continue
        table = hivcal.read(path)
        expected = [
            (
                row["Geography"].rstrip("^"),
                int(row["Year"][:4]),
                {"Data suppressed": "suppressed", "Data not available": "unavailable"}.get(
                    row["Cases"], row["Cases"].replace(",", "")
                ),
                sorted(
                    row[name]
                    for name in ("Age Group", "Sex", "Race/Ethnicity", "Transmission Category")
                    if name in row and not row[name].startswith(totals)
                ),
            )
            for row in raw_rows(path)
            if row["Indicator"].startswith(fitted)
        ]
        found = [
            (
                x.geography,
                x.year,
                x.status if pd.isna(x.value) else f"{x.value:.0f}",
                sorted(filter(None, x[10:])),
            )
            for x in table.itertuples(index=False)
        ]
        assert sorted(found) == sorted(expected), path.name


def test_every_aidsvu_workbook_matches_its_raw_cells(reference_data):
    paths = sorted(reference_data.glob("aidsvu/*.xlsx"))
    assert len(paths) == 5
    for path in paths:
        header, *rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()[3:]
        total = next(at for at, name in enumerate(header) if "Cases" in name or "Number" in name)
        codes = {-1: "suppressed", -2: "suppressed", -4: "unavailable", -9: "unavailable"}
        expected = {int(x[header.index("GEO ID")]): codes.get(x[total], x[total]) for x in rows}
        found = hivcal.read(path).itertuples()
        assert {int(x.fips): x.status if pd.isna(x.value) else x.value for x in found} == expected


@pytest.mark.parametrize(
    ("name", "indicator"),
    [
        *(("aids_deaths", "aids_deaths"), ("new_infections", "incidence"), ("plhiv", "prevalence")),
        *(("art_number", "on_treatment"), ("art_pct", "treatment_coverage_pct")),
    ],
)
def test_every_aidsinfo_export_matches_its_raw_cells(reference_data, name, indicator):
    path = reference_data / "unaids" / f"aidsinfo2021_{name}.csv"
    raw = {row["Country"]: row for row in raw_rows(path)}
    table = hivcal.read(path)
    assert set(table["indicator"]) == {indicator}
    assert len(table) == len(raw) * sum(map(str.isdigit, raw["Malawi"]))
    for x in table.itertuples():
        withheld = {"unavailable": ["..."], "suppressed": [f"<{x.upper:.0f}", f">{x.lower:.0f}"]}
        assert raw[x.geography][str(x.year)].replace(" ", "") in withheld.get(
            x.status, [f"{x.value:.0f}"]
        )


def test_two_releases_disagree_until_one_is_preferred(reference_data):
    names = ["state_deaths_2008-2022.csv", "state_multi_receipt_of_care_2018-2022.csv"]
    paths = [reference_data / "atlasplus" / name for name in names]
    chosen = {"data.geographies": ["Alabama"], "data.years": "2022"}
    with pytest.raises(
        InputError, match=r"deaths for Alabama in 2022 is given twice: 315 .* and 298"
    ):
        hivcal.read(paths, settings=chosen)
    table = hivcal.read(paths, settings=chosen | {"data.prefer": "state_multi*"})
    assert table.query("indicator == 'deaths'")["value"].tolist() == [298]

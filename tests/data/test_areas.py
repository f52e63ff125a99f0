"""Areas that are sums of others."""

from pathlib import Path

import numpy as np
import pytest

from hivcal.data.options import ReadSettings
from hivcal.data.table import load_table
from hivcal.models.self_testing.observations.rows import choose_rows
from hivcal.models.self_testing.settings import FitSettings

TABLES = Path(__file__).parent / "inputs/tables"


def by_area(series):
    rows = (
        f"{name},{2015 + at},{value}"
        for name, values in series.items()
        for at, value in enumerate(values)
    )
    return "\n".join(["geography,year,diagnoses", *rows])


def totals(table):
    return set(table.loc[table["fips"] == "TOTAL", "geography"])


@pytest.mark.parametrize(
    ("chosen", "fitted"),
    [
        ([], {"London", "Midlands", "North"}),
        (["England"], {"England"}),
        (["England", "London"], {"London"}),
    ],
)
def test_a_country_beside_its_regions_is_set_aside(chosen, fitted):
    path, settings = TABLES / "country_beside_regions.csv", ReadSettings(geographies=chosen)
    rows = choose_rows(load_table([path], settings).table, FitSettings())
    assert set(rows.loc[rows["left_out"] == "", "geography"]) == fitted


@pytest.mark.parametrize("regions", [3, 9, 14])
def test_sums_within_sums_are_found_in_any_order(read, regions):
    rng = np.random.default_rng(regions)
    series = {f"R{x}": rng.poisson(60 + 20 * x, 8) for x in range(regions + 2)}
    series["England"] = sum(series[f"R{x}"] for x in range(regions))
    series["UK"] = sum(series[f"R{x}"] for x in range(regions + 2))
    shuffled = {x: series[x] for x in rng.permutation(list(series))}
    assert totals(read(by_area(shuffled))) == {"England", "UK"}


def test_small_areas_that_match_by_chance_all_stay(read):
    assert not totals(read(by_area({"A": [3, 4], "B": [2, 2], "C": [1, 2]})))
    rng = np.random.default_rng(0)
    assert not totals(read(by_area({f"A{x}": rng.poisson(1 + x % 9, 3) for x in range(300)})))


def test_a_total_stays_one_when_a_year_is_added(tmp_path):
    earlier = load_table([TABLES / "country_beside_regions.csv"]).table
    (path := tmp_path / "new.csv").write_text("Area,Year,Diagnoses\nEngland,2023,9\nNorth,2023,2")
    table = load_table([path], ReadSettings(), earlier).table
    assert set(table.query("geography == 'England'")["fips"]) == {"TOTAL"}


def test_a_total_may_hold_a_few_people_of_no_known_region(read):
    text = (TABLES / "country_beside_regions.csv").read_text().replace("303", "305")
    assert totals(read(text)) == {"England"}


def test_a_nations_name_settles_a_doubt(read, caplog):
    parts = {"B": [30], "C": [20]}
    assert not totals(read(by_area({"A": [50], **parts})))
    assert "'A' may be the sum of B; C" in caplog.text
    assert totals(read(by_area({"U.S.A.": [50], **parts}))) == {"U.S.A."}

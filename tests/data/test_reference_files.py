import pandas as pd
import pytest

from hivcal.data.files import BUNDLED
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

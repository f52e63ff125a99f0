"""Counts that are not yet complete. Each has a row beside it, its mark, which says how far."""

import pandas as pd

MARK_OF = {"diagnoses": "diagnoses_reported_pct", "deaths": "deaths_reported_pct"}
COUNT_OF = {mark: count for count, mark in MARK_OF.items()}
MARKS: tuple[str, ...] = tuple(MARK_OF.values())
"""Each holds the percentage reported so far. With no value, its count is only preliminary."""
REPORTED, COMPLETE = "reported_pct", 100.0
"""While tables are read and joined, that percentage is this column of the count's own row."""


def reported_shares(table: pd.DataFrame) -> "pd.Series[float]":
    """By indicator, geography and year, the share of a whole area's count reported so far.

    It is NaN where the count is only known to be preliminary. Complete counts have no entry.
    """
    is_mark = table["indicator"].isin(MARKS) & (table["stratum"] == "")
    rows = table[is_mark & (table["value"] != COMPLETE)]
    rows = rows.assign(indicator=rows["indicator"].replace(COUNT_OF))
    percent = rows.set_index(["indicator", "geography", "year"])["value"].astype(float)
    return (percent / 100).sort_index()

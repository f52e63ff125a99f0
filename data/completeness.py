"""Counts that are not yet complete. Each has a row beside it, with the percentage reported."""

import pandas as pd

MARK_OF = {"diagnoses": "diagnoses_reported_pct", "deaths": "deaths_reported_pct"}
MARKS: tuple[str, ...] = tuple(MARK_OF.values())
"""A mark with no value says only that its count is preliminary."""
COUNT_OF = {mark: count for count, mark in MARK_OF.items()}


def reported_shares(table: pd.DataFrame) -> "pd.Series[float]":
    """By indicator, geography and year, the share of a whole area's count reported so far.

    It is NaN where the count is only known to be preliminary. Complete counts have no entry.
    """
    rows = table[table["indicator"].isin(MARKS) & (table["stratum"] == "")]
    rows = rows[rows["value"] != 100].assign(indicator=lambda x: x["indicator"].replace(COUNT_OF))
    shares = rows.set_index(["indicator", "geography", "year"])["value"].astype(float) / 100
    return shares.sort_index()

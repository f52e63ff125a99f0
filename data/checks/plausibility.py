"""Signs that figures which are possible are still not what they claim to be."""

from collections.abc import Iterator

import pandas as pd

from hivcal.data.checks.consistency import describe, is_fraction, shown
from hivcal.data.errors import first_few
from hivcal.data.indicators import INDICATORS

# A slip of units changes a figure by 100 or 1,000 times, and chance in a few cases by less.
_JUMP, _FEW = 20, 5
# By a count, its whole, and a share of that which no real count is below.
_LEAST_SHARES = {
    "stage3_at_diagnosis": ("diagnoses", 0.08),
    "in_care": ("diagnosed_prevalence", 0.25),
    "virally_suppressed": ("diagnosed_prevalence", 0.2),
}
# Chance and a pandemic have not taken two fifths off a year with this many diagnoses.
_FALL, _MANY = 0.6, 50


def doubts(table: pd.DataFrame) -> Iterator[str]:
    rows = table[(table["status"] == "observed") & table["indicator"].isin(INDICATORS)]
    if len(fractions := rows[is_fraction(rows)]):
        yield f"Mixed units? These look like fractions among percentages: {_listed(fractions)}."
    rows = rows[~is_fraction(rows) & (rows["stratum"] == "")]

    rows = rows.sort_values("year", kind="stable")
    series = rows.groupby(["geography", "indicator"])
    ratio = (rows["value"] + _FEW) / (series["value"].shift() + _FEW)
    jumps = rows[(series["year"].diff() == 1) & ((ratio > _JUMP) | (ratio < 1 / _JUMP))]
    if len(jumps):
        yield (
            f"Mixed units? These differ more than {_JUMP}-fold from the year before: "
            f"{_listed(jumps)}."
        )

    sizes = rows[rows["indicator"] == "diagnosed_prevalence"]
    flows = rows[rows["indicator"].isin(["diagnoses", "deaths"])].merge(
        sizes[["geography", "year", "value"]], on=["geography", "year"], suffixes=("", "_whole")
    )
    if len(excess := flows[flows["value"] > flows["value_whole"] + _FEW]):
        yield f"Mixed units? These exceed the area's diagnosed_prevalence: {_listed(excess)}."

    if len(shares := pd.concat(_like_percentages(rows))):
        yield f"Mixed units? These look like percentages, not people: {_listed(shares)}."
    before, is_last = series["value"].shift(), rows["year"] == series["year"].transform("max")
    fell = is_last & (series["year"].diff() == 1) & (before >= _MANY) & (ratio < _FALL)
    if len(short := rows[fell & (rows["indicator"] == "diagnoses")]):
        yield f"Part of a year? These are far below the year before: {_listed(short)}."
    nines = rows["value"].isin([999, 9999])
    others = rows["value"].mask(nines).groupby([rows["geography"], rows["indicator"]])
    if len(codes := rows[nines & (rows["value"] > 2 * others.transform("max"))]):
        yield f"Codes for a missing figure? If so, empty these cells: {_listed(codes)}."


def _like_percentages(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Series that never pass 100, and are too small to be people."""
    most = rows.groupby(["geography", "indicator"])["value"].transform("max")
    small = rows[(most <= 100) & rows["denominator"].isna()]
    yield small[(small["indicator"] == "prevalence") & (small["value"] % 1 > 0)]
    for part, (whole, least) in _LEAST_SHARES.items():
        if len(parts := small[small["indicator"] == part]):
            wholes = rows[rows["indicator"] == whole].groupby("geography")["value"].min()
            yield parts[
                (most > 5)[parts.index]
                & (most[parts.index] < least * parts["geography"].map(wholes))
            ]


def _listed(rows: pd.DataFrame) -> str:
    return first_few((f"{describe(x)} is {shown(x)} ({x.place})" for x in rows.itertuples()), 3)

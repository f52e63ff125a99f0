"""Signs that figures which are possible are still not what they claim to be."""

from collections.abc import Iterator

import pandas as pd

from hivcal.data.checks.consistency import describe, is_fraction, shown
from hivcal.data.errors import first_few
from hivcal.data.indicators import INDICATORS

# A slip of units changes a figure by 100 or 1,000 times, and chance in a few cases by less.
_JUMP, _FEW = 20, 5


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


def _listed(rows: pd.DataFrame) -> str:
    return first_few((f"{describe(x)} is {shown(x)} ({x.place})" for x in rows.itertuples()), 3)

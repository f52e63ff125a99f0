"""Signs that figures which are possible are still not what they claim to be."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hivcal.data.checks.consistency import describe, each_row, is_fraction, shown
from hivcal.data.checks.releases import EARLIER_RUN
from hivcal.data.errors import InputError, first_few
from hivcal.data.indicators import AT_DIAGNOSIS, INDICATORS

type _Series = Mapping[int, Any]
"""One indicator's rows in one area, by year."""

# A slip of units changes a figure by 100 or 1,000 times, and chance in a few cases by less.
_JUMP, _FEW = 20, 5
# By a count, its whole, and a share of that which it is very seldom below.
_LEAST_SHARES = {
    "stage3_at_diagnosis": ("diagnoses", 0.08),
    "in_care": ("diagnosed_prevalence", 0.25),
    "virally_suppressed": ("diagnosed_prevalence", 0.2),
}


def doubts(table: pd.DataFrame) -> Iterator[str]:
    rows = table[(table["status"] == "observed") & table["indicator"].isin(INDICATORS)]
    if (fractions := is_fraction(rows)).any():
        cells = listed(list(each_row(rows[fractions])))
        yield f"Mixed units? These look like fractions among percentages: {cells}."
    areas: dict[str, dict[str, dict[int, Any]]] = defaultdict(lambda: defaultdict(dict))
    for row in each_row(rows[~fractions & (rows["stratum"] == "")]):
        areas[row.geography][row.indicator][row.year] = row
    signs = {
        f"Mixed units? These differ more than {_JUMP}-fold from the year before": _jumps,
        "Mixed units? These exceed the area's diagnosed_prevalence": _above_the_stock,
        "Mixed units? These look like percentages, not people": _like_percentages,
        "Counted twice? The stages at diagnosis add up to more than these": _stages_above_all,
        "Codes for a missing figure? If so, empty these cells": _nines,
    }
    for question, sign in signs.items():
        if found := [row for area in areas.values() for row in sign(area)]:
            # Neither a download nor an earlier run's row can be corrected.
            new = (x for x in found if not x.download and x.origin != EARLIER_RUN)
            if own := [x for x in new if _fix(sign, x)]:
                raise InputError(f"{question}: {listed(own)}. {_fix(sign, own[0])}")
            yield f"{question}: {listed(found)}."


def _fix(sign: object, row: Any) -> str:
    """What to do about a sign that true figures hardly ever show. The others are only named."""
    if sign is _like_percentages and row.indicator in ("in_care", "virally_suppressed"):
        return "Give numbers of people. If these are, give their denominator too."
    is_sure = sign in (_above_the_stock, _nines)
    return "Correct the figures, or empty their cells." if is_sure else ""


def _change(series: _Series, year: int) -> float:
    """The ratio to the year before, or 1 if there is none."""
    return float((series[year].value + _FEW) / (series.get(year - 1, series[year]).value + _FEW))


def _jumps(area: Mapping[str, _Series]) -> Iterator[Any]:
    for series in area.values():
        yield from (series[x] for x in series if not 1 / _JUMP <= _change(series, x) <= _JUMP)


def _above_the_stock(area: Mapping[str, _Series]) -> Iterator[Any]:
    stock = area.get("diagnosed_prevalence", {})
    for year, row in (*area.get("diagnoses", {}).items(), *area.get("deaths", {}).items()):
        if year in stock and row.value > stock[year].value + _FEW:
            yield row


def _stages_above_all(area: Mapping[str, _Series]) -> Iterator[Any]:
    for year, row in area.get("diagnoses", {}).items():
        stages = {x: area[x][year] for x in AT_DIAGNOSIS if year in area.get(x, {})}
        if stages.keys() & {"cd4_under_200", "aids_at_diagnosis"}:
            stages.pop("stage3_at_diagnosis", None)
        if stages.keys() & {"cd4_350_499", "cd4_200_349"}:
            stages.pop("cd4_200_499", None)
        whole = max(
            (x.denominator for x in stages.values() if x.denominator > 0), default=row.value
        )
        # Each may have been rounded up.
        if sum(x.value - 0.5 for x in stages.values()) > whole:
            yield row


def _like_percentages(area: Mapping[str, _Series]) -> Iterator[Any]:
    """Series that never pass 100, and are too small to be people."""
    for name, series in area.items():
        most = max(row.value for row in series.values())
        whole, share = _LEAST_SHARES.get(name, ("", 0))
        least = share * min((row.value for row in area.get(whole, {}).values()), default=0)
        for row in series.values() if most <= 100 else ():
            is_too_few = _FEW < most < least and not row.denominator > 0
            if is_too_few or (name == "prevalence" and row.value % 1):
                yield row


def _nines(area: Mapping[str, _Series]) -> Iterator[Any]:
    for series in area.values():
        others = [row.value for row in series.values() if row.value not in (999, 9999)]
        if others and len(others) < len(series):
            yield from (row for row in series.values() if row.value > 2 * max(others))


def listed(rows: list[Any]) -> str:
    return first_few((f"{describe(x)} is {shown(x)} ({x.place})" for x in rows), 3)

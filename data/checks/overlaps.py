"""Strata that must not be added up, as some people would count twice."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivcal.data.breakdowns import sums_in
from hivcal.data.checks.sums import Sum, counts_twice
from hivcal.data.errors import InputError, first_few
from hivcal.data.formats.cases import CASE_LIST
from hivcal.data.indicators import STOCKS
from hivcal.data.values.ages import band_in
from hivcal.data.values.subgroups import GROUPINGS, usual_name

# A stock moves less than this within a year, while groups of people are seldom so alike in size.
_ALIKE, _MANY = 1.15, 20


def is_within(column: str, value: str, wanted: str) -> bool:
    if usual_name(column, value).casefold() == usual_name(column, wanted).casefold():
        return True
    inner, outer = (band_in(x) if column == "age" else None for x in (value, wanted))
    return bool(inner and outer and outer.first <= inner.first and inner.last <= outer.last)


def without_subtotals(
    table: pd.DataFrame, where: Mapping[str, Sequence[str]]
) -> tuple[pd.DataFrame, list[tuple[str, Sum]]]:
    """Without the strata that are sums of others, unless chosen; and by column, those that remain
    and may be. Publishers' strata, and those of a list of cases, never are."""
    own = table[~table["download"] & ~table["source"].str.contains(CASE_LIST)]
    dropped, doubts = set(), []
    for column in sorted({name for strata in set(own["strata"]) for name, _ in strata}):
        for found in sums_in(own, column):
            is_chosen = any(is_within(column, found.label, x) for x in where.get(column, []))
            if found.is_sure and not is_chosen:
                dropped.add((column, found.label))
            elif found.is_sure or column not in where:
                doubts.append((column, found))
    return table.loc[[dropped.isdisjoint(x) for x in table["strata"]]], doubts


def check_counted_once(parts: Sequence[Any], doubts: Sequence[tuple[str, Sum]]) -> None:
    for column, found in doubts:
        labels = {dict(row.strata).get(column) for row in parts}
        if found.label in labels and labels & {*found.parts}:
            raise InputError(
                f"{parts[0].place}: {column} '{found.label}' {'is' if found.is_sure else 'may be'} "
                f"the sum of {first_few(found.parts)}, so adding them could count people twice. If "
                f"it is their total, call it Total. Or list the strata to add in "
                f"data.where.{column}."
            )


def check_not_stacked(sums: Sequence[Sequence[Any]]) -> None:
    """Each of `sums` is the rows that make one figure of a group. Refuse those that look like the
    same people again: at other times of the year, or in another breakdown."""
    first = max(sums, key=len, default=[])
    strata = [dict(row.strata) for row in first]
    columns = (
        sorted(x for x in {*strata[0]} if len({y.get(x) for y in strata}) > 1) if first else []
    )
    if (
        not columns
        or {*columns} & {*GROUPINGS}
        or first[0].download
        or CASE_LIST in first[0].source
    ):
        return
    order = [row.strata for row in first]
    by_strata = ({row.strata: row.value for row in parts} for parts in sums)
    figures = np.array([[x.get(y, np.nan) for y in order] for x in by_strata])
    is_full = ~np.isnan(figures).any(axis=1)
    stocks = figures[is_full & [parts[0].indicator in STOCKS for parts in sums]]
    stems = {re.sub(r"[0-9]+|\b[IVX]+\b", "", x.get(columns[0], "")) for x in strata}
    may_be_time = len(first) in (4, 12) or (len(first) in (2, 3) and len(stems) == 1)
    is_alike = (stocks.max(axis=1) < _ALIKE * stocks.min(axis=1)) & (stocks.min(axis=1) > _MANY)
    listing = f"list the strata to add in data.where.{columns[-1]}"
    if len(columns) == 1 and may_be_time and is_alike.size and is_alike.all():
        raise InputError(
            f"{first[0].place}: the strata of '{columns[0]}' hold nearly as many people each, "
            "so they may be times of the year, which cannot be added up. If they are, head the "
            f"column Quarter, Month or Half, and number them from 1. Otherwise {listing}."
        )
    if counts_twice(figures[is_full].T):
        raise InputError(
            f"{first[0].place}: the strata of {first_few(columns)} seem to stack several "
            "breakdowns of the same people, as some add up to the same as others. Keep one, or "
            f"{listing}."
        )

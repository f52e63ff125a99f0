"""Subgroups as areas of their own, and totals from finer strata where those are complete."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hivcal.data.checks.consistency import each_row
from hivcal.data.errors import InputError, first_few, suggest
from hivcal.data.indicators import kind_of
from hivcal.data.options import ReadSettings
from hivcal.data.values.ages import OLDEST, Band, age_band
from hivcal.data.values.subgroups import GROUPINGS, MSM, usual_name, usual_names

type Group = dict[str, list[str]]
"""By column, the strata that are summed."""

_TAG = "subgroup: "
# HIV figures for everyone begin with this age, or below.
_ADULT = 15


def group_of(source: str) -> Group:
    """A row's subgroup. It is part of its source, so that no copy of the row can lose it."""
    parts = (x.partition("=") for x in source.partition(_TAG)[2].split(" | ") if x)
    return {column: values.split(" + ") for column, _, values in parts}


def _band(text: str) -> Band | None:
    try:
        return age_band(text, "")
    except InputError:
        return None


def _is_within(column: str, value: str, wanted: str) -> bool:
    if usual_name(column, value).casefold() == usual_name(column, wanted).casefold():
        return True
    inner, outer = (_band(x) if column == "age" else None for x in (value, wanted))
    return bool(inner and outer and outer.first <= inner.first and inner.last <= outer.last)


class _Summer:
    """Adds up one area's rows, and keeps an account of it."""

    def __init__(self, rows: Sequence[Any]) -> None:
        self.seen: dict[str, set[str]] = defaultdict(set)
        for column, value in {pair for row in rows for pair in row.strata}:
            self.seen[column].add(value)

    def parts(self, rows: Sequence[Any], fixed: Mapping[str, str]) -> list[Any]:
        """The fewest rows that together are just this stratum. Empty, if there are none such."""
        kinds: dict[tuple[str, ...], list[Any]] = defaultdict(list)
        for row in rows:
            strata = dict(row.strata)
            if all(x in strata and _is_within(x, strata[x], y) for x, y in fixed.items()):
                finer = (
                    x for x in strata if x not in fixed or not _is_within(x, fixed[x], strata[x])
                )
                # Sex first, as the categories of transmission depend on it.
                kinds[tuple(sorted(finer, key=lambda x: x != "sex"))].append(row)
        complete = (kinds[x] for x in sorted(kinds, key=len) if self._covers(kinds[x], x, fixed))
        return next(complete, [])

    def _covers(
        self, rows: Sequence[Any], columns: Sequence[str], fixed: Mapping[str, str]
    ) -> bool:
        if not columns:
            return len(rows) == 1
        column, by_value = columns[0], defaultdict(list)
        for row in rows:
            by_value[dict(row.strata)[column]].append(row)
        return self._is_whole(column, set(by_value), fixed) and all(
            self._covers(x, columns[1:], {**fixed, column: value}) for value, x in by_value.items()
        )

    def _is_whole(self, column: str, values: set[str], fixed: Mapping[str, str]) -> bool:
        if column == "age":
            bands = sorted(filter(None, map(_band, values)))
            whole = _band(fixed.get(column, "")) or Band(_ADULT, OLDEST)
            joined = all(x.last + 1 == y.first for x, y in itertools.pairwise(bands))
            spans = len(bands) == len(values) and bands[0].first <= whole.first
            return spans and joined and bands[-1].last == whole.last
        given, needed = ({usual_name(column, x) for x in y} for y in (values, self.seen[column]))
        if column in GROUPINGS:
            needed |= usual_names(column)
        if (
            column == "transmission_category"
            and usual_name("sex", fixed.get("sex", "")) == "Female"
        ):
            needed = {name for name in needed if not name.startswith(MSM)}
        return needed <= given


def _summed(parts: Sequence[Any]) -> dict[str, Any] | None:
    """None for what has no sum, such as a percentage."""
    row: dict[str, Any] = dict(parts[0]._asdict()) | {"stratum": "", "strata": ()}
    if len(parts) == 1:
        return row
    if kind_of(row["indicator"]) not in ("count", "estimate"):
        return None
    statuses, value = {x.status for x in parts}, sum(x.value for x in parts)
    row |= {"value": value, "denominator": sum(x.denominator for x in parts)}
    if statuses == {"observed"}:
        # The parts' errors are taken to be independent.
        below, above = (
            math.hypot(*(getattr(x, y) - x.value for x in parts)) for y in ("lower", "upper")
        )
        return row | {"lower": round(value - below, 0), "upper": round(value + above, 0)}
    if "unavailable" in statuses:
        return row | {"status": "unavailable", "lower": math.nan, "upper": math.nan}
    most = sum(x.value if x.status == "observed" else x.upper for x in parts)
    least = sum(x.value if x.status == "observed" else max(0, x.lower) for x in parts)
    return row | {"status": "suppressed", "lower": least, "upper": most}


def _cells(rows: Sequence[Any]) -> list[list[Any]]:
    cells = defaultdict(list)
    for row in rows:
        cells[row.geography, row.year, row.indicator].append(row)
    return list(cells.values())


def _by_area(table: pd.DataFrame) -> dict[str, list[Any]]:
    areas = defaultdict(list)
    for row in each_row(table):
        areas[row.geography].append(row)
    return areas


def _said(sums: Mapping[str, set[str]]) -> list[str]:
    return [
        f"Complete strata of {columns} were summed, for {first_few(sorted(names), 10)}."
        + " Estimates' errors were added as if independent." * ("estimate" in map(kind_of, names))
        for columns, names in sums.items()
    ]


def _note_sum(sums: dict[str, set[str]], parts: Sequence[Any]) -> None:
    pairs = Counter(column for column, _ in {pair for row in parts for pair in row.strata})
    if varied := sorted(column for column, values in pairs.items() if values > 1):
        sums.setdefault(" and ".join(varied), set()).add(parts[0].indicator)


def _as_table(rows: Sequence[Mapping[str, Any]], like: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=like.columns).astype(like.dtypes)


def with_totals(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A total for each cell that has none, but has all the strata of known groupings."""
    cells = [table[name] for name in ("geography", "year", "indicator")]
    lacking = table[~(table["stratum"] == "").groupby(cells).transform("any")]
    lacking = lacking.loc[[all(x in GROUPINGS for x, _ in y) for y in lacking["strata"]]]
    totals, sums = [], dict[str, set[str]]()
    for rows in _by_area(lacking).values():
        summer = _Summer(rows)
        for cell in _cells(rows):
            if (parts := summer.parts(cell, {})) and (row := _summed(parts)):
                totals.append(row)
                _note_sum(sums, parts)
    if not totals:
        return table, []
    return pd.concat([table, _as_table(totals, table)], ignore_index=True), _said(sums)


def grouped(table: pd.DataFrame, settings: ReadSettings) -> tuple[pd.DataFrame, list[str], int]:
    """The subgroups that the settings choose, each as an area; warnings; and how many rows of the
    table went into them."""
    groups = _groups(_Summer(list(each_row(table))).seen, settings)
    found, sums, gaps, used = [], dict[str, set[str]](), list[str](), set[int]()
    for (area, rows), chosen in itertools.product(_by_area(table).items(), groups):
        summer, own = _Summer(rows), [row for row in rows if _is_in(row, chosen)]
        # A file of men alone makes every group in it one of men.
        always = set.intersection(*(set(row.strata) for row in own)) if own else set()
        group = dict(sorted(({column: [x] for column, x in always} | chosen).items()))
        name = f"{area}: {_label(group)}"
        strata = [dict(zip(group, x, strict=True)) for x in itertools.product(*group.values())]
        for cell in _cells(own):
            pieces = [summer.parts(cell, fixed) for fixed in strata]
            parts = [row for piece in pieces for row in piece]
            if all(pieces) and (row := _summed(parts)):
                source = "; ".join(filter(None, [row["source"], _tag(group)]))
                found.append(row | {"geography": name, "source": source})
                used |= {part.Index for part in parts}
                _note_sum(sums, parts)
            else:
                gaps.append(f"{cell[0].indicator} for {name} in {cell[0].year}")
    lacking = f"strata are missing, or are no counts, so there is no sum of {first_few(gaps, 3)}."
    if not found:
        fault = lacking if gaps else "no row is of all those strata at once."
        raise InputError(
            f"settings 'data.where' and 'data.by': {fault} Add the missing strata, or list those "
            'that there are, as in data.where.age = ["13-24", "25-34"].'
        )
    absent = sorted(set(table["indicator"]) - {row["indicator"] for row in found})
    warnings = [*_said(sums), *[f"Some {lacking}"] * bool(gaps)]
    warnings += [f"The subgroups have no figures of {first_few(absent, 10)}."] * bool(absent)
    return _as_table(found, table), warnings, len(used)


def _is_in(row: Any, group: Group) -> bool:
    strata = dict(row.strata)
    return all(
        column in strata and any(_is_within(column, strata[column], x) for x in values)
        for column, values in group.items()
    )


def _groups(seen: Mapping[str, set[str]], settings: ReadSettings) -> list[Group]:
    for column in (x for x in settings.groupings if x not in seen):
        setting = "data.by" if column == settings.by else f"data.where.{column}"
        raise InputError(
            f"setting '{setting}': no subgroup is by '{column}'. {suggest(column, seen)}"
        )
    where: Group = {}
    for column, values in settings.where.items():
        for value in values:
            if not any(_is_within(column, x, value) for x in seen[column]):
                hint = suggest(value, seen[column])
                raise InputError(f"setting 'data.where.{column}': no row is of '{value}'. {hint}")
        for first, second in itertools.permutations(values, 2):
            if _is_within(column, first, second):
                raise InputError(
                    f"setting 'data.where.{column}': '{first}' is within '{second}', so some "
                    "people would count twice. Remove one."
                )
        spellings = {usual_name(column, x).casefold(): usual_name(column, x) for x in seen[column]}
        where[column] = [spellings.get(usual_name(column, x).casefold(), x) for x in values]
    if not (by := settings.by):
        return [where]
    names = sorted({usual_name(by, x) for x in seen[by]})
    values = where.get(by) or list({name.casefold(): name for name in names}.values())
    # A band within another is fitted as part of it.
    values = [x for x in values if not any(x != y and _is_within(by, x, y) for y in values)]
    return [where | {by: [value]} for value in values]


def _label(group: Group) -> str:
    is_of_men = all(x.startswith(MSM) for x in group.get("transmission_category", [""]))
    shown = {x: y for x, y in group.items() if not (x == "sex" and is_of_men)}
    return ", ".join(" + ".join(values) for values in shown.values())


def _tag(group: Group) -> str:
    return _TAG + " | ".join(f"{column}={' + '.join(values)}" for column, values in group.items())

"""hivcal's own surveillance table: long, or with a column for each indicator."""

import re
from collections.abc import Sequence

from hivcal.data.files.sheets import Row, Sheet, as_name
from hivcal.data.files.text import unescaped
from hivcal.data.formats.entry import NOTES, Contents, Entry, Format, Hints, strata_of
from hivcal.data.indicators import INDICATORS
from hivcal.data.values.cells import MISSING, SUPPRESSED

REQUIRED = ("geography", "year", "indicator", "value")

_PARTS = ("lower", "upper", "denominator", "status")
_SHARED = ("geography", "fips", "year", "source")
# With what a run's own data.csv brings.
_IGNORED = re.compile(rf"{NOTES}|left_out|year_weight|denominator_from")
# These name subgroups even when their cells are numbers, such as 13-24.
_GROUPING = re.compile(r"(.*_)?(age|sex|gender|race|ethnicity|group|category|stratum)(_.*)?")
_FIGURE = re.compile(r"[-<>=≤≥–0-9.,% ]+")


def _entry(row: Row, indicator: str, value: str, prefix: str, strata: Sequence[str]) -> Entry:
    lower, upper, denominator, status = (row.text(f"{prefix}{part}") for part in _PARTS)
    return Entry(
        f"{row.place}, column {indicator}" if prefix else row.place,
        unescaped(row.text("geography")),
        unescaped(row.text("fips")),
        row.text("year"),
        indicator,
        value,
        lower,
        upper,
        denominator,
        status=status,
        source=unescaped(row.text("source")),
        strata=strata_of((unescaped(name), unescaped(row.text(name))) for name in strata),
    )


def _others(sheet: Sheet, known: Sequence[str]) -> list[str]:
    others = [x for x in sheet.columns if x not in (*_SHARED, *known) and not _IGNORED.fullmatch(x)]
    return [name for name in others if name != "date" or any(x.text(name) for x in sheet.rows)]


def _read_long(sheet: Sheet, _: Hints) -> Contents:
    strata = _others(sheet, (*REQUIRED, *_PARTS))
    return Contents(
        [
            _entry(row, as_name(unescaped(row.text("indicator"))), row.text("value"), "", strata)
            for row in sheet.rows
        ]
    )


def _read_wide(sheet: Sheet, _: Hints) -> Contents:
    indicators = [name for name in sheet.columns if name in INDICATORS]
    parts = [f"{name}_{part}" for name in indicators for part in _PARTS]
    contents, strata = Contents(), []
    for name in _others(sheet, (*indicators, *parts)):
        cells = {row.text(name).lower() for row in sheet.rows} - MISSING - SUPPRESSED
        if not _GROUPING.fullmatch(name) and all(map(_FIGURE.fullmatch, cells)):
            contents.set_aside[f"cells of '{name}', which is not an indicator"] = len(sheet.rows)
        else:
            strata.append(name)
    contents.entries = [
        _entry(row, name, row.text(name), f"{name}_", strata)
        for row in sheet.rows
        for name in indicators
    ]
    return contents


def _is_wide(names: Sequence[str]) -> bool:
    has_figures = any(name in INDICATORS for name in names)
    return {"geography", "year"} <= set(names) and has_figures and "indicator" not in names


LONG = Format("surveillance table", lambda names: set(REQUIRED) <= set(names), _read_long)
WIDE = Format("surveillance table, wide", _is_wide, _read_wide)

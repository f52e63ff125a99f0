"""A format's entries, from text to the surveillance table's columns."""

import math
import re
from collections.abc import Iterator, Sequence

import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.formats.entry import Entry, Format
from hivcal.data.indicators import kind_of
from hivcal.data.values.cells import Cell, Figure, decimal_mark, figure, fips_in, year_in

NUMBERS = ("value", "lower", "upper", "denominator")
STATUSES = ("observed", "suppressed", "unavailable")
COLUMNS = ("geography", "fips", "year", "indicator", *NUMBERS, "status", "source")
FROM_PERCENT = "percent"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")
_LONGEST_NAME = 200


def records(entries: Sequence[Entry], form: Format, delimiter: str, mark: str) -> pd.DataFrame:
    cells = (cell for entry in entries for cell in _cells(entry))
    if form.whole_people:
        cells = (x._replace(kind="count") if x.kind == "estimate" else x for x in cells)
    mark = mark or decimal_mark(cells, delimiter)
    names = [*COLUMNS, "stratum", "strata", "denominator_from", "place"]
    table = pd.DataFrame([_record(entry, form, mark) for entry in entries], columns=names)
    return table.astype(dict.fromkeys(NUMBERS, float))


def _cells(entry: Entry) -> Iterator[Cell]:
    kind = kind_of(entry.indicator)
    for column in ("value", "lower", "upper"):
        yield Cell(getattr(entry, column), f"{entry.place}: {column}", kind)
    yield Cell(entry.denominator, f"{entry.place}: denominator", "count")
    yield Cell(entry.percent, f"{entry.place}: percent", "percent")


def _record(entry: Entry, form: Format, mark: str) -> tuple[object, ...]:
    fips = fips_in(entry.fips)
    _check_labels(entry, fips)
    value, lower, upper, denominator, percent = (figure(cell, mark) for cell in _cells(entry))
    status = _status(entry, value)
    if form.whole_people and kind_of(entry.indicator) == "estimate" and value.value % 1 > 0:
        raise InputError(
            f"{entry.place}: '{entry.value}' is not whole, as {form.name}'s estimates are. A "
            "spreadsheet may have taken a thousands separator for a decimal mark. Use the file "
            "as it was downloaded."
        )
    limits = (value.lower, value.upper)
    if all(map(math.isnan, limits)):
        # A limit given as "<100" or ">95" is taken at its widest.
        limits = (_either(lower.value, lower.lower), _either(upper.value, upper.upper))
    derived = value.value > 0 and percent.value > 0
    return (
        entry.geography,
        fips,
        year_in(entry.year, entry.place),
        entry.indicator,
        value.value,
        *limits,
        round(min(100 * value.value / percent.value, 1e18)) if derived else denominator.value,
        status,
        entry.source,
        ", ".join(f"{name}={group}" for name, group in entry.strata),
        entry.strata,
        FROM_PERCENT if derived else "",
        entry.place,
    )


def _either(first: float, second: float) -> float:
    return second if math.isnan(first) else first


def _check_labels(entry: Entry, fips: str) -> None:
    labels = {"geography": entry.geography or fips, "year": entry.year}
    for column, text in (labels | {"indicator": entry.indicator}).items():
        if not text:
            raise InputError(f"{entry.place}: '{column}' is empty. Fill it in, or remove the row.")
        if _CONTROL.search(text):
            raise InputError(
                f"{entry.place}: '{column}' holds a control character. Retype the cell."
            )
        if len(text) > _LONGEST_NAME:
            raise InputError(
                f"{entry.place}: '{column}' is longer than {_LONGEST_NAME} characters. Shorten "
                "it, or look for a stray quote."
            )


def _status(entry: Entry, value: Figure) -> str:
    status = entry.status.lower() or value.status
    if status not in STATUSES:
        known = ", ".join(STATUSES)
        raise InputError(f"{entry.place}: status '{entry.status}' is unknown. Use {known}.")
    if status == "observed" != value.status:
        raise InputError(
            f"{entry.place}: status is 'observed' but the value is "
            f"{repr(entry.value) if entry.value else 'empty'}. Fill it in, or set status to "
            f"'{value.status}'."
        )
    return status

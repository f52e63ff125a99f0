"""A header and rows of text cells, found in delimited text, a workbook or a DataFrame."""

import csv
import datetime
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.files.decoding import decode_table
from hivcal.data.files.limits import MOST_COLUMNS, MOST_ROWS, check_limit
from hivcal.data.files.workbooks import is_workbook, worksheets

_DELIMITERS = ",\t;|"
_TITLE_LINES = 100
_END = "\0"
_DATE_WORDS = re.compile(
    r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|(?<=\d)(st|nd|rd|th|t)"
)

type IsHeader = Callable[[Sequence[str]], bool]
type _Lines = Iterable[tuple[str, list[str]]]


class Row(NamedTuple):
    place: str
    cells: dict[str, str]
    """By column name. A short row lacks the last ones."""

    def text(self, column: str) -> str:
        return self.cells.get(column, "")


@dataclass(frozen=True)
class Sheet:
    origin: str
    title: str
    """Whatever stands above the header."""
    columns: list[str]
    rows: list[Row]
    delimiter: str
    """Empty for a workbook or DataFrame."""
    warnings: list[str]


class NoHeaderError(InputError):
    """Nothing in the file is the header that was looked for."""

    def __init__(self, origin: object, lines: Iterable[Sequence[str]]) -> None:
        super().__init__(f"{origin}: has no header row")
        self.origin = origin
        self.candidates = [[as_name(cell) for cell in line] for line in lines if any(line)]


def as_name(text: str) -> str:
    return "_".join(text.lower().split())


def file_sheets(content: bytes, path: Path, is_header: IsHeader, encoding: str = "") -> list[Sheet]:
    if is_workbook(content):
        return _workbook_sheets(content, path, is_header)
    check_limit(path, max(content.count(b"\n"), content.count(b"\r")), MOST_ROWS, "rows")
    text, warnings = decode_table(content, path, encoding)
    lines = text.split("\n")
    candidates = []
    # Each line is tried afresh, since a title's quotes need not be balanced.
    for start, delimiter in itertools.product(range(min(len(lines), _TITLE_LINES)), _DELIMITERS):
        records = _records(lines, start, delimiter, path)
        try:
            _, header = next(records, ("", []))
        except InputError:
            continue
        if is_header([as_name(cell) for cell in header]):
            title = "\n".join(lines[:start])
            return [_sheet(str(path), title, header, records, delimiter, warnings)]
        candidates.append(header)
    raise NoHeaderError(path, candidates)


def frame_sheet(frame: pd.DataFrame, origin: str, is_header: IsHeader) -> Sheet:
    check_limit(origin, len(frame), MOST_ROWS, "rows")
    header = [str(column) for column in frame.columns]
    if not is_header([as_name(cell) for cell in header]):
        raise NoHeaderError(origin, [header])
    lines = (
        (f"{origin}, row {index}", list(map(_as_text, cells)))
        for index, *cells in frame.itertuples(name=None)
    )
    return _sheet(origin, "", header, lines, "", [])


def _workbook_sheets(content: bytes, path: Path, is_header: IsHeader) -> list[Sheet]:
    sheets, candidates, passed_over = [], [], []
    for name, rows in worksheets(content, path):
        origin, above = f"{path}, sheet '{name}'", list[list[str]]()
        lines = (
            (f"{origin}, row {number}", list(map(_as_text, cells)))
            for number, cells in enumerate(rows, start=1)
        )
        for _, cells in itertools.islice(lines, _TITLE_LINES):
            if is_header([as_name(cell) for cell in cells]):
                title = "\n".join(" ".join(line).strip() for line in above)
                sheets.append(_sheet(origin, title, cells, lines, "", []))
                break
            above.append(cells)
        else:
            candidates += above
            # One column of text is a page of notes, not a table with a fault in its header.
            if any(sum(map(bool, line)) > 2 for line in above):
                passed_over.append(f"Sheet '{name}' of {path.name} has no known header. Not read.")
    if not sheets:
        raise NoHeaderError(path, candidates)
    sheets[0].warnings.extend(passed_over)
    return sheets


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, float | np.floating):
        # A fourth decimal shows that the point is no thousands separator.
        return re.sub(r"^(-?[0-9]+\.[0-9]{3})$", r"\g<1>0", str(cell).removesuffix(".0"))
    return str(cell)


def _records(
    lines: list[str], start: int, delimiter: str, path: Path
) -> Iterator[tuple[str, list[str]]]:
    source = itertools.chain((f"{x}\n" for x in itertools.islice(lines, start, None)), [_END])
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    while True:
        place = f"{path}, line {start + reader.line_num + 1}"
        try:
            cells = next(reader)
        except csv.Error:
            cells = [f'"{_END}']
        if cells == [_END]:
            return
        if cells and cells[-1].endswith(_END):
            raise InputError(
                f"{place}: has a quote that is not closed. Close it, or if the file was cut "
                "short, download it again."
            )
        yield place, cells


def _is_footer(row: Row) -> bool:
    filled = [cell for cell in row.cells.values() if cell]
    is_sum = filled and re.fullmatch(r"(grand )?totals?:?|sum", filled[0].lower())
    # A line list's row may hold a date alone.
    is_note = len(filled) <= 1 and bool(re.search(r"[^\W\d]", _DATE_WORDS.sub("", "".join(filled))))
    return (
        is_note
        or not filled
        or bool(is_sum and not re.fullmatch(r"[12][0-9]{3}", row.text("year")))
    )


def _sheet(
    origin: str, title: str, header: list[str], lines: _Lines, delimiter: str, warnings: list[str]
) -> Sheet:
    check_limit(origin, len(header), MOST_COLUMNS, "columns")
    names = [as_name(cell) for cell in header]
    if repeated := [name for name, times in Counter(names).items() if name and times > 1]:
        raise InputError(f"{origin}: two columns are named '{repeated[0]}'. Remove one.")
    rows = []
    for place, raw in lines:
        cells = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in raw]
        # Some AtlasPlus rows end with a stray "null".
        if any(cell not in ("", "null") for cell in cells[len(names) :]):
            raise InputError(
                f"{place}: has {len(cells)} cells, but the header has {len(names)}. Put quotes "
                "around names and numbers that hold a comma."
            )
        is_header_again = all(as_name(x) == y for x, y in zip(cells, names, strict=False))
        if any(cells) and not is_header_again:
            rows.append(Row(place, dict(zip(names, cells, strict=False))))
    footer = []
    while rows and _is_footer(rows[-1]):
        footer.append(rows.pop().place)
    if not rows:
        raise InputError(f"{origin}: has a header but no rows. Add the data.")
    if footer:
        warnings = [*warnings, f"{footer[-1]} on was taken for a note or sum below the table."]
    return Sheet(origin, title, [name for name in names if name], rows, delimiter, warnings)

"""The tables in delimited text, a workbook or a DataFrame."""

import csv
import datetime
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError, UnreadError
from hivcal.data.files.decoding import decode_table
from hivcal.data.files.headers import (
    Candidate,
    Search,
    candidates,
    guessed_header,
    likely_header,
    sure_header,
)
from hivcal.data.files.limits import MOST_ROWS, check_limit
from hivcal.data.files.sheets import MergedText, Sheet, sheet_of
from hivcal.data.files.workbooks import Merged, is_workbook, worksheets

DELIMITERS = ",\t;|"
TITLE_LINES = 100
_END = "\0"


class NoHeaderError(UnreadError):
    """Nothing in the file is the header that was looked for."""

    def __init__(self, origin: object, is_empty: bool, guess: Sheet | None) -> None:
        super().__init__(f"{origin}: has no header row")
        self.origin, self.is_empty = origin, is_empty
        self.guess = guess
        """What looks most like a table."""


def file_sheets(content: bytes, path: Path, search: Search, encoding: str = "") -> list[Sheet]:
    if is_workbook(content):
        return _workbook_sheets(content, path, search)
    check_limit(path, max(content.count(b"\n"), content.count(b"\r")), MOST_ROWS, "rows")
    text, warnings = decode_table(content, path, encoding)
    lines, found = text.split("\n"), list[Candidate]()
    for delimiter in (x for x in DELIMITERS if x == "," or x in text):
        starts = range(min(len(lines), TITLE_LINES))
        found += candidates([_two_rows(lines, x, delimiter, path) for x in starts], delimiter)
    found.sort(key=lambda x: x.start)

    def sheet(header: Candidate) -> Sheet:
        records = _records(lines, header.start, header.delimiter, path)
        title, body = (
            "\n".join(lines[: header.start]),
            itertools.islice(records, header.depth, None),
        )
        return sheet_of(str(path), title, header.cells, body, header.delimiter, search.columns)

    if not (header := sure_header(found, search) or likely_header(found, search)):
        raise NoHeaderError(path, not found, _guess(found, sheet))
    table = sheet(header)
    return [replace(table, warnings=warnings + table.warnings)]


def frame_sheet(frame: pd.DataFrame, origin: str, search: Search) -> Sheet:
    check_limit(origin, len(frame), MOST_ROWS, "rows")
    levels = [x for x in frame.index.names if x is not None and x not in frame.columns]
    found = [Candidate(0, "", [str(column) for column in frame.columns], [])]
    if levels and not sure_header(found, search):
        return frame_sheet(frame.reset_index(), origin, search)
    lines = (
        (f"{origin}, row {index}", list(map(as_text, cells)))
        for index, *cells in frame.itertuples(name=None)
    )

    def sheet(header: Candidate) -> Sheet:
        return sheet_of(origin, "", header.cells, lines, "", search.columns)

    if not (header := sure_header(found, search) or likely_header(found, search)):
        whole = [found[0]._replace(below=found[0].cells)]
        raise NoHeaderError(origin, frame.columns.empty, _guess(whole, sheet))
    unread = [f"{origin}: its index, '{level}', was not read." for level in levels]
    table = sheet(header)
    return replace(table, warnings=table.warnings + unread)


def _guess(found: Sequence[Candidate], sheet: Callable[[Candidate], Sheet]) -> Sheet | None:
    try:
        return sheet(header) if (header := guessed_header(found)) else None
    except InputError:
        return None


def _workbook_sheets(content: bytes, path: Path, search: Search) -> list[Sheet]:
    pages, found, warnings = {}, {}, []
    for name, rows in worksheets(content, path):
        if rows is None:
            warnings.append(f"Sheet '{name}' of {path.name} is hidden. Not read.")
            continue
        top = [list(map(as_text, cells)) for cells in rows[: TITLE_LINES + 1]]
        pages[name], found[name] = rows, list(candidates(list(itertools.pairwise([*top, []])), ""))

    def sheet(name: str, header: Candidate) -> Sheet:
        origin, first = f"{path}, sheet '{name}'", header.start + header.depth
        lines = (
            (f"{origin}, row {number}", list(map(as_text, cells)))
            for number, cells in enumerate(pages[name][first:], start=first + 1)
        )
        title = _as_lines(pages[name][: header.start])
        return replace(sheet_of(origin, title, header.cells, lines, "", search.columns), name=name)

    # Beside a table with a sure header, another sheet is more often its summary than more data.
    for choose in (sure_header, likely_header):
        if headers := {x: header for x in pages if (header := choose(found[x], search))}:
            break
    else:
        guesses = (_guess(found[name], partial(sheet, name)) for name in pages)
        raise NoHeaderError(path, not any(found.values()), next(filter(None, guesses), None))
    notes = {}
    for name in (x for x in pages if x not in headers and found[x]):
        # One column of text is a page of notes, not a table with a fault in its header.
        if any(sum(map(bool, x.cells)) > 2 for x in found[name]):
            warnings.append(f"Sheet '{name}' of {path.name} has no known header. Not read.")
        else:
            notes[name] = _as_lines(pages[name][:TITLE_LINES])
    sheets = [sheet(name, header) for name, header in headers.items()]
    sheets[0].warnings.extend(warnings)
    return [
        replace(x, notes="\n".join([x.notes, *notes.values()]), pages_of_notes=list(notes))
        for x in sheets
    ]


def _as_lines(rows: list[list[Any]]) -> str:
    return "\n".join(" ".join(map(as_text, cells)).strip() for cells in rows)


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Merged):
        return MergedText(as_text(cell.value))
    if isinstance(cell, float | np.floating) and not np.isnan(cell):
        text = str(cell).removesuffix(".0")
        # A fourth decimal shows that the point is no thousands separator.
        return re.sub(r"^(-?[0-9]+\.[0-9]{3})$", r"\g<1>0", text) if "." in text else text
    if pd.isna(cell) is True:
        return ""
    return cell.isoformat()[:10] if isinstance(cell, datetime.date) else str(cell)


def _two_rows(
    lines: list[str], start: int, delimiter: str, path: Path
) -> tuple[list[str], list[str]]:
    """Each line is tried afresh, since a title's quotes need not be balanced."""
    rows: list[list[str]] = []
    try:
        for _, cells in itertools.islice(_records(lines, start, delimiter, path), 2):
            rows.append(cells)
    except InputError:
        pass
    first, second, *_ = *rows, list[str](), list[str]()
    return first, second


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

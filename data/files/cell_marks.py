"""What calamine does not tell of a workbook's cells: errors, percent formats, and their extent."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from hivcal.data.files.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit
from hivcal.data.values.cells import UNCALCULATED

type Place = tuple[int, int]
"""Row and column, from 0."""
type Cells = Iterator[tuple[Place, Any]]

_EXCELS_ROWS = 2**20


@dataclass
class Marks:
    errors: dict[Place, str] = field(default_factory=dict)
    percentages: list[Place] = field(default_factory=list)
    formulas: set[Place] = field(default_factory=set)
    size: int = 0
    """calamine sets memory aside up to the last filled cell, however few are filled."""


def cell_marks(content: bytes, path: Path) -> dict[str, Marks]:
    """For each visible sheet. This also refuses a workbook with too many cells."""
    marks: dict[str, Marks] = {}
    with warnings.catch_warnings():
        # Its warnings are of what would be lost if the workbook were saved.
        warnings.filterwarnings("ignore", module="openpyxl")
        for name, cells in _visible_sheets(content, path, results=False):
            marks[name] = _marks(cells, path)
            check_limit(path, sum(x.size for x in marks.values()), MOST_CELLS, "cells")
        if any(x.formulas for x in marks.values()):
            for name, cells in _visible_sheets(content, path, results=True):
                marks[name].errors |= _failed(cells, marks[name].formulas)
    return marks


def _marks(cells: Cells, path: Path) -> Marks:
    marks, rows, columns = Marks(), 0, 0
    for place, cell in cells:
        if cell.value is None:
            continue
        rows, columns = max(rows, cell.row), max(columns, cell.column)
        if cell.data_type == "f":
            marks.formulas.add(place)
        elif cell.data_type == "e":
            marks.errors[place] = cell.value
        if cell.data_type in ("n", "f") and _is_percent(cell.number_format):
            marks.percentages.append(place)
    check_limit(path, rows, MOST_ROWS, "rows")
    check_limit(path, columns, MOST_COLUMNS, "columns")
    marks.size = rows * columns
    return marks


def _failed(results: Cells, formulas: set[Place]) -> dict[Place, str]:
    """The formulas that gave an error, or were never calculated."""
    if not formulas:
        return {}
    return {
        place: cell.value or UNCALCULATED
        for place, cell in results
        if place in formulas
        and (cell.data_type == "e" or (cell.data_type == "n" and cell.value is None))
    }


def _visible_sheets(content: bytes, path: Path, results: bool) -> Iterator[tuple[str, Cells]]:
    """openpyxl gives either formulas or their results."""
    import openpyxl  # slow to import, and text files do without it

    file = io.BytesIO(content)
    book = openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)
    with closing(book):
        for sheet in (x for x in book.worksheets if x.sheet_state == "visible"):
            yield sheet.title, _cells(sheet, path)


def _cells(sheet: Any, path: Path) -> Cells:
    from openpyxl.cell.read_only import EMPTY_CELL

    # Some programs state a sheet's extent wrongly.
    sheet.reset_dimensions()
    seen = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        seen += len(row)
        check_limit(path, number, _EXCELS_ROWS, "rows")
        check_limit(path, seen, MOST_CELLS, "cells")
        yield from (((x.row - 1, x.column - 1), x) for x in row if x is not EMPTY_CELL)


@lru_cache(maxsize=256)
def _is_percent(number_format: str) -> bool:
    """A sign in quotes or after a backslash is only text."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)

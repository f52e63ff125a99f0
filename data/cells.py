"""Rows of text cells from a delimited file or a DataFrame, each with its place for messages."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hivcal.data.errors import InputError, first_few
from hivcal.data.files import read_text

MISSING = ("", "na", "n/a", "#n/a", "nan", "null")

_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

type _Lines = Iterable[tuple[str, list[str]]]


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]
    maybe_european: bool
    """Spreadsheets that put semicolons between cells may write 4500 as 4.500."""

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        text, where = self[column], f"{self.place}: {column}"
        if text.lower() in MISSING:
            return math.nan
        if self.maybe_european and _THOUSANDS_OR_DECIMAL.fullmatch(text):
            raise InputError(
                f"{where} '{text}' could hold a thousands separator or a decimal mark. Write it "
                "without the separator, or save the file with commas between cells."
            )
        if _GROUPED_NUMBER.fullmatch(text):
            return float(text.replace(",", ""))
        if not _PLAIN_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise InputError(
                f"{where} '{text}' is not a number. Write it as in 1234.5, or leave the cell empty "
                "if the figure is missing or withheld."
            )
        return float(text)


def as_name(text: str) -> str:
    return "_".join(text.lower().split())


def file_rows(path: Path, required: Sequence[str]) -> list[Row]:
    text = read_text(path)
    for delimiter in ",\t;":
        lines = _lines(text, delimiter, path)
        # A title may stand above the header.
        for _, cells in lines:
            if set(required) <= set(map(as_name, cells)):
                return _rows(str(path), cells, lines, maybe_european=delimiter != ",")
    first = next((line for line in text.splitlines() if line.strip()), "")
    raise _missing_columns(str(path), re.split(r"[,\t;]", first.replace('"', "")), required)


def frame_rows(frame: pd.DataFrame, required: Sequence[str]) -> list[Row]:
    header = [str(column) for column in frame.columns]
    if not set(required) <= set(map(as_name, header)):
        raise _missing_columns("DataFrame", header, required)
    lines = (
        (f"DataFrame, row {index}", ["" if pd.isna(cell) is True else str(cell) for cell in cells])
        for index, *cells in frame.itertuples(name=None)
    )
    return _rows("DataFrame", header, lines, maybe_european=False)


def _lines(text: str, delimiter: str, path: Path) -> Iterator[tuple[str, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield f"{path}, line {reader.line_num}", cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed."
        ) from None


def _missing_columns(origin: str, header: list[str], required: Sequence[str]) -> InputError:
    missing = [column for column in required if column not in map(as_name, header)]
    return InputError(
        f"{origin}: no column named {first_few(missing)}. This table needs the columns "
        f"{', '.join(required)}; 'hivcal init' writes an example."
    )


def _rows(origin: str, header: list[str], lines: _Lines, maybe_european: bool) -> list[Row]:
    names = [as_name(cell) for cell in header]
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{origin}: two columns are named '{repeated[0]}'. Remove one.")
    rows = []
    for place, raw in lines:
        cells = [" ".join(cell.split()) for cell in raw]
        if any(cells[len(names) :]):
            raise InputError(
                f"{place}: has {len(cells)} cells, but the header has {len(names)}. Put quotes "
                "around names and numbers that hold a comma."
            )
        if any(cells):
            rows.append(Row(place, dict(zip(names, cells, strict=False)), maybe_european))
    if not rows:
        raise InputError(f"{origin}: has a header but no rows. Add the data.")
    return rows

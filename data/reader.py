"""Delimited files and DataFrames, read into the surveillance table's columns."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from hivcal.data.errors import InputError, first_few
from hivcal.data.files import read_text

REQUIRED = ("geography", "year", "indicator", "value")
NUMBERS = ("value", "lower", "upper", "denominator")
STATUSES = ("observed", "suppressed", "unavailable")
COLUMNS = ("geography", "fips", "year", "indicator", *NUMBERS, "status", "source")
SUFFIXES = (".csv", ".tsv")

_REMARKS = ("note", "notes", "comment", "comments")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null")
_TOTAL = ("", "all", "total")
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

type _Lines = Iterable[tuple[str, list[str]]]


def files_in(path: Path) -> list[Path]:
    """The file itself, or a folder's tables."""
    if not path.is_dir():
        return [path]
    files = sorted(
        file
        for file in path.iterdir()
        if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")
    )
    if not files:
        raise InputError(f"{path}: this folder holds no .csv or .tsv file.")
    return files


def read_file(path: Path) -> pd.DataFrame:
    text = read_text(path)
    for delimiter in ",\t;":
        lines = _lines(text, delimiter, path)
        # A title may stand above the header.
        for _, cells in lines:
            if set(REQUIRED) <= set(map(_name, cells)):
                return _table(str(path), cells, lines, commas_are_thousands=delimiter == ",")
    first = next((line for line in text.splitlines() if line.strip()), "")
    raise _missing_columns(str(path), re.split(r"[,\t;]", first.replace('"', "")))


def read_frame(frame: pd.DataFrame) -> pd.DataFrame:
    header = [str(column) for column in frame.columns]
    if not set(REQUIRED) <= set(map(_name, header)):
        raise _missing_columns("DataFrame", header)
    lines = (
        (f"DataFrame, row {index}", ["" if pd.isna(cell) is True else str(cell) for cell in cells])
        for index, *cells in frame.itertuples(name=None)
    )
    return _table("DataFrame", header, lines, commas_are_thousands=True)


def _lines(text: str, delimiter: str, path: Path) -> Iterator[tuple[str, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield f"{path}, line {reader.line_num}", cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed."
        ) from None


def _missing_columns(origin: str, header: list[str]) -> InputError:
    missing = [column for column in REQUIRED if column not in map(_name, header)]
    return InputError(
        f"{origin}: no column named {first_few(missing)}. The surveillance table needs the "
        f"columns {', '.join(REQUIRED)}; 'hivcal init surveillance DIR' writes a template."
    )


def _name(text: str) -> str:
    return "_".join(text.lower().split())


def _table(
    origin: str, header: list[str], lines: _Lines, commas_are_thousands: bool
) -> pd.DataFrame:
    names = [_name(cell) for cell in header]
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{origin}: two columns are named '{repeated[0]}'. Remove one.")
    rows = []
    for place, raw in lines:
        cells = [" ".join(cell.split()) for cell in raw]
        if not any(cells):
            continue
        if any(cells[len(names) :]):
            raise InputError(
                f"{place}: has {len(cells)} cells, but the header has {len(names)}. Put quotes "
                "around names and numbers that hold a comma."
            )
        row = dict(zip(names, cells, strict=False))
        rows.append(_row(row, place, commas_are_thousands))
    if not rows:
        raise InputError(f"{origin}: has a header but no rows. Add the data.")
    return pd.DataFrame(rows)


def _row(cells: dict[str, str], place: str, commas_are_thousands: bool) -> dict[str, object]:
    for column in ("geography", "year", "indicator"):
        if not cells.get(column):
            raise InputError(f"{place}: '{column}' is empty. Fill it in, or remove the row.")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", cells[column]):
            raise InputError(f"{place}: '{column}' holds a control character. Retype the cell.")
    if not re.fullmatch(r"(19|20)[0-9]{2}(\.0+)?", cells["year"]):
        raise InputError(f"{place}: year '{cells['year']}' is not a year. Write it as in 2019.")
    numbers = {
        column: _number(cells.get(column, ""), f"{place}: {column}", commas_are_thousands)
        for column in NUMBERS
    }
    strata = (
        f"{name}={cell}"
        for name, cell in cells.items()
        if name and name not in COLUMNS + _REMARKS and cell.lower() not in _TOTAL
    )
    return {
        "geography": cells["geography"],
        "fips": _fips(cells.get("fips", "")),
        "year": int(cells["year"][:4]),
        "indicator": _name(cells["indicator"]),
        **numbers,
        "status": _status(cells.get("status", ""), numbers["value"], place),
        "source": cells.get("source", ""),
        "stratum": ", ".join(strata),
        "place": place,
    }


def _number(text: str, where: str, commas_are_thousands: bool) -> float:
    if text.lower() in _MISSING:
        return math.nan
    if commas_are_thousands and _GROUPED_NUMBER.fullmatch(text):
        return float(text.replace(",", ""))
    if not commas_are_thousands and _THOUSANDS_OR_DECIMAL.fullmatch(text):
        raise InputError(
            f"{where} '{text}' could hold a thousands separator or a decimal mark. Write it "
            "without the separator, or save the file with commas between cells."
        )
    if not _PLAIN_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise InputError(
            f"{where} '{text}' is not a number. Write it as in 1234.5; for a withheld figure, "
            "leave the cell empty and set status to 'suppressed'."
        )
    return float(text)


def _fips(text: str) -> str:
    """Restore the leading zero that spreadsheets drop from state and county codes."""
    code = "" if text.lower() in _MISSING else text.removesuffix(".0")
    return code.zfill(2 if len(code) <= 2 else 5) if code.isdigit() else code


def _status(text: str, value: float, place: str) -> str:
    status = text.lower() or ("unavailable" if math.isnan(value) else "observed")
    if status not in STATUSES:
        raise InputError(f"{place}: status '{text}' is unknown. Use {', '.join(STATUSES)}.")
    if status == "observed" and math.isnan(value):
        raise InputError(
            f"{place}: status is 'observed' but the value is empty. Fill it in, or set status "
            "to 'unavailable'."
        )
    return status

"""Files and DataFrames, read into the surveillance table's columns."""

import math
import re
from pathlib import Path

import pandas as pd

from hivcal.data.cells import MISSING, Row, as_name, file_rows, frame_rows
from hivcal.data.errors import InputError

REQUIRED = ("geography", "year", "indicator", "value")
NUMBERS = ("value", "lower", "upper", "denominator")
STATUSES = ("observed", "suppressed", "unavailable")
COLUMNS = ("geography", "fips", "year", "indicator", *NUMBERS, "status", "source")
SUFFIXES = (".csv", ".tsv")

# The last two are what a spreadsheet's row numbers and a run's own data.csv bring with them.
_IGNORED = re.compile(r"(note|comment|remark)s?|(unnamed:_0)?|left_out")
_TOTAL = ("", "all", "total")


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
    return pd.DataFrame(map(_record, file_rows(path, REQUIRED)))


def read_frame(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(map(_record, frame_rows(frame, REQUIRED)))


def _record(row: Row) -> dict[str, object]:
    for column in ("geography", "year", "indicator"):
        if not row[column]:
            raise InputError(f"{row.place}: '{column}' is empty. Fill it in, or remove the row.")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", row[column]):
            raise InputError(f"{row.place}: '{column}' holds a control character. Retype the cell.")
    if not re.fullmatch(r"(19|20)[0-9]{2}(\.0+)?", row["year"]):
        raise InputError(f"{row.place}: year '{row['year']}' is not a year. Write it as in 2019.")
    numbers = {column: row.number(column) for column in NUMBERS}
    strata = (
        f"{name}={cell}"
        for name, cell in row.cells.items()
        if name not in COLUMNS and not _IGNORED.fullmatch(name) and cell.lower() not in _TOTAL
    )
    return {
        "geography": row["geography"],
        "fips": _fips(row["fips"]),
        "year": int(row["year"][:4]),
        "indicator": as_name(row["indicator"]),
        **numbers,
        "status": _status(row, numbers["value"]),
        "source": row["source"],
        "stratum": ", ".join(strata),
        "place": row.place,
    }


def _fips(text: str) -> str:
    """Restore the leading zero that spreadsheets drop from state and county codes."""
    code = "" if text.lower() in MISSING else text.removesuffix(".0")
    return code.zfill(2 if len(code) <= 2 else 5) if code.isdigit() else code


def _status(row: Row, value: float) -> str:
    status = row["status"].lower() or ("unavailable" if math.isnan(value) else "observed")
    if status not in STATUSES:
        known = ", ".join(STATUSES)
        raise InputError(f"{row.place}: status '{row['status']}' is unknown. Use {known}.")
    if status == "observed" and math.isnan(value):
        raise InputError(
            f"{row.place}: status is 'observed' but the value is empty. Fill it in, or set status "
            "to 'unavailable'."
        )
    return status

"""Text in from users' files, and tables out to them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from hivcal.data.errors import InputError

BUNDLED = Path(__file__).parent / "bundled"

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def read_text(path: Path) -> str:
    """Decode UTF-8, or UTF-16 that is marked as such. A code page is never guessed."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or archive. Save the sheet as 'CSV UTF-8'.")
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: is not UTF-8 text. Save it as UTF-8.")
    return re.sub(r"\r+\n?", "\n", text)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Text needs straight quotes, and each key "
            "may appear once."
        ) from None


def write_csv(table: pd.DataFrame, path: Path, float_format: str | None = "%.6g") -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run."""
    safe = table.copy()
    for column in table.select_dtypes(include=["object", "str"]):
        safe[column] = table[column].map(_escaped)
    safe.to_csv(path, index=False, float_format=float_format, lineterminator="\n")


def read_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """Read back what `write_csv` wrote."""
    # Read as text first, so that an area named NA stays itself.
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for column, cells in table.items():
        is_text = column in text_columns
        table[column] = cells.map(_unescaped) if is_text else pd.to_numeric(cells)
    return table


def _escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

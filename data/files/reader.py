"""Files, folders and DataFrames opened and handed to the format that knows them."""

import fnmatch
import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.files.sheets import IsHeader, NoHeaderError, Sheet, file_sheets, frame_sheet
from hivcal.data.files.text import read_bytes
from hivcal.data.formats.entry import Contents
from hivcal.data.options import ReadSettings

type Source = Path | pd.DataFrame

# A folder's other text files and workbooks may be notes, so they need not be tables.
_TABLES, _MAYBE_TABLES = (".csv", ".tsv"), (".txt", ".xlsx", ".xlsm")
_OTHER_DATA = (".xls", ".ods", ".zip", ".gz")


class Reading(NamedTuple):
    rows: list[pd.DataFrame]
    """With the `origin` of each row."""
    record: dict[str, Any] | None
    """What the manifest keeps of this input, or None if it was passed over."""
    warnings: list[str]


class Family(NamedTuple):
    """A set of formats that make one kind of table."""

    is_header: IsHeader
    read: Callable[[list[Sheet], str, ReadSettings], tuple[list[pd.DataFrame], Contents, str]]
    """From one input's sheets and name, to its rows, what was set aside, and its format."""
    unknown: Callable[[NoHeaderError], str]
    """Says what a file in none of them lacks."""


def readings(
    sources: Sequence[Source], settings: ReadSettings, family: Family
) -> Iterator[Reading]:
    frames = sum(isinstance(source, pd.DataFrame) for source in sources)
    for number, source in enumerate(sources, start=1):
        try:
            if isinstance(source, pd.DataFrame):
                name = f"DataFrame {number}" if frames > 1 else "DataFrame"
                sheets = [frame_sheet(source, name, family.is_header)]
                yield _read(sheets, name, source.to_csv(index=False).encode(), settings, family)
            elif source.is_dir():
                yield from _read_folder(source, settings, family)
            else:
                yield _read_file(source, settings, family)
        except NoHeaderError as error:
            fault = family.unknown(error) if error.candidates else "is empty. Get or save it again."
            raise InputError(f"{error.origin}: {fault}") from None


def matches(origin: str, pattern: str) -> bool:
    """Whether a pattern names this file, or a folder that holds it."""
    path, pattern = (f"/{Path(x).as_posix().lower().strip('/')}/" for x in (origin, pattern))
    return pattern in path or fnmatch.fnmatchcase(path, f"*{pattern}*")


def _read_folder(folder: Path, settings: ReadSettings, family: Family) -> Iterator[Reading]:
    # A spreadsheet keeps a lock file, starting with ~$, beside an open workbook.
    files = sorted(x for x in folder.iterdir() if not x.name.startswith((".", "~$")))
    if not any(file.suffix.lower() in _TABLES + _MAYBE_TABLES for file in files):
        raise InputError(f"{folder}: this folder holds no .csv, .tsv or .xlsx file.")
    for file in files:
        suffix = file.suffix.lower()
        if file.is_dir() or suffix in _OTHER_DATA:
            yield Reading([], None, [f"{file.name}, inside {folder}, was not opened."])
        elif suffix in _TABLES + _MAYBE_TABLES:
            try:
                yield _read_file(file, settings, family)
            except NoHeaderError:
                if suffix in _TABLES:
                    raise
                if not file.name.lower().startswith(("readme", "licen")):
                    yield Reading(
                        [], None, [f"{file.name} is in no known format, and was not read."]
                    )


def _read_file(path: Path, settings: ReadSettings, family: Family) -> Reading:
    content = read_bytes(path)
    sheets = file_sheets(content, path, family.is_header, settings.encoding)
    return _read(sheets, str(path), content, settings, family)


def _read(
    sheets: list[Sheet], origin: str, content: bytes, settings: ReadSettings, family: Family
) -> Reading:
    rows, contents, form = family.read(sheets, origin, settings)
    record = {
        "name": Path(origin).name,
        "sha256": hashlib.sha256(content).hexdigest(),
        "format": form,
        "rows": sum(map(len, rows)),
        "set_aside": dict(contents.set_aside),
    }
    warnings = [warning for sheet in sheets for warning in sheet.warnings] + contents.warnings
    return Reading([part.assign(origin=origin) for part in rows], record, warnings)

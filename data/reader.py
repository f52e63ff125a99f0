"""Files, folders and DataFrames of any known format, read into the surveillance table's columns."""

import fnmatch
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hivcal.data.errors import InputError, first_few
from hivcal.data.files import read_bytes
from hivcal.data.formats.aidsinfo import AIDSINFO
from hivcal.data.formats.aidsvu import AIDSVU
from hivcal.data.formats.atlasplus import ATLASPLUS
from hivcal.data.formats.entry import Hints
from hivcal.data.formats.table import LONG, REQUIRED, WIDE
from hivcal.data.options import ReadSettings
from hivcal.data.records import records
from hivcal.data.sheets import NoHeaderError, Sheet, file_sheets, frame_sheet

type Source = Path | pd.DataFrame

_FORMATS = (LONG, ATLASPLUS, WIDE, AIDSVU, AIDSINFO)
# A folder's other text files and workbooks may be notes, so they need not be tables.
_TABLES, _MAYBE_TABLES = (".csv", ".tsv"), (".txt", ".xlsx", ".xlsm")
_OTHER_DATA = (".xls", ".ods", ".zip", ".gz")
_MARKS = {"": "", "point": ".", "comma": ","}


class Reading(NamedTuple):
    rows: list[pd.DataFrame]
    """With the `origin` of each row, and whether it is a `country`'s."""
    record: dict[str, Any] | None
    """What the manifest keeps of this input, or None if it was passed over."""
    warnings: list[str]


def readings(sources: Sequence[Source], settings: ReadSettings) -> Iterator[Reading]:
    frames = sum(isinstance(source, pd.DataFrame) for source in sources)
    for number, source in enumerate(sources, start=1):
        try:
            if isinstance(source, pd.DataFrame):
                name = f"DataFrame {number}" if frames > 1 else "DataFrame"
                sheet = frame_sheet(source, name, _is_header)
                yield _read([sheet], name, source.to_csv(index=False).encode(), settings)
            elif source.is_dir():
                yield from _read_folder(source, settings)
            else:
                yield _read_file(source, settings)
        except NoHeaderError as error:
            raise _unknown_format(error) from None


def matches(origin: str, pattern: str) -> bool:
    """Whether a pattern names this file, or a folder that holds it."""
    path, pattern = (f"/{Path(x).as_posix().lower().strip('/')}/" for x in (origin, pattern))
    return pattern in path or fnmatch.fnmatchcase(path, f"*{pattern}*")


def _read_folder(folder: Path, settings: ReadSettings) -> Iterator[Reading]:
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
                yield _read_file(file, settings)
            except NoHeaderError:
                if suffix in _TABLES:
                    raise
                yield Reading([], None, [f"{file.name} is in no known format, and was not read."])


def _read_file(path: Path, settings: ReadSettings) -> Reading:
    content = read_bytes(path)
    sheets = file_sheets(content, path, _is_header, settings.encoding)
    return _read(sheets, str(path), content, settings)


def _read(sheets: list[Sheet], origin: str, content: bytes, settings: ReadSettings) -> Reading:
    indicator = next((x for name, x in settings.indicators.items() if matches(origin, name)), "")
    hints = Hints(Path(origin).name, indicator)
    rows, formats, warnings, set_aside = [], [], [], Counter[str]()
    for sheet in sheets:
        form = next(form for form in _FORMATS if form.is_header(sheet.columns))
        contents = form.read(sheet, hints)
        if contents.entries:
            table = records(contents.entries, form, sheet.delimiter, _MARKS[settings.decimal_mark])
            rows.append(table.assign(origin=origin, country=form.countries))
        formats.append(form.name)
        warnings += sheet.warnings + contents.warnings
        set_aside += contents.set_aside
    record = {
        "name": hints.name,
        "sha256": hashlib.sha256(content).hexdigest(),
        "format": "; ".join(dict.fromkeys(formats)),
        "rows": sum(map(len, rows)),
        "set_aside": dict(set_aside),
    }
    return Reading(rows, record, warnings)


def _is_header(names: Sequence[str]) -> bool:
    return any(form.is_header(names) for form in _FORMATS)


def _unknown_format(error: NoHeaderError) -> InputError:
    if not error.candidates:
        return InputError(f"{error.origin}: is empty. Download or save it again.")
    nearest = max(error.candidates, key=lambda names: len(set(names) & set(REQUIRED)))
    return InputError(
        f"{error.origin}: no column named {first_few(x for x in REQUIRED if x not in nearest)}, "
        "and it is not an export from AtlasPlus, AIDSVu or AIDSinfo. A surveillance table needs "
        "geography and year, with either indicator and value or a column for each indicator; "
        "'hivcal init' writes an example."
    )

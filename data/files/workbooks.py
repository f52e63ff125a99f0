"""The cells of an .xlsx workbook, once it is known to be of a size that can be opened."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hivcal.data.errors import InputError
from hivcal.data.files.limits import MOST_BYTES, MOST_CELLS, check_limit
from hivcal.data.files.sheet_xml import SheetScan, percent_styles, sheet_parts

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, ParseError, CalamineError),
    *(OSError, EOFError, ValueError, RuntimeError, LookupError, OverflowError),
)


class Merged(NamedTuple):
    """The value of several cells that were merged into one."""

    value: Any


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def worksheets(content: bytes, path: Path) -> Iterator[tuple[str, list[list[Any]] | None]]:
    """Each sheet's name and rows, from row 1. A hidden sheet has None for rows."""
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path}: is an old .xls workbook, or has a password. Save it as .xlsx with none."
        )
    try:
        scans = _scanned(content, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in (x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet):
            if sheet.visible != SheetVisibleEnum.Visible:
                yield sheet.name, None
                continue
            cells = book.get_sheet_by_name(sheet.name)
            rows = cells.to_python(skip_empty_area=False)
            _restore(rows, scans[sheet.name])
            _spread(rows, cells.merged_cell_ranges or [])
            yield sheet.name, rows
    except InputError:
        raise
    except BaseException as error:
        # A panic in the compiled reader is no Exception, and its class cannot be imported.
        if isinstance(error, _DAMAGE) or type(error).__name__ == "PanicException":
            raise InputError(f"{path}: is a damaged workbook. Download or save it again.") from None
        raise


def _scanned(content: bytes, path: Path) -> dict[str, SheetScan]:
    """By sheet name. This also refuses a workbook that is too large to open."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path}: is an archive, or a workbook that is not .xlsx. Unpack it, or save it "
                "as .xlsx or CSV."
            )
        check_limit(path, sum(part.file_size for part in parts), MOST_BYTES, "bytes unpacked")
        scans, styles = {}, percent_styles(archive)
        for part in parts:
            # Reading a part to its end also shows that its stated size is true.
            xml = archive.read(part)
            if b"sheetData" in xml:
                scans[part.filename.lower()] = SheetScan(xml, styles, path)
                check_limit(path, sum(x.size for x in scans.values()), MOST_CELLS, "cells")
        return {name: scans[x] for name, x in sheet_parts(archive).items() if x in scans}


def _restore(rows: list[list[Any]], scan: SheetScan) -> None:
    """The reader gives an error as an empty cell, and 21% as 0.21."""
    for (row, column), text in scan.errors.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    for row, column in scan.percentages:
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            rows[row][column] = f"{100 * rows[row][column]:.12g}%"


def _spread(rows: list[list[Any]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A label that was merged down several rows belongs to each."""
    for (top, left), (bottom, _) in ranges:
        if top < len(rows) and left < len(rows[top]) and rows[top][left] != "":
            value = rows[top][left]
            for row in rows[top : bottom + 1]:
                row[left : left + 1] = [value if isinstance(value, Merged) else Merged(value)]

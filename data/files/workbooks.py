"""The cells of an .xlsx workbook, once it is known to be of a size that can be opened."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hivcal.data.errors import InputError
from hivcal.data.files.cell_marks import Marks, cell_marks
from hivcal.data.files.limits import MOST_BYTES, check_limit

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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
        _check_archive(content, path)
        marks = cell_marks(content, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in (x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet):
            if sheet.visible != SheetVisibleEnum.Visible:
                yield sheet.name, None
                continue
            cells = book.get_sheet_by_name(sheet.name)
            rows = cells.to_python(skip_empty_area=False)
            _restore(rows, marks[sheet.name])
            _spread(rows, cells.merged_cell_ranges or [])
            yield sheet.name, rows
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # Damage raises errors of every kind. A panic in calamine is no Exception, and its class
        # cannot be imported.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise InputError(
                f"{path}: is a damaged workbook, or one of an unusual kind such as Strict Open "
                "XML. Download it again, or open it and save it as an Excel Workbook."
            ) from None
        raise


def _check_archive(content: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path}: is an archive, or a workbook that is not .xlsx. Unpack it, or save it "
                "as .xlsx or CSV."
            )
        size = sum(part.file_size for part in archive.infolist())
        check_limit(path, size, MOST_BYTES, "bytes unpacked")
        # This also shows that the stated sizes are true.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(damaged)


def _restore(rows: list[list[Any]], marks: Marks) -> None:
    """calamine gives an error as an empty cell, and 21% as 0.21."""
    for (row, column), text in marks.errors.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    for row, column in marks.percentages:
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            rows[row][column] = f"{100 * rows[row][column]:.12g}%"


def _spread(rows: list[list[Any]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A label that was merged down several rows belongs to each."""
    for (top, left), (bottom, _) in ranges:
        if top < len(rows) and left < len(rows[top]) and rows[top][left] != "":
            value = rows[top][left]
            for row in rows[top : bottom + 1]:
                row[left : left + 1] = [value if isinstance(value, Merged) else Merged(value)]

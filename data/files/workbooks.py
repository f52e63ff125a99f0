"""The cells of an .xlsx workbook, once it is known to be of a size that can be opened."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hivcal.data.errors import InputError
from hivcal.data.files.limits import MOST_BYTES, MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_limit

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, CalamineError),
    *(OSError, EOFError, ValueError, RuntimeError, LookupError, OverflowError),
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def worksheets(content: bytes, path: Path) -> Iterator[tuple[str, list[list[Any]]]]:
    """Each visible sheet's name and rows, from row 1."""
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path}: is an old .xls workbook, or has a password. Save it as .xlsx with none."
        )
    try:
        _check_size(content, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in book.sheets_metadata:
            if (sheet.typ, sheet.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
                cells = book.get_sheet_by_name(sheet.name)
                yield sheet.name, cells.to_python(skip_empty_area=False)
    except InputError:
        raise
    except BaseException as error:
        # A panic in the compiled reader is no Exception, and its class cannot be imported.
        if isinstance(error, _DAMAGE) or type(error).__name__ == "PanicException":
            raise InputError(f"{path}: is a damaged workbook. Download or save it again.") from None
        raise


def _check_size(content: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path}: is an archive, or a workbook that is not .xlsx. Unpack it, or save it "
                "as .xlsx or CSV."
            )
        check_limit(path, sum(part.file_size for part in parts), MOST_BYTES, "bytes unpacked")
        cells = 0
        for part in parts:
            # Reading a part to its end also shows that its stated size is true.
            xml = archive.read(part)
            if b"sheetData" in xml:
                cells += _Extent(path).of(xml)
                check_limit(path, cells, MOST_CELLS, "cells")


class _Extent:
    """The reader sets memory aside up to a sheet's last filled cell, however few are filled."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.row = self.column = self.rows = self.columns = 0

    def of(self, xml: bytes) -> int:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.Parse(xml, True)
        return self.rows * self.columns

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c" and "r" in attributes:
            letters, digits = re.findall(r"^([A-Z]+)([0-9]+)$", attributes["r"].upper())[0]
            self.row, self.column = int(digits), 0
            for letter in letters:
                self.column = 26 * self.column + ord(letter) - ord("A") + 1
        elif tag == "c":
            self.column += 1
        elif tag in ("v", "is") and (self.row > self.rows or self.column > self.columns):
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            check_limit(self.path, self.rows, MOST_ROWS, "rows")
            check_limit(self.path, self.columns, MOST_COLUMNS, "columns")

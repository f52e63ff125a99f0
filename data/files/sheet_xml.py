"""What a workbook's XML says and its reader does not: extent, errors and percent formats."""

import re
import zipfile
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from hivcal.data.files.limits import MOST_COLUMNS, MOST_ROWS, check_limit
from hivcal.data.values.cells import UNCALCULATED

_BUILT_IN_PERCENT = {"9", "10"}


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """By each sheet's name, the part of the archive that holds it, in lower case."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {x.get("Id"): x.get("Target", "").lower().lstrip("/") for x in links}
    return {
        sheet.get("name", ""): "xl/" + targets[link].removeprefix("xl/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in targets
    }


def percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """The numbers of the styles that show 0.21 as 21%."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENT | {
        x.get("numFmtId", "")
        for x in styles.iterfind("{*}numFmts/{*}numFmt")
        # A sign in quotes or after a backslash is only text.
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", x.get("formatCode", ""))
    }
    listed = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in listed if style.get("numFmtId") in formats}


class SheetScan:
    """One pass over a sheet. Places are (row, column), from 0."""

    def __init__(self, xml: bytes, percent_styles: set[str], path: Path) -> None:
        self.errors: dict[tuple[int, int], str] = {}
        self.percentages: list[tuple[int, int]] = []
        self._path, self._percent_styles = path, percent_styles
        self._row = self._column = self._rows = self._columns = 0
        self._cell: dict[str, str] = {}
        self._awaits_result = False
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._element
        self._parser.Parse(xml, True)

    @property
    def size(self) -> int:
        """The reader sets memory aside up to the last filled cell, however few are filled."""
        return self._rows * self._columns

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if self._awaits_result:
            self._parser.CharacterDataHandler, self._awaits_result = None, False
        if tag == "c":
            self._cell = attributes
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                self._row, self._column = int(reference[len(letters) :]), _column_number(letters)
            else:
                self._column += 1
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag in ("v", "is") or name == "f":
            self._content(tag)

    def _content(self, tag: str) -> None:
        if self._row > self._rows or self._column > self._columns:
            self._rows, self._columns = max(self._rows, self._row), max(self._columns, self._column)
            check_limit(self._path, self._rows, MOST_ROWS, "rows")
            check_limit(self._path, self._columns, MOST_COLUMNS, "columns")
        place, kind = (self._row - 1, self._column - 1), self._cell.get("t", "n")
        if tag == "f" and kind == "n":
            self.errors[place] = UNCALCULATED
        elif tag == "v":
            if kind == "e" or place in self.errors:
                self._parser.CharacterDataHandler, self._awaits_result = self._result, True
            if self._cell.get("s") in self._percent_styles:
                self.percentages.append(place)

    def _result(self, text: str) -> None:
        place = (self._row - 1, self._column - 1)
        if text.strip() and self._cell.get("t") == "e":
            self.errors[place] = text.strip()
        elif text.strip():
            self.errors.pop(place, None)


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]+", letters):
        raise ValueError(letters)
    return sum((ord(x) - ord("A") + 1) * 26**at for at, x in enumerate(reversed(letters.upper())))

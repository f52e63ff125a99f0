"""A header and rows of text cells, with the text above and below them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hivcal.data.errors import InputError
from hivcal.data.files.limits import MOST_COLUMNS, check_limit
from hivcal.data.values.headings import heading_in, label_in
from hivcal.data.values.periods import period_in

IGNORE = "ignore"

_DATE_WORDS = re.compile(
    r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|(?<=\d)(st|nd|rd|th|t)"
)
_NOTE_START = re.compile(r"(?i)[*^†‡§¶]|((foot)?notes?|(data )?sources?|abbreviations?)(:|$)")

type Lines = Iterable[tuple[str, list[str]]]


class MergedText(str):
    """The text of a cell that spans several."""

    __slots__ = ()


class Row(NamedTuple):
    place: str
    cells: dict[str, str]
    """By column name. A short row lacks the last ones."""

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def figure(self, column: str) -> str:
        text = self.cells.get(column, "")
        if isinstance(text, MergedText) and re.search("[0-9]", text):
            raise InputError(
                f"{self.place}: {column} '{text}' is merged over several cells, so it may be the "
                "figure of each or their sum. Unmerge them, and give each its own."
            )
        return text


@dataclass(frozen=True)
class Sheet:
    origin: str
    title: str
    """Whatever stands above the header."""
    columns: list[str]
    """The names of those with a header, as `data.columns` leaves them. A repeat ends in '.1'."""
    rows: list[Row]
    delimiter: str
    """Empty for a workbook or DataFrame."""
    warnings: list[str]
    headers: dict[str, str] = field(default_factory=dict)
    """By name, every column's header as it was typed, or 'Column 3' if it has none."""
    told: dict[str, str] = field(default_factory=dict)
    """By name, what `data.columns` says that a column is."""
    repeats: dict[str, str] = field(default_factory=dict)
    """By name, the earlier column that one shares its header with."""
    notes: str = ""
    """The text below the table, and on its workbook's pages of notes."""
    name: str = ""
    """Of a workbook's sheet."""
    pages_of_notes: Sequence[str] = ()

    @property
    def unnamed(self) -> list[str]:
        return [x for x in self.headers if x not in self.columns and x not in self.told]

    def refuse_repeats(self, used: Container[str] | None = None) -> None:
        for name in (x for x in self.repeats.values() if used is None or x in used):
            raise InputError(f"{self.origin}: two columns are named '{name}'. Remove one.")


def as_name(text: str) -> str:
    return "_".join(text.lower().split())


def as_key(header: str) -> str:
    """How `data.columns` knows a header: without what a shell or --set would take for its own."""
    return " ".join(
        re.sub(r"[\"'`$!\\=_\x00-\x1f]", " ", unicodedata.normalize("NFC", header)).split()
    )


def told_of(header: str, columns: Mapping[str, str]) -> str:
    """What `data.columns` says of a header or label, if anything."""
    key = as_key(header).lower() if columns else ""
    return next((role for name, role in columns.items() if as_key(name).lower() == key), "")


def renamed(header: Sequence[str], columns: Mapping[str, str]) -> list[str]:
    """Empty for a column that has no header, or is to be ignored."""
    texts = (told_of(x or f"Column {n}", columns) or x for n, x in enumerate(_typed(header), 1))
    return ["" if text == IGNORE else text for text in texts]


def names_of(header: Sequence[str], columns: Mapping[str, str]) -> list[str]:
    return [as_name(text) for text in renamed(header, columns)]


def _typed(header: Sequence[str]) -> list[str]:
    # pandas makes up a header where a file has none.
    return [" ".join(re.sub(r"(?i)^\s*unnamed: \d+\s*$", "", cell).split()) for cell in header]


def sheet_of(
    origin: str,
    title: str,
    header: list[str],
    lines: Lines,
    delimiter: str,
    columns: Mapping[str, str],
) -> Sheet:
    check_limit(origin, len(header), MOST_COLUMNS, "columns")
    headers, told, repeats, named, seen = {}, {}, {}, [], Counter[str]()
    for number, (text, given) in enumerate(
        zip(_typed(header), names_of(header, columns), strict=True), 1
    ):
        first = given or f"column {number}"
        name = f"{first}.{seen[first]}" if seen[first] else first
        seen[first] += 1
        headers[name] = text or f"Column {number}"
        if role := told_of(headers[name], columns):
            told[name] = role
        if name != first:
            repeats[name] = first
        if given:
            named.append(name)
    rows = _rows(lines, header, list(headers))
    footer = []
    while rows and _is_footer(rows[-1], headers | told):
        footer.append(rows.pop())
    if not rows:
        raise InputError(f"{origin}: has a header but no rows. Add the data.")
    warnings = [f"{x.place} on was taken for a note or sum below the table." for x in footer[-1:]]
    notes = "\n".join(" ".join(filter(None, row.cells.values())) for row in reversed(footer))
    return Sheet(origin, title, named, rows, delimiter, warnings, headers, told, repeats, notes)


def _rows(lines: Lines, header: list[str], names: list[str]) -> list[Row]:
    rows, again = [], [as_name(cell) for cell in header]
    for place, raw in lines:
        cells = list(map(_tidied, raw))
        # Some AtlasPlus rows end with a stray "null".
        if any(cell not in ("", "null") for cell in cells[len(names) :]):
            if not _NOTE_START.match(cells[0]):
                raise InputError(
                    f"{place}: has {len(cells)} cells, but the header has {len(names)}. Put "
                    "quotes around names and numbers that hold a comma."
                )
            cells = [", ".join(cells)]
        if any(cells) and not all(as_name(x) == y for x, y in zip(cells, again, strict=False)):
            rows.append(Row(place, dict(zip(names, cells, strict=False))))
    return rows


def _tidied(cell: str) -> str:
    if cell.isdigit():
        return cell
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    return MergedText(text) if isinstance(cell, MergedText) else text


def _is_footer(row: Row, columns: Mapping[str, str]) -> bool:
    filled = [cell for cell in row.cells.values() if cell]
    if len(filled) <= 1:
        # A line list's row may hold a date alone.
        text = "".join(filled)
        return bool(re.search(r"[^\W\d]", _DATE_WORDS.sub("", text)) or _NOTE_START.match(text))
    years = [name for name, text in columns.items() if "year" in (name, label_in(text))]
    if any(period_in(row.text(name)) for name in years) and not _NOTE_START.match(filled[0]):
        return False
    if _NOTE_START.match(filled[0]):
        return not any(re.fullmatch(r"[<>0-9., ]+", cell) for cell in filled[2:])
    # With years across the top, a last row of totals is a series like any other.
    is_typed = not any(text.lower().endswith("_footnote") for text in columns.values())
    is_across = (
        is_typed and not years and any((x := heading_in(y)) and x.year for y in columns.values())
    )
    return bool(re.fullmatch(r"(grand )?totals?:?|sum", filled[0].lower())) and not is_across

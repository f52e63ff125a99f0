"""Where a table's header is, among the first lines of a file."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from hivcal.data.files.sheets import names_of, renamed
from hivcal.data.values.headings import heading_in, is_share

type IsHeader = Callable[[Sequence[str]], bool]

_NUMBER = re.compile(r"[-<>0-9.,% ]*[0-9][-<>0-9.,% ]*")


class Search(NamedTuple):
    """The header that is looked for."""

    is_header: IsHeader
    may_be_header: IsHeader = lambda _: False
    """A looser test, of the headers as typed, for a file in which nothing passes the first."""
    columns: Mapping[str, str] = {}
    """The setting `data.columns`."""


class Candidate(NamedTuple):
    start: int
    delimiter: str
    cells: list[str]
    below: list[str]
    """The cells of the next row."""
    depth: int = 1
    """How many rows the header takes."""


def candidates(rows: Sequence[tuple[list[str], list[str]]], delimiter: str) -> Iterator[Candidate]:
    """From each row's cells and the next one's, the headers that there could be."""
    lower_half = -1
    for start, (cells, below) in enumerate(rows):
        if start != lower_half and (joined := _joined(cells, below)):
            lower_half = start + 1
            yield Candidate(start, delimiter, joined, below, depth=2)
        elif start != lower_half and any(cell.strip() for cell in cells):
            yield Candidate(start, delimiter, cells, below)


def sure_header(found: Sequence[Candidate], search: Search) -> Candidate | None:
    return next((x for x in found if search.is_header(names_of(x.cells, search.columns))), None)


def likely_header(found: Sequence[Candidate], search: Search) -> Candidate | None:
    """A title can pass the looser test too, but it is not as wide as the rows below."""
    usual = _usual_width(found)
    passing = (
        x
        for x in found
        if usual <= 2 * _width(x.cells)
        if search.may_be_header(renamed(x.cells, search.columns))
    )
    return max(passing, key=lambda x: _width(x.cells), default=None)


def guessed_header(found: Sequence[Candidate]) -> Candidate | None:
    """The first row that is as wide as most, so that an error can list the columns."""
    usual = _usual_width(found)
    wide = (x for x in found if _width(x.cells) >= usual > 1 and len(x.below) >= usual)
    return next(wide, None)


def _usual_width(found: Sequence[Candidate]) -> int:
    widths = Counter(width for x in found if (width := _width(x.cells)) > 1)
    return widths.most_common(1)[0][0] if widths else 0


def _width(cells: Sequence[str]) -> int:
    return max((at for at, cell in enumerate(cells, start=1) if cell.strip()), default=0)


def _joined(upper: list[str], lower: list[str]) -> list[str] | None:
    """One header from two rows, such as 'Diagnoses' over both 'Male' and 'Female'."""
    upper = [cell.strip() for cell in upper] + [""] * (len(lower) - len(upper))
    if not any(upper[1:]) or all(upper[: _width(lower)]):
        return None
    lower = [cell.strip() for cell in lower] + [""] * (len(upper) - len(lower))
    joined, over, spans = [], "", 0
    for at, (top, bottom) in enumerate(zip(upper, lower, strict=True)):
        over = (top or over) if at else ""
        if _is_subheading(bottom, over):
            joined.append(f"{over} {bottom}")
            spans += not top
        elif _NUMBER.fullmatch(bottom) or (top and bottom and top != bottom):
            return None
        else:
            joined.append(top or bottom)
            over = ""
    return joined if spans else None


def _is_subheading(text: str, over: str) -> bool:
    if not (over and text) or text == over:
        return False
    heading = heading_in(text)
    if heading_in(over) or is_share(over):
        return bool(heading or is_share(text))
    # Under a header that is not understood, only such words as 'Estimate', 'Low' and 'Rate' count.
    return not (heading.indicator or heading.year) if heading else is_share(text) and len(text) < 20

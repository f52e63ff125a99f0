"""A title, or a heading among the rows, can change what the figures below it are."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from hivcal.data.errors import InputError
from hivcal.data.files.sheets import Sheet
from hivcal.data.formats.entry import Entry
from hivcal.data.formats.layout import Layout
from hivcal.data.indicators import INDICATORS, kind_of
from hivcal.data.values.headings import Heading, heading_in, is_share

_RATES = re.compile(r"(?i)\b(rates?|per ?10[0, ]+|percent(ages?)?)\b")
# As in "Diagnoses and rates", of which a table may hold only the first.
_SEVERAL = re.compile(r"(?i)\b(and|with|numbers?|counts?)\b|&")


def title_doubts(
    sheet: Sheet, layout: Layout, entries: Sequence[Entry], file: str
) -> Iterator[str]:
    """Refuse figures that their title or heading says are not what they were read as."""
    figures = [x for x in entries if x.value and x.indicator in INDICATORS]
    title = next((x for x in sheet.title.split("\n") if re.search(r"\w", x)), "")
    if is_share(title) and not any(map(is_share, sheet.headers.values())):
        is_of_people = figures and all(map(_is_people, figures))
        if is_of_people and _RATES.search(title) and not _SEVERAL.search(title):
            raise InputError(
                f"{sheet.origin}: its title speaks of rates or percentages, and its headers of "
                "people. Give numbers of people; if these are, remove the title."
            )
        yield f"The title of {file} speaks of rates or percentages, but it was read as people."
    if layout.is_across:
        _check_headings(sheet, layout, figures)


def _check_headings(sheet: Sheet, layout: Layout, figures: Sequence[Entry]) -> None:
    """A row with a label and no figures heads those below it, as far as the next such row."""
    values = [columns["value"] for columns in layout.series.values()]
    by_row = defaultdict(list)
    for entry in figures:
        by_row[entry.place.removeprefix(sheet.origin).partition(", column ")[0]].append(entry)
    place = label = ""
    of_shares = of_a_group = False
    for row in sheet.rows:
        below = by_row[row.place.removeprefix(sheet.origin)]
        if not any(map(row.text, values)):
            place, label = row.place, row.text(layout.labels.get("indicator", ""))
            # "Death rate" with no figures is an empty row, and no heading.
            heading = heading_in(_RATES.sub("", label)) or Heading()
            of_shares = is_share(label) and not heading.indicator
            of_a_group = bool(heading.strata) and not heading.indicator
        elif any((of_shares and _is_people(x)) or (of_a_group and not x.strata) for x in below):
            raise InputError(
                f"{place}: '{label}' may head the rows below it, whose own labels make them "
                "numbers of everyone. If it does, say so in each row's label or in a column. If "
                "not, remove this row."
            )


def _is_people(entry: Entry) -> bool:
    return kind_of(entry.indicator) not in ("percent", "rate")

"""What every format makes of its rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hivcal.data.files.sheets import Sheet

type Strata = tuple[tuple[str, str], ...]

# An unknown column is taken for a grouping, except these: notes, and a spreadsheet's row numbers.
NOTES = r"(note|comment|remark)s?|unnamed:_0"
_EVERYONE = re.compile(
    r"|all|total|overall|both( sexes)?|ages 13 years and older"
    r"|all (ages|age groups|sexes|races|races/ethnicities|transmission categories)"
)


class Entry(NamedTuple):
    """One row of the surveillance table, still as text."""

    place: str
    geography: str
    fips: str
    year: str
    indicator: str
    value: str
    lower: str = ""
    upper: str = ""
    denominator: str = ""
    percent: str = ""
    """The value as a percentage of a denominator that is not given."""
    status: str = ""
    source: str = ""
    strata: Strata = ()


@dataclass
class Contents:
    entries: list[Entry] = field(default_factory=list)
    set_aside: Counter[str] = field(default_factory=Counter)
    """How many rows or columns were not read, by what they are."""
    warnings: list[str] = field(default_factory=list)


class Hints(NamedTuple):
    """What is known of a file besides its cells."""

    name: str
    indicator: str


class Format(NamedTuple):
    name: str
    is_header: Callable[[Sequence[str]], bool]
    read: Callable[[Sheet, Hints], Contents]
    whole_people: bool = False
    """Its estimates of people have no decimals, like its counts."""
    countries: bool = False


def strata_of(cells: Iterable[tuple[str, str]]) -> Strata:
    """The cells that name a subgroup."""
    return tuple(sorted((name, x) for name, x in cells if not _EVERYONE.fullmatch(x.lower())))

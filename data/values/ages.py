"""Age bands, from the text that names them."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from hivcal.data.errors import InputError

OLDEST = 120

_BAND = re.compile(
    r"(?:ages? |aged )?([0-9]{1,3}) ?(?:(?:-|–|—|to) ?([0-9]{1,3})|(\+))?(?: years)?"
)


class Band(NamedTuple):
    """Whole years of age, both ends included."""

    first: int
    last: int

    def __str__(self) -> str:
        if self.last == OLDEST:
            return f"{self.first}+"
        return f"{self.first}-{self.last}" if self.last > self.first else str(self.first)


def age_band(text: str, place: str) -> Band:
    found = _BAND.fullmatch(" ".join(text.lower().split()))
    band = found and Band(int(found[1]), OLDEST if found[3] else int(found[2] or found[1]))
    if not band or not band.first <= band.last <= OLDEST:
        raise InputError(
            f"{place}: '{text}' is not an age band. Write it as 25-34, 55+ or 30, in a column "
            "of text so that a spreadsheet does not take it for a date."
        )
    return band


def check_apart(bands: Iterable[tuple[Band, str]]) -> None:
    """Refuse bands of one series that overlap. Each comes with the place where it was read."""
    for (first, place), (second, other) in itertools.pairwise(sorted(bands)):
        if second.first <= first.last:
            raise InputError(
                f"{other}: ages {second} overlap ages {first} ({place}), so some people would "
                "count twice. Correct or remove one of them."
            )

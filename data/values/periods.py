"""What a year's label says: which year, and whether its figures are whole and final."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from hivcal.data.errors import InputError

WIDE_DIGITS = {ord(x) + 0xFEE0: x for x in "0123456789.,"}
"""For `str.translate`. East Asian keyboards type them. NFKC would take footnote marks too."""

type Standing = Literal["whole", "preliminary", "part", "unclear"]

YEAR = r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])"
MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])\.?"
)
DAY, GAP = r"[0-9]{1,2}(?:st|nd|rd|th)?", r"[-/., ]+"
TO = r" ?(?:[-–\u2014/]|to|through|thru|until) ?"
MARK = r"[*^†‡§¶¹²³⁴⁵ᵃᵇᶜᵈ]+|\[\w\]"
PRELIMINARY = r"prelim\w*|provisional\w*|not (?:yet )?final\w*|unofficial|subject to (?:change|rev)"

_TIME = r"(?:[ t][0-9]{1,2}:[0-9:.]+ ?(?:am|pm|z|[+-][0-9:]+)?)?"
# Longer than MONTH, for the many languages whose months start alike.
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"{YEAR}{GAP}(?:{DAY}|{_MONTH}){GAP}{DAY}{_TIME}|{_MONTH}{GAP}{YEAR}"
    rf"|(?:{DAY}{GAP}(?:{DAY}|{_MONTH})|{_MONTH}{GAP}{DAY}){GAP}{YEAR}{_TIME}"
)
_WHOLE = re.compile(
    rf"(?:(?:{DAY} )?jan\w*\.?(?: {DAY})?,?{TO}|(?:as (?:of|at)|through|thru|to) )?"
    rf"(?:(?:{DAY} )?dec\w*\.?(?: {DAY})?|12/31|31/12)|q1{TO}q?4|(?:12|twelve) months"
    r"|(?:full|whole|calendar) year|year[- ]end|covid[- ]?(?:19)?|pandemic|sars-cov-2"
    r"|\b(?:final|complete|revised|actual|year|yr|cy|x|y)\b"
)
_PART = re.compile(
    rf"\b(?:{MONTH}|part(?:ial)?\b|incomplete|ytd|to[- ]date|so far|in progress|ongoing|[qhs][1-4]"
    r"|[1-4][qh]\b|quarters?|qtr|half|semester|mid\b)|(?:\b|[0-9])(?:months?|mos?|m|weeks?|wks?)\b"
    r"|(?:through|thru|until|as of|as at) [0-9]|[0-9]/[0-9]"
)
_EARLY = re.compile(rf"{PRELIMINARY}|^p$|\b(?:prov|proj|projected|annuali[sz]ed|draft|interim)\b")
_PLAIN_WORDS = re.compile(
    rf"{_PART.pattern}|{_EARLY.pattern}|[0-9]{{1,2}}(?:st|nd|rd|th)?|\b(?:first|second|three|six"
    r"|nine|only|data|to|through|thru|until|up|as|of|at|and|end|the)\b"
)


class Period(NamedTuple):
    year: int
    standing: Standing = "whole"
    mark: str = ""
    """What points to a footnote."""
    is_date: bool = False


@lru_cache(maxsize=4096)
def period_in(text: str) -> Period | None:
    """None for what is not one calendar year, or a part of one."""
    if len(text) > 120:
        return None
    text = text.translate(WIDE_DIGITS)
    # A number format can put a separator in the year too.
    text = re.sub(r"^([12])[,. ']?([09][0-9]{2})(?:[.,]0+)?$", r"\1\2", text.lower().strip())
    marks = rf"{MARK}|(?<=^[0-9]{{4}})[a-d]$|(?<=[0-9]{{4}}) ?\([a-d1-9]\)$"
    mark = found[0].strip("[]() ") if (found := re.search(marks, text)) else ""
    text = re.sub(marks, "", text).replace("_", " ").strip()
    outside = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", text)
    if not (years := re.findall(YEAR, outside)):
        return None
    year = int(years[0])
    if _DATE.fullmatch(text):
        return Period(year, "whole", mark, is_date=True)
    rest = _WHOLE.sub(" ", re.sub(YEAR, " ", outside))
    if len(set(years)) > 1 or re.search(r"\w", _PLAIN_WORDS.sub("", rest.strip(" -–,:"))):
        return None
    standing = _standing(text, year)
    # Bare numbers beside the year make a span of years, as in 2019-20.
    if standing == "unclear" and re.search(r"\w", rest):
        return None
    return Period(year, standing, mark)


def _standing(text: str, year: int) -> Standing:
    # 'As of' a day in a later year says when the whole year was counted.
    if any(int(x) > year for x in re.findall(YEAR, text)):
        text = re.sub(
            rf"(?:data |reported )?(?:as of|as at|through|updated) [^()]*{YEAR}", "", text
        )
    text = " ".join(text.replace(str(year), " ").split())
    if re.search(rf"(?<![a-z])(?!jan){MONTH}(?: {DAY})?{TO}(?:{DAY} )?dec", text):
        return "part"
    if re.search(r"not (a )?(full|whole|complete)|dec\w*\.? (30|[12]?[0-9])\b", text):
        return "part"
    if re.search("not (yet )?final", text):
        return "preliminary"
    remark = _WHOLE.sub(" ", text).strip(" ()[]-–,:.")
    if _PART.search(remark):
        return "part"
    if _EARLY.search(remark):
        return "preliminary"
    return "unclear" if re.search(r"\w", remark) else "whole"


def is_year_end(date: str) -> bool:
    """Whether a date is 31 December, or December with no day."""
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(rf"{YEAR}|{_TIME}$|(?<=31)st", " ", date.lower()))
    return {"12" if x.startswith("dec") else x for x in parts} in ({"12", "31"}, {"12"})


def year_in(text: str, place: str) -> int:
    """A whole year, or the year of a date. Day and month may come in either order."""
    if (period := period_in(text)) and period.standing != "part":
        return period.year
    raise InputError(
        f"{place}: year '{text[:80]}' is not one calendar year. Write all four digits, as in 2019."
    )


def span_of(years: Iterable[int], between: str = "–") -> str:
    """As in "2017–2019", or one year alone."""
    every = sorted(set(years))
    return between.join(map(str, dict.fromkeys([every[0], every[-1]])))

"""Quarters, months, half-years and weeks, as headers and cells name them."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from hivcal.data.values.dates import ORDERS, date_in
from hivcal.data.values.geographies import folded
from hivcal.data.values.headings import label_in, words_of
from hivcal.data.values.periods import YEAR

WEEKS = 52
# By how many a year has, and without accents.
_UNITS = {
    2: r"half( ?year)?|semest(er|re|r)|halbjahr|halfjaar|halvar|felev|po[lł]rocze|полугодие|半期",
    3: r"cuatrimestre|quadrimestre",
    4: r"quarter|qtr|qr?t|trim(estre|ester|estru)?|[qk]uartal|k[vw]arta{1,2}[lł]|triwulan|ceyrek"
    r"|negyedev|ctvrtleti|τριμηνο|neljannes|квартал|季度|四半期",
    12: r"month|mo?n?th|mes|mese|mois|monat|maand|manad|maned|miesiac|mesic|bulan|kuukausi"
    r"|honap|месяц|月",
    WEEKS: r"(epi ?|iso ?|mmwr ?)?(week|wk)|semana|semaine|(kalender)?woche|settimana|minggu",
}
_LETTERS = {2: "h|hy|hj|s|sem", 4: "q|t|k|kw|kv|tw|кв", 12: "m", WEEKS: "w|kw|se"}
_QUALIFIER = (
    r"\b(calendar|report(ing|ed)?|diagnosis|dx|hiv|notification|of|the|de|del|du|year|number|no|num"
    r"|name|end(ing|ed)?|start(ing)?|diagnostico?|epidemiologica)\b"
)
_MONTHS = (
    "jan january januar januari janeiro janvier janv janner ene enero gen gennaio styczen январь",
    "feb february februar februari febrero fev fevr fevrier fevereiro febbraio luty февраль",
    "mar march marz maerz mrz mars marts marzo marco maart mrt maret marzec март",
    "apr april aprile abr abril avr avril kwiecien апрель",
    "may mai maj mayo maio mag maggio mei маи",
    "jun june juni junio junho juin giu giugno czerwiec июнь",
    "jul july juli julio julho juil juillet lug luglio lipiec июль",
    "aug august augusti augustus ago agosto aout agu agustus sierpien август",
    "sep sept september septembre septiembre setiembre set setembro settembre wrzesien сентябрь",
    "oct october octobre octubre okt oktober out outubro ott ottobre pazdziernik октябрь",
    "nov november novembre noviembre novembro listopad ноябрь",
    "dec december decembre dic diciembre dicembre dez dezember dezembro des desember grudzien "
    "декабрь",
)
_MONTH = {name: at for at, names in enumerate(_MONTHS, 1) for name in names.split()}
_ORDINALS = (
    "i first primer primero primeiro premier primo erstes",
    "ii second segundo deuxieme secondo zweites",
    "iii third tercer tercero terceiro troisieme terzo drittes",
    "iv fourth cuarto quarto quatrieme viertes",
)
_ORDINAL = {name: at for at, names in enumerate(_ORDINALS, 1) for name in names.split()}
_BETWEEN = {"to", "through", "a", "bis", "al"}
_ENDINGS = {"st", "nd", "rd", "th", "er", "e", "eme", "o", "do", "ro", "to", "第"}


class Span(NamedTuple):
    """Months of one year, or weeks, with both ends included."""

    first: int
    last: int
    in_year: int = 12

    @property
    def ends_year(self) -> bool:
        return self.last >= self.in_year


WHOLE_YEAR = Span(1, 12)


def nth_part(number: int, parts: int) -> Span | None:
    """Of a year of so many parts."""
    if parts == WEEKS:
        return Span(number, number, WEEKS) if 1 <= number <= WEEKS + 1 else None
    months = 12 // parts
    return Span(months * (number - 1) + 1, months * number) if 1 <= number <= parts else None


@lru_cache(maxsize=4096)
def parts_named(header: str) -> int:
    """How many a year has of what a header names, such as 4 for 'Quarter'. Otherwise 0."""
    words = " ".join(re.sub(_QUALIFIER, "", folded(words_of(header[:200]))).split())
    return next((parts for parts, form in _UNITS.items() if re.fullmatch(form, words)), 0)


def is_period_header(header: str) -> bool:
    """Whether it speaks of a period, but not of how long a one."""
    named = re.fullmatch(
        r"(report(ing)? )?(period[oe]?|zeitraum|okres)|months", folded(words_of(header))
    )
    return bool(named) or label_in(header) == "year"


@lru_cache(maxsize=4096)
def span_in(text: str, parts: int = 0) -> Span | None:
    """`parts` is what the header says, which gives a bare number its meaning."""
    text = re.sub(rf"{YEAR}年?|(?<=[0-9])\.0\b", " ", folded(text[:80]))
    if aside := re.fullmatch(r"(.*)\((.+)\)\s*", text):
        # In 'Q1 (Apr-Jun)', the year is not the calendar's.
        outer, inner = span_in(aside[1], parts), span_in(aside[2])
        if not aside[1].strip():
            return inner
        has_months = any(x in _MONTH for x in words_of(aside[2]).split())
        return outer if inner == outer or not has_months else None
    words = re.findall(r"[0-9]+|第|[^\W\d_]+", text)
    if months := [_MONTH[x] for x in words if x in _MONTH]:
        rest = [x for x in words if x not in _MONTH and x not in _BETWEEN]
        # A spreadsheet writes a month as Jan-21.
        is_plain = re.fullmatch("[0-9]{0,2}", "".join(rest))
        return Span(months[0], months[-1]) if is_plain and months == sorted(months) else None
    numbers = [int(x) if x.isdigit() else _ORDINAL[x] for x in words if _is_number(x)]
    unit = " ".join(x for x in words if not _is_number(x) and x not in _ENDINGS)
    if unit:
        lettered = [x for x, letters in _LETTERS.items() if re.fullmatch(letters, unit)]
        parts = parts_named(unit) or (parts if parts in lettered else next(iter(lettered), 0))
    return nth_part(numbers[0], parts) if parts and len(numbers) == 1 else None


def _is_number(word: str) -> bool:
    return word.isdigit() or word in _ORDINAL


def dated_spans(texts: Collection[str], parts: int = 0) -> dict[str, Span]:
    """Dates, one in each month or quarter. Two a year may be running totals, so they are none
    unless the header gives the `parts` of a year."""
    for order in ORDERS:
        months = {x: _month_of(x, order) for x in texts}
        found = {text: month for text, month in months.items() if month}
        numbers = {month for _, month in found.values()}
        years = {year for year, _ in found.values()}
        is_each_once = len(set(found.values())) == len(texts)
        is_told = 0 < parts < 12
        if is_each_once and (is_told or (len(numbers) > 2 and len(texts) > 2 * len(years))):
            size = 3 if numbers in ({1, 4, 7, 10}, {3, 6, 9, 12}) else 1
            size = 12 // parts if is_told else size
            spans = {x: nth_part((y - 1) // size + 1, 12 // size) for x, (_, y) in found.items()}
            return {text: span for text, span in spans.items() if span}
    return {}


def _month_of(text: str, order: str) -> tuple[int, int] | None:
    if found := re.fullmatch(rf"({YEAR})[-/.]?([01][0-9])|([01]?[0-9])[-/.]({YEAR})", text):
        year, month = int(found[1] or found[4]), int(found[2] or found[3])
        return (year, month) if 1 <= month <= 12 else None
    date = date_in(text, order) if len(text) > 7 else None
    return (date.year, date.month) if date else None

"""UNAIDS' workbook of estimates: a row for each year and country, three columns for each figure."""

import re
from collections import defaultdict
from collections.abc import Sequence

from hivcal.data.errors import UnreadError
from hivcal.data.files.sheets import Sheet
from hivcal.data.formats.advice import columns_found
from hivcal.data.formats.aidsinfo import round_to
from hivcal.data.formats.entry import Contents, Entry, Format, Hints, by_header
from hivcal.data.values.geographies import code_of_total
from hivcal.data.values.headings import label_in, words_of
from hivcal.data.values.periods import period_in
from hivcal.data.values.subgroups import Strata, without_subgroups

_MEASURES = {
    "prevalence percent": "prevalence_pct",
    "aids related deaths among": "aids_deaths",
    "estimated living with hiv": "prevalence",
    "newly infected with hiv": "incidence",
}
_PART = re.compile(r"(.+?)(?:_[-–]|:|,)?(?:_\(?(low|high)(?:er)?(?:_estimate)?\)?|_estimate)?")
_MILLIONS = re.compile(r"([0-9]+)(?:[.,]([0-9]{1,2}))? ?m(?:illion)?")


def is_header(names: Sequence[str]) -> bool:
    return any(
        _measure(stem) and "low" in parts and any(x.endswith("_estimate") for x in parts.values())
        for stem, parts in _figures(names).items()
    )


def _figures(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """By figure, the columns of its "low", its "high" and, under "", its estimate.

    One header row has 'X' and 'X - LOW ESTIMATE'; two rows join into 'X Estimate' and 'X Low'.
    """
    figures: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        if found := _PART.fullmatch(name[:300]):
            figures[found[1]].setdefault(found[2] or "", name)
    return {stem: parts for stem, parts in figures.items() if "" in parts and len(parts) > 1}


def _measure(stem: str) -> tuple[str, Strata] | None:
    if not re.search("adult|children|men_", stem):
        return None
    words = re.sub(r"adults and children|\byoung\b", "", words_of(stem))
    for group, ages in (("adults", "15+"), ("children", "0 14")):
        words = re.sub(rf"\b{group}\b(?! (aged? )?[0-9])", ages, words)
    measure, strata = without_subgroups(words)
    return (_MEASURES[measure], strata) if measure in _MEASURES else None


def _read(sheet: Sheet, _: Hints) -> Contents:
    figures = _figures(sheet.columns)
    measures = {stem: found for stem in figures if (found := _measure(stem))}
    year, country = _labels(sheet)
    used = {year, country, *(name for stem in measures for name in figures[stem].values())}
    sheet.refuse_repeats(used)
    periods = filter(None, (period_in(row.text(year)) for row in sheet.rows))
    contents, source = Contents(), round_to(max((x.year for x in periods), default=""))
    headers = {x: re.sub("(?i) estimate$", "", sheet.headers[y[""]]) for x, y in figures.items()}
    for row in sheet.rows:
        labels = (row.text(country), code_of_total(row.text(country)), row.text(year))
        contents.entries += [
            Entry(
                *(f"{row.place}, column {headers[stem]}", *labels, indicator),
                in_units(row.figure(figures[stem][""])),
                in_units(row.figure(figures[stem].get("low", ""))),
                in_units(row.figure(figures[stem].get("high", ""))),
                source=source,
                strata=strata,
            )
            for stem, (indicator, strata) in measures.items()
        ]
    others = {name: x for x in figures if x not in measures for name in figures[x].values()}
    contents.set_aside.update(f"columns of '{headers[stem]}'" for stem in others.values())
    contents.set_other_columns_aside(sheet, {*used, *others})
    return contents


def _labels(sheet: Sheet) -> tuple[str, str]:
    """The columns of years and of countries. With a code between them, they have no headers."""
    named = {label_in(name): name for name in sheet.columns}
    if "year" in named and "geography" in named:
        return named["year"], named["geography"]
    if len(unnamed := [x for x in sheet.unnamed if x in list(sheet.headers)[:4]]) < 3:
        raise UnreadError(
            f"{sheet.origin}: has no columns of year, code and country. {columns_found(sheet)} "
            "Use the workbook as it was downloaded."
        )
    return unnamed[-3], unnamed[-1]


def in_units(text: str) -> str:
    """UNAIDS writes a million as '1.0 m', or now and then as '1000 000'."""
    if text.lstrip("<>") == "1000 000":
        return text.replace(" ", "")
    found = text.endswith(("m", "n")) and _MILLIONS.fullmatch(text)
    return f"{int(found[1])}{found[2] or '':0<6}" if found else text


UNAIDS_WORKBOOK = Format(
    "UNAIDS estimates",
    by_header(is_header),
    _read,
    whole_people=True,
    countries=True,
    download=True,
)

"""UNAIDS' workbook of estimates: a row for each year and country, three columns for each figure."""

import re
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
_PARTS = ("_estimate", "_low", "_high")
_MILLIONS = re.compile(r"([0-9]+)(?:[.,]([0-9]{1,2}))? ?m(?:illion)?")


def is_header(names: Sequence[str]) -> bool:
    return any(_measure(name) and name.replace("_estimate", "_low") in names for name in names)


def _measure(name: str) -> tuple[str, Strata] | None:
    if not (name.endswith(_PARTS[0]) and re.search("adults|children|men_", name)):
        return None
    words = re.sub(r"adults and children|\byoung\b", "", words_of(name.removesuffix(_PARTS[0])))
    measure, strata = without_subgroups(words)
    return (_MEASURES[measure], strata) if measure in _MEASURES else None


def _read(sheet: Sheet, _: Hints) -> Contents:
    measures = {x.removesuffix(_PARTS[0]): found for x in sheet.columns if (found := _measure(x))}
    year, country = _labels(sheet)
    used = {year, country, *(stem + part for stem in measures for part in _PARTS)}
    sheet.refuse_repeats(used)
    periods = filter(None, (period_in(row.text(year)) for row in sheet.rows))
    contents, source = Contents(), round_to(max((x.year for x in periods), default=""))
    headers = {x: sheet.headers[x + _PARTS[0]].rpartition(" ")[0] for x in measures}
    for row in sheet.rows:
        labels = (row.text(country), code_of_total(row.text(country)), row.text(year))
        contents.entries += [
            Entry(
                *(f"{row.place}, column {headers[stem]}", *labels, indicator),
                _in_units(row.figure(f"{stem}_estimate")),
                _in_units(row.figure(f"{stem}_low")),
                _in_units(row.figure(f"{stem}_high")),
                source=source,
                strata=strata,
            )
            for stem, (indicator, strata) in measures.items()
        ]
    others = [name for name in sheet.columns if name not in used and name.endswith(_PARTS)]
    contents.set_aside.update(f"columns of '{sheet.headers[x].rpartition(' ')[0]}'" for x in others)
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


def _in_units(text: str) -> str:
    """UNAIDS writes a million as '1.0 m', or now and then as '1000 000'."""
    if text == "1000 000":
        return "1000000"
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

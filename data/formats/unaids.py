"""UNAIDS estimates as a long table: country, year, indicator, estimate, low and high."""

import re
from collections.abc import Sequence

from hivcal.data.files.sheets import Sheet
from hivcal.data.formats.entry import Contents, Entry, Format, Hints
from hivcal.data.values.geographies import code_of_total

_INDICATORS = {
    "plhiv": "prevalence",
    "new_infections": "incidence",
    "aids_deaths": "aids_deaths",
    "on_art_n": "on_treatment",
    "art_coverage_pct": "treatment_coverage_pct",
    "know_status_pct": "knowledge_of_status_pct",
    "prevalence_pct": "prevalence_pct",
}
_AGES = {"_all": (), "_15plus": (("age", "15+"),), "_15_49": (("age", "15-49"),)}
_FIGURES = ("estimate", "low", "high")


def is_header(names: Sequence[str]) -> bool:
    return {"country", "year", "indicator", "estimate"} <= set(names)


def _claims(sheet: Sheet) -> bool:
    labels = {row.text("indicator").lower() for row in sheet.rows}
    return is_header(sheet.columns) and any(ages in x for x in labels for ages in _AGES)


def _read(sheet: Sheet, _: Hints) -> Contents:
    contents = Contents()
    used = {"country", "year", "indicator", "round", *_FIGURES, *(f"{x}_censor" for x in _FIGURES)}
    sheet.refuse_repeats(used)
    contents.set_other_columns_aside(sheet, used)
    for row in sheet.rows:
        name = row.text("indicator").lower()
        ages = re.search("|".join(_AGES), name)
        if not (ages and (indicator := _INDICATORS.get(name.replace(ages[0], "")))):
            contents.set_aside[f"rows of '{name}'"] += 1
            continue
        # A censor mark, < or >, says that the number is a limit.
        value, lower, upper = (row.text(f"{x}_censor") + row.figure(x) for x in _FIGURES)
        country, source = row.text("country"), f"UNAIDS estimates {row.text('round')}".strip()
        labels = (row.place, country, code_of_total(country), row.text("year"), indicator)
        entry = Entry(*labels, value, lower, upper, source=source, strata=_AGES[ages[0]])
        contents.entries.append(entry)
    return contents


UNAIDS = Format("UNAIDS series", _claims, _read, countries=True)

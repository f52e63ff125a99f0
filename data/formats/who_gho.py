"""Downloads from WHO's Global Health Observatory: a row for each indicator, place and year."""

import re
from collections.abc import Sequence

from hivcal.data.files.sheets import Row, Sheet, told_of
from hivcal.data.formats.entry import Contents, Entry, Format, Hints, by_header, check_not_a_share
from hivcal.data.formats.unaids_workbook import in_units
from hivcal.data.indicators import INDICATORS
from hivcal.data.values.cells import with_limits
from hivcal.data.values.geographies import SUM, code_of_total
from hivcal.data.values.headings import words_of
from hivcal.data.values.subgroups import Strata, strata_of, without_subgroups

_NUMBER = r"(estimated |reported )?number of "
_INDICATORS = {
    "prevalence": rf"{_NUMBER}(people |adults |children )?living with hiv",
    "incidence": rf"{_NUMBER}(new hiv infections|people newly infected with hiv)",
    "aids_deaths": rf"{_NUMBER}(people dying from hiv related causes|deaths due to hiv aids)",
    "on_treatment": rf"{_NUMBER}people receiving antiretroviral therapy",
    "prevalence_pct": r"prevalence of hiv among percent",
    "treatment_coverage_pct": r"estimated antiretroviral therapy coverage among people living "
    r"with hiv percent",
    "knowledge_of_status_pct": r"people living with hiv who know their status percent",
}
# Each column's name in the portal's download, and in the one that has codes beside its labels.
_COLUMNS = {
    "indicator": ("indicator", "gho_(display)"),
    "geography": ("location", "country_(display)"),
    "year": ("period", "year_(display)"),
    "value": ("display_value", "value", "factvaluenumeric"),
}
_OWN = {"indicatorcode", "spatialdimvaluecode", "parentlocation", "factvaluenumeric", "gho(code)"}
_DIMENSIONS = {
    "dim1": "dim1_type",
    "dim2": "dim2_type",
    "dim3": "dim3_type",
    "dimension_(name)": "dimension_(type)",
    "sex_(display)": "",
    "agegroup_(display)": "",
}
_FIGURES = ("factvaluenumeric", "factvaluenumericlow", "factvaluenumerichigh")


def is_header(names: Sequence[str]) -> bool:
    is_whos = _OWN & {name.replace("_", "") for name in names}
    return bool(is_whos) and all(set(x) & set(names) for x in _COLUMNS.values())


def _read(sheet: Sheet, hints: Hints) -> Contents:
    names = {x: next(y for y in known if y in sheet.columns) for x, known in _COLUMNS.items()}
    used = {*names.values(), "location_type", *_DIMENSIONS, *_DIMENSIONS.values()}
    used |= {x + y for x in _FIGURES for y in ("", "prefix") if names["value"] in _FIGURES}
    sheet.refuse_repeats(used)
    contents = Contents()
    has_countries = any(row.text("location_type").lower() == "country" for row in sheet.rows)
    for row in sheet.rows:
        label, area = row.text(names["indicator"]), row.text(names["geography"])
        indicator, strata = _measure(label)
        if told := told_of(label, hints.columns):
            check_not_a_share(sheet.origin, label, told, "data.columns")
            indicator = told
        if indicator not in INDICATORS or not area:
            contents.set_aside[f"rows of '{label}'" if area else "rows of no country"] += 1
            continue
        is_region = has_countries and re.search("(?i)region|income", row.text("location_type"))
        labels = (area, code_of_total(area) or SUM * bool(is_region), row.text(names["year"]))
        entry = Entry(row.place, *labels, indicator, *_figures(row, names["value"]))
        strata = strata_of({*strata, *_dimensions(row)})
        contents.entries.append(
            entry._replace(source="WHO Global Health Observatory", strata=strata)
        )
    contents.set_other_columns_aside(sheet, used)
    return contents


def _measure(label: str) -> tuple[str, Strata]:
    words, strata = without_subgroups(words_of(label).replace("all ages", ""))
    # Adults or children with no ages are still not everyone.
    if re.search("adults|children", words):
        return "", ()
    return next((x for x, form in _INDICATORS.items() if re.fullmatch(form, words)), ""), strata


def _dimensions(row: Row) -> Strata:
    found = (
        (words_of(row.text(kind) or name.removesuffix("_(display)")), row.text(name))
        for name, kind in _DIMENSIONS.items()
    )
    return tuple(("age" if x.startswith("age") else x.replace(" ", "_"), y) for x, y in found)


def _figures(row: Row, column: str) -> tuple[str, str, str]:
    if column in _FIGURES:
        texts = [row.text(f"{x}prefix") + row.figure(x) for x in _FIGURES]
    else:
        texts = list(with_limits(row.figure(column)) or (row.figure(column), "", ""))
    value, lower, upper = ("" if x.lower() == "no data" else in_units(x) for x in texts)
    return value, lower, upper


WHO_GHO = Format(
    "WHO GHO", by_header(is_header), _read, whole_people=True, countries=True, download=True
)

"""Table exports from CDC's NCHHSTP AtlasPlus."""

import re
from collections.abc import Sequence

from hivcal.data.errors import InputError, first_few
from hivcal.data.files.sheets import Row, Sheet
from hivcal.data.formats.entry import NOTES, Contents, Entry, Format, Hints, Strata, strata_of

_INDICATORS = {
    "estimated hiv incidence": "incidence",
    "hiv diagnoses": "diagnoses",
    "hiv deaths": "deaths",
    "hiv prevalence": "diagnosed_prevalence",
    "estimated hiv prevalence (undiagnosed and diagnosed)": "prevalence",
    "knowledge of status": "knowledge_of_status_pct",
    "receipt of hiv medical care": "in_care",
    "hiv viral suppression": "virally_suppressed",
}
# Each grouping's column, its name in the table, and how a title lists its subgroups.
_GROUPINGS = {
    "age_group": ("age", r"[0-9]+ ?(-|–|to) ?[0-9]+|[0-9]+\+|ages [0-9].*"),
    "sex": ("sex", r"male|female|transgender .*|additional gender identity"),
    "race/ethnicity": (
        "race_ethnicity",
        r"american indian.*|asian|black.*|hispanic.*|multi(racial|ple races)|native haw.*|white",
    ),
    "transmission_category": (
        "transmission_category",
        r".*sexual contact.*|injection drug use|perinatal|other",
    ),
}
_NOT_A_GROUPING = re.compile(
    rf"indicator|year|geography|state|county|fips|{NOTES}"
    r"|(cases|rate|percent|rse|population).*"
)
_INLINE_LIMITS = re.compile(r"(.+?) ?\((.+?) [-–] (.+?)(?:[,;] .*)?\)")
_FOOTNOTE_MARKS = "*^ "


def _is_header(names: Sequence[str]) -> bool:
    has_figures = any(name.startswith(("cases", "percent", "rate_per")) for name in names)
    return {"indicator", "year"} <= set(names) and has_figures


def _read(sheet: Sheet, _: Hints) -> Contents:
    if "geography" not in sheet.columns:
        raise InputError(
            f"{sheet.origin}: this AtlasPlus export has no Geography column, so its rows belong "
            "to no area. Export it again with Geography shown."
        )
    groupings = [name for name in sheet.columns if not _NOT_A_GROUPING.fullmatch(name)]
    titled = _strata_in_title(sheet)
    contents, incomplete = Contents(), set()
    for row in sheet.rows:
        if sheet.columns[-1] not in row.cells:
            raise InputError(f"{row.place}: is cut short. Download the file again.")
        indicator = _INDICATORS.get(row.text("indicator").lower().strip(_FOOTNOTE_MARKS))
        if row.text("indicator") and not indicator:
            contents.set_aside[f"rows of '{row.text('indicator')}'"] += 1
            continue
        named = ((_GROUPINGS.get(name, [name])[0], row.text(name)) for name in groupings)
        entry = _entry(sheet, row, indicator or "", strata_of([*named, *titled]))
        contents.entries.append(entry)
        if row.text("geography").endswith("^") and indicator == "deaths":
            incomplete.add(entry.geography)
    if incomplete:
        contents.warnings.append(
            "CDC marks the latest year's deaths as incomplete in: "
            f"{first_few(sorted(incomplete), 10)}."
        )
    return contents


def _entry(sheet: Sheet, row: Row, indicator: str, strata: Strata) -> Entry:
    measure = "percent" if indicator.endswith("_pct") else "cases"
    if not (column := _column(sheet, measure)):
        raise InputError(
            f"{sheet.origin}: this AtlasPlus export has no {measure.capitalize()} column, which "
            f"'{row.text('indicator')}' needs. Export it again with that column shown."
        )
    columns = (column, f"{measure}_lci", f"{measure}_uci")
    value, lower, upper = (row.text(name).strip(_FOOTNOTE_MARKS) for name in columns)
    if len(value) < 100 and (inline := _INLINE_LIMITS.fullmatch(value)):
        value, lower, upper = (part.strip(_FOOTNOTE_MARKS) for part in inline.groups())
    is_share = indicator in ("in_care", "virally_suppressed")
    percent = row.text(_column(sheet, "percent")).partition("(")[0] if is_share else ""
    geography = row.text("geography").rstrip("^ ")
    fips = "US" if geography.lower() == "united states" else row.text("fips")
    return Entry(
        row.place,
        geography,
        fips,
        row.text("year"),
        indicator,
        value,
        lower,
        upper,
        percent=percent.strip(_FOOTNOTE_MARKS),
        source="CDC NCHHSTP AtlasPlus",
        strata=strata,
    )


def _column(sheet: Sheet, measure: str) -> str:
    return next((x for x in sheet.columns if x == measure or x.startswith(f"{measure}_(")), "")


def _strata_in_title(sheet: Sheet) -> Strata:
    """An export may hide a grouping's column, and then only its title says whom it counts."""
    title = next((x for x in sheet.title.split("\n") if "title:" in x[:12].lower()), "")
    choices = [choice.strip('",;\t ') for choice in title.split("|")]
    found: Strata = ()
    for column, (name, subgroup) in _GROUPINGS.items():
        chosen = strata_of((name, x) for x in choices if re.fullmatch(subgroup, x.lower()))
        if column not in sheet.columns:
            if len(chosen) > 1:
                raise InputError(
                    f"{sheet.origin}: its title lists {first_few(x for _, x in chosen)}, but no "
                    "column says which row is which. Export it again with that column shown."
                )
            found += chosen
    return found


ATLASPLUS = Format("AtlasPlus", _is_header, _read, whole_people=True)

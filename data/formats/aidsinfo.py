"""Exports from UNAIDS AIDSinfo: a row for each country, and columns for each year.

Nothing in an export says what it measures, or in whom. Its file name does.
"""

import re
from collections.abc import Sequence

from hivcal.data.errors import InputError
from hivcal.data.files.sheets import Sheet
from hivcal.data.formats.entry import Contents, Entry, Format, Hints

_YEAR = re.compile(r"(19|20)[0-9]{2}")
# In order, since a download's name starts with its topic, which may be another indicator's.
_NAMED = (
    (r"per 1000|change|ratio|averted|orphan|\btb\b|suppress|pregnant|newly", ""),
    (r"hiv prevalence", "prevalence_pct"),
    (r"prevalence", ""),
    (r"know.* status.*%", "knowledge_of_status_pct"),
    (r"know", ""),
    (r"coverage.*\bart\b|\bart (pct|coverage|\(%\))", "treatment_coverage_pct"),
    (r"\bart (number|\(#\))", "on_treatment"),
    (r"\bart\b|%|\brate\b", ""),
    (r"aids (related )?deaths", "aids_deaths"),
    (r"new (hiv )?infections", "incidence"),
    (r"people living with hiv|plhiv", "prevalence"),
)
_SUBGROUP = re.compile(
    r"\b(adults?|child(ren)?|adolescents?|young|women|men|males?|females?|girls|boys"
    r"|aged|[0-9]{2}\+|[0-9]{1,2} [0-9]{2}\b).*"
)


def _is_header(names: Sequence[str]) -> bool:
    years = [name for name in names if _YEAR.fullmatch(name)]
    return "country" in names and any(f"{year}_footnote" in names for year in years)


def _read(sheet: Sheet, hints: Hints) -> Contents:
    words = re.sub(r"[-_ ]+", " ", hints.name.lower().rpartition(".")[0] or hints.name.lower())
    indicator = hints.indicator or next((x for form, x in _NAMED if re.search(form, words)), "")
    if not indicator:
        raise InputError(
            f"{sheet.origin}: an AIDSinfo export does not say what it measures, and this file's "
            "name is not that of an indicator that hivcal reads. If it holds one, say which, as "
            f"""in --set 'data.indicators={{"{hints.name}" = "incidence"}}'."""
        )
    subgroup = None if hints.indicator else _SUBGROUP.search(words.rpartition("population ")[2])
    strata = (("population", subgroup[0].strip()),) if subgroup else ()
    years = [name for name in sheet.columns if _YEAR.fullmatch(name)]
    last = [name for name in sheet.columns if not name.endswith("_footnote")][-1]
    contents = Contents()
    for row in sheet.rows:
        if last not in row.cells:
            raise InputError(f"{row.place}: is cut short. Download the file again.")
        country = row.text("country")
        code = {"global": "GLOBAL", "united states": "US"}.get(country.lower(), "")
        contents.entries += [
            Entry(
                f"{row.place}, column {year}",
                country,
                code,
                year,
                indicator,
                row.text(year),
                row.text(f"{year}_lower"),
                row.text(f"{year}_upper"),
                source=f"UNAIDS AIDSinfo, the round that runs to {max(years)}",
                strata=strata,
            )
            for year in years
        ]
    if not hints.indicator:
        contents.warnings.append(f"{hints.name} was read as '{indicator}', going by its name.")
    return contents


AIDSINFO = Format("AIDSinfo", _is_header, _read, whole_people=True, countries=True)

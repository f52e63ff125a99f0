"""ECDC's HIV Modelling Tool's input: a file for each indicator, a column for each population."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hivcal.data.errors import InputError, first_few
from hivcal.data.files.headers import Search
from hivcal.data.files.sheets import Sheet
from hivcal.data.files.tables import file_sheets
from hivcal.data.files.text import read_bytes, unescaped
from hivcal.data.formats.entry import Contents, Entry, Format, Hints
from hivcal.data.formats.table import UNNAMED_AREA
from hivcal.data.options import ReadSettings
from hivcal.data.values.headings import heading_in, label_in
from hivcal.data.values.periods import period_in
from hivcal.data.values.subgroups import is_everyone

POPULATION = "population"
_FILES = {
    "hiv": "diagnoses",
    "hivaids": "aids_at_diagnosis",
    "aids": "new_aids_cases",
    "dead": "deaths",
    "hiv_cd4_1": "cd4_500_plus",
    "hiv_cd4_2": "cd4_350_499",
    "hiv_cd4_3": "cd4_200_349",
    "hiv_cd4_4": "cd4_under_200",
}


def _beside(path: Path) -> dict[str, Path]:
    return {x.stem.lower(): x for x in sorted(path.parent.iterdir()) if x.stem.lower() in _FILES}


def is_member(path: Path) -> bool:
    """Only its name says what a file holds, and only the others show that the name is ECDC's."""
    if path.stem.lower() not in _FILES or not path.is_file():
        return False
    others = _beside(path)
    return "hiv" in others and any(name.startswith("hiv") for name in others.keys() - {"hiv"})


def is_header(names: Sequence[str]) -> bool:
    known = (label_in(x) or ((found := heading_in(x)) and found.indicator) for x in names[1:])
    return any(names[1:]) and names[0].startswith("year") and not any(known)


def _read(sheet: Sheet, hints: Hints) -> Contents:
    sheet.refuse_repeats()
    year, *populations = sheet.columns
    indicator, contents = _FILES[Path(hints.name).stem.lower()], Contents()
    for row in sheet.rows:
        contents.entries += [
            Entry(
                *(f"{row.place}, column {name}", hints.area or UNNAMED_AREA, "", row.text(year)),
                *(indicator, row.figure(column)),
                source="Tables for ECDC's HIV Modelling Tool",
                strata=() if is_everyone(name) else ((POPULATION, name),),
            )
            for column in populations
            for name in [unescaped(sheet.headers[column])]
        ]
    contents.set_other_columns_aside(sheet, sheet.columns)
    if not hints.area:
        contents.warnings.append(
            f"ECDC's tables name no area, so they are of '{UNNAMED_AREA}'. Name it with data.area."
        )
    return contents


ECDC = Format("ECDC HIV Modelling Tool", lambda sheet: is_header(sheet.columns), _read)


def completed(
    table: pd.DataFrame, path: Path, settings: ReadSettings, contents: Contents
) -> pd.DataFrame:
    """In whole people and whole years, with the populations' total."""
    file, search = _beside(path)["hiv"], Search(is_header, columns=settings.columns)
    diagnoses = file_sheets(read_bytes(file), file, search, settings.encoding)[0]
    ours = {name.lower() for strata in table["strata"] for _, name in strata}
    theirs = {unescaped(diagnoses.headers[x]).lower() for x in diagnoses.columns[1:]}
    if ours != {name for name in theirs if not is_everyone(name)}:
        raise InputError(
            f"{path}: its populations ({first_few(sorted(ours))}) are not those of {file.name} "
            f"({first_few(sorted(theirs))}). Give every file the same columns."
        )
    periods = (period_in(row.text(diagnoses.columns[0])) for row in diagnoses.rows)
    later = table["year"] > max((x.year for x in periods if x), default=math.inf)
    if later.any():
        contents.set_aside["figures after the last year of diagnoses"] += int(later.sum())
        contents.warnings.append(
            f"{path.name} runs past {file.name}, so {table['year'][later].min()} on may be only "
            "part of a year, and is left out."
        )
    table = table[~later]
    if (table["value"] % 1 > 0).any():
        contents.warnings.append(
            "ECDC's tables have fractions of people, which were rounded. If they were scaled for "
            "reporting delay, do not set fit.reported_shares as well."
        )
    if not (table["stratum"] == "").any():
        table = _with_totals(table, settings, contents)
    return table.assign(value=table["value"].round())


def _with_totals(table: pd.DataFrame, settings: ReadSettings, contents: Contents) -> pd.DataFrame:
    """As in the tool, the populations together are everyone."""
    if table["stratum"].nunique() == 1:
        totals = table
    else:
        values = table.groupby("year")["value"].sum(skipna=False)
        totals = table.drop_duplicates("year").assign(lower=math.nan, upper=math.nan)
        totals["value"] = totals["year"].map(values)
        totals["status"] = totals["value"].isna().map({False: "observed", True: "unavailable"})
        contents.warnings += [
            f"ECDC's {table['stratum'].nunique()} populations were summed. To fit each, add --set "
            f"data.by={POPULATION}."
        ] * (POPULATION not in settings.groupings)
    totals = totals.assign(stratum="", strata=pd.Series([()] * len(totals), totals.index))
    is_needed = len(totals) < len(table) or POPULATION in settings.groupings
    return pd.concat([table, totals] if is_needed else [totals], ignore_index=True)

"""Marks of incomplete counts, folded into their counts' rows and written out again.

A mark that is a column of its count goes with it through every choice of release, stratum and
year, and through every sum.
"""

import math

import pandas as pd

from hivcal.data.checks.consistency import CELL, describe, each_row
from hivcal.data.completeness import COMPLETE, COUNT_OF, MARK_OF, MARKS, REPORTED
from hivcal.data.errors import InputError, first_few
from hivcal.data.formats.unfinished import ALLOWED_FOR
from hivcal.data.indicators import OF_DIAGNOSES
from hivcal.data.options import ReadSettings
from hivcal.data.values.periods import span_of

_PLACE = ["geography", "year"]


def folded_in(table: pd.DataFrame, *alike: str) -> pd.DataFrame:
    """Marks that have a count become its column. The two must share the columns `alike`, too."""
    is_mark = table["indicator"].isin(MARKS)
    if not is_mark.any():
        return table
    marks = table[is_mark].assign(indicator=lambda x: x["indicator"].replace(COUNT_OF))
    counts = table[table["indicator"].isin(MARK_OF)]
    reported, used = table[REPORTED].copy(), pd.Series(False, marks.index)
    whole = marks[marks["stratum"] == ""]
    # A whole area's mark holds for its strata, unless they have their own.
    for own, cell in ((whole, [*_PLACE, "indicator", *alike]), (marks, [*CELL, *alike])):
        pairs = counts[cell].reset_index(names="count").merge(own.reset_index(names="mark"))
        _check_one_share(pairs)
        reported.loc[pairs["count"]] = pairs["value"].to_numpy()
        used.loc[pairs["mark"]] = True
    return table.assign(**{REPORTED: reported}).drop(marks.index[used])


def _check_one_share(pairs: pd.DataFrame) -> None:
    shares = pairs.drop_duplicates(["count", "value"])
    for row in each_row(shares[shares.duplicated("count")].drop(columns="count")):
        raise InputError(
            f"{row.place}: the percentage reported of {describe(row)} is given twice. Keep one."
        )


def settled(table: pd.DataFrame, settings: ReadSettings) -> tuple[pd.DataFrame, list[str]]:
    """With each cell once: the marks from other files, and the settings, take effect."""
    table, warnings = folded_in(table), []
    if (is_alone := table["indicator"].isin(MARKS)).any():
        listed = first_few(map(describe, each_row(table[is_alone])), 3)
        warnings.append(f"These have no count beside them, and are not used: {listed}.")
        table = table[~is_alone]
    is_named = table["year"].isin(settings.preliminary_years)
    if absent := sorted(set(settings.preliminary_years) - set(table["year"])):
        warnings.append(
            f"data.preliminary_years names {first_few(map(str, absent))}, which was not read."
        )
    is_unknown = is_named & (table[REPORTED] == COMPLETE)
    table = table.assign(**{REPORTED: table[REPORTED].mask(is_unknown)})
    if settings.preliminary == "leave-out":
        return _without_preliminary(table, warnings)
    if is_named.any():
        years = first_few(map(str, sorted(set(table.loc[is_named, "year"]))))
        warnings.append(f"data.preliminary_years marks {years} as preliminary. {ALLOWED_FOR}")
    return table, warnings


def _without_preliminary(
    table: pd.DataFrame, warnings: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """A count whose share is known stays, as the model can allow for the rest."""
    is_out = table[REPORTED].isna()
    cells = [table[x] for x in (*_PLACE, "stratum")]
    lacks_whole = (is_out & (table["indicator"] == "diagnoses")).groupby(cells).transform("any")
    is_out |= lacks_whole & table["indicator"].isin(OF_DIAGNOSES)
    if is_out.all():
        raise InputError("setting 'data.preliminary' leaves no figure, as all are preliminary.")
    if is_out.any():
        rows = table[is_out]
        warnings.append(
            f"Preliminary figures of {span_of(rows['year'])} are left out, as data.preliminary "
            f"says: {first_few(sorted(set(rows['indicator'])))}."
        )
    return table[~is_out], warnings


def written_out(table: pd.DataFrame) -> pd.DataFrame:
    """With a mark for each incomplete count, in place of the column."""
    is_count = table["indicator"].isin(MARK_OF) & (table["status"] != "unavailable")
    counts = table[is_count & (table[REPORTED] != COMPLETE)].sort_values("stratum")
    # Strata need no marks that only repeat their area's.
    alike = counts.groupby([*_PLACE, "indicator", REPORTED], dropna=False)["stratum"]
    counts = counts[(counts["stratum"] == "") | (alike.transform("first") != "")]
    marks = counts.assign(
        indicator=counts["indicator"].replace(MARK_OF),
        value=counts[REPORTED],
        status=counts["status"].mask(counts[REPORTED].notna(), "observed"),
        denominator_from="",
        **dict.fromkeys(("lower", "upper", "denominator"), math.nan),
    )
    marks.loc[marks["value"].isna(), "status"] = "unavailable"
    return pd.concat([table, marks], ignore_index=True).drop(columns=REPORTED)

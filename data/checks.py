"""What must hold in a surveillance table, whichever model reads it."""

import math
from typing import Any

import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.indicators import INDICATORS
from hivcal.data.reader import NUMBERS

CELL = ["geography", "year", "indicator", "stratum"]

_LARGEST = 1e9
# Each pair is a part and its whole, in one area and year.
_NESTED = (
    ("virally_suppressed", "in_care", "'in_care' includes the virally suppressed"),
    ("in_care", "diagnosed_prevalence", "only the diagnosed can be in care"),
    ("virally_suppressed", "diagnosed_prevalence", "only the diagnosed can be suppressed"),
    ("stage3_at_diagnosis", "diagnoses", "it counts some of that year's diagnoses"),
    ("recent_at_diagnosis", "diagnoses", "it counts some of that year's diagnoses"),
)


def checked(table: pd.DataFrame) -> pd.DataFrame:
    """The table without repeated rows and in a fixed order, or an error for its first fault."""
    observed = table[(table["status"] == "observed") & table["indicator"].isin(INDICATORS)]
    for row in observed.itertuples():
        if fault := _fault(row):
            raise InputError(f"{row.place}: {describe(row)} {fault}.")
    _check_names(table)
    table = table.drop_duplicates([*CELL, *NUMBERS, "status"])
    _check_agreement(table)
    _check_nesting(observed)
    return table.sort_values(CELL, kind="stable", ignore_index=True)


def describe(row: Any) -> str:
    return f"{row.indicator} for {row.geography} in {row.year}"


def _fault(row: Any) -> str | None:
    kind = INDICATORS[row.indicator].kind
    for column in NUMBERS:
        number = getattr(row, column)
        if number < 0:
            return (
                f"has a negative {column}, {number:g}. Correct it; for a missing figure, leave "
                "the cell empty"
            )
        if number > _LARGEST:
            return f"has a {column} of {number:g}, which is more than any population. Correct it"
    if kind == "count" and (row.value % 1 or row.denominator % 1 > 0):
        return f"is {_figure(row)}, but counts are whole numbers. Give people, not a rate or share"
    if kind != "count" and not math.isnan(row.denominator):
        return "is not a count, so it takes no denominator. Leave that cell empty"
    if kind == "percent" and (not 1 < row.value <= 100 or row.upper > 100):
        return f"is {_figure(row)}. Give a percentage above 1 and up to 100, as in 87.5"
    if kind == "rate" and not 0 < row.value < 1:
        return f"is {_figure(row)}. Give a rate per person, between 0 and 1"
    if row.value > row.denominator:
        return f"is {_figure(row)}: more than its denominator. Correct one of them"
    if math.isnan(row.lower) != math.isnan(row.upper):
        return "has only one of its limits. Give both 'lower' and 'upper', or neither"
    if row.lower > row.value or row.value > row.upper:
        return f"is {_figure(row)}, which lies outside its limits. Correct one of them"
    return None


def _figure(row: Any) -> str:
    if row.status != "observed":
        return str(row.status)
    limits = "" if math.isnan(row.upper) else f" ({row.lower:.10g} to {row.upper:.10g})"
    out_of = "" if math.isnan(row.denominator) else f" of {row.denominator:.10g}"
    return f"{row.value:.10g}{out_of}{limits}"


def _first_pair(table: pd.DataFrame, key: list[str]) -> tuple[Any, Any] | None:
    """The first two rows that share `key`."""
    for _, rows in table[table.duplicated(key, keep=False)].groupby(key, sort=False):
        first, second, *_ = rows.itertuples()
        return first, second
    return None


def _check_names(table: pd.DataFrame) -> None:
    coded = table[table["fips"].str.isdigit()].drop_duplicates(["geography", "fips"])
    spelled = table.drop_duplicates("geography")
    spelled = spelled.assign(folded=spelled["geography"].str.casefold())
    pair = (
        _first_pair(coded, ["geography"])
        or _first_pair(coded, ["fips"])
        or _first_pair(spelled, ["folded"])
    )
    if pair:
        areas = (f"'{row.geography}' (FIPS {row.fips or 'none'}; {row.place})" for row in pair)
        raise InputError(
            f"{' and '.join(areas)} cannot be told apart. Give each area one name, spelled one "
            "way, and one code."
        )


def _check_agreement(table: pd.DataFrame) -> None:
    if pair := _first_pair(table, CELL):
        first, second = pair
        raise InputError(
            f"{describe(first)} is given twice: {_figure(first)} ({first.place}) and "
            f"{_figure(second)} ({second.place}). Keep one."
        )


def _check_nesting(observed: pd.DataFrame) -> None:
    cells: dict[tuple[Any, ...], Any] = {
        (row.geography, row.year, row.stratum, row.indicator): row for row in observed.itertuples()
    }
    for part_name, whole_name, reason in _NESTED:
        for (*where, indicator), part in cells.items():
            whole = cells.get((*where, whole_name)) if indicator == part_name else None
            if whole is not None and _exceeds(part, whole):
                raise InputError(
                    f"{part.place}: {describe(part)} is {_figure(part)}, more than {whole_name}, "
                    f"which is {_figure(whole)} ({whole.place}). Correct one: {reason}."
                )


def _exceeds(part: Any, whole: Any) -> bool:
    if whole.indicator == "in_care" and part.denominator > 0 and whole.denominator > 0:
        return bool(part.value / part.denominator > whole.value / whole.denominator)
    return bool(part.value > whole.value)

"""A manifest without the small counts that its warnings and its account of the files quote."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hivcal.data.small_counts import HIDDEN, is_small, tally

_NOUNS = r"cases?|people|persons?|patients?|child(?:ren)?|rows?|reports?|diagnos[ie]s|deaths?"
_PEOPLE = re.compile(rf"\b(?:{_NOUNS})\b")
# As in "2 case(s)" or "3 earlier cases", but not "CD4 cases" or "stage 3 diagnoses".
_COUNTED = re.compile(
    rf"(?<![\w.,–-])(?<![Ss]tage )(\d[\d,]*)"
    rf"(?= (?:of (?:the |its )?[\d,]+ )?(?:[a-z]+ )?(?:{_NOUNS})\b)"
)
_ROW_LIST = re.compile(r" Rows?: \d[^.]*\.")
# As `consistency.describe` and `shown` write a cell.
_CELL = re.compile(r"(\w+) for (.+?)(?: \([^()]*=[^()]*\))? in (\d{4}) is ")
_NUMBER = r"\d+(?:\.\d+)?"
_FIGURE = re.compile(
    rf"(?<= is )(?:suppressed, )?{_NUMBER}(?: (?:of|to) {_NUMBER}| or more)?"
    rf"(?: \({_NUMBER} to {_NUMBER}\))?"
)


def masked_manifest(
    manifest: Mapping[str, Any], data: pd.DataFrame, hide_below: int
) -> dict[str, Any]:
    """`data` is the run's masked table."""
    rows = data.loc[data[HIDDEN], ["indicator", "geography", "year"]].astype(str)
    cells = set(rows.itertuples(index=False, name=None))
    is_dated = bool(data["date"].any())
    inputs = [_masked_input(x, is_dated, hide_below) for x in manifest["inputs"]]
    if cells and not is_dated:
        # Guesses at a table's few hidden counts could be tried against its hash.
        inputs = [record | {"sha256": HIDDEN} for record in inputs]
    return dict(manifest) | {
        "warnings": [masked_warning(x, cells, hide_below) for x in manifest["warnings"]],
        "inputs": inputs,
    }


def masked_warning(text: str, cells: set[tuple[str, ...]], hide_below: int) -> str:
    """`cells` are the hidden ones' indicators, areas and years."""

    def counted(found: re.Match[str]) -> str:
        count = int(found[1].replace(",", ""))
        return tally(count, hide_below) if is_small(count, hide_below) else found[0]

    if (vague := _COUNTED.sub(counted, text)) != text:
        # The rows could be counted.
        text = re.sub(r"(^|\. )fewer than", r"\1Fewer than", _ROW_LIST.sub("", vague))
    named = {found.groups() for found in _CELL.finditer(text)}
    figures = [[*map(float, re.findall(_NUMBER, x))] for x in _FIGURE.findall(text)]
    # A figure that was set aside is in no cell, and may be quoted beside its whole.
    every = [x for figure in figures for x in figure]
    has_few = any(is_small(x - y, hide_below) for x in every for y in (0, *every))
    return _FIGURE.sub(HIDDEN, text) if named & cells or (named and has_few) else text


def _masked_input(record: Mapping[str, Any], is_dated: bool, hide_below: int) -> dict[str, Any]:
    def shown(what: str, count: int | str) -> int | str:
        # The rows of a table are figures, but those of a list of cases are people.
        of_people = _PEOPLE.search(what) and not what.startswith(("rows of", "figures", "cells"))
        is_few = isinstance(count, int) and of_people and is_small(count, hide_below)
        return tally(int(count), hide_below) if is_few else count

    aside = {what: shown(what, count) for what, count in record["set_aside"].items()}
    rows = shown("cases", record["rows"]) if is_dated else record["rows"]
    return dict(record) | {"rows": rows, "set_aside": aside}

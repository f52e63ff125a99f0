"""The surveillance table: assembled from its sources, checked, and narrowed to a study."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hivcal.data.checks import checked
from hivcal.data.errors import InputError, suggest
from hivcal.data.reader import files_in, read_file, read_frame

type Source = Path | pd.DataFrame


def load_table(sources: Sequence[Source]) -> tuple[pd.DataFrame, list[dict[str, str]]]:
    """The checked table, and the name and SHA-256 of each input."""
    parts, inputs = [], []
    for source in sources:
        if isinstance(source, pd.DataFrame):
            parts.append(read_frame(source))
            inputs.append(_fingerprint("DataFrame", source.to_csv(index=False).encode()))
            continue
        for file in files_in(source):
            parts.append(read_file(file))
            inputs.append(_fingerprint(file.name, file.read_bytes()))
    return checked(pd.concat(parts, ignore_index=True)), inputs


def _fingerprint(name: str, content: bytes) -> dict[str, str]:
    return {"name": name, "sha256": hashlib.sha256(content).hexdigest()}


def is_simulated(table: pd.DataFrame) -> bool:
    """The label is part of the rows, so that copying or renaming a file cannot lose it."""
    return bool(table["source"].str.lower().str.startswith("simulated").any())


def parse_years(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*([0-9]{4})\s*(?:[-–]\s*([0-9]{4})\s*)?", text)
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise ValueError("give one year, or the first and the last as in 2017-2019")
    return int(found[1]), int(found[2] or found[1])


def select(table: pd.DataFrame, years: str | None, geographies: Sequence[str]) -> pd.DataFrame:
    """The rows of the chosen years, and of the areas chosen by name or FIPS code."""
    if geographies:
        names = {_area_named(table, wanted) for wanted in geographies}
        table = table[table["geography"].isin(names)]
    if years:
        chosen = table["year"].between(*parse_years(years))
        if not chosen.any():
            raise InputError(
                f"years {years}: the data has no rows for them. It runs from "
                f"{table['year'].min()} to {table['year'].max()}."
            )
        table = table[chosen]
    return table.reset_index(drop=True)


def _area_named(table: pd.DataFrame, wanted: str) -> str:
    key = wanted.strip().casefold()
    matches = table["geography"].str.casefold() == key
    if key.isdigit():
        matches |= (table["fips"] != "") & (table["fips"].str.lstrip("0") == key.lstrip("0"))
    if not matches.any():
        hint = suggest(wanted, set(table["geography"]))
        raise InputError(f"geography '{wanted}' is not in the data. {hint}")
    return str(table.loc[matches, "geography"].iloc[0])

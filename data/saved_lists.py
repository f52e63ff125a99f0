"""The tallies that a run keeps of its lists of cases, so that a later list can be joined on."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from hivcal.data.checks.releases import EARLIER_RUN
from hivcal.data.formats.cases.cohorts import CASE_LIST, TALLIES, Cohort, as_text, from_text
from hivcal.data.values.geographies import folded


def _area_of(row: Any) -> str:
    """A subgroup's rows are named 'Area: group', and an area may have gained a FIPS code."""
    name = row.geography.rpartition(": ")[0] if "subgroup: " in row.source else row.geography
    return folded(name.removesuffix(f" ({row.fips})"))


class SavedLists:
    """What an earlier run's table says of each area, by its folded name."""

    def __init__(self, table: pd.DataFrame | None) -> None:
        self._table = table
        self.cohorts: dict[str, dict[int, Cohort]] = defaultdict(dict)
        texts: Iterable[str] = (
            table[TALLIES].dropna() if table is not None and TALLIES in table else []
        )
        for text in filter(None, texts):
            for cohort in from_text(text, EARLIER_RUN):
                self.cohorts[folded(cohort.area)][cohort.year] = cohort

    @cached_property
    def _diagnoses(self) -> dict[str, dict[int, float]]:
        found: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        if (table := self._table) is not None:
            rows = table[(table["indicator"] == "diagnoses") & (table["stratum"] == "")]
            # A withheld count is as many as it could be, so that no late report displaces it.
            rows = rows.assign(value=rows["value"].fillna(rows["upper"])).dropna(subset="value")
            row: Any
            for row in rows.itertuples():
                found[_area_of(row)][row.year] += row.value
        return found

    def diagnoses(self, area: str) -> dict[int, float]:
        return self._diagnoses[area]

    def years_unlisted(self, area: str) -> set[int]:
        """Those whose diagnoses have no cohort."""
        counted = {year for year, count in self.diagnoses(area).items() if count}
        return counted - self.cohorts.get(area, {}).keys()

    def standing(self, areas: Collection[str]) -> pd.DataFrame | None:
        """The table, less the rows that are made again from the cohorts of `areas`."""
        if self._table is None or not self.cohorts:
            return self._table
        remade = {
            area: set(range(min(years), max(years) + 1)) - self.years_unlisted(area)
            for area, years in self.cohorts.items()
            if area in areas
        }
        rows: Any = self._table.itertuples()
        is_remade = [CASE_LIST in x.source and x.year in remade.get(_area_of(x), ()) for x in rows]
        return self._table[~pd.Series(is_remade, self._table.index)]


def with_tallies(table: pd.DataFrame, cohorts: Iterable[Cohort]) -> pd.DataFrame:
    """Each cohort is kept on its area's nearest row of diagnoses. Other areas' are not kept."""
    if not (cohorts := sorted(cohorts, key=lambda x: x.year)):
        return table
    rows: dict[str, dict[int, Any]] = defaultdict(dict)
    row: Any
    for row in table[table["indicator"] == "diagnoses"].itertuples():
        rows[_area_of(row)].setdefault(row.year, row.Index)
    held = defaultdict(list)
    for cohort in cohorts:
        if years := rows.get(folded(cohort.area)):
            nearest = min((abs(year - cohort.year), year) for year in years)[1]
            held[years[nearest]].append(cohort)
    return table.assign(**{TALLIES: [as_text(held[x]) if x in held else "" for x in table.index]})


def saved_tallies(table: pd.DataFrame) -> dict[str, str]:
    """As attributes of a NetCDF file."""
    texts = [x for x in table[TALLIES].dropna() if x] if TALLIES in table else []
    return {TALLIES: json.dumps(texts)} if texts else {}

"""Each usable row, as an observation of what surveillance records.

Stage is a chain of shares, from the latest: an AIDS illness among all diagnoses, then each band
among those with a count in it or above it. So a diagnosis of unknown stage says nothing of stage,
and the highest band, which is whatever remains, needs no term of its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hivcal.models.self_testing.cd4 import diagnosed
from hivcal.models.self_testing.cd4.outputs import RECORDS
from hivcal.models.self_testing.cd4.rows import RECENT_YEARS
from hivcal.models.self_testing.dynamics import BANDS
from hivcal.models.self_testing.observations.likelihood import is_among
from hivcal.models.self_testing.observations.rows import rough_values
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.families import COUNT, SHARE
from hivcal.models.shared.fitting.observations import Observation
from hivcal.models.shared.fitting.readout import Layout, Ratio

LATEST_FIRST = {
    "stage3_at_diagnosis": BANDS[3:],
    "cd4_under_200": BANDS[3:],
    "cd4_200_349": BANDS[2:3],
    "cd4_200_499": BANDS[1:3],
    "cd4_350_499": BANDS[1:2],
    "cd4_500_plus": BANDS[:1],
}
# However few have a count, AIDS illnesses are not taken to be more than ten times as visible.
_MOST_MISSING = 0.9


class AreaCounts:
    """The rows of one area, which is number `area` in the `layout` of the records."""

    def __init__(
        self, rows: pd.DataFrame, area: int, layout: Layout, reported: Mapping[int, float]
    ) -> None:
        """`reported` is the share of each year's diagnoses that has been reported, if not all."""
        self.area, self.layout, self.reported = area, layout, reported
        self.rows: dict[tuple[Any, Any], Any] = {
            (row.indicator, row.year): row
            for row in rows.assign(value=rough_values(rows)).itertuples()
        }

    def series(self, indicator: str) -> Array:
        """Over the years modelled, and NaN where it is not given."""
        rows = (self.rows.get((indicator, year)) for year in self.layout.times)
        return np.array([row.value if row else np.nan for row in rows])

    @cached_property
    def diagnoses(self) -> Array:
        shares = [self.reported.get(year, 1) for year in self.layout.times]
        return np.asarray(self.series("diagnoses") / shares)

    @cached_property
    def sizes(self) -> Array:
        counts = self.series("diagnosed_prevalence")
        cohort = self.series("diagnosed_prevalence_care_cohort")
        return np.where(np.isnan(counts), cohort + np.nan_to_num(self.diagnoses), counts)

    @cached_property
    def rough_diagnosed(self) -> Array:
        """From the counts alone. Deaths are fitted as a rate for each of these."""
        cases = np.fmax(self.diagnoses, self.series("new_aids_cases"))
        known = np.flatnonzero(~np.isnan(cases))
        before = 0 if np.isnan(self.sizes).all() else None
        cases = np.interp(np.arange(len(cases)), known, cases[known], left=before)
        return diagnosed.rolled(self.sizes, cases, self.series("deaths"), 0 * cases + 0.015)

    @cached_property
    def observations(self) -> list[Observation]:
        items = [item for row in self.rows.values() for item in self.of_row(row)]
        items += [item for year in self.layout.times for item in self._bands(year)]
        return items

    def of_row(self, row: Any) -> Iterator[Observation]:
        """All but the bands, which are taken together."""
        name, year = row.indicator, row.year
        if name == "diagnoses":
            late = {"unreported": self.reported[year] - 1} if year in self.reported else {}
            yield self._count(row, {"diagnoses": 1} | late, "diagnoses_noise")
        elif name == "new_aids_cases":
            yield self._count(row, {"aids_cases": 1}, "aids_noise")
        elif name == "deaths":
            if year > max(x for kind, x in self.rows if kind == name) - RECENT_YEARS:
                people = self.rough_diagnosed[self.layout.times.index(year)]
                yield self._count(row, {"mortality_rate": people}, "deaths_noise")
        elif name in ("in_care", "virally_suppressed"):
            care = self.rows.get(("in_care", year))
            if name != "in_care" and care and is_among(row, care):
                yield self._share(row, {"suppressed": 1}, {"in_care": 1}, care.value, "care_noise")
            else:
                part = "in_care" if name == "in_care" else "suppressed"
                yield self._share(row, {part: 1}, {}, row.denominator, "care_noise")
        elif output := {
            "aids_at_diagnosis": "illnesses",
            "recent_at_diagnosis": "assay_recent",
            "stage3_at_diagnosis": "recorded_stage3" * (len(self.staged(year)) == 1),
        }.get(name):
            yield self._share(row, {output: 1}, {"diagnoses": 1}, row.denominator)

    def staged(self, year: int) -> list[Any]:
        return [self.rows[x, year] for x in LATEST_FIRST if (x, year) in self.rows]

    @property
    def staged_people(self) -> Array:
        """How many have a known stage, in each year."""
        years = map(self.staged, self.layout.times)
        return np.array([sum(row.value for row in rows) * (len(rows) > 1) for rows in years], float)

    def _value(self, indicator: str, year: int) -> float:
        return float(self.rows[indicator, year].value) if (indicator, year) in self.rows else 0.0

    def _bands(self, year: int) -> Iterator[Observation]:
        rows = self.staged(year)
        if len(rows) < 2:
            return
        # Stage 0 is known not to be late, though its band is not known.
        early = self._value("stage0_at_diagnosis", year)
        whole = rows[0].denominator - self._value("aids_at_diagnosis", year)
        known = early + sum(row.value for row in rows)
        missing = min(1 - known / max(whole, known, 1), _MOST_MISSING)
        for at, row in enumerate(rows[:-1]):
            trials = sum(x.value for x in rows[at:]) + early * (at == 0)
            part, rest = (_with_counts(x, missing) for x in ([row], rows[at:]))
            yield self._share(row, part, rest, trials)

    def _terms(self, weights: Mapping[str, float], year: int) -> dict[int, float]:
        parts = (self.layout.total([x], [year], y, self.area) for x, y in weights.items())
        return {cell: weight for part in parts for cell, weight in part.items()}

    def _count(self, row: Any, weights: Mapping[str, float], noise: str) -> Observation:
        expected = Ratio(self._terms(weights, row.year), {})
        item = Observation(row.Index, COUNT, row.value, expected, noise, power=row.year_weight)
        if row.status == "observed":
            return item
        return replace(item, value=np.nan_to_num(row.lower), most=row.upper)

    def _share(
        self,
        row: Any,
        part: Mapping[str, float],
        whole: Mapping[str, float],
        trials: float,
        noise: str = "stage_noise",
    ) -> Observation:
        expected = Ratio(self._terms(part, row.year), self._terms(whole, row.year))
        return Observation(
            row.Index, SHARE, row.value, expected, noise, trials, power=row.year_weight
        )


def _with_counts(rows: Sequence[Any], missing: float) -> dict[str, float]:
    """Weights that make the records proportional to those with a known stage. The more counts are
    missing, the more it can matter whose they are. An AIDS illness is known with no count."""
    weights: dict[str, float] = {}
    for row in rows:
        for band in LATEST_FIRST[row.indicator]:
            weights |= {f"found_{band}": 1 - missing, f"favoured_{band}": missing}
        if row.indicator == "stage3_at_diagnosis":
            weights["illnesses"] = 1 / (1 - missing)
    return weights


def counts_by_area(
    fitted: pd.DataFrame, years: range, reported_shares: Sequence[float]
) -> dict[str, AreaCounts]:
    areas = fitted.groupby("geography")
    layout = Layout(RECORDS, years, len(areas))
    reported = {years[-1] - back: x for back, x in enumerate(reported_shares) if x < 1}
    return {
        str(name): AreaCounts(rows, area, layout, reported)
        for area, (name, rows) in enumerate(areas)
    }

"""A cohort is an area's cases of one year of diagnosis. Lists are joined cohort by cohort."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from hivcal.data.errors import InputError
from hivcal.data.values.subgroups import Strata

CASE_LIST = "case list"
COHORT = "cohort"
"""The column in which a list's reader hands its cohorts on."""
TALLIES = "list_tallies"
"""The table's column that holds its cohorts. A run keeps them beside its draws, for an update."""
LATER_EVENTS = ("deaths", "new_aids_cases")
"""These count by their own year, so each year's figure draws on all earlier cohorts."""
# A mark of 1 would be taken for a fraction.
_LEAST_PERCENT = 2

type Tally = Counter[tuple[Strata, str, int]]
"""People by subgroup, indicator and year."""
type Months = tuple[float, ...]

ALL_REPORTED: Months = (1.0,) * 12


def percent_reported(shares: Months) -> float:
    """Of a year whose diagnoses are spread evenly. A whole percentage gives no count away."""
    percent = 100 * sum(shares) / 12
    return percent if math.isnan(percent) else max(round(percent), _LEAST_PERCENT)


@dataclass(frozen=True)
class Cohort:
    area: str
    year: int
    months: Months
    """Diagnoses in each. One dated by its quarter or year is spread over those months."""
    tally: Tally
    indicators: frozenset[str]
    """Those that its list has columns for."""
    groupings: frozenset[str]
    source: str
    origin: str = ""
    rows: Iterable[int] = field(default=(), compare=False)
    reported: Months = ALL_REPORTED
    """The share of each month's diagnoses that its list had. NaN if short by an unknown share."""

    @property
    def diagnoses(self) -> int:
        return self.tally[(), "diagnoses", self.year]

    def plus(self, other: "Cohort") -> "Cohort":
        """With other people of the same year."""
        until = max((at + 1 for at, count in enumerate(self.months) if count), default=0)
        return replace(
            other,
            reported=self.reported[:until] + other.reported[until:],
            months=tuple(round(x + y, 2) for x, y in zip(self.months, other.months, strict=True)),
            tally=self.tally + other.tally,
            indicators=self.indicators & other.indicators,
            groupings=self.groupings & other.groupings,
        )


def as_text(cohorts: Iterable[Cohort]) -> str:
    """Tallies alone: neither the file's name nor a row's number."""
    saved = [
        {
            "area": x.area,
            "year": x.year,
            "months": x.months,
            "tally": sorted([*key, count] for key, count in x.tally.items() if count),
            "indicators": sorted(x.indicators),
            "groupings": sorted(x.groupings),
            "source": x.source,
        }
        | ({} if x.reported == ALL_REPORTED else {"reported": x.reported})
        for x in cohorts
    ]
    return json.dumps(saved, separators=(",", ":"))


def from_text(text: str, origin: str) -> list[Cohort]:
    try:
        return [
            Cohort(
                str(x["area"]),
                int(x["year"]),
                tuple(float(x["months"][month]) for month in range(12)),
                Counter({(tuple(map(tuple, s)), i, int(y)): int(n) for s, i, y, n in x["tally"]}),
                frozenset(x["indicators"]),
                frozenset(x["groupings"]),
                str(x["source"]),
                origin,
                reported=tuple(float(x.get("reported", ALL_REPORTED)[at]) for at in range(12)),
            )
            for x in json.loads(text)
        ]
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"In {origin}, the tallies in posterior.nc are damaged. Restore it, or fit the "
            "whole list with 'hivcal run'."
        ) from None

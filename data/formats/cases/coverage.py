"""Which years a list covers in full. It does not say so itself, so its counts must show it."""

import datetime
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import bdtr, pdtr

from hivcal.data.formats.cases.cohorts import Cohort

# Stray cases come at under this share of the list's own rate, and are few beside all of it.
_THIN, _FEW = 1 / 8, 0.1
# How seldom chance must give so few cases, before a year is left out or a doubt is named.
_SURE, _SURE_AT_AN_END, _SURE_WITH_A_SIGN, _DOUBTFUL = 1e-4, 0.005, 0.02, 0.1
# So many empty years are a further sign of a stray, as is being one among all areas together.
_FAR = 8
# Empty years are uncounted if this many cases were expected in each, or in all together.
_EXPECTED_A_YEAR, _EXPECTED_IN_ALL, _EXPECTED_TO_DOUBT = 10, 15, 5
# Diagnoses leapt when tests came, and in some countries when an epidemic followed a quiet decade.
_TESTS_IN_USE, _QUIET_START = 1987, 1992


@dataclass
class Coverage:
    whole: list[int] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)
    """Years with a few cases, far from or far below the rest."""
    parts: list[int] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)
    """Years with no case, where chance cannot explain that."""
    doubtful: list[int] = field(default_factory=list)
    """Taken as whole, though they may not be."""


def coverage_of(
    cohorts: Sequence[Cohort], strays_in_all: Sequence[int], as_given: bool
) -> Coverage:
    """Of one area. `strays_in_all` are the stray years of all areas together."""
    counts = {x.year: x.diagnoses for x in cohorts if x.diagnoses}
    if as_given or not counts:
        return Coverage(list(range(min(counts, default=0), max(counts, default=-1) + 1)))
    likely = set(stray_years(counts, _SURE_WITH_A_SIGN)) & set(strays_in_all)
    found = Coverage(strays=sorted({*stray_years(counts), *likely}))
    body = {x.year: x for x in cohorts if x.diagnoses and x.year not in found.strays}
    first, last = min(body), max(body)
    for year, cohort in sorted(body.items()):
        sides = [[body[x] for x in range(year + y, year + y + 3) if x in body] for y in (-3, 1)]
        for is_end, is_outer in ((False, year == first), (True, year == last)):
            chance = chance_if_whole(cohort, sides, is_end)
            if any(sides) and chance < (_SURE_AT_AN_END if is_outer else _SURE):
                found.parts.append(year)
            elif chance < (_DOUBTFUL if is_outer else _SURE_AT_AN_END):
                found.doubtful.append(year)
    if last == datetime.date.today().year:
        found.parts.append(last)
    found.parts = sorted(set(found.parts))
    _find_gaps(found, {year: x.diagnoses for year, x in body.items()})
    kept = [year for year in body if year not in found.parts]
    span = range(min(kept, default=0), max(kept, default=-1) + 1)
    found.whole = [x for x in span if x not in found.parts and x not in found.gaps]
    found.doubtful = sorted(set(found.doubtful) & set(found.whole))
    return found


def stray_years(counts: Mapping[int, int], chance: float = _SURE) -> list[int]:
    """The years before and after the list's own."""
    if not counts:
        return []
    first = min(counts)
    series = np.array([counts.get(year, 0) for year in range(first, max(counts) + 1)])
    start = max(
        (x for x in _thin_leads(series, chance) if not _is_history(series, x, first)), default=0
    )
    stop = len(series) - max(_thin_leads(series[start:][::-1], chance), default=0)
    return [year for year in sorted(counts) if not start <= year - first < stop]


def _thin_leads(series: Any, chance: float) -> list[int]:
    """Each number of first years that are too thin to belong with those after them."""
    lengths = []
    for length in np.flatnonzero(series)[1:]:
        lead, body = series[:length], series[length : length + 8]
        # The first two years alone keep a growing epidemic from passing for a jump.
        rate = min(body[:2].mean(), body.mean())
        is_thin = max(lead.mean(), lead[-1]) <= _THIN * rate and lead.max() <= max(_THIN * rate, 2)
        is_few = lead.sum() <= max(3, _FEW * series[length:].sum())
        cases, share = int(lead.sum() + rate * len(body)), length / (length + len(body))
        is_far = length > _FAR and not lead[-_FAR:].any()
        is_alone = is_far and bdtr(lead.sum(), lead.sum() + body.sum(), share) < _SURE_WITH_A_SIGN
        if is_few and (is_alone or (is_thin and bdtr(lead.sum(), cases, share) < chance)):
            lengths.append(int(length))
    return lengths


def _is_history(series: Any, length: int, first: int) -> bool:
    is_steady = np.mean(series[:length] > 0) >= 2 / 3
    return first + length <= _TESTS_IN_USE or bool(
        first <= _QUIET_START and is_steady and length > 2
    )


def chance_if_whole(cohort: Cohort, sides: Sequence[Sequence[Cohort]], is_end: bool) -> float:
    """The chance of so few cases at the year's end, or its start. `sides` are the years around."""
    step = 1 if is_end else -1
    own = np.array(cohort.months)[::step]
    around = [np.sum([x.months for x in side], axis=0)[::step] for side in sides if side]
    lengths = [len(side) for side in sides if side]
    # A year's last months are thin while their reports are still to come.
    reported = np.nan_to_num(cohort.reported, nan=1)[::step].clip(0.001)
    usual = reported * (np.sum(around, axis=0) if around else 1)
    # Dates that are all the first of January, say, show nothing.
    if not around and np.count_nonzero(own) < 2:
        return 1.0
    chances = [1.0]
    for months in range(1, 12):
        head, tail = own[:months].sum(), own[months:].sum()
        share = min(x[months:].sum() / x.sum() for x in (usual, reported))
        rates = [(x.sum() + head) / (n + 1 - share) for x, n in zip(around, lengths, strict=True)]
        expected = share * min([head / (1 - share), *rates])
        if tail <= _THIN * expected:
            alone = bdtr(int(tail), round(head + tail), share)
            chances.append(float(pdtr(int(tail), expected) if around else alone))
    return min(chances)


def _find_gaps(found: Coverage, counts: Mapping[int, int]) -> None:
    years = sorted(counts)
    for before, after in itertools.pairwise(years):
        empty = range(before + 1, after)
        sides = (
            range(max(before - 2, years[0]), before + 1),
            range(after, min(after + 2, years[-1]) + 1),
        )
        rate = min(np.mean([counts.get(year, 0) for year in side]) for side in sides)
        if rate >= _EXPECTED_A_YEAR or rate * len(empty) > _EXPECTED_IN_ALL:
            found.gaps += empty
        elif rate * len(empty) >= _EXPECTED_TO_DOUBT:
            found.doubtful += empty


def followed_until(cohorts: Sequence[Cohort], indicator: str, years: Sequence[int]) -> int:
    """The last year in which earlier cohorts' deaths, or AIDS cases, were still being recorded.

    They stop where last year's export was joined to a list of new cases alone.
    """
    first = min(x.year for x in cohorts)
    events = np.zeros((years[-1] - first + 1,) * 2)
    for cohort in cohorts:
        for (strata, name, year), count in cohort.tally.items():
            if not strata and name == indicator and cohort.year < year <= years[-1]:
                events[cohort.year - first, year - first] += count
    yearly = events.sum(axis=0)
    for last in range(2, len(events) - 1):
        later, rate = events[: last + 1, last + 1 :].sum(axis=0), yearly[last - 1 : last + 1].min()
        is_stopped = later[0] <= rate / 4 and not later[1:].any()
        if is_stopped and pdtr(later[0], rate * min(len(later), 3)) < _SURE_AT_AN_END:
            return first + last
    return years[-1]

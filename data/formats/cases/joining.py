"""One area's cohorts from two lists. A year is replaced or kept, and never counted twice."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hivcal.data.formats.cases.cohorts import LATER_EVENTS, Cohort
from hivcal.data.formats.cases.coverage import chance_if_whole

type ByYear = Mapping[int, Cohort]

# So many cases say by themselves whether they are a whole year's.
_MANY = 5
_UNLIKELY = 0.005


@dataclass
class Joined:
    cohorts: dict[int, Cohort]
    replaced: list[int] = field(default_factory=list)
    late: list[Cohort] = field(default_factory=list)
    """Cases of years that the new list does not cover. They may be in the old one already."""


def joined(old: ByYear, new: ByYear, counted: Mapping[int, float]) -> Joined:
    """`counted` holds the diagnoses of years that a table gave, and no list."""
    before = {**counted, **{year: x.diagnoses for year, x in old.items()}}
    before = {year: count for year, count in before.items() if count or year in old}
    continued = {x for x in new if x in old and _continues(old[x], new[x], max(old))}
    again = _exported_again({x: y for x, y in before.items() if x not in continued}, new)
    found = Joined(dict(old))
    for year in sorted({*new, *again}):
        earlier, cohort = old.get(year), new.get(year)
        if earlier and cohort and year in continued:
            found.cohorts[year] = earlier.plus(cohort)
        elif not cohort:
            found.replaced += [year] * bool(found.cohorts.pop(year, None))
        elif year not in before:
            found.cohorts[year] = cohort
        elif year in again and not _is_less_of_the_year(cohort, before[year], old, new):
            found.cohorts[year] = _keeping_the_rest(earlier, cohort) if earlier else cohort
            found.replaced.append(year)
        else:
            found.late.append(cohort)
            if earlier:
                found.cohorts[year] = _followed_on(earlier, cohort, max(old))
    return found


def _continues(old: Cohort, new: Cohort, last_year: int) -> bool:
    """Whether the new list begins in a month after the old one ends."""
    if old.year != last_year or not (old.diagnoses and new.diagnoses):
        return False
    is_after = np.flatnonzero(old.months)[-1] < np.flatnonzero(new.months)[0]
    # A date that was corrected can make a few cases look so. So can dating all on one day.
    is_spread = np.count_nonzero(old.months) + np.count_nonzero(new.months) > 2
    return bool(is_after and is_spread and old.diagnoses + new.diagnoses > _MANY + 2)


def _exported_again(before: Mapping[int, float], new: ByYear) -> set[int]:
    """The earlier years that the new list covers. Its other cases there are late reports."""
    counts = Counter({year: x.diagnoses for year, x in new.items()})
    years, last = sorted(before), max(before, default=0)
    further = [count for year, count in counts.items() if year > last]
    # Small counts tell only together: in a run of years, most of the old cases must be there.
    gains = [min(counts[x], before[x]) - 2 * max(before[x] - counts[x], 0) for x in years]
    stops = [len(years)] if further else range(len(years) + 1)
    runs = [(start, stop) for stop in stops for start in range(stop + 1)]
    start, stop = max(runs, key=lambda x: (sum(gains[x[0] : x[1]]), x[0] - x[1]))
    again = {x for x in years[start:stop] if before[x] - counts[x] < _MANY}
    usual = max(further, default=0)
    for year, count in ((x, counts[x]) for x in years if x in new):
        is_most = count > before[year] / 2 and count >= min(_MANY, before[year] + 1)
        is_usual = count >= max(2 * _MANY, 0.75 * usual, before[year] / 4) and usual >= 2 * _MANY
        if is_most or is_usual or not before[year]:
            again.add(year)
    return again


def _is_less_of_the_year(cohort: Cohort, before: float, old: ByYear, new: ByYear) -> bool:
    others = [x for x in new.values() if x.year != cohort.year and x.diagnoses >= _MANY]
    others = others or [x for x in old.values() if x.diagnoses]
    chances = (chance_if_whole(cohort, [others], is_end) for is_end in (False, True))
    return cohort.diagnoses < before and min(chances) < _UNLIKELY


def _keeping_the_rest(old: Cohort, new: Cohort) -> Cohort:
    """What the new list has no column for stays as it was."""
    lacking = old.indicators - new.indicators
    kept = Counter({key: count for key, count in old.tally.items() if key[1] in lacking})
    return replace(new, tally=new.tally + kept, indicators=new.indicators | lacking)


def _followed_on(old: Cohort, late: Cohort, last_year: int) -> Cohort:
    """An old case may be sent again because they have died, or had AIDS, since the old list."""
    since = {x: y for x, y in late.tally.items() if x[1] in LATER_EVENTS and x[2] > last_year}
    return replace(old, tally=old.tally | Counter(since))


def disputed(first: ByYear, second: ByYear) -> Sequence[int]:
    """The years on which two lists of one run disagree by more than a few late reports."""

    def are_late(cohort: Cohort, own: ByYear, other: ByYear) -> bool:
        usual = max((x.diagnoses for year, x in own.items() if year not in other), default=0)
        most = min(usual, other[cohort.year].diagnoses)
        return cohort.diagnoses <= most / 4 or (cohort.diagnoses <= min(2, most))

    def at_diagnosis(cohort: Cohort, other: Cohort) -> dict[object, int]:
        shared = other.indicators - set(LATER_EVENTS)
        return {key: count for key, count in cohort.tally.items() if key[1] in shared and count}

    return [
        year
        for year in sorted(first.keys() & second.keys())
        for x, y in [(first[year], second[year])]
        if at_diagnosis(x, y) != at_diagnosis(y, x) and not _continues(x, y, max(first))
        if not (are_late(y, second, first) or are_late(x, first, second))
    ]

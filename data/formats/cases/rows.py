"""An area's cohorts as rows of the surveillance table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hivcal.data.completeness import COMPLETE
from hivcal.data.formats.cases.cohorts import LATER_EVENTS, Cohort, Tally, percent_reported
from hivcal.data.formats.cases.coverage import Coverage, followed_until
from hivcal.data.formats.cases.imported import CLASSES, figure_of
from hivcal.data.formats.entry import Entry

# From then on AIDS cases depend on treatment, so a list that begins later has no use for them.
_TREATMENT_YEAR = 1996
# Before there was a test, AIDS could come this many years before the first diagnosis of HIV.
_AIDS_BEFORE_TESTS = 5
_ABROAD = "infected_abroad"


class Rows(NamedTuple):
    entries: list[Entry]
    """The place of each is its list."""
    cut_short: dict[str, int]
    """By later event, the first year that lacks some earlier cases' events."""
    outside: Counter[str]
    """By indicator, people counted in years that have no rows."""


def rows_of(cohorts: Sequence[Cohort], coverage: Coverage, has_earlier_diagnoses: bool) -> Rows:
    cohorts = sorted((x for x in cohorts if x.year not in coverage.strays), key=lambda x: x.year)
    found = Rows([], {}, Counter())
    if not coverage.whole:
        return found
    tally: Tally = sum((x.tally for x in cohorts), Counter())
    subgroups = sorted({strata for strata, _, _ in tally})
    indicators = set[str]().union(*(x.indicators for x in cohorts))
    if not has_earlier_diagnoses:
        indicators.discard("previously_diagnosed")
    if coverage.whole[0] >= _TREATMENT_YEAR:
        indicators.discard("new_aids_cases")
    if indicators & CLASSES:
        indicators = indicators - CLASSES | {_ABROAD}
    for indicator in sorted(indicators):
        needed = CLASSES if indicator == _ABROAD else {indicator}
        years = _years(cohorts, coverage, indicator, tally, found)
        for year in years:
            around = list(_around(cohorts, year))
            if not all(needed <= x.indicators for x in around):
                continue
            cohort = around[-1]
            is_delayed = indicator == "diagnoses" and cohort.year == year
            entry = Entry(
                *(cohort.origin, cohorts[0].area, "", str(year), indicator, ""),
                source=cohort.source,
                reported=percent_reported(cohort.reported) if is_delayed else COMPLETE,
            )
            found.entries.extend(
                _filled(entry._replace(strata=strata), tally)
                for strata in subgroups
                if all({name for name, _ in strata} <= x.groupings for x in around)
            )
        found.outside[indicator] = sum(
            count
            for (x, name, y), count in tally.items()
            if not x and name == indicator and y not in years
        )
    return found


def _filled(entry: Entry, tally: Tally) -> Entry:
    def count(name: str) -> int:
        return tally[entry.strata, name, int(entry.year)]

    if entry.indicator != _ABROAD:
        return entry._replace(value=str(count(entry.indicator)))
    value, denominator = figure_of(count)
    return entry._replace(value=value, denominator=denominator)


def _around(cohorts: Sequence[Cohort], year: int) -> Iterator[Cohort]:
    """The year's own cohort or, for an empty year, those before and after."""
    before = [x for x in cohorts if x.year <= year][-1:]
    yield from before
    if not before or before[0].year < year:
        yield from [x for x in cohorts if x.year > year][:1]


def _years(
    cohorts: Sequence[Cohort], coverage: Coverage, indicator: str, tally: Tally, found: Rows
) -> list[int]:
    whole = coverage.whole
    if indicator not in LATER_EVENTS:
        return whole
    lacking = [x for x in range(whole[0], whole[-1]) if x not in whole]
    lacking += [x.year for x in cohorts if indicator not in x.indicators]
    stop = min([followed_until(cohorts, indicator, whole) + 1, *lacking])
    if stop <= whole[-1]:
        found.cut_short[indicator] = max(stop, whole[0])
    early = range(whole[0] - _AIDS_BEFORE_TESTS, whole[0]) if indicator == "new_aids_cases" else ()
    start = next((x for x in early if tally[(), indicator, x]), whole[0])
    return list(range(whole[0] if cohorts[0].year < whole[0] else start, stop))

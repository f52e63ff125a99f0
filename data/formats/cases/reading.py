"""From a list's rows to its cohorts."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hivcal.data.files.columns import Columns
from hivcal.data.formats.cases import arrivals, people
from hivcal.data.formats.cases.cd4 import BAND_EDGES, cd4_counts
from hivcal.data.formats.cases.cohorts import ALL_REPORTED, CASE_LIST, COHORT, Cohort, Months, Tally
from hivcal.data.formats.cases.delays import reported_so_far
from hivcal.data.formats.cases.listing import Listing
from hivcal.data.formats.cases.timing import WITHIN_DAYS, Calendar, Dates, months_of
from hivcal.data.formats.entry import UNNAMED_AREA, Contents, names_no_area
from hivcal.data.indicators import CD4_BANDS
from hivcal.data.options import ReadSettings
from hivcal.data.values.identifiers import first_rows, letters_of


def read_list(
    columns: Columns, origin: str, settings: ReadSettings
) -> tuple[pd.DataFrame, Contents]:
    """A row for each cohort. Which years are whole is settled later, when all lists are joined."""
    listing = Listing(columns, origin, settings)
    calendar, sizes = Calendar(listing), people.cases_in_rows(listing)
    diagnosis = calendar.checked("diagnosis", "diagnosis", "are not counted")
    cases = pd.DataFrame({"area": _areas(listing), "size": sizes, "row": listing.rows})
    cases = cases.assign(
        **{x: people.labels(listing, x, x[3:]) for x in listing.columns if x.startswith("by ")}
    )
    person = people.persons(listing, diagnosis, cases["area"].to_numpy())
    arrival = calendar.if_readable("arrival", "it is not used")
    is_before = people.diagnosed_before(listing) | diagnosis.is_before(arrival)
    is_first = first_rows(person, diagnosis.middle, ~is_before)
    outcome = "each person counts once, at their first diagnosis"
    listing.note(~is_first, "another row's identifier", outcome)
    is_counted = is_first & ~np.isnan(diagnosis.year) & (sizes > 0)

    is_child = people.children(listing, diagnosis, calendar.read("birth")) & is_counted
    listing.note(is_child, "an age under 13 or infection from mother to child", "are set aside")
    is_before &= is_counted & ~is_child
    outcome = "are previously_diagnosed, and are not among the diagnoses, bands or deaths"
    listing.note(is_before, "an earlier diagnosis elsewhere", outcome, is_set_aside=False)
    is_new = is_counted & ~is_child & ~is_before

    years = {"diagnoses": np.where(is_new, diagnosis.year, np.nan)}
    entry = arrivals.entry_dates(listing, calendar, diagnosis, arrival, is_before)
    if listing.columns.keys() & {"previously_diagnosed", "hiv_status"} or calendar.has("arrival"):
        years["previously_diagnosed"] = np.where(is_before, entry.year, np.nan)
    for name, is_in_class in arrivals.classes(listing, diagnosis, arrival, cases, is_new):
        years[name] = np.where(is_new & is_in_class, diagnosis.year, np.nan)
    for name, year in _events(listing, calendar, diagnosis, person, is_new):
        years[name] = np.where(is_new, year, np.nan)
    reported = reported_so_far(listing, calendar, diagnosis, cases, is_new)
    cases = cases.assign(**entry._asdict(), **years)[is_new | is_before]
    cohorts = list(_cohorts(listing, cases, list(years), reported))
    return pd.DataFrame({COHORT: pd.Series(cohorts, dtype=object)}), listing.contents


def _areas(listing: Listing) -> Any:
    if "geography" in listing.columns:
        return people.labels(listing, "geography", "geography")
    if not listing.settings.area:
        listing.contents.warnings.append(names_no_area(listing.name, "cases"))
    return listing.settings.area or UNNAMED_AREA


def _earliest(person: Any, *keys: Any) -> Any:
    """For each row, its person's first row by `keys`. A person's events may be on several rows."""
    firsts, by_person = np.flatnonzero(first_rows(person, *keys)), np.zeros(person.max() + 1, int)
    by_person[person[firsts]] = firsts
    return by_person[person]


def _events(
    listing: Listing, calendar: Calendar, diagnosis: Dates, person: Any, is_new: Any
) -> Iterator[tuple[str, Any]]:
    """Each indicator that the list has columns for, with the year in which each case counts."""
    death = calendar.checked("death", "death", "those deaths are not counted")
    aids = calendar.checked("aids", "AIDS", "are taken to have had no AIDS")
    death, aids = (x.at(_earliest(person, x.middle)) for x in (death, aids))
    too_soon = death.is_before(diagnosis) & is_new
    outcome = "their diagnoses are counted, but not the deaths"
    listing.note(too_soon, "death before diagnosis", outcome)
    long_before = diagnosis.is_long_after(aids) & is_new
    listing.note(long_before, "AIDS long before diagnosis", "count as AIDS at diagnosis")
    listing.note(death.is_before(aids) & is_new, "AIDS after death", "one of those dates is wrong")
    is_ill = ~np.isnan(aids.year) & ~aids.is_long_after(diagnosis)
    if calendar.has("death"):
        yield "deaths", np.where(too_soon, np.nan, death.year)
    if calendar.has("aids"):
        yield "new_aids_cases", aids.year
    has_stages = calendar.has("aids") or calendar.has("cd4")
    if has_stages and any((x.last_day > x.first_day).any() for x in (diagnosis, aids)):
        listing.warn(
            f"has dates with no day. For the {WITHIN_DAYS} days after diagnosis, each is taken at "
            "the middle of its year, quarter or month, and dates in one such period are together."
        )
    stages = {"aids_at_diagnosis": is_ill} if calendar.has("aids") else {}
    if "cd4_count" in listing.columns:
        cells = _counts_at_diagnosis(listing, calendar, diagnosis, person, is_new & ~is_ill)
        for band, least in zip(CD4_BANDS, BAND_EDGES, strict=True):
            stages[band] = cells >= least
            cells = np.where(cells < least, cells, np.nan)
    # eHARS dates stage 3, which is an AIDS illness or a count under 200, and does not say which.
    if is_ill.any() and letters_of(listing.headers.get("aids_date", "")) == "aidsdxdt":
        is_late = stages.pop("aids_at_diagnosis") | stages.pop("cd4_under_200", False)
        stages["stage3_at_diagnosis"] = is_late
    for name, is_in_stage in stages.items():
        yield name, np.where(is_in_stage, diagnosis.year, np.nan)


def _counts_at_diagnosis(
    listing: Listing, calendar: Calendar, diagnosis: Dates, person: Any, is_wanted: Any
) -> Any:
    cells, is_dated = cd4_counts(listing), calendar.is_given("cd4")
    counted = calendar.checked("cd4", "CD4 count", "that count is not used")
    first = diagnosis.at(_earliest(person, diagnosis.middle))
    is_apart = counted.is_long_after(first) | first.is_long_after(counted) | np.isnan(counted.year)
    cells[is_dated & is_apart] = np.nan
    chosen = _earliest(person, np.isnan(cells), counted.middle, diagnosis.middle, cells)
    cells = np.where(is_wanted, cells[chosen], np.nan)
    if calendar.has("cd4"):
        undated, outcome = ~np.isnan(cells) & ~is_dated[chosen], "it is taken to be at diagnosis"
        listing.note(undated, "an undated CD4 count", outcome, is_set_aside=False)
    else:
        listing.lacks("cd4_date", "every count is taken to be at diagnosis")
    if not calendar.has("aids"):
        listing.lacks("aids_date", "the bands include people with an AIDS illness")
    return cells


def _cohorts(
    listing: Listing,
    cases: pd.DataFrame,
    indicators: list[str],
    reported: Mapping[tuple[str, int], Months],
) -> Iterator[Cohort]:
    by = sorted(x for x in listing.columns if x.startswith("by "))
    tallies: dict[tuple[str, int], Tally] = defaultdict(Counter)
    groups = cases.groupby(["area", "year", *by])
    keys: list[Any] = list(groups.size().index)
    places, sizes = groups.ngroup().to_numpy(), cases["size"].to_numpy()
    for indicator in indicators:
        years = cases[indicator].to_numpy()
        for when in np.unique(years[~np.isnan(years)]):
            counts = np.bincount(places[years == when], sizes[years == when])
            for place in np.flatnonzero(counts):
                area, year, *names = keys[place]
                subgroup = tuple((x[3:], str(y)) for x, y in zip(by, names, strict=True))
                for strata in {(), subgroup}:
                    tallies[area, int(year)][strata, indicator, int(when)] += int(counts[place])
    months = _months(cases[cases["diagnoses"].notna()])
    is_simulated = listing.each("source", lambda text: text.lower().startswith("simulated")).any()
    rows = cases.groupby(["area", "year"]).indices
    for key, tally in sorted(tallies.items()):
        yield Cohort(
            *key,
            tuple(months[key].round(2).tolist()),
            tally,
            frozenset(indicators),
            frozenset(x[3:] for x in by),
            f"simulated; {CASE_LIST}" if is_simulated else CASE_LIST,
            listing.origin,
            cases["row"].to_numpy()[rows[key]],
            reported.get(key, ALL_REPORTED),
        )


def _months(cases: pd.DataFrame) -> dict[tuple[str, int], Any]:
    months: dict[tuple[str, int], Any] = defaultdict(lambda: np.zeros(12))
    ends = {}
    for name in ("first_day", "last_day"):
        # A week at the turn of the year has days outside it.
        ends[name] = (months_of(cases[name]) - 12 * cases["year"].to_numpy(int)).clip(0, 11) + 1
    sums: Any = cases.assign(**ends).groupby(["area", "year", *ends])["size"].sum()
    for (area, year, first, last), count in sums.items():
        months[area, int(year)][first - 1 : last] += count / (last - first + 1)
    return months

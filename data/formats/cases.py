"""A list of cases, tallied by year as it is read. Nothing here keeps or quotes a record."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError, first_few
from hivcal.data.files.columns import Column, Columns
from hivcal.data.files.sheets import as_name
from hivcal.data.formats.entry import Contents, Entry
from hivcal.data.formats.records import records
from hivcal.data.formats.table import LONG, UNNAMED_AREA, names_no_area
from hivcal.data.indicators import CD4_BANDS, INDICATORS
from hivcal.data.options import ReadSettings
from hivcal.data.values.cells import MISSING, figure_in
from hivcal.data.values.dates import ORDERS, date_in, without_time
from hivcal.data.values.geographies import folded
from hivcal.data.values.subgroups import usual_name

CASE_LIST = "case list"
# Each role, then TESSy's columns for it and other usual headers.
_HEADERS = {
    "diagnosis_date": ("dateofdiagnosisisodate", "dateofdiagnosis", "date_of_diagnosis"),
    "aids_date": ("dateofaidsdiagnosisisodate", "dateofaidsdiagnosis"),
    "cd4_count": ("cd4_num", "firstcd4count"),
    "cd4_date": ("firstcd4dateisodate", "firstcd4date"),
    "death_date": ("dateofdeathisodate", "dateofdeath", "date_of_death"),
    "geography": ("countryname", "reportingcountry"),
    "case_id": ("recordid",),
    "numberofcases": (),
    "source": (),
}
_GROUPINGS = {"sex": ("gender",), "transmission_category": ("transmission",)}
_UNKNOWN = {*MISSING, "unk", "unknown"}
_WITHIN_DAYS = 90
_BAND_EDGES, _HIGHEST_COUNT = (500, 350, 200, 0), 6000
# A column with more values than this, or with so few cases to a value, may name people.
_MOST_GROUPS, _FEWEST_TO_A_GROUP = 60, 3
# A year is not over if this many cases would be expected after its last.
_UNLIKELY_GAP = 10


def places_of(names: Sequence[str], settings: ReadSettings) -> dict[str, int]:
    """The columns to read, by role. Empty, unless this is the header of a list of cases."""
    groupings = {f"by {x}": (as_name(x), *_GROUPINGS.get(x, ())) for x in settings.groupings}
    spellings = {role: (role, *others) for role, others in _HEADERS.items()} | groupings
    found = {role: [x for x in headers if x in names] for role, headers in spellings.items()}
    places = {role: names.index(headers[0]) for role, headers in found.items() if headers}
    is_tallied = {"value", "cases", "count", *INDICATORS} & set(names)
    return places if "diagnosis_date" in places and not is_tallied else {}


class _Dates(NamedTuple):
    """For each case. All are NaN where it has no date."""

    year: Any
    first_day: Any
    last_day: Any
    """A year or a month alone stands for all of its days."""

    def days_after(self, other: "_Dates") -> tuple[Any, Any]:
        """At least, and at most."""
        return self.first_day - other.last_day, self.last_day - other.first_day


def _span(text: str, order: str) -> tuple[float, float, float]:
    if found := re.fullmatch(r"((?:19|20)[0-9]{2})(?:-(?:q([1-4])|(0[1-9]|1[0-2])))?", text):
        year, quarter, month = (int(x or 0) for x in found.groups())
        first, last = (3 * quarter - 2, 3 * quarter) if quarter else (month or 1, month or 12)
        end = datetime.date(year + last // 12, last % 12 + 1, 1).toordinal() - 1
        return year, datetime.date(year, first, 1).toordinal(), end
    day = date_in(text, order)
    return (day.year, day.toordinal(), day.toordinal()) if day else (math.nan,) * 3


def _days(column: Column) -> Column:
    """There are far fewer days to read than moments."""
    codes, days = pd.Series(map(without_time, column.texts), dtype=object).factorize()
    return Column(list(days), codes[column.codes])


class _Tally:
    def __init__(self, columns: Columns, origin: str, settings: ReadSettings) -> None:
        self.origin, self.settings = origin, settings
        self.columns = {
            role: _days(x) if role.endswith("_date") else x for role, x in columns.by_role.items()
        }
        self.rows, self.contents = columns.rows, Contents(warnings=list(columns.warnings))
        self.name = re.split(r"[/\\]", origin)[-1]
        if not len(self.rows):
            raise InputError(f"{origin}: has a header but no rows. Add the data.")
        if (others := len(columns.headers) - len(self.columns)) > 0:
            self.contents.set_aside["other columns"] = others
        self.order = settings.date_order or self._date_order()

    def note(self, cases: Any, fault: str, outcome: str) -> None:
        if count := int(np.sum(cases)):
            rows = first_few(map(str, self.rows[cases]), 20)
            self.contents.warnings.append(
                f"{self.name}: {count:,} case(s) have {fault}, so {outcome}. Rows: {rows}."
            )
            self.contents.set_aside[f"cases with {fault}"] += count

    def each(self, role: str, read: Any) -> Any:
        """What `read` makes of each case's text, which is empty if there is no such column."""
        texts, codes = self.columns.get(role, Column([""], np.zeros(len(self.rows), np.intp)))
        return np.array([read(text) for text in texts])[codes]

    def is_given(self, role: str) -> Any:
        return self.each(role, lambda text: text.lower() not in _UNKNOWN)

    def _date_order(self) -> str:
        texts = {x for role, y in self.columns.items() if role.endswith("_date") for x in y.texts}
        read = [[date_in(text, order) for text in texts] for order in ORDERS]
        only = [any(x and not y for x, y in zip(*z, strict=True)) for z in (read, read[::-1])]
        if read[0] != read[1] and only[0] == only[1]:
            fault = "are written both ways" if only[0] else "could be read either way"
            raise InputError(
                f"{self.origin}: its dates {fault}, with the day or the month first. Write them as "
                "in 2015-03-08, or add --set data.date_order=day-first or month-first."
            )
        return ORDERS[only[1]]

    def dates(self, role: str, what: str, outcome: str) -> _Dates:
        spans = self.each(role, lambda text: _span(text, self.order)).astype(float)
        spans[spans[:, 1] > datetime.date.today().toordinal()] = np.nan
        needed = self.is_given(role) | (role == "diagnosis_date")
        unread = needed & np.isnan(spans[:, 0])
        if unread.sum() > max(3, needed.sum() // 2) or unread.all():
            raise InputError(
                f"{self.origin}, row {self.rows[unread][0]}: its date of {what} is no past date, "
                f"nor is it in {unread.sum() - 1:,} more rows. Write them as in 2015-03-08."
            )
        self.note(unread, f"a date of {what} that is unreadable or in the future", outcome)
        return _Dates(*spans.T)

    def stages(self, diagnosis: _Dates, death: _Dates) -> dict[str, Any]:
        aids = self.dates("aids_date", "AIDS", "are taken to have had no AIDS")
        counted = self.dates("cd4_date", "CD4 count", "that count is not used")
        if any((x.last_day > x.first_day).any() for x in (diagnosis, aids, counted)):
            self.contents.warnings.append(
                f"{self.name} has dates with no day. They are taken to be within {_WITHIN_DAYS} "
                "days of diagnosis if they could be."
            )
        soonest, latest = aids.days_after(diagnosis)
        self.note(
            latest < -_WITHIN_DAYS, "AIDS long before diagnosis", "count as AIDS at diagnosis"
        )
        self.note(death.days_after(aids)[1] < 0, "AIDS after death", "one of those dates is wrong")
        is_ill = soonest <= _WITHIN_DAYS
        stages = {"aids_at_diagnosis": is_ill} if "aids_date" in self.columns else {}
        if "cd4_count" not in self.columns:
            return stages
        cells = self.each("cd4_count", self._cells)
        is_possible = (cells >= 0) & (cells <= _HIGHEST_COUNT)
        unread = self.is_given("cd4_count") & ~is_possible
        self.note(unread, "an impossible CD4 count", "it is not used")
        soonest, latest = counted.days_after(diagnosis)
        usable = is_possible & ~is_ill
        if "cd4_date" in self.columns:
            self.note(usable & ~self.is_given("cd4_date"), "an undated CD4 count", "it is not used")
            usable &= (soonest <= _WITHIN_DAYS) & (latest >= -_WITHIN_DAYS)
        else:
            self._lacks("cd4_date", "every count is taken to be at diagnosis")
        if not stages:
            self._lacks("aids_date", "the bands include people with an AIDS illness")
        for band, least in zip(CD4_BANDS, _BAND_EDGES, strict=True):
            stages[band], usable = usable & (cells >= least), usable & (cells < least)
        return stages

    def _lacks(self, role: str, outcome: str) -> None:
        self.contents.warnings.append(
            f"{self.name} has no {role}, so {outcome}. If it has one, name it in data.columns."
        )

    def _cells(self, text: str) -> float:
        found = (figure_in(text, "count", x) for x in self.settings.mark or ".,")
        figure = next(filter(None, found), None)
        # A count below a low limit of detection is still in the lowest band.
        is_low = figure and figure.status == "suppressed" and figure.upper < _BAND_EDGES[-2]
        return 0.0 if is_low else figure.value if figure else math.nan

    def labels(self, role: str, header: str) -> Any:
        spellings: dict[str, str] = {}

        def label(text: str) -> str:
            name = "Unknown" if text.lower() in _UNKNOWN else usual_name(header, text)
            return spellings.setdefault(folded(name), unicodedata.normalize("NFC", name))

        labels = self.each(role, label).astype(object)
        count, most = len(set(labels)), math.inf if role == "geography" else _MOST_GROUPS
        if count > 1 and count > min(most, len(self.rows) / _FEWEST_TO_A_GROUP):
            raise InputError(
                f"{self.origin}: '{header}' has {count:,} values among {len(self.rows):,} cases, "
                "too many to tally without singling people out. Use a column of broader groups."
            )
        if unknown := int(np.sum(labels == "Unknown")):
            self.contents.warnings.append(
                f"{self.name}: {unknown:,} case(s) have no '{header}', and are tallied as Unknown. "
                "The others' tallies lack them."
            )
        return labels

    def whole_years(self, area: str, years: Any, days: Any) -> range:
        """Less any year that the list begins or ends part of the way through."""
        by_year = pd.Series(days - np.floor((years - 1) * 365.2425)).groupby(years)
        spans, ends = by_year.agg(["min", "max", "size"]), [int(years.min()), int(years.max())]
        for side, edge in enumerate(("min", "max")):
            others = spans.drop(ends[side], errors="ignore")
            if ends[side] not in spans.index or others.empty:
                continue
            gap = (spans[edge][ends[side]] - others[edge].median()) * (1 - 2 * side)
            expected = gap / 365 * spans["size"][ends[side]] / max(1 - gap / 365, 1 / 365)
            if (gap > 30 and expected > _UNLIKELY_GAP) or ends[side] == datetime.date.today().year:
                self.contents.warnings.append(
                    f"{self.name} covers only part of {ends[side]} in {area}, so it is left out."
                )
                self.contents.set_aside["cases of part-years"] += int(spans["size"][ends[side]])
                ends[side] += 1 - 2 * side
        return range(ends[0], ends[1] + 1)


def tallied(columns: Columns, origin: str, settings: ReadSettings) -> Contents:
    tally = _Tally(columns, origin, settings)
    several = tally.each("numberofcases", lambda text: text not in ("", "1", "1.0"))
    if several.any():
        raise InputError(
            f"{origin}, row {columns.rows[several][0]}: stands for another number of cases than "
            "one. Give a row for each case, or a table of counts."
        )
    diagnosis = tally.dates("diagnosis_date", "diagnosis", "are not counted")
    death = tally.dates("death_date", "death", "those deaths are not counted")
    too_soon = death.days_after(diagnosis)[1] < 0
    tally.note(
        too_soon, "death before diagnosis", "their diagnoses are counted, but not the deaths"
    )
    if identity := columns.by_role.get("case_id"):
        again = pd.Series(identity.codes).duplicated().to_numpy() & tally.is_given("case_id")
        tally.note(again, "an earlier row's identifier", "may be counted twice")
    counts = {"diagnoses": True, **tally.stages(diagnosis, death)}

    groupings = [x for x in settings.groupings if f"by {x}" in columns.by_role]
    cases = pd.DataFrame({"year": diagnosis.year, "day": diagnosis.last_day, **counts})
    cases["died"] = np.where(too_soon, np.nan, death.year)
    cases["geography"] = settings.area or UNNAMED_AREA
    if "geography" in columns.by_role:
        cases["geography"] = tally.labels("geography", "geography")
    elif not settings.area:
        tally.contents.warnings.append(names_no_area(tally.name, "cases"))
    cases = cases.assign(**{f"by {x}": tally.labels(f"by {x}", x) for x in groupings})
    is_simulated = tally.each("source", lambda text: text.lower().startswith("simulated")).any()
    source = f"simulated; {CASE_LIST}" if is_simulated else CASE_LIST
    for area, rows in cases.dropna(subset="year").groupby("geography"):
        years = tally.whole_years(str(area), rows["year"].to_numpy(), rows["day"].to_numpy())
        if later := int((rows["died"] >= years.stop).sum()):
            tally.contents.set_aside["deaths after the last whole year of diagnoses"] += later
        groups = rows.groupby([f"by {x}" for x in groupings]) if groupings else ()
        for labels, part in (((), rows), *groups):
            totals = part.groupby("year")[list(counts)].sum()
            totals = totals.reindex(years, fill_value=0)
            if "death_date" in columns.by_role:
                totals["deaths"] = part["died"].value_counts().reindex(years, fill_value=0)
            strata = tuple(sorted(zip(groupings, map(str, labels), strict=False)))
            tally.contents.entries += [
                Entry(
                    origin, str(area), "", str(year), str(x), str(n), source=source, strata=strata
                )
                for x, series in totals.items()
                for year, n in series.items()
            ]
    return tally.contents


def read_list(
    columns: Columns, origin: str, settings: ReadSettings
) -> tuple[pd.DataFrame, Contents]:
    contents = tallied(columns, origin, settings)
    return records(contents, LONG, ",", ".").assign(country=False, download=False), contents

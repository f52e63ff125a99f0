"""What is known of an outbreak, by day. Day 0 is the start date."""

import datetime
from functools import cached_property
from typing import SupportsInt

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.formats.dated import BOUNDS, CASE, CASES, DIAGNOSES, LONG_TERM, RECENT
from hivcal.data.formats.tallies import WEEK
from hivcal.models.outbreak.observations.onset import onset
from hivcal.models.outbreak.settings import FitSettings
from hivcal.models.shared.arrays import Array, Indices

DAYS_A_MONTH = 365.25 / 12
_MOST_DAYS = 20 * 365
# How long before its first diagnosis an outbreak may have begun, if nothing else says.
_USUAL_LEAD, _LEAST_LEAD = datetime.timedelta(4 * 365), datetime.timedelta(60)
_DAYS_A_KNOT, _FEWEST_KNOTS, _MOST_KNOTS = 28, 4, 40


def has_recency(rows: pd.DataFrame) -> bool:
    """Whether anything dates the infections. A line list's bare cases do not."""
    is_bare = rows["indicator"].isin([DIAGNOSES, CASE]) & rows[["lower", "upper"]].isna().all(
        axis=1
    )
    return not is_bare.all()


class Record:
    def __init__(self, table: pd.DataFrame, settings: FitSettings) -> None:
        self.settings = settings
        table = table.assign(when=pd.to_datetime(table["date"]).dt.date)
        self.counts, self.recency = (table[(table["indicator"] == DIAGNOSES) == x] for x in (1, 0))
        if self.counts.empty:
            raise InputError("This model needs diagnoses.")
        self.is_line_list = bool(self.recency["indicator"].isin(CASES).any())
        self.has_recency, is_constant = has_recency(table), settings.transmission == "constant"
        if is_constant and self.recency.empty:
            raise InputError(
                "There are no recency data, which a constant transmission rate needs. Add lower "
                'and upper curves or a line list, or set fit.transmission = "moving".'
            )
        self.has_bounds = self.has_recency or is_constant
        """Whether the appendix's bounds can be worked out."""
        first_case = self.counts.loc[self.counts["value"] > 0, "when"].min()
        curves = None if self.is_line_list or self.recency.empty else self.recency["when"]
        self.start: datetime.date = settings.start_date or (
            first_case - _USUAL_LEAD
            if curves is None
            else min(curves.min(), first_case - _LEAST_LEAD)
        )
        opening = self._days(self.counts["when"])
        after = int(opening[-1] + np.median(np.diff(opening)))
        if not is_constant and all(x.day == 1 for x in self.counts["when"]):
            after = self.day((self.date(after) + datetime.timedelta(10)).replace(day=1))
        self.edges: Indices = np.append(opening, after)
        """The first day of each period of diagnoses, then the day after the last."""
        self.first_case = self.day(first_case)
        last = int(self.edges[-1]) if curves is None else self.day(curves.max())
        self.end = (
            self.day(settings.end_date) if settings.end_date else min(last, int(self.edges[-1]))
        )
        self.response = (
            self.day(settings.response_date)
            if settings.response_date
            else onset(self.edges, self.counts["value"].to_numpy(), self.end)
        )
        self.days = max(int(self.edges[-1]), last)
        self._check(min(last, int(self.edges[-1])))

    def day(self, date: datetime.date) -> int:
        return (date - self.start).days

    def date(self, day: SupportsInt) -> datetime.date:
        return self.start + datetime.timedelta(int(day))

    def _days(self, dates: "pd.Series[str]") -> Indices:
        return np.array([self.day(date) for date in dates], np.int64)  # type: ignore[arg-type]

    def _check(self, last: int) -> None:
        def outside(name: str, day: int, least: int, most: int) -> None:
            if not least <= day <= most:
                raise InputError(
                    f"setting 'fit.{name}': {self.date(day)} is outside the data. Give a date "
                    f"from {self.date(least)} to {self.date(most)}."
                )

        if self.edges[0] < 0 or self.first_case < _LEAST_LEAD.days:
            raise InputError(
                f"The outbreak is taken to start on {self.start}, but its diagnoses are counted "
                f"from {self.date(self.edges[0])}. Set fit.start_date to 60 days or more before "
                "those, and before the first infection can have been."
            )
        if self.days > _MOST_DAYS:
            raise InputError(
                f"The outbreak would run from {self.start} to {self.date(self.days)}, more than "
                "20 years. Correct the dates, or fit.start_date."
            )
        if last <= self.edges[0]:
            raise InputError(
                f"The recency data end on {self.date(last)}, before the diagnoses begin. Check "
                "that the files are of one outbreak."
            )
        outside("end_date", self.end, int(self.edges[0]) + 1, last)
        outside("response_date", self.response, max(int(self.edges[0]), 14), self.end - 1)
        known = max(self.counts["value"].sum(), 0 if self.recency.empty else self.band[0][-1])
        if known > self.settings.population:
            raise InputError(
                f"setting 'fit.population' is {self.settings.population}, but the data hold "
                f"{known:.0f} diagnoses or infections. Give the number of people at risk, the "
                "infected among them."
            )
        if self.has_recency and not self.is_line_list:
            self._check_curves()

    def _check_curves(self) -> None:
        """Beyond the slack of a curve that was read off a figure."""
        lower, upper = self.curves()
        lower = np.maximum.accumulate(lower)
        ended = self.diagnosed_by(np.arange(len(upper)))
        for least, what in ((lower, "lower curve has reached"), (ended, "diagnoses come to")):
            for day in np.flatnonzero((least > 1.05 * upper + 2)[: self.end + 1]):
                raise InputError(
                    f"The recency bounds cross: by {self.date(day)} the {what} {least[day]:.0f}, "
                    f"but the upper curve is at {upper[day]:.0f}. The curves must be cumulative "
                    "infections in the same people."
                )

    def diagnosed_by(self, days: Indices) -> Array:
        """Each row's diagnoses are spread evenly over its days."""
        return np.asarray(np.interp(days, self.edges, np.append(0, self.counts["value"].cumsum())))

    @cached_property
    def diagnosed(self) -> Array:
        """D(t), with each period's diagnoses counted on its first day, as the authors do."""
        daily = np.bincount(self.edges[:-1], self.counts["value"], self.days + 1)
        return np.cumsum(daily, dtype=float)

    @cached_property
    def windows(self) -> Indices:
        """For each case in a line list, its first and last possible day of infection, and its day
        of diagnosis, which is taken to be the middle of its week."""
        rows, window = self.recency, self.settings.recency_window_days
        monday = self._days(rows["when"])
        diagnosed = np.minimum(monday + WEEK // 2, self.days - 1)
        earliest = np.where(rows["indicator"] == RECENT, diagnosed - window, monday - rows["upper"])
        sunday = monday - rows["lower"] + WEEK - 1
        latest = np.where(rows["indicator"] == LONG_TERM, diagnosed - window - 1, sunday)
        # In the daily system nobody is diagnosed on the day of infection.
        latest = np.fmin(latest, diagnosed - 1)
        for at in np.flatnonzero((latest < 0) | (monday >= self.days))[:1]:
            raise InputError(
                f"A case of the line list, diagnosed in the week of {self.date(monday[at])}, was "
                f"infected before fit.start_date, {self.start}, or diagnosed after the counts end. "
                "Correct one."
            )
        each = np.array([np.fmax(earliest, 0).clip(max=latest), latest, diagnosed], np.int64)
        return each.repeat(rows["value"].to_numpy(int), axis=1)

    def curves(self) -> tuple[Array, Array]:
        """The lower and upper bounds by day, as given."""
        days, rows = np.arange(self.days + 1), self.recency
        if self.is_line_list:
            earliest, latest = (np.bincount(x, minlength=len(days)) for x in self.windows[:2])
            return np.cumsum(latest, dtype=float), np.cumsum(earliest, dtype=float)
        dated = self._days(rows["when"])
        if (rows["indicator"] == BOUNDS).all():
            return np.interp(days, dated, rows["lower"], left=0), np.interp(
                days, dated, rows["upper"]
            )
        # Mixed points: the highest so far, and the lowest of those to come.
        values, passed = rows["value"].to_numpy(), np.searchsorted(dated, days, side="right")
        lower = np.minimum.accumulate(values[::-1])[::-1][np.minimum(passed, len(values) - 1)]
        upper = np.maximum.accumulate(values)[np.maximum(passed - 1, 0)]
        return np.minimum(lower * (passed > 0), upper), upper

    @cached_property
    def band(self) -> tuple[Array, Array]:
        return self.widened(1)

    def widened(self, factor: float) -> tuple[Array, Array]:
        """Bounds on cumulative infections, stretched about their middle and made never to fall."""
        factor *= self.settings.band_widening
        lower, upper = self.curves()
        middle, reach = (lower + upper) / 2, factor * (upper - lower) / 2
        lower = np.minimum.accumulate(np.maximum(middle - reach, 0)[::-1])[::-1]
        return lower, np.maximum.accumulate(middle + reach)

    @cached_property
    def covered(self) -> tuple[int, int]:
        """The first and last day of the recency curves."""
        dated = self._days(self.recency["when"])
        return max(int(dated.min()), 0), int(dated.max())

    @cached_property
    def knots(self) -> Array:
        """The days on which the diagnosis rate is fitted."""
        count = round((self.edges[-1] - self.edges[0]) / _DAYS_A_KNOT) + 1
        return np.linspace(
            self.edges[0], self.edges[-1], min(max(count, _FEWEST_KNOTS), _MOST_KNOTS)
        )

    @cached_property
    def last_blind_day(self) -> int:
        """Nobody is diagnosed until after it."""
        return int(np.ceil(self.knots[0])) - 1

    @property
    def places(self) -> Array:
        """The position among the knots of each day from that one on."""
        days = np.arange(self.last_blind_day, self.days)
        return np.asarray(np.interp(days, self.knots, np.arange(len(self.knots)), left=-1))

    def replay(self, start: int, scale_up_end: int) -> Indices:
        """The day whose diagnosis rate each day takes, had the response begun on day `start`."""
        days = np.arange(self.days)
        responding = np.minimum(days - start + self.response, min(scale_up_end, self.days - 1))
        # A response that comes later leaves the rate as it was when the real one began.
        return np.where(days < start, np.minimum(days, self.response), responding)

"""What an outbreak's report may show, so that no small count of people follows from it.

The infected less the undiagnosed are the diagnosed, so any two dates on those curves give the
diagnoses between them. The bounds are arithmetic on the people of the recency data.
"""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from hivcal.data.small_counts import limit_of
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.shared.arrays import Array, Indices
from hivcal.models.shared.results.presentation import Results


class Shown:
    def __init__(self, results: Results, record: Record) -> None:
        self.record, self.least = record, limit_of(results.hide_below)
        self.totals = np.append(0, record.counts["value"].cumsum())
        """The diagnoses up to each edge of the record's periods."""
        dates = pd.to_datetime(results.scenarios["date"].to_numpy())
        days = (dates - pd.Timestamp(record.start)).days.to_numpy()
        is_shown = self._pooled(days)
        self.days: Indices = days[is_shown]
        self.scenarios = results.scenarios.isel(date=is_shown)
        """With curves only on dates that have no diagnosis between them, or enough."""

    @property
    def hides(self) -> bool:
        return self.least > 0

    def _pooled(self, days: Indices) -> NDArray[np.bool_]:
        """A day inside a period stands for the totals at both of its ends."""
        edges, known = self.record.edges, {0.0, self.totals[-1]}
        before = self.totals[(np.searchsorted(edges, days, "right") - 1).clip(0)]
        after = self.totals[np.searchsorted(edges, days).clip(max=len(edges) - 1)]
        is_shown = np.zeros(len(days), bool)
        # The last day goes first, as the results are counted on it.
        for at in np.roll(np.arange(len(days)), 1):
            totals = known | {before[at], after[at]}
            if np.diff(sorted(totals)).min() >= self.least:
                known, is_shown[at] = totals, True
        return is_shown

    @cached_property
    def diagnoses(self) -> pd.DataFrame:
        """Cumulative, at the end of each period, or of each pool of periods."""
        edges = self.record.edges[1:]
        chosen = np.isin(edges, self.days) if self.hides else edges <= self.record.end
        dates = pd.to_datetime([self.record.date(day) for day in edges[chosen]]).as_unit("ns")
        return pd.DataFrame({"median": self.totals[1:][chosen]}, dates)

    def outwards(self, bounds: Array) -> Array:
        """Bounds on people, by (lower or upper, ...), rounded so that no step is a small count."""
        if not self.hides:
            return bounds
        steps = bounds / self.least
        return np.array([np.floor(steps[0]) * self.least, np.ceil(steps[1]) * self.least])

    def bounds(self, name: str) -> xr.DataArray:
        """One of the sweep's variables that have a `limit`."""
        found = self.scenarios[name].transpose("limit", ...)
        if name == "diagnosis_rate_bounds":
            # Smoothing leaves specks of diagnosis before any was made, and a log scale shows them.
            found = found.where(found > 2e-4)
            return found.where(self.days >= self.record.first_case) if self.hides else found
        if self.hides and name in ("infected_bounds", "undiagnosed_bounds"):
            # The sweep's count a period's diagnoses on its first day, which would give that period.
            diagnosed = self.record.diagnosed_by(self.days)
            band = np.array(self.record.band)[:, self.days]
            infected = self.outwards(band.clip(diagnosed, self.record.settings.population))
            undiagnosed = (infected - diagnosed).clip(0)
            found = found.copy(data=infected if name == "infected_bounds" else undiagnosed)
        return found.copy(data=self.outwards(found.to_numpy()))

    @property
    def note(self) -> str:
        """For a caption."""
        return self.hides * (
            f" Periods are pooled until each holds {self.least} diagnoses or more, or none, and "
            f"any bounds are rounded outwards to a multiple of {self.least}."
        )

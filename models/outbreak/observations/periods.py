"""The periods in which the fitted outbreak's rates are constant."""

import numpy as np

from hivcal.models.outbreak.observations.rows import DAYS_A_MONTH, Record
from hivcal.models.shared.arrays import Array, Indices
from hivcal.models.shared.kernels.named_arrays import NamedArray

EARLY = 20
"""The number of hidden periods, before any diagnosis. They shorten as they near it."""
_LEAST_DAYS, _MOST_COUNTED = 14, 30


class Periods:
    def __init__(self, record: Record) -> None:
        self.record, rows = record, record.edges
        first = np.searchsorted(rows, min(record.first_case, record.response), "right") - 1
        self.counting = int(rows[first])
        """The first day of the counted periods, which are whole numbers of the data's own."""
        wanted = max(_LEAST_DAYS, (rows[-1] - self.counting) / _MOST_COUNTED)
        together = int(np.ceil(wanted / np.median(np.diff(rows)) - 0.05))
        counted = np.unique([*rows[first::together], rows[-1]])
        left = np.linspace(1, 0, EARLY + 1)[:-1]
        hidden = np.round(self.counting * (1 - (left + 2 * left**2) / 3)).astype(np.int64)
        self.edges: Indices = np.concatenate([hidden, counted])
        self.diagnosed = record.diagnosed_by(self.edges)
        self.rows = np.diff(np.searchsorted(rows, self.edges))

    def of_days(self, days: Indices) -> Indices:
        """Days past the last period are taken to be in it."""
        return np.asarray(np.searchsorted(self.edges[:-1], days, "right") - 1)

    def place(self, days: Indices) -> tuple[Indices, Array]:
        """Each day's period, and how far through it the day's start is."""
        period = self.of_days(days)
        return period, (days - self.edges[period]) / np.diff(self.edges)[period]

    def _calendar(self, edges: Indices) -> dict[str, Array]:
        """For periods that run from `counting`, either way."""
        middles = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
        return {
            "days": np.abs(np.diff(edges), dtype=float),
            "months_apart": np.abs(np.diff(middles)) / DAYS_A_MONTH,
        }

    @property
    def hidden(self) -> NamedArray:
        """From the last back to the first."""
        return NamedArray.of(self._calendar(self.edges[EARLY::-1]), ["time"])

    @property
    def counted(self) -> NamedArray:
        edges, diagnosed = self.edges[EARLY:], self.diagnosed[EARLY:]
        responding = np.maximum(edges - self.record.response, 0)
        rows = {
            "is_later": np.arange(len(edges) - 1) > 0,
            "responding_from": responding[:-1],
            "responding_to": responding[1:],
            "diagnosed_before": diagnosed[:-1],
            "diagnoses": np.diff(diagnosed),
            "rows": self.rows[EARLY:],
        }
        return NamedArray.of(self._calendar(edges) | rows, ["time"])

"""An outbreak's record, as observations of the model's outputs."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hivcal.models.outbreak.observations.periods import EARLY, Periods
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.shared.fitting.families import BAND, COUNT, SHARE
from hivcal.models.shared.fitting.observations import Observation
from hivcal.models.shared.fitting.readout import Ratio

# Noise is relative to the count plus this many people, so that it does not vanish at 0.
BASE = 100
# The band's edges are estimates too, with an assumed error of this share of its width.
SOFTNESS = 0.15
# The assumed share of a line list's results and windows that say nothing true.
WRONG = 0.02
# The band is read this many times, however many points describe it.
_READINGS = 36
_NO_ROW = -1


def days_read(record: Record) -> range:
    """The days on which the band is read, from the last."""
    first, last = record.covered
    return range(min(last, record.end), first - 1, -record.days // _READINGS)


class Evidence(ABC):
    def __init__(self, record: Record) -> None:
        self.record = record

    @abstractmethod
    def on(self, output: str, day: int) -> dict[int, float]:
        """The weights that read `infected` or `traced` at a day's start."""

    @abstractmethod
    def diagnosed(self, first: int, after: int) -> dict[int, float]:
        """The weights that read the diagnoses expected in one row's days."""

    def diagnoses(self) -> Iterator[Observation]:
        edges, counts = self.record.edges, self.record.counts["value"]
        for row, count, first, after in zip(counts.index, counts, edges, edges[1:], strict=False):
            # The offset keeps a mean that is lost to rounding from reaching 0.
            expected = Ratio(self.diagnosed(first, after), {}, 1e-9)
            yield Observation(row, COUNT, count, expected, "diagnoses_noise")

    def recency(self) -> Iterator[Observation]:
        if self.record.has_recency:
            yield from self._cases() if self.record.is_line_list else self._band()

    def between(self, output: str, day: int, least: float, most: float) -> Observation:
        return Observation(
            _NO_ROW,
            BAND,
            least,
            Ratio(self.on(output, day), {}),
            "band_noise",
            variance=(SOFTNESS * (most - least)) ** 2,
            weight=(BASE + (least + most) / 2) ** 2,
            most=most,
        )

    def _band(self) -> Iterator[Observation]:
        # Each reading has a slack of its own, so curves need evening out only once stretched.
        record = self.record
        lower, upper = record.curves() if record.settings.band_widening == 1 else record.band
        for day in days_read(record):
            yield self.between("infected", day, lower[day], upper[day])

    def _cases(self) -> Iterator[Observation]:
        """The chance that someone diagnosed on a day was infected within their window."""
        earliest, latest, diagnosed = self.record.windows
        # A window that is open at one end widens by its distance from the diagnosis.
        reach = (
            (self.record.settings.band_widening - 1)
            * np.where(earliest, latest - earliest, diagnosed - latest)
            / 2
        )
        earliest = np.maximum(earliest - reach, 0).astype(int)
        latest = np.minimum(latest + reach, diagnosed - 1).astype(int)
        cases, counts = np.unique([earliest, latest + 1, diagnosed], axis=1, return_counts=True)
        for (first, after, day), count in zip(cases.T, counts, strict=True):
            if after - first == day:
                continue
            parts = [(day, WRONG * (after - first) / day), (after, 1 - WRONG), (first, WRONG - 1)]
            terms: dict[int, float] = defaultdict(float)
            for end, weight in parts if first else parts[:2]:
                for cell, part in self.on("traced", end).items():
                    terms[cell] += weight * part
            share, noise = Ratio(terms, self.on("traced", day)), "diagnoses_noise"
            yield Observation(_NO_ROW, SHARE, 1, share, noise, trials=1, power=count)


class PathEvidence(Evidence):
    """Its outputs are the HIDDEN rows, back in time from when counting began, and then the COUNTED
    rows, at each period's end. Between those days it reads along straight lines."""

    HIDDEN = ("infected", "traced")
    COUNTED = (*HIDDEN, "opening_diagnoses", "closing_diagnoses")

    def __init__(self, periods: Periods) -> None:
        super().__init__(periods.record)
        self.periods = periods

    def _cell(self, output: str, edge: int) -> int:
        if edge <= EARLY:
            return self.HIDDEN.index(output) * (EARLY + 1) + EARLY - edge
        counted, first = len(self.periods.edges) - EARLY - 1, len(self.HIDDEN) * (EARLY + 1)
        return first + self.COUNTED.index(output) * counted + edge - EARLY - 1

    def _place(self, day: float) -> tuple[int, float]:
        period, part = self.periods.place(np.array(day))
        return int(period), float(part)

    def on(self, output: str, day: int) -> dict[int, float]:
        period, part = self._place(day)
        return {self._cell(output, period): 1 - part, self._cell(output, period + 1): part}

    def diagnosed(self, first: int, after: int) -> dict[int, float]:
        period, part = self._place((first + after) / 2)
        weights = (
            {"opening_diagnoses": 1 - part, "closing_diagnoses": part} if period >= EARLY else {}
        )
        return {self._cell(name, period + 1): x * (after - first) for name, x in weights.items()}

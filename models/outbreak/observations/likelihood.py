"""An outbreak's record, as observations of the model's outputs."""

from collections.abc import Iterator

import numpy as np

from hivcal.models.outbreak.dynamics.days import PERIODS, STATE
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.shared.fitting.likelihood import BAND, COUNT, SHARE
from hivcal.models.shared.fitting.observations import Observation
from hivcal.models.shared.fitting.readout import Ratio

# Noise is relative to the count plus this many people, so that it does not vanish at 0.
BASE = 100
# The band's edges are estimates too, with an assumed error of this share of its width.
SOFTNESS = 0.15
# The assumed share of a line list's results and windows that say nothing true.
WRONG = 0.02
_NO_ROW = -1


def days_read(record: Record) -> range:
    """The days on which the band is read, from the last."""
    first, last = record.covered
    return range(min(last, record.end), first - 1, -record.days // PERIODS)


class Evidence:
    def __init__(self, record: Record) -> None:
        self.record = record

    def _cell(self, output: str, day: int) -> int:
        return int(STATE.index(output) * (self.record.days + 1) + day)

    def diagnoses(self) -> Iterator[Observation]:
        edges, counts = self.record.edges, self.record.counts["value"]
        for row, count, first, after in zip(counts.index, counts, edges, edges[1:], strict=False):
            terms = {
                self._cell("ever_diagnosed", after): 1.0,
                self._cell("ever_diagnosed", first): -1.0,
            }
            # The offset keeps a mean that is lost to rounding from reaching 0.
            yield Observation(row, COUNT, count, Ratio(terms, {}, 1e-9), "diagnoses_noise")

    def chance(self) -> Ratio:
        """Reads the log density of the periods' chance."""
        return Ratio({self._cell("chance_density", self.record.days): 1}, {})

    def others(self) -> Iterator[Observation]:
        # The path is of real people, so it must end with as many diagnosed as there were.
        total = self.record.counts["value"].sum()
        yield self._between("ever_diagnosed", self.record.edges[-1], total, total)
        yield from self._cases() if self.record.is_line_list else self._band()

    def _between(self, output: str, day: int, least: float, most: float) -> Observation:
        return Observation(
            _NO_ROW,
            BAND,
            least,
            Ratio({self._cell(output, day): 1}, {}),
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
            yield self._between("infected", day, lower[day], upper[day])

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
            whole = self._cell("traced", day)
            terms = {whole: WRONG * (after - first) / day}
            end = self._cell("traced", after)
            terms[end] = terms.get(end, 0) + 1 - WRONG
            if first:
                terms[self._cell("traced", first)] = WRONG - 1
            share, noise = Ratio(terms, {whole: 1}), "diagnoses_noise"
            yield Observation(_NO_ROW, SHARE, 1, share, noise, trials=1, power=count)

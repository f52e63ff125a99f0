"""The sweep's scenarios, and one draw's outbreak under each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivcal.data.errors import InputError
from hivcal.models.outbreak import kernel
from hivcal.models.outbreak.observations.rows import DAYS_A_MONTH, Record
from hivcal.models.outbreak.settings import FitSettings, SweepSettings
from hivcal.models.shared.kernels.compiled import Array

ACTUAL = "actual"
# As in the paper, the diagnosis rate is replayed for this long and then held.
_SCALE_UP_DAYS = 150
_GRID_DATES = 25


class Scenario(NamedTuple):
    start: int | None = None
    """The response's first day, or None for the diagnosis rate as it was fitted."""
    reduction: float = 0
    population: float | None = None
    removal: float | None = None
    widening: float = 1


class Plan:
    """The sweep's dates, as days of the record."""

    def __init__(self, record: Record, settings: SweepSettings) -> None:
        self.record, self.settings = record, settings
        usual = [record.response - round(x * DAYS_A_MONTH) for x in (24, 12, 6)]
        starts = [record.day(date) for date in settings.start_dates]
        starts = starts or [day for day in usual if day >= 0] or [record.response // 2]
        for day in starts:
            if not 0 <= day < record.end:
                raise InputError(
                    f"setting 'sweep.start_dates': {record.date(day)} is outside the data. Give "
                    f"dates from {record.start} to {record.date(record.end - 1)}."
                )
        self.named: dict[str, int | None] = {ACTUAL: None}
        self.named |= {f"start={record.date(day)}": day for day in sorted(starts)}
        end = settings.scale_up_end
        self.scale_up_end = (
            record.day(end) if end else min(record.response + _SCALE_UP_DAYS, record.days)
        )
        if not record.response < self.scale_up_end <= record.days:
            raise InputError(
                f"setting 'sweep.scale_up_end': {end} is outside the response. Give a date from "
                f"{record.date(record.response + 1)} to {record.date(record.days)}."
            )
        self.grid = np.unique(np.linspace(0, record.response, _GRID_DATES).round().astype(int))
        self.a_year_sooner = max(record.response - round(12 * DAYS_A_MONTH), 0)

    def run(self, block: Sequence[Array], scenario: Scenario) -> Array:
        record, (rates, diagnosis, chance) = self.record, block
        rates, start = rates.copy(), scenario.start
        if scenario.population:
            # Early growth is what the data fix, so it is kept.
            rates[kernel.TRANSMISSION] *= rates[kernel.POPULATION] / scenario.population
            rates[kernel.POPULATION] = scenario.population
        if scenario.removal is not None:
            rates[kernel.REMOVAL] = scenario.removal
        days = np.arange(record.days)
        replayed = days if start is None else record.replay(start, self.scale_up_end)
        start = record.response if start is None else start
        remaining = 1.0 - scenario.reduction * (days >= start)
        rest = (diagnosis, chance, np.zeros(len(chance)))
        if scenario.widening == 1:
            return kernel.epidemic(rates, *rest, replayed, remaining)
        out = kernel.epidemic(rates, *rest, days, np.ones(record.days))
        start = min(start, record.response)
        rates[kernel.TRANSMISSION] *= self._widen(out, rates[kernel.POPULATION], scenario.widening)
        return kernel.resumed(out, start, rates, *rest, replayed, remaining)

    def _widen(self, out: Array, population: Array, factor: float) -> Array:
        """Stretch each draw's infections before the response about the band's middle, as section
        1.5 does the band's. Returns what that multiplies beta by, as infections over exposure."""
        before = out[:, : self.record.response + 1]

        def beta() -> Array:
            infectious = before[kernel.UNDIAGNOSED] + before[kernel.NOT_REMOVED]
            exposure = ((population - before[kernel.INFECTED]) * infectious).sum(axis=0)
            return np.asarray(before[kernel.INFECTED, -1] / (exposure + 1e-9))

        middle = np.mean(self.record.band, axis=0)[: before.shape[1], None]
        stretched = np.maximum.accumulate(middle + factor * (before[kernel.INFECTED] - middle))
        usual = beta()
        before[kernel.INFECTED] = np.clip(stretched, before[kernel.DIAGNOSED], population)
        before[kernel.UNDIAGNOSED] = before[kernel.INFECTED] - before[kernel.DIAGNOSED]
        return beta() / usual

    def dates(self, days: Any) -> Any:
        return pd.to_datetime([self.record.date(day) for day in days]).as_unit("ns")


def check_sweep(fitted: pd.DataFrame, fit: FitSettings, settings: SweepSettings) -> None:
    Plan(Record(fitted, fit), settings)

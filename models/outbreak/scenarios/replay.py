"""A block of posterior draws, with its outbreaks run again under a scenario."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from hivcal.models.outbreak.dynamics import days
from hivcal.models.outbreak.dynamics.flows import COMPARTMENTS, infectious
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.outbreak.parameters import daily_diagnosis
from hivcal.models.outbreak.scenarios.plan import Plan, Scenario
from hivcal.models.shared.dynamics.course import Course, Rates
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.kernels.tables import Table
from hivcal.models.shared.results.quantities import flat_draws, rows_along

_BLOCK = 128
_PATH = (*COMPARTMENTS, "infected", "ever_diagnosed")


class Block(NamedTuple):
    rates: Table
    diagnosis: Table
    chance: Table

    def course(self, plan: Plan, scenario: Scenario) -> Course:
        """Up to the end date."""
        record, start, rates = plan.record, scenario.start, dict(self.rates)
        if scenario.population:
            # Early growth is what the data fix, so it is kept.
            rates["beta"] = rates["beta"] * rates["population_at_risk"] / scenario.population
            rates["population_at_risk"] = scenario.population
        if scenario.removal is not None:
            rates["rho"] = scenario.removal
        every_day = np.arange(record.days)
        replayed = every_day if start is None else record.replay(start, plan.scale_up_end)
        start = record.response if start is None else start
        remaining = 1.0 - scenario.reduction * (every_day >= start)
        calendar = days.calendar(record.days, replayed, remaining).part("t", slice(record.end))
        tables = [self.diagnosis, self.chance, days.timing(record)]
        if scenario.widening == 1:
            return Course(
                days.day_with_peak, days.first_day_with_peak, [Table.of(rates), *tables, calendar]
            )

        before = days.calendar(record.days, every_day).part("t", slice(record.response))
        course = Course(days.day, days.first_day, [Table.of(rates), *tables, before])
        path = course.run("rt", _PATH, with_start=True)
        wider = _widened(path, record, rates["population_at_risk"], scenario.widening)
        rates["beta"] = rates["beta"] * _implied_beta(wider) / _implied_beta(path)
        imposed = Table.of({f"imposed_{name}": wider[name] for name in _PATH}, "k")
        course = Course(
            _imposed_day, days.first_day_with_peak, [Table.of(rates), *tables, calendar, imposed]
        )
        return course.given(last_imposed=min(start, record.response))


def blocks_of(posterior: xr.Dataset, record: Record) -> list[Block]:
    rates, places = rows_along(posterior["rates"], "rate"), Table.of({"place": record.places}, "t")
    knots, chance = (flat_draws(posterior[name]) for name in ("diagnosis_knots", "chance"))
    return [
        Block(
            Table.of(rates).draws(chosen),
            daily_diagnosis(knots[:, chosen], places),
            Table.of({"chance": chance[:, chosen]}, "k"),
        )
        for at in range(0, knots.shape[1], _BLOCK)
        for chosen in [slice(at, at + _BLOCK)]
    ]


def _widened(path: Named, record: Record, population: Array, factor: float) -> Named:
    """Each draw's infections, stretched about the band's middle as section 1.5 does the band's."""
    middle = np.mean(record.band, axis=0)[: record.response + 1, None]
    stretched = np.maximum.accumulate(middle + factor * (path["infected"] - middle))
    infected = np.clip(stretched, path["ever_diagnosed"], population)
    hidden = infected - path["ever_diagnosed"]
    return {
        **path,
        "infected": infected,
        "undiagnosed": hidden,
        "susceptible": population - infected,
    }


def _implied_beta(path: Named) -> Array:
    exposure = (path["susceptible"] * infectious(path)).sum(axis=0)
    return np.asarray(path["infected"][-1] / (exposure + 1e-9))


def _imposed_day(x: Named, r: Rates) -> Named:
    early = r.time <= r["last_imposed"]
    imposed = {name: np.where(early, r[f"imposed_{name}"][r.time], x[name]) for name in _PATH}
    return days.day_with_peak({**x, **imposed}, r)

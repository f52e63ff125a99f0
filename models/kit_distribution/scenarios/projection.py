"""What an allocation of kits does and costs, draw by draw."""

from typing import Self

import numpy as np
import xarray as xr

from hivcal.models.kit_distribution.dynamics import host
from hivcal.models.kit_distribution.dynamics.channels import CHANNELS
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.kit_distribution.parameters.cells import PATTERNS, YEARS, cohorts
from hivcal.models.kit_distribution.parameters.rates import host_course, host_inputs
from hivcal.models.kit_distribution.parameters.yields import NO_FACTORS, by_channel
from hivcal.models.kit_distribution.scenarios.allocations import Allocation, SweepSettings
from hivcal.models.kit_distribution.scenarios.future import FLOWS, year_with_kits
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, named
from hivcal.models.shared.results.quantities import flat_draws, scalar_draws

OUTCOMES = {
    "infections_averted": ("infections", "Infections averted"),
    "life_years_saved": ("life-years", "Life-years saved"),
    "undiscounted_life_years_saved": ("life-years", "Life-years saved, undiscounted"),
    "incremental_cost": ("US$", "Incremental cost"),
    "undiscounted_incremental_cost": ("US$", "Incremental cost, undiscounted"),
}
EVERY_DRAW = slice(None)

_PAST = za.FIRST_KIT_YEAR - za.FIRST_YEAR


def net_benefit(outcomes: Array, settings: SweepSettings, price: float) -> Array:
    """From OUTCOMES along the first axis, at a `price` on the terms of the willingness to pay."""
    x, prefix = (
        named(list(OUTCOMES), outcomes),
        "" if settings.willingness_discounted else "undiscounted_",
    )
    worth = price * settings.inflation * x[f"{prefix}life_years_saved"]
    return np.asarray(worth - x[f"{prefix}incremental_cost"])


class Projection:
    def __init__(self, p: NamedArray, factors: Array, settings: SweepSettings) -> None:
        """`p` holds each prior's values by draw, and `factors` is by (channel, draw)."""
        self.settings, years = settings, slice(_PAST, settings.last_year - za.FIRST_YEAR + 1)
        whole = host_course(p, Statement(host_inputs(years.stop)))
        start = whole.during(slice(_PAST)).run(["cell"], host.STATE)
        tables = {
            "discounted_expectancy": za.life_expectancy(settings.discount_rate),
            "expectancy": za.life_expectancy(0),
        }
        left = [{x: cohorts(year).mean(y) for x, y in tables.items()} for year in YEARS[years]]
        ahead = whole.during(years).given(
            start, PATTERNS.part("time", years), NamedArray.by_time(left, ["cell"])
        )
        self.tables = [table.packed() for table in ahead.tables]
        self.factors = {True: by_channel("factor", factors), False: NO_FACTORS}
        self.discount = (1.0 + settings.discount_rate) ** (za.FIRST_KIT_YEAR - YEARS[years])
        self.kit_costs = np.array([p[f"{name}_cost"] for name in CHANNELS])
        self.draws = p.array.shape[-1]
        self.flow_costs = _flow_costs(p)

    @classmethod
    def of(cls, posterior: xr.Dataset, settings: SweepSettings) -> Self:
        factors = flat_draws(posterior["channel_factor"])[0]
        return cls(NamedArray.of(scalar_draws(posterior)), factors, settings)

    def flows(self, kits: Array, with_factors: bool, draws: slice = EVERY_DRAW) -> NamedArray:
        """By (flow, year, draw), from kits by (year, channel)."""
        tables = [*self.tables, self.factors[with_factors], by_channel("kits", kits.T, ["time"])]
        chosen = [table.draws(draws) for table in tables]
        return Course(year_with_kits, host.start, chosen, host.CELLS).run(["time"], FLOWS)

    def totals(
        self, allocation: Allocation, with_factors: bool, draws: slice = EVERY_DRAW
    ) -> Array:
        """OUTCOMES by draw, from an arbitrary zero: only differences mean anything."""
        kits = self.settings.schedule(allocation)
        x = self.flows(kits, with_factors, draws)
        spent = sum(x[name] * cost[draws] for name, cost in self.flow_costs.items())
        costs = spent + kits @ self.kit_costs[:, draws]
        lost = self.discount @ x["discounted_years_lost"], x["years_lost"].sum(axis=0)
        return np.array(
            [
                -x["infected"].sum(axis=0),
                -lost[0],
                -lost[1],
                self.discount @ costs,
                costs.sum(axis=0),
            ]
        )


def _flow_costs(p: Named) -> Named:
    """A start of treatment adds what its first year costs beyond a later one."""
    second, ratio = p["second_line_share"], p["treatment_cost_ratio"]
    yearly = (1 - second) * p["first_line_cost"] + second * p["second_line_cost"]
    return {
        "treated_years": ratio * yearly,
        "first_starts": ratio * (p["first_year_cost"] - p["first_line_cost"]),
        **{f"{x}_tests": p[f"{x}_test_cost"] for x in ("negative", "positive")},
        **{f"{x}_antenatal_tests": p[f"{x}_antenatal_cost"] for x in ("negative", "positive")},
    }

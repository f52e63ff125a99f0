"""What an allocation of kits does and costs, draw by draw."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import xarray as xr

from hivcal.models.kit_distribution import kernel
from hivcal.models.kit_distribution import south_africa as za
from hivcal.models.kit_distribution.cells import AGE_ROWS, CLASSES, PATTERNS, YEARS, cohorts
from hivcal.models.kit_distribution.scenarios import future
from hivcal.models.kit_distribution.scenarios.allocations import Allocation, SweepSettings
from hivcal.models.kit_distribution.structure import CHANNELS, host_inputs
from hivcal.models.kit_distribution.yields import channel_values
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.results.quantities import SAMPLE, flat_draws

OUTCOMES = {
    "infections_averted": ("infections", "Infections averted"),
    "life_years_saved": ("life-years", "Life-years saved"),
    "undiscounted_life_years_saved": ("life-years", "Life-years saved, undiscounted"),
    "incremental_cost": ("US$", "Incremental cost"),
}
INFECTIONS, LIFE_YEARS, UNDISCOUNTED, COST = range(4)
EVERY_DRAW = slice(None)

_PAST = za.FIRST_KIT_YEAR - za.FIRST_YEAR
_TEST_COSTS = [f"{x}_{y}_cost" for y in ("test", "antenatal") for x in ("negative", "positive")]


def net_benefit(outcomes: Array, willingness_to_pay: float) -> Array:
    """From OUTCOMES along the first axis."""
    return np.asarray(willingness_to_pay * outcomes[LIFE_YEARS] - outcomes[COST])


class Projection:
    def __init__(self, p: Mapping[str, Array], factors: Array, settings: SweepSettings) -> None:
        """`p` holds each prior's values by draw, and `factors` is by (draw, channel)."""
        self.settings, self.years = settings, slice(_PAST, settings.last_year - za.FIRST_YEAR + 1)
        starts, rates, self.risks = host_inputs(p, self.years.stop)
        past = zip(starts, rates[..., :_PAST].copy(), self.risks, strict=True)
        self.starts = np.array([kernel.trajectory(*x, AGE_ROWS, CLASSES)[-1].copy() for x in past])
        self.rates = rates[..., self.years].swapaxes(1, 2).copy()
        self.values = {True: channel_values(p, factors), False: channel_values(p)}
        self.effects = np.array([p[f"{name}_effect"] for name in list(CHANNELS)[:-1]]).T.copy()
        self.confirming = np.array(p["confirmation"])
        self.discount = (1 + settings.discount_rate) ** -(
            YEARS[self.years] - za.FIRST_KIT_YEAR * 1.0
        )
        tables = [za.life_expectancy(x) for x in (settings.discount_rate, 0)]
        self.expectancies = np.array([[*map(cohorts(x).mean, tables)] for x in YEARS[self.years]])
        self.kit_costs = np.array([p[f"{name}_cost"] for name in CHANNELS]).T
        self.flow_costs = _flow_costs(p)

    @classmethod
    def of(cls, posterior: xr.Dataset, settings: SweepSettings) -> Self:
        scalars = {str(x): flat_draws(y) for x, y in posterior.items() if {*y.dims} == {*SAMPLE}}
        return cls(scalars, flat_draws(posterior["channel_factor"])[0].T, settings)

    def flows(self, kits: Array, with_factors: bool, draws: slice = EVERY_DRAW) -> Array:
        """By (draw, year, flow), from kits by (year, channel)."""
        values, years = self.values[with_factors], self.years
        by_draw = (self.starts, self.rates, self.risks, values, self.effects, self.confirming)
        by_year = (kits, AGE_ROWS[years], CLASSES[years], PATTERNS[years], self.expectancies)
        chosen = [np.ascontiguousarray(x[draws]) for x in by_draw]
        return future.project(*[*chosen, *by_year])

    def totals(
        self, allocation: Allocation, with_factors: bool, draws: slice = EVERY_DRAW
    ) -> Array:
        """OUTCOMES by draw, from an arbitrary zero: only differences mean anything."""
        kits = self.settings.schedule(allocation)
        flows = self.flows(kits, with_factors, draws)
        plain, discounted = flows.sum(axis=1), np.einsum("dyf,y->df", flows, self.discount)
        cost = (discounted * self.flow_costs[draws]).sum(axis=1)
        cost += (self.kit_costs[draws] * (self.discount @ kits)).sum(axis=1)
        lost = discounted[:, future.YEARS_LOST], plain[:, future.YEARS_LOST + 1]
        return np.array([-plain[:, future.INFECTIONS], -lost[0], -lost[1], cost])


def _flow_costs(p: Mapping[str, Array]) -> Array:
    """By (draw, flow). A start of treatment adds what its first year costs beyond a later one."""
    costs, second = np.zeros((future.FLOWS, len(p["confirmation"]))), p["second_line_share"]
    costs[future.TREATED_YEARS] = (1 - second) * p["first_line_cost"] + second * p[
        "second_line_cost"
    ]
    costs[future.STARTS] = p["first_year_cost"] - p["first_line_cost"]
    costs *= p["treatment_cost_ratio"]
    costs[future.GENERAL_TESTS : future.YEARS_LOST] = [p[name] for name in _TEST_COSTS]
    return costs.T

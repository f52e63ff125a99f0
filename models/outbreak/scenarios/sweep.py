"""Every posterior draw, run on in whole people from an earlier response."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from hivcal.models.outbreak.observations.rows import DAYS_A_MONTH, Record
from hivcal.models.outbreak.scenarios.bounds.responses import bounds_beside
from hivcal.models.outbreak.scenarios.outbreaks import Outbreaks
from hivcal.models.outbreak.scenarios.plan import Plan, Scenario
from hivcal.models.shared.arrays import Array, Indices
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import (
    SAMPLE,
    STATISTICS,
    by_draw,
    flat_draws,
    quantity,
    sample_shape,
    statistics,
    unreported,
)

_BLOCK, _DAYS_A_POINT = 128, 7
# Each person costs time, so a large outbreak's grids and curves take only some of the draws.
_PEOPLE_IN_FULL, _FEWEST_DRAWS = 400, 250


class Sweeper:
    def __init__(self, inputs: SweepInputs) -> None:
        self.record = Record(inputs.fitted, inputs.fit)
        self.plan, self.each = Plan(self.record, inputs.settings), inputs.each
        self.draws = inputs.posterior.stack(sample=SAMPLE, create_index=False).transpose(
            "sample", ...
        )
        self.end = np.array([self.record.end])

    def over_draws(self, of_block: Callable[[Outbreaks], Array], every: int = 1) -> Array:
        draws = self.draws.isel(sample=slice(None, None, every))

        def run(first: int) -> Array:
            block = draws.isel(sample=slice(first, first + _BLOCK))
            return of_block(Outbreaks.of(block, self.record))

        return np.concatenate(self.each(run, range(0, draws.sizes["sample"], _BLOCK)), axis=-1)

    def named(self, x: Outbreaks, starts: Sequence[int | None], days: Indices) -> Array:
        """By (outcome, scenario, day, draw). With no start, it is the outbreak as it was."""
        runs = (
            x.actual(days) if y is None else x.under(self.plan, Scenario(y), days) for y in starts
        )
        return np.stack(list(runs), axis=1)

    def outcomes(self, starts: Sequence[int | None]) -> tuple[Array, Array, Array]:
        """Infections and the peak by (scenario, draw), and the cost of delay by draw.

        That is the infections for each month, over the last year before the response.
        """
        sooner, response = self.plan.a_year_sooner, self.record.response
        every = [*starts, None, sooner]
        infections, _, peak = self.over_draws(lambda x: self.named(x, every, self.end)[:, :, 0])
        cost = (infections[-2] - infections[-1]) / ((response - sooner) / DAYS_A_MONTH)
        return infections[:-2], peak[:-2], cost

    @property
    def stride(self) -> int:
        most = self.draws.sizes["sample"] // _FEWEST_DRAWS
        return max(min(int(self.record.counts["value"].sum()) // _PEOPLE_IN_FULL, most), 1)

    def tables(self, tables: dict[str, list[list[Scenario]]]) -> dict[str, Array]:
        """For each, infections and the peak by (those, row, column, draw)."""
        cells = list(dict.fromkeys(x for table in tables.values() for row in table for x in row))
        found = self.over_draws(
            lambda x: np.stack([x.under(self.plan, y, self.end)[::2, 0] for y in cells], axis=1),
            self.stride,
        )
        places = {cell: place for place, cell in enumerate(cells)}
        return {
            name: found[:, [[places[x] for x in row] for row in table]]
            for name, table in tables.items()
        }

    def courses(self, days: Indices) -> dict[str, Array]:
        """By (scenario, day, draw)."""
        record, starts = self.record, list(self.plan.named.values())
        within = np.minimum(days, record.days - 1)

        def rates(x: Outbreaks, start: int | None) -> list[Array]:
            since = within - (record.response if start is None else start)
            factor = np.where(since < 0, 1, x.response[:, since.clip(0)])
            replay = (
                within if start is None else record.replay(start, self.plan.scale_up_end)[within]
            )
            return [x.gamma[:, replay].T, (x.beta[:, within] * factor).T * x.population_at_risk]

        def of_block(x: Outbreaks) -> Array:
            moving = np.stack([rates(x, start) for start in starts], axis=1)
            return np.concatenate([self.named(x, starts, days)[:2], moving])

        names = ("infected", "undiagnosed", "diagnosis_rate", "spread_rate")
        return dict(zip(names, self.over_draws(of_block, self.stride), strict=True))


def _spread(values: Array, dims: Sequence[str], label: str, unit: str = "people") -> xr.DataArray:
    return unreported(statistics(values), ("statistic", *dims), unit, label)


def sweep(inputs: SweepInputs) -> xr.Dataset:
    sweeper, settings = Sweeper(inputs), inputs.settings
    record, plan = sweeper.record, sweeper.plan
    starts, reductions = list(plan.named.values()), settings.transmission_reductions
    sizes = np.round(np.multiply(settings.population_ratios, inputs.fit.population))
    sizes = np.unique(np.maximum(sizes, record.counts["value"].sum()))
    by = {
        "population": [[Scenario(x, population=y) for y in sizes] for x in starts],
        "removal": [[Scenario(x, removal=y) for y in settings.removal_rates] for x in starts],
        "transmission_reduction": [[Scenario(x, y) for y in reductions] for x in starts],
    }
    if record.has_bounds:
        widenings = settings.band_widenings
        by["band_widening"] = [[Scenario(x, widening=y) for y in widenings] for x in starts]
    dated = [[Scenario(int(x), y) for y in (0, *reductions)] for x in plan.grid]
    tables = sweeper.tables(by | {"dated": dated})
    (grid, grid_peak), as_is = tables["dated"][:, :, 1:], tables["dated"][0, :, 0]
    infections, peak, cost = sweeper.outcomes(starts)
    averted = infections[0, :: sweeper.stride] - grid

    drawn, monthly = by_draw(sample_shape(inputs.posterior)), "infections per month"
    named, axes = ["scenario"], ["response_date", "transmission_reduction"]
    delay = np.gradient(as_is, plan.grid / DAYS_A_MONTH, axis=0)
    variables = {
        "cumulative_infections": drawn(infections, named, "people", "Infections by the end date"),
        "infections_averted": drawn(
            infections[0] - infections, named, "people", "Infections averted"
        ),
        "peak_undiagnosed": drawn(peak, named, "people", "Most people undiagnosed at once"),
        "cost_of_delay": drawn(cost, [], monthly, "Cost of delay in the last year"),
        **_chances(inputs, plan, infections),
        "infections_grid": _spread(grid, axes, "Infections by the end date"),
        "infections_averted_grid": _spread(averted, axes, "Infections averted"),
        "peak_undiagnosed_grid": _spread(grid_peak, axes, "Most people undiagnosed at once"),
        "cost_of_delay_curve": _spread(delay, axes[:1], "Cost of delay", monthly),
        "p_small_grid": unreported(
            np.mean(grid <= settings.small_outbreak, axis=-1), axes, "probability", "Stays small"
        ),
        **{f"infections_by_{x}": _spread(tables[x][0], [*named, x], "Infections") for x in by},
    }
    days = _days_of_curves(record)
    for name, values in sweeper.courses(days).items():
        unit = "per day" if name.endswith("_rate") else "people"
        variables[f"{name}_course"] = _spread(values, [*named, "date"], name.capitalize(), unit)
    coords = {
        "scenario": list(plan.named),
        "statistic": list(STATISTICS),
        "date": plan.dates(days),
        "response_date": plan.dates(plan.grid),
        "transmission_reduction": ("transmission_reduction", reductions, {"units": "fraction"}),
        "population": ("population", sizes, {"units": "people"}),
        "removal": ("removal", settings.removal_rates, {"units": "per day"}),
        "band_widening": np.array(settings.band_widenings, float),
    }
    results = xr.Dataset(variables, coords)
    return results.merge(bounds_beside(plan, results, days)) if record.has_bounds else results


def _days_of_curves(record: Record) -> Indices:
    """Weekly, and where a period ends, since a report that pools periods shows only those days."""
    weekly = np.arange(record.end, -1, -_DAYS_A_POINT)
    ends = record.edges[1:][np.diff(record.edges) >= _DAYS_A_POINT]
    return np.union1d(weekly, ends[ends <= record.end])


def _chances(inputs: SweepInputs, plan: Plan, infections: Array) -> dict[str, xr.DataArray]:
    """Of staying small, and the same results among the draws in which HIV had already arrived."""
    introduced = flat_draws(inputs.posterior["rates"].sel(rate="introduction_day"))
    starts = [plan.record.response if x is None else x for x in plan.named.values()]
    arrived, small = introduced <= np.c_[starts], infections <= inputs.settings.small_outbreak
    among = [
        [*statistics(row[chosen]), is_small[chosen].mean()] if chosen.any() else [np.nan] * 5
        for row, is_small, chosen in zip(infections, small, arrived, strict=True)
    ]
    *limits, if_arrived = np.transpose(among)
    named = ["scenario"]
    return {
        "p_small": quantity(small.mean(axis=1), named, "probability", "The outbreak stays small"),
        "p_arrived": quantity(arrived.mean(axis=1), named, "probability", "HIV had arrived"),
        "p_small_if_arrived": unreported(if_arrived, named, "probability", "It stays small"),
        "infections_if_arrived": unreported(limits, ["statistic", *named], "people", "Infections"),
    }

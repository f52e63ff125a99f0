"""Every posterior draw, replayed with an earlier response."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hivcal.models.outbreak.observations.rows import DAYS_A_MONTH, Record
from hivcal.models.outbreak.scenarios.bounds.responses import bounds_beside
from hivcal.models.outbreak.scenarios.plan import Plan, Scenario
from hivcal.models.outbreak.scenarios.replay import Block, blocks_of
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import (
    STATISTICS,
    by_draw,
    quantity,
    sample_shape,
    statistics,
)

_DAYS_A_POINT = 7


def outcomes_of(
    plan: Plan, blocks: Sequence[Block], each: Any, table: Sequence[Sequence[Scenario]]
) -> Array:
    """Infections and the peak of the undiagnosed, by (those, row, column, draw)."""

    def of_block(block: Block) -> Array:
        courses = (block.course(plan, x) for row in table for x in row)
        return np.array([x.run("r", ["infected", "peak_undiagnosed"]).array for x in courses])

    flat = np.concatenate(each(of_block, blocks), axis=-1)
    return np.moveaxis(flat, 1, 0).reshape(2, len(table), len(table[0]), -1)


def cost_of_delay(plan: Plan, blocks: Sequence[Block], each: Any) -> Array:
    """Infections for each month, over the last year before the response."""
    days = (plan.a_year_sooner, plan.record.response)
    sooner, then = outcomes_of(plan, blocks, each, [[Scenario(day) for day in days]])[0, 0]
    return np.asarray((then - sooner) / ((days[1] - days[0]) / DAYS_A_MONTH))


def sweep(inputs: SweepInputs) -> xr.Dataset:
    record, settings, posterior = (
        Record(inputs.fitted, inputs.fit),
        inputs.settings,
        inputs.posterior,
    )
    plan, blocks = Plan(record, settings), blocks_of(posterior, record)
    starts, reductions = list(plan.named.values()), settings.transmission_reductions
    known = record.counts["value"].sum()
    sizes = np.unique(
        np.maximum(np.round(np.multiply(settings.population_ratios, inputs.fit.population)), known)
    )

    outcomes = partial(outcomes_of, plan, blocks, inputs.each)

    drawn = by_draw(sample_shape(posterior))

    def spread(
        values: Array, dims: Sequence[str], label: str, unit: str = "people"
    ) -> xr.DataArray:
        return quantity(statistics(values), ("statistic", *dims), unit, label, reported=False)

    infections, peak = outcomes([[Scenario(x) for x in starts]])[:, 0]
    actual = infections[0]
    grid, grid_peak = outcomes([[Scenario(int(x), y) for y in reductions] for x in plan.grid])
    as_is = (
        grid[:, 0]
        if reductions[0] == 0
        else outcomes([[Scenario(int(x)) for x in plan.grid]])[0, 0]
    )
    by = {
        "population": [[Scenario(x, population=y) for y in sizes] for x in starts],
        "removal": [[Scenario(x, removal=y) for y in settings.removal_rates] for x in starts],
        "band_widening": [
            [Scenario(x, widening=y) for y in settings.band_widenings] for x in starts
        ],
        "transmission_reduction": [[Scenario(x, y) for y in reductions] for x in starts],
    }
    named, axes = ["scenario"], ["response_date", "transmission_reduction"]
    variables = {
        "cumulative_infections": drawn(infections, named, "people", "Infections by the end date"),
        "infections_averted": drawn(actual - infections, named, "people", "Infections averted"),
        "peak_undiagnosed": drawn(peak, named, "people", "Most people undiagnosed at once"),
        "cost_of_delay": drawn(
            cost_of_delay(plan, blocks, inputs.each),
            [],
            "infections per month",
            "Cost of delay in the last year",
        ),
        "infections_grid": spread(grid, axes, "Infections by the end date"),
        "infections_averted_grid": spread(actual - grid, axes, "Infections averted"),
        "peak_undiagnosed_grid": spread(grid_peak, axes, "Most people undiagnosed at once"),
        "cost_of_delay_curve": spread(
            np.gradient(as_is, plan.grid / DAYS_A_MONTH, axis=0),
            axes[:1],
            "Cost of delay",
            "infections per month",
        ),
        **{
            f"infections_by_{x}": spread(outcomes(y)[0], [*named, x], "Infections")
            for x, y in by.items()
        },
    }
    days = np.arange(record.end, -1, -_DAYS_A_POINT)[::-1]
    for name, values in _courses(plan, blocks, days):
        unit = "per day" if name == "diagnosis_rate" else "people"
        variables[f"{name}_course"] = spread(values, [*named, "date"], name.capitalize(), unit)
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
    return results.merge(bounds_beside(plan, results, days))


def _courses(plan: Plan, blocks: Sequence[Block], days: Any) -> Iterator[tuple[str, Array]]:
    record, starts = plan.record, plan.named.values()
    names = ("infected", "undiagnosed")

    def path(block: Block, start: int | None) -> Array:
        found = block.course(plan, Scenario(start)).run("rt", names, with_start=True)
        return np.asarray(found.array[:, days])

    runs = np.concatenate([[path(x, start) for start in starts] for x in blocks], axis=-1)
    yield from zip(names, runs.swapaxes(0, 1), strict=True)
    days = np.minimum(days, record.days - 1)
    replays = [days if x is None else record.replay(x, plan.scale_up_end)[days] for x in starts]
    rates = [
        x.diagnosis["by_day"][(np.array(replays) - record.last_blind_day).clip(0)] for x in blocks
    ]
    yield "diagnosis_rate", np.concatenate(rates, axis=-1)

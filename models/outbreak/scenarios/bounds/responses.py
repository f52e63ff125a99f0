"""The appendix's bounds for the sweep's scenarios."""

from typing import Any

import numpy as np
import xarray as xr

from hivcal.models.outbreak.parameters import BETA_UNIT
from hivcal.models.outbreak.scenarios.bounds import equations
from hivcal.models.outbreak.scenarios.bounds.smoothers import SMOOTHERS
from hivcal.models.outbreak.scenarios.plan import Plan
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.results.quantities import quantity


def bounds_beside(plan: Plan, results: xr.Dataset, days: Any) -> xr.Dataset:
    record, settings = plan.record, plan.settings
    usual: dict[str, Any] = {
        "population": record.settings.population,
        "removal": settings.bounds_removal_rate,
    }
    every = {name: equations.reconstruct(record, name, **usual) for name in SMOOTHERS}
    chosen = every[settings.smoother]

    def projected(found: equations.Bounds, procedure: str = "authors", **changes: float) -> Array:
        """By (scenario, limit). The actual response is replayed to the end, as the authors do."""
        responses = [
            (record.response, record.end) if x is None else (x, plan.scale_up_end)
            for x in plan.named.values()
        ]
        return np.array(
            [equations.project(found, record, procedure, x, **usual | changes) for x in responses]
        )

    def rebuilt(**changes: float) -> equations.Bounds:
        return equations.reconstruct(record, settings.smoother, **usual | changes)

    betas = {name: chosen.beta[name] for name in equations.PROCEDURES}
    ends = {name: projected(chosen, name) for name in equations.PROCEDURES}
    for name in filter(settings.smoother.__ne__, SMOOTHERS):
        betas[f"authors,smoother={name}"] = every[name].beta["authors"]
        ends[f"authors,smoother={name}"] = projected(every[name])
    if settings.contact_ties:
        betas["contacts"] = equations.beta_from_contacts(settings, usual["population"])
    values = {name: results[name].to_numpy() for name in ("population", "removal", "band_widening")}
    by = {
        "population": [
            projected(rebuilt(population=x), population=x) for x in values["population"]
        ],
        "removal": [projected(chosen, removal=x) for x in values["removal"]],
        "transmission_reduction": [
            projected(chosen, remaining=1 - x) for x in settings.transmission_reductions
        ],
        "band_widening": [projected(rebuilt(widening=x)) for x in values["band_widening"]],
    }
    variables = {
        **{
            f"bounds_by_{x}": quantity(
                np.array(y), (x, "scenario", "limit"), "people", "Infections", False
            )
            for x, y in by.items()
        },
        "infected_bounds": quantity(
            chosen.infected[:, days], ("limit", "date"), "people", "Infected", False
        ),
        "undiagnosed_bounds": quantity(
            chosen.undiagnosed[:, days], ("limit", "date"), "people", "Undiagnosed", False
        ),
        "diagnosis_rate_bounds": quantity(
            chosen.diagnosis_rate[:, days], ("limit", "date"), "per day", "Diagnosis rate", False
        ),
    }
    for side, limit in enumerate(("lower", "upper")):
        variables |= {
            f"beta_{limit}_bound": quantity(
                np.array(list(betas.values()))[:, side], ["beta_method"], BETA_UNIT, "Bound on beta"
            ),
            f"cumulative_infections_{limit}_bound": quantity(
                np.array(list(ends.values()))[..., side],
                ["procedure", "scenario"],
                "people",
                "Bound on infections",
            ),
            f"peak_undiagnosed_{limit}_bound": quantity(
                chosen.undiagnosed[side].max(), [], "people", "Bound on the peak"
            ),
        }
    labels = {"limit": ["lower", "upper"], "beta_method": list(betas), "procedure": list(ends)}
    return xr.Dataset(variables, labels)

"""The draws of either earlier structure, with the variables that today's projection reads.

Every fitted result keeps its values. What an earlier fit did not estimate is drawn from its prior.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.calibration.runs.migration.self_testing import back_calculation, four_stages, priors
from hivcal.data.table import fitted_rows
from hivcal.models.self_testing import saved
from hivcal.models.self_testing.observations.rows import may_overlap
from hivcal.models.self_testing.parameters.future import OWN_DRIFTS
from hivcal.models.self_testing.parameters.prior import RECORDED_STAGES
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.results.quantities import SAMPLE, by_draw, sample_shape, unreported

_PUBLISHED_ERRORS = {"incidence_loading": 0.0, "estimate_error_scale": 1.0}
"""What a fit had in effect, if it took published estimates at their own limits."""
_FROM_PRIORS = (
    *("years_before_arrival", "testing_shock_spread", "mortality_shock_spread"),
    *("late_reports_error", "unreported_diagnoses_share", "unreported_deaths_share"),
    *("incidence_estimate_bias", "undiagnosed_estimate_bias", *_PUBLISHED_ERRORS),
    *("estimate_correlation_years", "estimate_correlation_kinds"),
    *("size_noise", "prevalence_change_noise"),
)
_LABELS = {
    "recorded_stage": list(RECORDED_STAGES),
    "drift": list(OWN_DRIFTS),
    "estimate_kind": list(saved.ESTIMATE_KINDS),
}


def carried_over(stored: xr.Dataset, seed: int, data: pd.DataFrame) -> xr.Dataset:
    x = stored.assign_coords(_LABELS)
    if "final_state" in x:
        x = _with_what_format_4_has(x)
        found = four_stages.as_bands(x)
    else:
        found = back_calculation.as_today(x)
    effects = {name: found.pop(name) for name in ("stage3_recording", "late_count_odds")}
    if "knowledge_of_status" in x:
        found["diagnosed"] = x["undiagnosed"] / (100 / x["knowledge_of_status"] - 1)
    # Care and mortality had one value for all years.
    yearly = ("in_care_share", "suppressed_share", "diagnosed_mortality")
    found = {name: x[name] for name in yearly if name in x} | found
    x = _with(x, found | _not_estimated(x, found, seed) | {"expected_arrivals": 0.0})
    x = _with(x, {"area_effects": _area_effects(x, effects)})
    for name in set(saved.JUDGED) & set(x.data_vars):
        # With no record of its spread under the priors, a result is never put down to them.
        x[name].attrs.setdefault(saved.PRIOR_SPREAD, math.inf)
    return saved.with_totals(x, not may_overlap(fitted_rows(data))).assign_attrs(earlier_model=1)


def _with_what_format_4_has(x: xr.Dataset) -> xr.Dataset:
    if "incidence_loading" not in x:
        x = _with(x, _PUBLISHED_ERRORS)
    if "in_care_share" not in x:
        x = x.assign(in_care_share=four_stages.in_care_share(x))
        x["in_care_share"].attrs = {}
    if "infections" not in x:
        each = [four_stages.standing(x.isel(geography=at)) for at in range(x.sizes["geography"])]
        for name in each[0]:
            values = np.array([area[name] for area in each])
            x[name] = by_draw(sample_shape(x))(values, *saved.QUANTITIES[name])
    return x


def _not_estimated(x: xr.Dataset, found: Mapping[str, Values], seed: int) -> dict[str, Values]:
    def scores(name: str) -> xr.DataArray:
        dims = (*SAMPLE, *(saved.QUANTITIES[name][0] if name in saved.QUANTITIES else ()))
        rng = np.random.default_rng([seed, *name.encode()])
        return xr.DataArray(rng.standard_normal([x.sizes[dim] for dim in dims]), dims=dims)

    today, misfit = priors.todays(), found.get("stage_misfit", x.get("stage_misfit", 0.0))
    drawn = {
        **{y: (SAMPLE, today[y].distribution.at_score(scores(y).values)) for y in _FROM_PRIORS},
        **{name: scores(name) for name in ("drift_scores", "lasting_error")},
        "stage_errors": np.exp(misfit * scores("stage_errors")),
    }
    return {str(name): y for name, y in xr.Dataset(drawn).items() if name not in x}


def _area_effects(x: xr.Dataset, own: Mapping[str, Values]) -> xr.DataArray:
    last = x.isel(year=-1, drop=True)
    effects = {
        **own,
        "mortality_rate": last["diagnosed_mortality"],
        "in_care": last["in_care_share"],
        "suppressed_in_care": last["suppressed_share"] / last["in_care_share"],
        "frequent_share": x.get("frequent_share", 0.5),
        "migration_rate": x.get("migration_rate", 0.0),
    }
    return xr.Dataset({name: effects[name] for name in saved.LASTING}).to_dataarray("effect")


def _with(x: xr.Dataset, found: Mapping[str, Values]) -> xr.Dataset:
    """Each is spread over the dimensions that it has today. None is a new result to report."""
    today, added = priors.todays(), {}
    for name, values in found.items():
        if name in saved.QUANTITIES:
            dims, unit, label, _ = saved.QUANTITIES[name]
        else:
            dims, unit, label = (), today[name].unit, today[name].description
        array = xr.DataArray(values)
        array = array.expand_dims({y: x.sizes[y] for y in (*SAMPLE, *dims) if y not in array.dims})
        array = array.transpose(*SAMPLE, *dims, ...)
        about = unreported(array.to_numpy().copy(), list(map(str, array.dims)), unit, label)
        labels = {dim: array[dim].to_numpy() for dim in ("compartment", "effect") if dim in dims}
        added[name] = about.assign_coords(labels).assign_attrs(x[name].attrs if name in x else {})
    # One group's compartments had other names.
    replaced = x.drop_dims("compartment", errors="ignore") if "final_undiagnosed" in added else x
    return replaced.assign(added)

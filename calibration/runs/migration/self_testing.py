"""The draws of a self-testing fit that took published estimates at their own limits.

That structure is today's with some of its parameters fixed, so its draws carry over exactly.
"""

import numpy as np
import xarray as xr

from hivcal.models.self_testing.dynamics import ONE_GROUP, STAGES, UNDIAGNOSED
from hivcal.models.self_testing.parameters.rates import YEARLY, with_factors
from hivcal.models.self_testing.parameters.saved import ESTIMATE_KINDS, QUANTITIES, saved_rates
from hivcal.models.self_testing.sampling.coordinates import year_basis
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.results.quantities import (
    SAMPLE,
    by_draw,
    flat_draws,
    quantity,
    sample_shape,
)

_FIXED = {
    "incidence_loading": (0.0, "share", "Share of an estimate that follows the diagnoses"),
    "estimate_error_scale": (1.0, "ratio", "Lasting errors in estimates, over the published"),
}


def carry_over(tree: xr.DataTree, seed: int) -> None:
    posterior = tree["posterior"].to_dataset()
    shape, areas = sample_shape(posterior), posterior.sizes["geography"]

    def add(name: str, values: Array) -> None:
        posterior[name] = by_draw(shape)(values, *QUANTITIES[name]).transpose(*SAMPLE, ...)

    for name, (value, unit, label) in _FIXED.items():
        posterior[name] = quantity(np.full(shape, value), SAMPLE, unit, label, reported=False)
    add("area_stage3_recorded", np.tile(flat_draws(posterior["stage3_recorded_share"]), (areas, 1)))
    if "in_care_share" not in posterior:
        add("in_care_share", _in_care_share(posterior))
    if "lasting_error" not in posterior:
        # Nothing was kept of what the estimates said of these, so they have their prior.
        posterior = posterior.assign_coords(estimate_kind=list(ESTIMATE_KINDS))
        rng = np.random.default_rng([seed, *b"lasting_error"])
        add("lasting_error", rng.standard_normal((areas, len(ESTIMATE_KINDS), np.prod(shape))))
    if "infections" not in posterior:
        each = [_standing(posterior.isel(geography=area)) for area in range(areas)]
        for name in each[0]:
            add(name, np.array([found[name] for found in each]))
    tree["posterior"] = xr.DataTree(posterior)

    sampled = tree["unconstrained_posterior"].to_dataset()
    if "year_scores" in sampled:
        scores = sampled["year_scores"]
        waves = scores.copy(data=scores.to_numpy() @ year_basis(scores.shape[-1]).T)
        tree["unconstrained_posterior"] = xr.DataTree(sampled.assign(year_waves=waves))


def _in_care_share(posterior: xr.Dataset) -> Array:
    """The diagnosed transmit at an average over the care states, which is solved for it."""
    rates, suppressed = posterior["stage_transmission"], posterior["suppressed_share"]
    out, within, treated = (
        posterior[f"{x}_transmission_ratio"] for x in ("no_care", "unsuppressed", "suppressed")
    )
    mean = rates.sel(stage="diagnosed", drop=True) / rates.sel(stage="chronic", drop=True)
    share = (out - mean - suppressed * (within - treated)) / (out - within)
    # If care alone makes no difference to transmission, only its bounds are known.
    return np.asarray(flat_draws(share.where(out != within, (1 + suppressed) / 2)))


def _standing(area: xr.Dataset) -> dict[str, Array]:
    """Each year's people, by (year, draw), from the last year's backwards.

    The shares of the undiagnosed in each stage were saved for every year. So a year's start has two
    unknowns, the undiagnosed and the diagnosed, and its end is linear in them.
    """
    rates, years = saved_rates(area), area.sizes["year"]
    acute, aids = (flat_draws(area[f"p_{x}_given_undiagnosed"]) for x in ("acute", "aids"))
    factors = {f"{x}_factor": flat_draws(area[f"{x}_factor"]) for x in YEARLY}
    undiagnosed, diagnosed, waits = np.empty((3, *acute.shape))
    undiagnosed[-1], diagnosed[-1] = sum(rates[x] for x in UNDIAGNOSED), rates["diagnosed"]
    nobody = dict.fromkeys(STAGES, np.zeros(acute.shape[1]))
    for year in reversed(range(years)):
        r = with_factors(rates | {name: x[year] for name, x in factors.items()})
        waits[year] = ONE_GROUP.epidemic.years_until("diagnoses", r | {"migration": 0.0})
        if (before := year - 1) >= 0:
            shares = (acute[before], 1 - acute[before] - aids[before], aids[before])
            starts = dict(zip(UNDIAGNOSED, shares, strict=True)), {"diagnosed": 1.0}
            ends = [ONE_GROUP.epidemic.advance(nobody | start, r) for start in starts]
            growth = [[sum(x[y] for y in UNDIAGNOSED), x["diagnosed"]] for x in ends]
            known = np.array([[undiagnosed[year], diagnosed[year]]])
            solved = np.linalg.solve(np.array(growth).T, known.T)
            undiagnosed[before], diagnosed[before] = solved.T[0]
    everyone = undiagnosed + diagnosed
    return {
        "infections": flat_draws(area["transmission_rate"]) * everyone,
        "undiagnosed": undiagnosed,
        "knowledge_of_status": 100 * diagnosed / everyone,
        "years_to_diagnosis": waits,
    }

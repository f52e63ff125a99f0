"""A fit of four stages, as CD4 bands in which everyone enters the third and none leaves the last.

Two things are not exact. The acute stage takes the chronic one's mortality. And AIDS had one rate
of testing, which is now the infrequent testers', so frequent testers who reach it are found sooner.
"""

import numpy as np
import xarray as xr

from hivcal.models.self_testing.dynamics import (
    BANDS,
    DAYS_A_YEAR,
    PAPER,
    STAGES,
    UNAWARE,
    UNDIAGNOSED,
)
from hivcal.models.self_testing.parameters.natural_history import STARTS, YEARS, lab_tests
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.results.quantities import flat_draws, rows_along, scalar_draws

_NEVER = 1e9
_IN_PLACE_OF_BANDS = {
    **dict(zip(STARTS, (0.0, 0.0, 1.0), strict=True)),
    **dict.fromkeys(YEARS[:2], 1.0),
    YEARS[3]: _NEVER,
    **dict.fromkeys(("symptom_ratio_200_349", "symptom_ratio_350_499"), 0.0),
    **dict.fromkeys(("seroconversion_dip", "stage_misfit"), 0.0),
}


def as_bands(x: xr.Dataset) -> dict[str, Values]:
    """Today's variables, and the area's effects."""
    share, has_groups = x.get("frequent_share", 0.5), "frequent_share" in x
    slow = x["infrequent_testing" if has_groups else "chronic_testing"]
    routine = slow * x["frequent_testing_ratio"] ** share if has_groups else slow
    prompted = (x["chronic_testing"] * x["aids_testing_ratio"] - slow).clip(min=0)
    dying = {stage: x["stage_mortality"].sel(stage=stage, drop=True) for stage in STAGES}
    return {
        **_IN_PLACE_OF_BANDS,
        YEARS[2]: x["years_to_aids"],
        "undiagnosed_mortality_rate": dying["chronic"] * x["mortality_factor"].mean("year"),
        "late_mortality_ratio": dying["aids"] / dying["chronic"],
        "routine_rate": routine * x["testing_factor"],
        "symptom_rate": prompted * x["testing_factor"],
        "testing_shock": _about_its_line(x["testing_factor"]),
        "diagnosed_mortality": dying["diagnosed"] * x["mortality_factor"],
        "mortality_shock": _about_its_line(x["mortality_factor"]).mean("geography"),
        "expected_infections": x["infections"],
        "final_undiagnosed": _final_undiagnosed(x),
        "stage3_recording": x.get("area_stage3_recorded", x["stage3_recorded_share"]),
        "late_count_odds": 1.0,
    }


def _about_its_line(factor: xr.DataArray) -> xr.DataArray:
    """Its log was an area's trend, and a passing effect that all areas shared."""
    log, time = xr.ufuncs.log(factor), factor["year"] - factor["year"].mean()
    slope = (log * time).sum("year") / max(float((time**2).sum()), 0.5)
    return xr.DataArray(xr.ufuncs.exp(log - log.mean("year") - slope * time))


def _final_undiagnosed(x: xr.Dataset) -> xr.DataArray:
    people = {stage: x["final_state"].sel(stage=stage, drop=True) for stage in UNAWARE}
    found = dict.fromkeys(UNDIAGNOSED, 0 * people["aids"])
    found[f"infrequent_{BANDS[3]}"] = people["aids"]
    for stage, step in (("acute", "acute"), ("chronic", BANDS[2])):
        frequent = x.get(f"final_frequent_{stage}", people[stage] / 2)
        found |= {f"frequent_{step}": frequent, f"infrequent_{step}": people[stage] - frequent}
    return xr.Dataset(found).to_dataarray("compartment")


def in_care_share(x: xr.Dataset) -> xr.DataArray:
    """Format 1 lacks it. The diagnosed transmit at an average over the care states, which is
    solved for it."""
    rates, suppressed = x["stage_transmission"], x["suppressed_share"]
    out, within, treated = (
        x[f"{state}_transmission_ratio"] for state in ("no_care", "unsuppressed", "suppressed")
    )
    mean = rates.sel(stage="diagnosed", drop=True) / rates.sel(stage="chronic", drop=True)
    share = (out - mean - suppressed * (within - treated)) / (out - within)
    # If care alone makes no difference to transmission, only its bounds are known.
    return share.where(out != within, (1 + suppressed) / 2)


def standing(area: xr.Dataset) -> dict[str, Array]:
    """Formats 1 to 3 lack each year's people. They are by (year, draw), from the last backwards.

    The shares of the undiagnosed in each stage were saved for every year. So a year's start has two
    unknowns, the undiagnosed and the diagnosed, and its end is linear in them.
    """
    last = rows_along(area["final_state"], "stage")
    acute, aids = (flat_draws(area[f"p_{x}_given_undiagnosed"]) for x in ("acute", "aids"))
    undiagnosed, diagnosed, waits = np.empty((3, *acute.shape))
    undiagnosed[-1], diagnosed[-1] = sum(last[x] for x in UNAWARE), last["diagnosed"]
    nobody = dict.fromkeys(STAGES, np.zeros(acute.shape[1]))
    for year in reversed(range(area.sizes["year"])):
        r = _rates_of_one_group(area.isel(year=year))
        waits[year] = PAPER.years_until(["diagnoses"], r)
        r["mortality_diagnosed"] = r["mortality_diagnosed"] - flat_draws(area["migration_rate"])
        if (before := year - 1) >= 0:
            shares = (acute[before], 1 - acute[before] - aids[before], aids[before])
            starts = dict(zip(UNAWARE, shares, strict=True)), {"diagnosed": 1.0}
            ends = [PAPER.advance(nobody | start, r) for start in starts]
            growth = [[sum(x[y] for y in UNAWARE), x["diagnosed"]] for x in ends]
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


def _rates_of_one_group(year: xr.Dataset) -> dict[str, Values]:
    p = scalar_draws(year)
    tests, sensitivities = p["chronic_testing"] * p["testing_factor"], lab_tests(p)
    return {
        "to_chronic": DAYS_A_YEAR / p["acute_stage_days"],
        "to_aids": 1 / p["years_to_aids"],
        **{
            f"{rate}_{stage}": x * p[f"{rate}_factor"]
            for rate in ("transmission", "mortality")
            for stage, x in rows_along(year[f"stage_{rate}"], "stage").items()
        },
        **{
            f"detection_{stage}": tests * ratio * sensitivities[f"lab_sensitivity_{stage}"]
            for stage, ratio in zip(UNAWARE, (1, 1, p["aids_testing_ratio"]), strict=True)
        },
    }

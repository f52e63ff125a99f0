"""The quantities that a back-calculation saves for each area, and the baseline read from them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hivcal.models.self_testing.cd4.diagnosed import rolled
from hivcal.models.self_testing.cd4.likelihood import AreaCounts
from hivcal.models.self_testing.cd4.parameters import yearly_rates
from hivcal.models.self_testing.cd4.rows import TREATMENT_YEAR
from hivcal.models.self_testing.dynamics import STAGES, UNDIAGNOSED, banded_testers, stage_of
from hivcal.models.self_testing.parameters import saved as paper
from hivcal.models.self_testing.parameters.rates import transmission_ratios
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.results.quantities import flat_draws, rows_along, scalar_draws

_AREA, _YEARLY = ("geography",), ("geography", "year")
QUANTITIES = paper.QUANTITIES | {
    "years_to_aids_illness": ((), "years", "Mean time to an AIDS illness, untreated", True),
    "routine_rate": (_YEARLY, "per year", "Routine testing", True),
    "symptom_rate": (_YEARLY, "per year", "Further testing with CD4 under 200", True),
    "expected_infections": (_YEARLY, "people", "The smooth curve of infections", False),
    "chronic_transmission": (_YEARLY, "per year", "Transmission in the chronic stage", False),
    "diagnosed_mortality": (_AREA, "per year", "Recent mortality of the diagnosed", False),
    "final_diagnosed": (_AREA, "people", "The diagnosed at the end of the last year", False),
    "final_undiagnosed": (("geography", "compartment"), "people", "The undiagnosed then", False),
}


def is_back_calculation(posterior: xr.Dataset) -> bool:
    return "final_undiagnosed" in posterior


def _by_stage(people: Named, names: Sequence[str]) -> dict[str, Values]:
    return {x: sum(people[name] for name in names if stage_of(name) == x) for x in UNDIAGNOSED}


def _year_before(stock: Array) -> Array:
    return np.concatenate([stock[:1], stock[:-1]])


def of_the_undiagnosed(given: Named, x: Named) -> dict[str, Array]:
    """By (year, area, draw). `given` has the priors, effects and levels, and `x` is in people."""
    testers = banded_testers(given)
    stages, rates = _by_stage(x, testers.undiagnosed), yearly_rates(given)
    undiagnosed: Values = sum(stages.values())
    closed = {f"transmission_{stage}": 1.0 for stage in STAGES}
    closed |= {"mortality_diagnosed": 1.0, "migration": 0.0}
    return {
        "expected_infections": x["infections"],
        "undiagnosed": undiagnosed,
        "years_to_diagnosis": testers.epidemic.years_until("diagnoses", rates | closed),
        "testing_rate": x["diagnoses"] / (_year_before(undiagnosed) + x["infections"]),
        "p_acute_given_undiagnosed": stages["acute"] / undiagnosed,
        "p_aids_given_undiagnosed": stages["aids"] / undiagnosed,
        "routine_rate": given["routine_rate"],
        "symptom_rate": given["symptom_rate"],
    }


def of_everyone(given: Named, x: Named, areas: Sequence[AreaCounts]) -> dict[str, Array]:
    """What needs the number diagnosed too: by (year, area, draw), or by (area, draw)."""
    years = np.array(areas[0].layout.times)[:, None]
    people, deaths = np.empty((2, *x["diagnoses"].shape))
    recent = np.empty(people.shape[1:])
    for at, area in enumerate(areas):
        counted, died = area.diagnoses[:, None], area.series("deaths")[:, None]
        diagnoses = np.where(np.isnan(counted), x["diagnoses"][:, at], counted)
        recent[at] = given["mortality_rate"][at]
        rate = np.where(years < TREATMENT_YEAR, given["mortality_before_treatment"], recent[at])
        people[:, at] = rolled(area.sizes, diagnoses, died[:, 0], rate)
        deaths[:, at] = np.where(np.isnan(died), rate * people[:, at], died)
        if not np.isnan(died).all():
            recent[at] *= area.rough_diagnosed[-1] / people[-1, at]
    stages = _by_stage(x, banded_testers(given).undiagnosed) | {"diagnosed": people}
    everyone, suppressed = sum(stages.values()), given["in_care"] * given["suppressed_in_care"]
    ratios = transmission_ratios(given, given["in_care"], suppressed)
    infectious = sum(ratios[stage] * (y + _year_before(y)) / 2 for stage, y in stages.items())
    return {
        "knowledge_of_status": 100 * people / everyone,
        "transmission_rate": x["infections"] / everyone,
        "mortality_rate": (deaths + x["deaths"]) / everyone,
        "chronic_transmission": x["infections"] / infectious,
        "diagnosed_mortality": recent,
        "final_diagnosed": people[-1],
        "in_care_share": given["in_care"],
        "suppressed_share": suppressed,
    }


def saved_baseline(area: xr.Dataset, baseline_years: int) -> dict[str, Values]:
    """An area's last state and recent mean rates."""
    p = scalar_draws(area)
    recent = {
        name: flat_draws(area[name])[-baseline_years:].mean(axis=0)
        for name in ("routine_rate", "symptom_rate", "chronic_transmission")
    }
    people = rows_along(area["final_undiagnosed"], "compartment")
    ratios = transmission_ratios(p, p["in_care_share"], p["suppressed_share"])
    return {
        **people,
        **_by_stage(people, list(people)),
        "diagnosed": p["final_diagnosed"],
        **yearly_rates(p | recent),
        **{f"transmission_{x}": recent["chronic_transmission"] * y for x, y in ratios.items()},
        "mortality_diagnosed": p["diagnosed_mortality"],
    }

"""The quantities that a fit saves for each area, and the rates that are read back from them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hivcal.models.self_testing.dynamics import EARLY, STAGES, TWO_GROUPS, UNDIAGNOSED, testers_in
from hivcal.models.self_testing.parameters.rates import course_of_infection, with_factors
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.results.quantities import flat_draws, rows_along, scalar_draws

ESTIMATE_KINDS = ("incidence", "prevalence")

JUDGED, PRIOR_SPREAD = ("transmission_rate", "years_to_diagnosis"), "prior_log_spread"
"""These carry their `log_spread` under the priors alone, in the last year, as that attribute."""

_PRIOR_DRAWS = 2000
_AREA, _YEARLY, _STAGED = ("geography",), ("geography", "year"), ("geography", "stage")

# Dimensions, unit, label, and whether it is reported. Those that are not feed the sweep
# and forecasts.
QUANTITIES: dict[str, tuple[tuple[str, ...], str, str, bool]] = {
    "infections": (_YEARLY, "people", "New infections", True),
    "undiagnosed": (_YEARLY, "people", "People with undiagnosed HIV", True),
    "knowledge_of_status": (_YEARLY, "%", "Knowledge of status", True),
    "years_to_diagnosis": (_YEARLY, "years", "Mean time from infection to diagnosis", True),
    "transmission_rate": (_YEARLY, "per year", "Transmission rate", True),
    "testing_rate": (_YEARLY, "per year", "Testing rate", True),
    "mortality_rate": (_YEARLY, "per year", "Mortality rate", True),
    "p_acute_given_undiagnosed": (_YEARLY, "share", "Acute share of the undiagnosed", True),
    "p_aids_given_undiagnosed": (_YEARLY, "share", "AIDS share of the undiagnosed", True),
    "migration_rate": (_AREA, "per year", "Net migration of the diagnosed", True),
    "suppressed_share": (_AREA, "share", "Virally suppressed share of the diagnosed", True),
    "years_to_aids": (_AREA, "years", "Mean time from chronic infection to AIDS", True),
    "frequent_share": (_AREA, "share", "Share of new infections in frequent testers", True),
    "area_stage3_recorded": (_AREA, "probability", "AIDS diagnoses recorded as stage 3", False),
    "frequent_testing": (_AREA, "per year", "Frequent testing, before the yearly factor", False),
    "infrequent_testing": (_AREA, "per year", "Infrequent testing, likewise", False),
    "final_frequent_acute": (_AREA, "people", "Frequent testers in the final acute stage", False),
    "final_frequent_chronic": (_AREA, "people", "And in the final chronic stage", False),
    "final_state": (_STAGED, "people", "People in each stage at the end of the last year", False),
    "stage_transmission": (_STAGED, "per year", "Transmission, before the yearly factor", False),
    "stage_mortality": (_STAGED, "per year", "Mortality, before the yearly factor", False),
    "chronic_testing": (
        _AREA,
        "per year",
        "Chronic-stage testing, before the yearly factor",
        False,
    ),
    "transmission_factor": (_YEARLY, "ratio", "Yearly factor on transmission", False),
    "testing_factor": (_YEARLY, "ratio", "Yearly factor on testing", False),
    "mortality_factor": (_YEARLY, "ratio", "Yearly factor on mortality", False),
    "in_care_share": (_AREA, "share", "Share of the diagnosed who are in care", False),
    "lasting_error": (
        ("geography", "estimate_kind"),
        "standard deviations",
        "The part of an area's errors in estimates that lasts from year to year",
        False,
    ),
}


def fitted_quantities(rates: Named, factors: Named, x: Named) -> dict[str, Array]:
    """The epidemic's QUANTITIES by (area, ..., draw). The three rates are equations B1 to B3."""
    undiagnosed: Values = sum(x[stage] for stage in UNDIAGNOSED)
    prevalence = undiagnosed + x["diagnosed"]
    year_before = np.concatenate([[sum(rates[stage] for stage in UNDIAGNOSED)], undiagnosed[:-1]])
    testers = testers_in(rates)
    by_area_second = {
        "infections": x["infections"],
        "undiagnosed": undiagnosed,
        "knowledge_of_status": 100 * x["diagnosed"] / prevalence,
        "years_to_diagnosis": testers.epidemic.years_until(
            "diagnoses", with_factors({**rates, **factors, "migration": 0.0})
        ),
        "transmission_rate": x["infections"] / prevalence,
        "testing_rate": x["diagnoses"] / (year_before + x["infections"]),
        "mortality_rate": (x["deaths_from_diagnosed"] + x["undiagnosed_deaths"]) / prevalence,
        "p_acute_given_undiagnosed": x["acute"] / undiagnosed,
        "p_aids_given_undiagnosed": x["aids"] / undiagnosed,
        "final_state": [x[stage][-1] for stage in STAGES],
        "stage_transmission": [rates[f"transmission_{stage}"] for stage in STAGES],
        "stage_mortality": [rates[f"mortality_{stage}"] for stage in STAGES],
        **factors,
    }
    found = {name: np.swapaxes(array, 0, 1) for name, array in by_area_second.items()}
    if testers is TWO_GROUPS:
        found["frequent_share"] = rates["frequent_share"]
        found |= {f"{group}testing": rates[f"testing_{group}chronic"] for group in testers.groups}
        found |= {f"final_frequent_{stage}": x[f"frequent_{stage}"][-1] for stage in EARLY}
    return found | {
        "area_stage3_recorded": rates["stage3_recorded_share"],
        "migration_rate": rates["migration"],
        "suppressed_share": rates["suppressed_share"],
        "in_care_share": rates["in_care_share"],
        "years_to_aids": 1 / rates["to_aids"],
        "chronic_testing": rates["testing_chronic"],
    }


def saved_rates(area: xr.Dataset) -> dict[str, Values]:
    """The rows of `parameters.area_rates` for one area, starting from its last fitted state."""
    p = scalar_draws(area)
    rates = {
        **rows_along(area["final_state"], "stage"),
        **{
            f"{rate}_{stage}": values
            for rate in ("transmission", "mortality")
            for stage, values in rows_along(area[f"stage_{rate}"], "stage").items()
        },
        **course_of_infection(p, p["chronic_testing"], p["years_to_aids"]),
        "migration": p["migration_rate"],
        "in_care_share": p["in_care_share"],
        "suppressed_share": p["suppressed_share"],
        "stage3_recorded_share": p["area_stage3_recorded"],
    }
    if "frequent_share" in p:
        rates |= {
            "frequent_share": p["frequent_share"],
            "infrequent_share": 1 - p["frequent_share"],
        }
        for stage in EARLY:
            rates[f"frequent_{stage}"] = p[f"final_frequent_{stage}"]
            rates[f"infrequent_{stage}"] = rates[stage] - p[f"final_frequent_{stage}"]
            rates |= {f"testing_{x}{stage}": p[f"{x}testing"] for x in TWO_GROUPS.groups}
    return rates


def log_spread(draws: Values) -> Values:
    """Between the quartiles of the log, over the last axis."""
    return np.log(np.divide(*np.nanquantile(draws, [0.75, 0.25], axis=-1)))


def note_prior_spreads(variables: Mapping[str, xr.DataArray], from_priors: Named) -> None:
    """What the report sets a posterior's spread against, to tell what the data added."""
    for name in (x for x in JUDGED if x in from_priors):
        variables[name].attrs[PRIOR_SPREAD] = float(log_spread(from_priors[name][:, -1].ravel()))


def prior_draws_for(areas: int) -> int:
    return _PRIOR_DRAWS // areas + 50


def mostly_prior(posterior: xr.Dataset, name: str) -> list[str]:
    """The areas in which the data took away less than half of its variance."""
    if name not in posterior:
        return []
    spread = log_spread(flat_draws(posterior[name].isel(year=-1)))
    vague = spread**2 > posterior[name].attrs[PRIOR_SPREAD] ** 2 / 2
    return [str(area) for area in posterior["geography"].to_numpy()[vague]]

"""The quantities that a fit saves for each area, and the rates that are read back from them."""

import numpy as np
import xarray as xr

from hivcal.models.self_testing.dynamics import STAGES, UNDIAGNOSED
from hivcal.models.self_testing.parameters.rates import course_of_infection
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.results.quantities import rows_along, scalar_draws

ESTIMATE_KINDS = ("incidence", "prevalence")

_AREA, _YEARLY, _STAGED = ("geography",), ("geography", "year"), ("geography", "stage")

# Dimensions, unit, label, and whether it is reported. Those that are not feed the sweep
# and forecasts.
QUANTITIES: dict[str, tuple[tuple[str, ...], str, str, bool]] = {
    "transmission_rate": (_YEARLY, "per year", "Transmission rate", True),
    "testing_rate": (_YEARLY, "per year", "Testing rate", True),
    "mortality_rate": (_YEARLY, "per year", "Mortality rate", True),
    "p_acute_given_undiagnosed": (_YEARLY, "share", "Acute share of the undiagnosed", True),
    "p_aids_given_undiagnosed": (_YEARLY, "share", "AIDS share of the undiagnosed", True),
    "migration_rate": (_AREA, "per year", "Net migration of the diagnosed", True),
    "suppressed_share": (_AREA, "share", "Virally suppressed share of the diagnosed", True),
    "years_to_aids": (_AREA, "years", "Mean time from chronic infection to AIDS", True),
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
    by_area_second = {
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
    return {name: np.swapaxes(array, 0, 1) for name, array in by_area_second.items()} | {
        "migration_rate": rates["migration"],
        "suppressed_share": rates["suppressed_share"],
        "in_care_share": rates["in_care_share"],
        "years_to_aids": 1 / rates["to_aids"],
        "chronic_testing": rates["testing_chronic"],
    }


def saved_rates(area: xr.Dataset) -> dict[str, Values]:
    """The rows of `parameters.area_rates` for one area, starting from its last fitted state."""
    p = scalar_draws(area)
    return {
        **rows_along(area["final_state"], "stage"),
        **{
            f"{rate}_{stage}": values
            for rate in ("transmission", "mortality")
            for stage, values in rows_along(area[f"stage_{rate}"], "stage").items()
        },
        **course_of_infection(p, p["chronic_testing"], p["years_to_aids"]),
        "migration": p["migration_rate"],
        # Runs of format 1 did not save this.
        "in_care_share": p.get("in_care_share", np.nan),
        "suppressed_share": p["suppressed_share"],
    }

"""The quantities that a fit saves for each area."""

import numpy as np

from hivcal.models.self_testing import kernel, structure
from hivcal.models.shared.kernels.compiled import Array

STAGES = ("acute", "chronic", "aids", "diagnosed")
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


def fitted_quantities(rates: Array, factors: Array, flows: Array) -> dict[str, Array]:
    """The epidemic's QUANTITIES by (draw, area, ...). The three rates are equations B1 to B3."""
    undiagnosed = flows[: kernel.DIAGNOSED].sum(axis=0)
    prevalence = undiagnosed + flows[kernel.DIAGNOSED]
    year_before = np.concatenate([rates[None, : kernel.DIAGNOSED].sum(axis=1), undiagnosed])
    deaths = flows[kernel.DIAGNOSED_DEATHS] + flows[kernel.UNDIAGNOSED_DEATHS]
    infections = flows[kernel.INFECTIONS]
    values = {
        "transmission_rate": infections / prevalence,
        "testing_rate": flows[kernel.DIAGNOSES] / (year_before[:-1] + infections),
        "mortality_rate": deaths / prevalence,
        "p_acute_given_undiagnosed": flows[kernel.ACUTE] / undiagnosed,
        "p_aids_given_undiagnosed": flows[kernel.AIDS] / undiagnosed,
        "migration_rate": rates[kernel.MIGRATION],
        "suppressed_share": rates[structure.SUPPRESSED_SHARE],
        "in_care_share": rates[structure.IN_CARE_SHARE],
        "years_to_aids": 1 / rates[kernel.TO_AIDS],
        "final_state": flows[:4, -1],
        "stage_transmission": rates[kernel.TRANSMISSION :][:4],
        "stage_mortality": rates[kernel.MORTALITY :][:4],
        "chronic_testing": rates[structure.TESTING],
        "transmission_factor": factors[0],
        "testing_factor": factors[1],
        "mortality_factor": factors[2],
    }
    # Copies, so that no view keeps the whole block of flows alive.
    return {name: array.T.copy() for name, array in values.items()}

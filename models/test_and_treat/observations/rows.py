"""Which rows of the surveillance table the test-and-treat model fits, and why not the rest."""

from functools import partial

import pandas as pd

from hivcal.data.checks.consistency import is_fraction
from hivcal.data.errors import InputError, first_few
from hivcal.data.table import check_one_area, fitted_rows, give_reason, with_reasons

FITTED = (
    *("prevalence", "incidence", "aids_deaths"),
    *("treatment_coverage_pct", "on_treatment", "prevalence_pct"),
)
_NEEDED = (("prevalence",), ("incidence",), ("treatment_coverage_pct", "on_treatment"))
_ADULTS = r"(age=|population=adults? \(?)15\+\)?"
_OF_REPRODUCTIVE_AGE = r"(age=|population=adults? \(?)15[- ]49\)?"


def choose_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a `left_out` reason for each row not used."""
    check_one_area(table, "country")
    table = with_reasons(table)
    leave_out = partial(give_reason, table)

    def has(rows: "pd.Series[bool]", group: tuple[str, ...]) -> bool:
        return bool(fitted_rows(table[rows])["indicator"].isin(group).any())

    leave_out(~table["indicator"].isin(FITTED), "not an indicator of this model")
    leave_out(table["status"] == "unavailable", "unavailable")
    leave_out(table["status"] == "suppressed", "only a limit is published")
    leave_out(is_fraction(table), "looks like a fraction, not a percentage")
    leave_out(table["value"] == 0, "0 is too few to fit")

    # Transmission here is between adults, so their figures are used where there is a full set.
    adults, everyone = table["stratum"].str.fullmatch(_ADULTS), table["stratum"] == ""
    ages = adults if all(has(adults, group) for group in _NEEDED) else everyone
    is_rate = table["indicator"] == "prevalence_pct"
    at_risk = table["stratum"].str.fullmatch(_OF_REPRODUCTIVE_AGE)
    rated = at_risk if has(at_risk, ("prevalence_pct",)) else ages
    leave_out(~rated.where(is_rate, ages), "is for other ages or a subgroup")
    covered = fitted_rows(table).query("indicator == 'treatment_coverage_pct'")["year"]
    leave_out(
        (table["indicator"] == "on_treatment") & table["year"].isin(covered),
        "repeats what other rows say",
    )

    for group in _NEEDED:
        if not has(ages, group):
            raise InputError(
                f"The data have no usable {' or '.join(group)} for {table['geography'].iloc[0]}. "
                "This model needs prevalence, incidence, and treatment_coverage_pct or "
                "on_treatment, all for the same ages."
            )
    sources = fitted_rows(table)["source"]
    if len(rounds := sources[sources.str.startswith("UNAIDS")].unique()) > 1:
        raise InputError(
            f"The data mix {first_few(rounds)}. Each round revises every earlier year, so they "
            "cannot be spliced. Give 'hivcal run' one round's files."
        )
    if fitted_rows(table)["year"].nunique() < 2:
        raise InputError("This model needs two years or more. Add some, or change --years.")
    return table

"""Which rows of the surveillance table the self-testing model can use, and why not the rest."""

from collections.abc import Collection, Mapping
from functools import partial

import pandas as pd

from hivcal.data.checks.consistency import is_fraction
from hivcal.data.errors import InputError, first_few
from hivcal.data.formats.cases import CASE_LIST
from hivcal.data.indicators import CD4_COUNTS, kind_of
from hivcal.data.table import fitted_rows, give_reason, with_reasons
from hivcal.data.values.geographies import TOTALS

COHORT = "diagnosed_prevalence_care_cohort"
SIZES = ("diagnosed_prevalence", COHORT, "prevalence")
FLOWS = ("diagnoses", "incidence", "transmission_rate_3yr")
WINDOW = 3
# What a count is out of, when its row does not say.
WHOLES = {
    "stage3_at_diagnosis": "diagnoses",
    "in_care": "diagnosed_prevalence",
    "virally_suppressed": "diagnosed_prevalence",
}
# The yearly figures that each three-year mean is made from.
_MADE_FROM = {
    "transmission_rate_3yr": ("incidence",),
    "mortality_rate_3yr": ("deaths",),
    "knowledge_of_status_pct_3yr": ("knowledge_of_status_pct", "prevalence"),
    "monthly_testing_rate_3yr": ("diagnoses",),
}
_YEARLY = (*SIZES, *WHOLES, "diagnoses", "deaths", "incidence", "knowledge_of_status_pct")
_FITTED = (*_YEARLY, "recent_at_diagnosis", *_MADE_FROM)
# The likelihood of a censored count is a sum with a term for each count that it could be.
WIDEST_BOUNDS = 1000
REPEATS = "repeats what other rows say"
NOT_FITTED_YET = "is set aside, as the model cannot fit it yet"
_AWARENESS = ("knowledge_of_status_pct", "knowledge_of_status_pct_3yr")
TOO_LITTLE = "the area has too little data"
SUBGROUP = "is for a subgroup, not the whole area"


def choose_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table with denominators filled in, and a `left_out` reason for each row not used."""
    table = with_reasons(table)
    leave_out, beside = partial(give_reason, table), partial(value_beside, table)
    rough = rough_values(table)

    def among(*indicators: str) -> "pd.Series[bool]":
        return table["indicator"].isin(indicators)

    leave_out(among(*CD4_COUNTS) & (table["stratum"] == ""), 'needs fit.stages = "cd4"')
    leave_out(among("previously_diagnosed", "cd4_under_350_or_aids"), NOT_FITTED_YET)
    leave_out(~among(*_FITTED), "not an indicator of this model")
    leave_out(table["stratum"] != "", SUBGROUP)
    leave_out(table["status"] == "unavailable", "unavailable")
    leave_out_listed_deaths(table)
    censored = table["status"] == "suppressed"
    leave_out(censored & rough.isna(), "suppressed, with no bounds")
    leave_out(censored & among(*_MADE_FROM), "suppressed, and a mean of three years")
    leave_out(~censored & is_fraction(table), "looks like a fraction, not a percentage")
    leave_out(among("incidence", *SIZES) & (rough == 0), "0 is too few to fit")
    leave_out(among("knowledge_of_status_pct") & (rough == 0), "0 is too few to fit")

    fill_denominators(table, WHOLES)
    leave_out(censored & (table["lower"] > table["denominator"]), "its bounds exceed its whole")
    width = table[["upper", "denominator"]].min(axis=1) - table["lower"].fillna(0)
    counts = table["indicator"].map(kind_of) == "count"
    leave_out(censored & counts & ~(width <= WIDEST_BOUNDS), "suppressed, with bounds too wide")

    # Prevalence is the diagnosed over knowledge of status: any two of the three say it all.
    counted = beside("diagnosed_prevalence", COHORT, years_back=None).notna()
    leave_out(among("prevalence") & counted & beside("knowledge_of_status_pct").notna(), REPEATS)
    leave_out(among(COHORT) & beside("diagnosed_prevalence", years_back=None).notna(), REPEATS)
    cohorts = fitted_rows(table[among(COHORT)])
    latest = table["geography"].map(cohorts.groupby("geography")["year"].max())
    leave_out(among(COHORT) & (table["year"] < latest), "only the latest cohort sets the size")
    for mean, yearly in _MADE_FROM.items():
        for back in range(WINDOW):
            leave_out(among(mean) & beside(*yearly, years_back=back).notna(), REPEATS)
        for back in range(1, WINDOW):
            leave_out(among(mean) & beside(mean, years_back=-back).notna(), "overlaps a later mean")
    for partner in ("transmission_rate_3yr", "knowledge_of_status_pct_3yr"):
        leave_out(among("monthly_testing_rate_3yr") & beside(partner).isna(), f"needs {partner}")

    # Estimates' likeness to the diagnoses would pass for swift diagnosis, if nothing opposed it.
    telling = beside(*_AWARENESS, years_back=None, exact=False).notna()
    telling |= counted & beside("prevalence", years_back=None).notna()
    echo = among("incidence") & beside("diagnoses").notna() & ~telling
    leave_out(echo, "is made from the diagnoses, and nothing else counts the undiagnosed")

    sized, flowing = (beside(*x, years_back=None, exact=False).notna() for x in (SIZES, FLOWS))
    leave_out(~sized, f"{TOO_LITTLE}: it needs diagnosed_prevalence or prevalence")
    leave_out(~flowing, f"{TOO_LITTLE}: it needs diagnoses or incidence")
    leave_out_totals(table)
    if fitted_rows(table).empty:
        raise _nothing_to_fit(table)
    return table


def value_beside(
    table: pd.DataFrame, *indicators: str, years_back: int | None = 0, exact: bool = True
) -> "pd.Series[float]":
    """For each row, its area's value for one of `indicators`; in any year for None."""
    usable = fitted_rows(table[table["indicator"].isin(indicators)])
    if exact:
        usable = usable[usable["status"] == "observed"]
    if years_back is None:
        return table["geography"].map(rough_values(usable).groupby(usable["geography"]).max())
    values = rough_values(usable).groupby([usable["geography"], usable["year"]]).max()
    keys = pd.MultiIndex.from_arrays([table["geography"], table["year"] - years_back])
    return pd.Series(values.reindex(keys).to_numpy(), table.index)


def fill_denominators(table: pd.DataFrame, wholes: Mapping[str, str]) -> None:
    """Each part takes its whole's count. One that is out of nothing is left out."""
    for part, whole in wholes.items():
        lacking = (table["indicator"] == part) & table["denominator"].isna()
        if lacking.any():
            table.loc[lacking, "denominator"] = value_beside(table, whole)[lacking]
            table.loc[lacking & table["denominator"].notna(), "denominator_from"] = whole
            lacking &= table["denominator"].isna()
            give_reason(table, lacking, f"no denominator, and no {whole}")
    assays = table["indicator"] == "recent_at_diagnosis"
    _require_assay_denominators(fitted_rows(table[assays & (table["status"] != "suppressed")]))
    give_reason(table, assays & table["denominator"].isna(), "no denominator")
    parts = assays | table["indicator"].isin(wholes)
    give_reason(table, parts & (table["denominator"] == 0), "is out of 0")


def leave_out_listed_deaths(table: pd.DataFrame, whole_epidemics: Collection[str] = ()) -> None:
    """A list has all the deaths and AIDS cases only of areas whose epidemics began with it."""
    is_listed = table["source"].str.contains(CASE_LIST)
    diagnoses = table["year"].where(table["indicator"] == "diagnoses")
    first, first_listed = (
        x.groupby(table["geography"]).transform("min")
        for x in (diagnoses, diagnoses.where(is_listed))
    )
    is_whole = table["geography"].isin(whole_epidemics) & ~(first < first_listed)
    later = is_listed & table["indicator"].isin(["deaths", "new_aids_cases"])
    give_reason(table, later & ~is_whole, "leaves out people diagnosed before the list began")


def leave_out_totals(table: pd.DataFrame) -> None:
    codes = fitted_rows(table)["fips"]
    for total in TOTALS:
        if (codes.str.isdigit() if total == "US" else codes != total).any():
            give_reason(table, table["fips"] == total, "the area is a total, beside its own parts")


def rough_values(table: pd.DataFrame) -> "pd.Series[float]":
    """Each value, or the middle of a suppressed one's bounds. Only sizes and starts use these."""
    middle = ((table["lower"].fillna(0) + table["upper"]) / 2).fillna(table["lower"])
    return table["value"].where(table["status"] == "observed", middle)


def _require_assay_denominators(assays: pd.DataFrame) -> None:
    for place in assays.loc[assays["denominator"].isna(), "place"]:
        raise InputError(
            f"{place}: recent_at_diagnosis needs a denominator. Give the number of new "
            "diagnoses that were tested with the assay."
        )


def _nothing_to_fit(table: pd.DataFrame) -> InputError:
    hint = "choose one with data.where or data.by, or remove that column if it is no stratum"
    examples = table.drop_duplicates("left_out")
    reasons = (
        f"{row['indicator']} for {row['geography']}: {row['left_out']}"
        + (f" ({row['stratum']}; {hint})" if row["stratum"] else "")
        for _, row in examples.iterrows()
    )
    return InputError(
        "No area has enough data. Each needs diagnosed_prevalence or prevalence, and diagnoses "
        f"or incidence. Rows left out include {first_few(reasons)}."
    )


def cautions(fitted: pd.DataFrame) -> list[str]:
    counted = fitted.groupby("geography")["indicator"].agg(set)
    telling = {*_AWARENESS, "recent_at_diagnosis", *CD4_COUNTS}
    if any(names & telling or names > {"prevalence", "diagnosed_prevalence"} for names in counted):
        return []
    return [
        "Nothing in these data says how many people are undiagnosed, on which every result rests. "
        "Without it the intervals rest on the priors and on stage 3, if given. Add knowledge of "
        "status, or estimated prevalence beside diagnosed prevalence, or CD4 counts."
    ]

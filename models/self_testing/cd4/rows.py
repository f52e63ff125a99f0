"""Which rows a back-calculation can use, and why not the rest."""

from functools import partial

import pandas as pd

from hivcal.data.errors import InputError, first_few
from hivcal.data.indicators import AT_DIAGNOSIS, CD4_COUNTS
from hivcal.data.table import fitted_rows, give_reason, with_reasons
from hivcal.models.self_testing.cd4.curves import FIRST_TESTS
from hivcal.models.self_testing.observations import rows as paper
from hivcal.models.self_testing.settings import FitSettings

TREATMENT_YEAR = 1996
"""From then on AIDS cases depend on who is treated, so they no longer show past infections."""
SIZES = ("diagnosed_prevalence", paper.COHORT)
CARE = ("in_care", "virally_suppressed")
RECENT_YEARS = 3
ESTIMATES = ("incidence", "prevalence", "knowledge_of_status_pct")
_OF_DIAGNOSES = ("diagnoses", *AT_DIAGNOSIS, "recent_at_diagnosis")
_FITTED = (*_OF_DIAGNOSES, "new_aids_cases", "deaths", *SIZES, *CARE)
# A series that begins under this share of so high a peak began with its epidemic.
_SMALL_START, _CLEAR_PEAK = 0.1, 30
_LATEST_FIRST_CASES = 1985


def has_counts(table: pd.DataFrame) -> bool:
    counts = table["indicator"].isin(CD4_COUNTS) & (table["stratum"] == "")
    return bool((table.loc[counts, "value"] > 0).any())


def choose_rows(table: pd.DataFrame, fit: FitSettings) -> pd.DataFrame:
    """The table with denominators filled in, and a `left_out` reason for each row not used."""
    table = with_reasons(table)
    leave_out, beside = partial(give_reason, table), partial(paper.value_beside, table)

    def among(*indicators: str) -> "pd.Series[bool]":
        return table["indicator"].isin(indicators)

    def year_of(which: str, rows: "pd.Series[bool]") -> "pd.Series[float]":
        """For each row, the least or greatest year of its area's usable `rows`."""
        return table["geography"].map(
            fitted_rows(table[rows]).groupby("geography")["year"].agg(which)
        )

    leave_out(table["stratum"] != "", paper.SUBGROUP)
    leave_out(table["status"] == "unavailable", "unavailable")
    leave_out(among(*ESTIMATES), "is made from the same CD4 counts, so is only shown beside ours")
    leave_out(among("previously_diagnosed", "cd4_under_350_or_aids"), paper.NOT_FITTED_YET)
    leave_out(~among(*_FITTED), "is not fitted with CD4 stages")
    censored, positive = table["status"] == "suppressed", table["value"] > 0
    bounded = table["upper"] - table["lower"].fillna(0) <= paper.WIDEST_BOUNDS
    leave_out(censored & ~(among("diagnoses", "new_aids_cases") & bounded), "suppressed")

    aids, year = among("new_aids_cases"), table["year"]
    leave_out(aids & (year >= TREATMENT_YEAR), f"depends on treatment, from {TREATMENT_YEAR}")
    from_the_start = [x for x, start in starts(fitted_rows(table), fit).items() if start]
    # Unless a list begins with its epidemic, its AIDS cases cannot stand in for early diagnoses.
    paper.leave_out_listed_deaths(table, from_the_start)
    leave_out(aids & year_of("min", aids & positive).isna(), "is 0 in every year")
    if fit.diagnoses_from == "auto":
        early = (year < TREATMENT_YEAR) & year_of("min", aids).notna()
        why = f"is before {TREATMENT_YEAR}, when AIDS cases were more fully counted"
    else:
        early, why = year < fit.diagnoses_from, "is before fit.diagnoses_from"
    leave_out(among(*_OF_DIAGNOSES) & early, why)
    leave_out(among(*_OF_DIAGNOSES) & (year < FIRST_TESTS), "is from before there was a test")
    begun = year >= year_of("min", among("diagnoses") & (positive | censored))
    leave_out(among("diagnoses") & ~begun, "is 0 before any were reported")
    # A few late diagnoses are expected among this many.
    unreported = ~(year >= year_of("min", among("aids_at_diagnosis") & positive))
    unreported &= beside("diagnoses") >= _CLEAR_PEAK
    leave_out(among("aids_at_diagnosis") & unreported, "is 0 before any were reported")

    paper.fill_denominators(table, paper.WHOLES | dict.fromkeys(AT_DIAGNOSIS, "diagnoses"))
    leave_out(among("cd4_200_499") & beside("cd4_350_499", "cd4_200_349").notna(), paper.REPEATS)
    finer = beside("cd4_under_200", "aids_at_diagnosis").notna()
    leave_out(among("stage3_at_diagnosis") & finer, paper.REPEATS)
    staged = among(*CD4_COUNTS, "stage3_at_diagnosis") & (table["left_out"] == "")
    cells = [table["geography"], year]
    counted = table["value"].where(among(*CD4_COUNTS) & staged).groupby(cells).transform("sum")
    leave_out(among(*CD4_COUNTS) & (counted == 0), "nobody had a count")
    alone = staged.groupby(cells).transform("sum") < 2
    leave_out(among(*CD4_COUNTS) & alone, "no other band is given for that year")
    with_stages = beside(*CD4_COUNTS).notna() & beside("stage3_at_diagnosis").notna()
    leave_out(among("stage0_at_diagnosis") & ~with_stages, "needs the other US stages")

    last = year_of("max", among("diagnoses"))
    leave_out(last.isna(), f"{paper.TOO_LITTLE}: it needs diagnoses")
    leave_out(year > last, "is after the last year of diagnoses")
    leave_out(among(*SIZES) & ~positive, "0 is too few to fit")
    leave_out(among(paper.COHORT) & beside("diagnosed_prevalence").notna(), paper.REPEATS)
    old = year <= year_of("max", among(*CARE)) - RECENT_YEARS
    leave_out(among(*CARE) & old, f"only the last {RECENT_YEARS} years of care are needed")
    paper.leave_out_totals(table)

    full = [name for name, start in starts(fitted_rows(table), fit).items() if start is not None]
    sized = table["geography"].isin(full) | year_of("min", among(*SIZES)).notna()
    if sized.any():
        leave_out(~sized, f"{paper.TOO_LITTLE}: it needs diagnosed_prevalence, as the others have")
    leave_out(among("deaths", *CARE) & ~sized, "needs diagnosed_prevalence")
    paper.leave_out_listed_deaths(table, full)
    _check_enough(table)
    return table


def _check_enough(table: pd.DataFrame) -> None:
    if not fitted_rows(table)["indicator"].isin(CD4_COUNTS).any():
        rows = table[table["indicator"].isin(CD4_COUNTS)].drop_duplicates("left_out")
        why = (
            f"{x.indicator} for {x.geography} in {x.year} {x.left_out}" for x in rows.itertuples()
        )
        raise InputError(
            f"No CD4 counts can be fitted ({first_few(why) or 'the data have none'}). An area "
            "needs diagnoses, and two bands of counts in one year. To fit without them, add --set "
            "fit.stages=paper."
        )


def starts(fitted: pd.DataFrame, fit: FitSettings) -> dict[str, int | None]:
    """The year of each area's first infections, if its data begin with its epidemic."""
    return {str(name): _start(rows, fit) for name, rows in fitted.groupby("geography")}


def _start(rows: pd.DataFrame, fit: FitSettings) -> int | None:
    cases = rows[rows["indicator"].isin(["diagnoses", "new_aids_cases"])]
    by_year = paper.rough_values(cases).groupby(cases["year"]).max()
    by_year = by_year[by_year > 0]
    if fit.history == "recent" or by_year.empty:
        return None
    first = int(by_year.index[0])
    small = by_year.iloc[0] <= _SMALL_START * by_year.max() and by_year.max() >= _CLEAR_PEAK
    # More diagnosed people than were ever reported show that the epidemic is older than the data.
    sizes = rows[rows["indicator"].isin(SIZES)].nsmallest(1, "year")
    older = (sizes["value"] > 2 * by_year[by_year.index <= sizes["year"].max()].sum() + 10).any()
    if fit.history == "auto" and first > _LATEST_FIRST_CASES and (older or not small):
        return None
    # An AIDS case, or a diagnosis with no tests about, comes years after the infection.
    return first - 3

"""Which rows of the surveillance table the self-testing model can use, and why not the rest."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hivcal.data.checks.consistency import is_fraction
from hivcal.data.checks.sums import NEAR
from hivcal.data.completeness import MARKS
from hivcal.data.errors import InputError, first_few
from hivcal.data.formats.care_shares import COUNT_OF
from hivcal.data.formats.cases import CASE_LIST
from hivcal.data.groups import group_of
from hivcal.data.indicators import AT_DIAGNOSIS, CD4_COUNTS, kind_of
from hivcal.data.populations import areas_in, is_total, populations_in
from hivcal.data.table import fitted_rows, give_reason, with_reasons
from hivcal.data.values.geographies import TOTALS
from hivcal.models.self_testing.parameters.timeline import FIRST_TESTS, TREATMENT_YEAR
from hivcal.models.self_testing.settings import FitSettings

COHORT, LATE = "diagnosed_prevalence_care_cohort", "cd4_under_350_or_aids"
SIZES = ("diagnosed_prevalence", COHORT, "prevalence")
SUMMED = ("diagnoses", "deaths", "new_aids_cases", "diagnosed_prevalence")
"""Of these, a total is fitted for the groups that have no exact count."""
CARE = ("in_care", "virally_suppressed")
STAGED = (*CD4_COUNTS, "stage3_at_diagnosis", LATE)
_FLOWS = ("diagnoses", "incidence", "transmission_rate_3yr")
_WINDOW = 3
WHOLES = {
    **dict.fromkeys((*AT_DIAGNOSIS, LATE, "infected_abroad"), "diagnoses"),
    **dict.fromkeys(CARE, "diagnosed_prevalence"),
}
"""What a count is out of, when its row does not say."""
# The yearly figures that each three-year mean is made from.
_MADE_FROM = {
    "transmission_rate_3yr": ("incidence",),
    "mortality_rate_3yr": ("deaths",),
    "knowledge_of_status_pct_3yr": ("knowledge_of_status_pct", "prevalence"),
    "monthly_testing_rate_3yr": ("diagnoses",),
}
_AWARENESS = ("knowledge_of_status_pct", "knowledge_of_status_pct_3yr")
_ESTIMATES = ("incidence", "prevalence", "knowledge_of_status_pct", *_MADE_FROM)
_OF_DIAGNOSES = ("diagnoses", *AT_DIAGNOSIS, LATE, "infected_abroad", "recent_at_diagnosis")
_FITTED = (
    *_OF_DIAGNOSES,
    *SIZES,
    *CARE,
    *_ESTIMATES,
    "deaths",
    "new_aids_cases",
    "previously_diagnosed",
)
# The likelihood of a censored count is a sum with a term for each count that it could be.
_WIDEST_BOUNDS = 1000
# A series whose first years are under this share of so high a peak began with its epidemic.
_SMALL_START, _CLEAR_PEAK = 0.1, 30
_LATEST_FIRST_CASES = 1985
_REPEATS = "repeats what other rows say"
_TOO_LITTLE = "the area has too little data"
SHOWN = "is made from the same CD4 counts, so is only shown beside ours"

type Flags = "pd.Series[bool]"


def choose_rows(table: pd.DataFrame, fit: FitSettings) -> pd.DataFrame:
    """The table with denominators filled in, and a `left_out` reason for each row not used."""
    table = with_reasons(table)
    for choose in (_readable, _early_years, _stages, _estimates, _areas, _totals_of_groups):
        choose(table, fit)
    if fitted_rows(table).empty:
        raise _nothing_to_fit(table)
    if fit.stages == "cd4" and not _among(fitted_rows(table), *CD4_COUNTS).any():
        raise _no_counts(table)
    return table


def _among(table: pd.DataFrame, *indicators: str) -> Flags:
    return table["indicator"].isin(indicators)


def _year_of(table: pd.DataFrame, which: str, rows: Flags) -> "pd.Series[float]":
    """For each row, the least or greatest year of its area's usable `rows`."""
    return table["geography"].map(fitted_rows(table[rows]).groupby("geography")["year"].agg(which))


def _readable(table: pd.DataFrame, _: FitSettings) -> None:
    leave_out, among, rough = (
        partial(give_reason, table),
        partial(_among, table),
        rough_values(table),
    )
    leave_out(among(*MARKS), "says how complete a count is")
    leave_out(among("prep_users"), "is not fitted, but is where plans start from")
    leave_out(among(*COUNT_OF), "is a percentage, with no number of people that it is out of")
    leave_out(~among(*_FITTED), "not an indicator of this model")
    leave_out(table["stratum"] != "", "is for a subgroup, not the whole area")
    leave_out(table["status"] == "unavailable", "unavailable")
    censored = table["status"] == "suppressed"
    leave_out(censored & rough.isna(), "suppressed, with no bounds")
    leave_out(censored & among(*_MADE_FROM), "suppressed, and a mean of three years")
    leave_out(censored & among(*CD4_COUNTS, "stage0_at_diagnosis"), "suppressed")
    leave_out(~censored & is_fraction(table), "looks like a fraction, not a percentage")
    leave_out(
        among("incidence", "knowledge_of_status_pct", *SIZES) & (rough == 0), "0 is too few to fit"
    )


def _early_years(table: pd.DataFrame, fit: FitSettings) -> None:
    leave_out, among = partial(give_reason, table), partial(_among, table)
    aids, year, positive = among("new_aids_cases"), table["year"], rough_values(table) > 0
    leave_out(aids & (year >= TREATMENT_YEAR), f"depends on treatment, from {TREATMENT_YEAR}")
    leave_out(aids & (fit.structure == "paper"), 'has no place in fit.structure = "paper"')
    whole = [area for area, start in starts(fitted_rows(table), fit).items() if start]
    # Unless a list begins with its epidemic, its AIDS cases cannot stand in for early diagnoses.
    _leave_out_listed_deaths(table, whole)
    leave_out(aids & _year_of(table, "min", aids & positive).isna(), "is 0 in every year")
    if fit.diagnoses_from == "auto":
        early = (year < TREATMENT_YEAR) & _year_of(table, "min", aids).notna()
        why = f"is before {TREATMENT_YEAR}, when AIDS cases were more fully counted"
    else:
        early, why = year < fit.diagnoses_from, "is before fit.diagnoses_from"
    leave_out(among(*_OF_DIAGNOSES) & early, why)
    leave_out(among(*_OF_DIAGNOSES) & (year < FIRST_TESTS), "is from before there was a test")
    # In a small area, a first year with none may well be chance.
    many = value_beside(table, "diagnoses", years_back=None) >= _CLEAR_PEAK
    for name, is_expected in (
        ("diagnoses", many),
        ("aids_at_diagnosis", value_beside(table, "diagnoses") >= _CLEAR_PEAK),
    ):
        begun = year >= _year_of(table, "min", among(name) & positive)
        leave_out(among(name) & is_expected & ~begun, "is 0 before any were reported")


def _stages(table: pd.DataFrame, fit: FitSettings) -> None:
    leave_out, among = partial(give_reason, table), partial(_among, table)
    beside = partial(value_beside, table)
    if fit.structure == "paper":
        leave_out(
            among(*CD4_COUNTS, LATE, "aids_at_diagnosis"), 'has no place in fit.structure = "paper"'
        )
    leave_out(among(*CD4_COUNTS) & (fit.stages == "paper"), 'needs fit.stages = "cd4"')
    _fill_denominators(table, WHOLES)
    censored = table["status"] == "suppressed"
    leave_out(censored & (table["lower"] > table["denominator"]), "its bounds exceed its whole")
    width = table[["upper", "denominator"]].min(axis=1) - table["lower"].fillna(0)
    counts = table["indicator"].map(kind_of) == "count"
    leave_out(censored & counts & ~(width <= _WIDEST_BOUNDS), "suppressed, with bounds too wide")

    leave_out(among("cd4_200_499") & beside("cd4_350_499", "cd4_200_349").notna(), _REPEATS)
    stage3, cells = among("stage3_at_diagnosis"), [table["geography"], table["year"]]
    leave_out(stage3 & beside("cd4_under_200", "aids_at_diagnosis").notna(), _REPEATS)
    staged = (among(*CD4_COUNTS) | stage3) & (table["left_out"] == "") & ~censored
    counted = table["value"].where(among(*CD4_COUNTS) & staged).groupby(cells).transform("sum")
    leave_out(among(*CD4_COUNTS) & (counted == 0), "nobody had a count")
    alone = staged.groupby(cells).transform("sum") < 2
    leave_out(among(*CD4_COUNTS) & alone, "no other band is given for that year")
    has_bands = beside(*CD4_COUNTS).notna()
    leave_out(among(LATE) & has_bands, _REPEATS)
    with_stages = has_bands & beside("stage3_at_diagnosis").notna()
    leave_out(among("stage0_at_diagnosis") & ~with_stages, "needs the other US stages")


def _estimates(table: pd.DataFrame, _: FitSettings) -> None:
    leave_out, among = partial(give_reason, table), partial(_among, table)
    beside = partial(value_beside, table)
    banded = _with_its_groups(table, beside(*CD4_COUNTS, years_back=None).notna())
    leave_out(among(*_ESTIMATES) & banded, SHOWN)
    # Prevalence is the diagnosed over knowledge of status: any two of the three say it all.
    counted = beside("diagnosed_prevalence", COHORT, years_back=None).notna()
    leave_out(among("prevalence") & counted & beside("knowledge_of_status_pct").notna(), _REPEATS)
    leave_out(among(COHORT) & beside("diagnosed_prevalence", years_back=None).notna(), _REPEATS)
    cohorts = fitted_rows(table[among(COHORT)])
    latest = table["geography"].map(cohorts.groupby("geography")["year"].max())
    leave_out(among(COHORT) & (table["year"] < latest), "only the latest cohort sets the size")
    for mean, yearly in _MADE_FROM.items():
        for back in range(_WINDOW):
            leave_out(among(mean) & beside(*yearly, years_back=back).notna(), _REPEATS)
        for back in range(1, _WINDOW):
            leave_out(among(mean) & beside(mean, years_back=-back).notna(), "overlaps a later mean")
    for partner in ("transmission_rate_3yr", "knowledge_of_status_pct_3yr"):
        leave_out(among("monthly_testing_rate_3yr") & beside(partner).isna(), f"needs {partner}")

    # Estimates' likeness to the diagnoses would pass for swift diagnosis, if nothing opposed it.
    telling = beside(*_AWARENESS, years_back=None, exact=False).notna()
    telling |= counted & beside("prevalence", years_back=None).notna()
    echo = among("incidence") & beside("diagnoses").notna() & ~telling
    leave_out(echo, "is made from the diagnoses, and nothing else counts the undiagnosed")


def _areas(table: pd.DataFrame, fit: FitSettings) -> None:
    leave_out, among = partial(give_reason, table), partial(_among, table)

    def has(*indicators: str) -> Flags:
        return value_beside(table, *indicators, years_back=None, exact=False).notna()

    last = _year_of(table, "max", among("diagnoses"))
    leave_out(has(*CD4_COUNTS) & (table["year"] > last), "is after the last year of diagnoses")
    whole = [area for area, start in starts(fitted_rows(table), fit).items() if start]
    sized, flowing = has(*SIZES) | table["geography"].isin(whole), has(*_FLOWS)
    sized, flowing, staged = (
        _with_its_groups(table, x, sized | flowing) for x in (sized, flowing, has(*STAGED))
    )
    needs = f"{_TOO_LITTLE}: it needs diagnosed_prevalence or prevalence"
    leave_out(~sized & ~staged, needs)
    leave_out(~flowing, f"{_TOO_LITTLE}: it needs diagnoses or incidence")
    _leave_out_totals(table)
    if sized[fitted_rows(table).index].any():
        leave_out(~sized, f"{needs}, as the others have")
    of_the_diagnosed = among("deaths", "previously_diagnosed", *CARE, *_AWARENESS, *_MADE_FROM)
    leave_out(of_the_diagnosed & ~sized, "needs diagnosed_prevalence")
    _leave_out_listed_deaths(table, whole)
    begun = table["year"] >= _year_of(table, "min", among(*_OF_DIAGNOSES, "new_aids_cases"))
    leave_out(among("deaths") & table["geography"].isin(whole) & ~begun, "is before the first case")


def _with_its_groups(table: pd.DataFrame, has: Flags, may_borrow: Any = True) -> Flags:
    """A total has what any of its groups has, and a group what its total has."""
    if not (totals := is_total(table)).any():
        return has
    of_total, of_any = (x.groupby(areas_in(table)).transform("any") for x in (has & totals, has))
    found: pd.Series[bool] = has | (totals & of_any) | (of_total & may_borrow)
    return found


def _totals_of_groups(table: pd.DataFrame, _: FitSettings) -> None:
    """A total is fitted only for what its groups' own rows do not say."""
    if not (totals := is_total(table)).any():
        return
    areas, is_used = areas_in(table), ~totals & (table["left_out"] == "")
    diagnoses = rough_values(table).where(~totals & _among(table, "diagnoses"), 0)
    lost = diagnoses.mask(is_used.groupby(table["geography"]).transform("any"), 0)
    lost, every = (x.groupby(areas).transform("sum") for x in (lost, diagnoses))
    joined = [x.total for x in populations_in(fitted_rows(table))]
    is_apart = (lost > NEAR * every) | ~table["geography"].isin(joined)
    give_reason(table, totals & is_apart, "is a total of groups that cannot all be fitted")

    def of_groups(values: "pd.Series[Any]") -> "pd.Series[Any]":
        cells = [areas, table["year"], table["indicator"]]
        return values.where(is_used, 0).groupby(cells).transform("sum")

    groups = table["geography"].where(is_used).groupby(areas).transform("nunique")
    is_exact, is_summed = table["status"] == "observed", _among(table, *SUMMED)
    counted = of_groups(is_exact | ~is_summed) == groups
    give_reason(table, totals & counted, "is the sum of its groups' figures")
    least, most = (table["value"].where(is_exact, table[x]) for x in ("lower", "upper"))
    most = of_groups(most.fillna(np.inf)).where(of_groups(~totals) == groups, np.inf)
    differs = is_exact & ~table["value"].between(of_groups(least), most)
    give_reason(table, totals & is_summed & differs, "differs from the sum of its groups' figures")
    give_reason(table, totals & ~is_exact & (of_groups(~totals) > 0), "suppressed")
    give_reason(table, totals & _among(table, "previously_diagnosed"), "is needed for each group")


def starts(fitted: pd.DataFrame, fit: FitSettings) -> dict[str, int | None]:
    """The year of each area's first infections, if its data begin with its epidemic."""
    found = {str(name): _start(rows, fit) for name, rows in fitted.groupby("geography")}
    for x in populations_in(fitted):
        found |= {name: found[name] or found.get(x.total) for name in x.groups}
    return found


def _start(rows: pd.DataFrame, fit: FitSettings) -> int | None:
    cases = rows[rows["indicator"].isin(["diagnoses", "new_aids_cases"])]
    by_year = rough_values(cases).groupby(cases["year"]).max()
    by_year = by_year[by_year > 0]
    if fit.history == "recent" or by_year.empty:
        return None
    first = int(by_year.index[0])
    # One low year may be only the first months of reporting.
    small = by_year.iloc[:2].max() <= _SMALL_START * by_year.max() and by_year.max() >= _CLEAR_PEAK
    # More diagnosed people than were ever reported show that the epidemic is older than the data.
    sizes = rows[rows["indicator"].isin(SIZES)].nsmallest(1, "year")
    older = (sizes["value"] > 2 * by_year[by_year.index <= sizes["year"].max()].sum() + 10).any()
    if fit.history == "auto" and first > _LATEST_FIRST_CASES and (older or not small):
        return None
    # An AIDS case, or a diagnosis with no tests about, comes years after the infection.
    return first - 3


def window_of(row: Any) -> range:
    """The years that a row covers."""
    return range(row.year + 1 - (_WINDOW if row.indicator in _MADE_FROM else 1), row.year + 1)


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


def _fill_denominators(table: pd.DataFrame, wholes: Mapping[str, str]) -> None:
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


def _leave_out_listed_deaths(table: pd.DataFrame, whole_epidemics: Collection[str]) -> None:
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


def _leave_out_totals(table: pd.DataFrame) -> None:
    codes = fitted_rows(table)["fips"]
    for total in TOTALS:
        if (codes.str.isdigit() if total == "US" else codes != total).any():
            give_reason(table, table["fips"] == total, "the area is a total, beside its own parts")


def may_overlap(fitted: pd.DataFrame) -> bool:
    """As groups by age and groups by race do, or a state and its counties. They have no total."""
    joined = [name for x in populations_in(fitted) for name in (*x.groups, x.total)]
    sources = fitted.groupby("geography")["source"].first()
    groupings = {frozenset(() if name in joined else group_of(x)) for name, x in sources.items()}
    codes = set(fitted["fips"])
    return len(groupings) > 1 or any(len(x) == 5 and x[:2] in codes for x in codes)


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


def _no_counts(table: pd.DataFrame) -> InputError:
    rows = table[_among(table, *CD4_COUNTS)].drop_duplicates("left_out")
    why = (f"{x.indicator} for {x.geography} in {x.year} {x.left_out}" for x in rows.itertuples())
    return InputError(
        f"No CD4 counts can be fitted ({first_few(why) or 'the data have none'}). An area needs "
        "diagnoses, and two bands of counts in one year. To fit without them, add --set "
        "fit.stages=paper."
    )


def telling_share(fitted: pd.DataFrame) -> float:
    """The share of areas whose rows say how many people are undiagnosed."""
    counted = fitted.groupby("geography")["indicator"].agg(set)
    telling = {*_AWARENESS, "recent_at_diagnosis", *CD4_COUNTS}
    sizes = {"prevalence", "diagnosed_prevalence"}
    return sum(bool(x & telling) or x > sizes for x in counted) / max(len(counted), 1)


def cautions(fitted: pd.DataFrame) -> list[str]:
    if telling_share(fitted):
        return []
    return [
        "Nothing in these data says how many people are undiagnosed, on which every result rests. "
        "Without it the intervals rest on the priors and on stage 3, if given. Add knowledge of "
        "status, or estimated prevalence beside diagnosed prevalence, or CD4 counts."
    ]

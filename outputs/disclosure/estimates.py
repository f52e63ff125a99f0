"""Which estimates amount to a hidden count."""

import pandas as pd

from hivcal.data.small_counts import BALANCE, HIDDEN, Flags, limit_of, recently_hidden
from hivcal.models.shared.results.presentation import roughly
from hivcal.models.shared.results.quantities import STATISTICS

# A fitted rate, times a number of people that is shown or known, gives this count.
_RATES = {
    "testing_rate": "diagnoses",
    "mortality_rate": "deaths",
    "suppressed_share": "virally_suppressed",
}
# Each gives the number of people with HIV, if its numerator is shown.
_SHARES = {"knowledge_of_status": "undiagnosed", "transmission_rate": "infections"}
_PLACE = ["geography", "year"]


def masked_summary(
    summary: pd.DataFrame, data: pd.DataFrame, hide_below: int, latest: int
) -> pd.DataFrame:
    """With no number in its hidden rows, and a column that marks them.

    `data` is the masked table. `latest` is the last fitted year of all the runs on the page.
    """
    data = data[(data["date"] == "") & (data["stratum"] == "")]
    if not data[HIDDEN].any():
        return summary.assign(**{HIDDEN: False})
    few, of_kits = _few_people(summary, data, hide_below), _of_kits(summary)
    small_areas = summary["geography"].isin(recently_hidden(data, "diagnoses"))
    hidden = few | _rates(summary, data) | _shares(summary, data, few, hide_below, latest)
    hidden |= small_areas & (of_kits | (summary["quantity"] == "baseline_infections"))
    numbers = summary[list(STATISTICS)].mask(hidden, axis=0)
    if (hidden & of_kits).any():
        numbers.loc[of_kits] = numbers[of_kits].map(roughly)
    return summary.assign(**numbers, **{HIDDEN: hidden})


def without_bounds(summary: pd.DataFrame) -> pd.DataFrame:
    """An outbreak's bounds are exact sums of its counts, so two runs' would give a late report."""
    hidden = summary[HIDDEN] | summary["quantity"].str.endswith("_bound")
    return summary.assign(**summary[list(STATISTICS)].mask(hidden, axis=0), **{HIDDEN: hidden})


def _of_kits(summary: pd.DataFrame) -> Flags:
    """Several areas' shares of the kits, which are in proportion to their fitted diagnoses."""
    rows = summary["scenario"].str.startswith("kits=") & (summary["geography"] != "")
    return rows & (summary.loc[rows, "geography"].nunique() > 1)


def _few_people(summary: pd.DataFrame, data: pd.DataFrame, hide_below: int) -> Flags:
    where = summary["geography"].isin({*data.loc[data[HIDDEN], "geography"], ""})
    of_people = (summary["unit"] == "people") & (summary["scenario"] == "")
    return where & of_people & (summary["median"] < limit_of(hide_below))


def _rates(summary: pd.DataFrame, data: pd.DataFrame) -> Flags:
    """A rate of no one year is a mean of the last few."""
    found = pd.Series(False, summary.index)
    for rate, indicator in _RATES.items():
        cells = data.loc[data[HIDDEN] & (data["indicator"] == indicator), _PLACE]
        yearly = _keys(summary).isin(_keys(cells))
        recent = summary["geography"].isin(recently_hidden(data, indicator))
        found |= (summary["quantity"] == rate) & (yearly | (summary["year"].isna() & recent))
    return found


def _shares(
    summary: pd.DataFrame, data: pd.DataFrame, few: Flags, hide_below: int, latest: int
) -> Flags:
    """Those that give a hidden year's prevalence. The latest year's alone gives no change."""
    ends = data[data[HIDDEN] & data["indicator"].isin(BALANCE)].groupby("geography")["year"].max()
    year = summary["year"].astype(float).fillna(summary["year"].astype(float).max())
    earlier = (year <= summary["geography"].map(ends)) & (year < latest)
    found, median = earlier & (summary["quantity"] == "mortality_rate"), summary["median"]
    for share, numerator in _SHARES.items():
        shown = summary[(summary["quantity"] == numerator) & (summary["scenario"] == "") & ~few]
        people = shown["median"].set_axis(_keys(shown)).reindex(_keys(summary)).to_numpy()
        telling = earlier & pd.notna(people)
        if share == "knowledge_of_status":
            diagnosed = people * median / (100 - median)
            telling |= summary["geography"].isin(ends.index) & (diagnosed < limit_of(hide_below))
        found |= (summary["quantity"] == share) & telling
    return found


def _keys(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[_PLACE].fillna({"year": 0}).astype({"year": int}))

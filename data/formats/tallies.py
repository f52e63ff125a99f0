"""An outbreak's line list as tallies by week and recency, which hold nobody's exact date.

A tally's `date` is the Monday of its week of diagnosis, and its `value` its people. `lower` and
`upper` are the days back from there to the Mondays of their last and first weeks of infection.
"""

import pandas as pd

from hivcal.data.formats.dated import DIAGNOSES

WEEK = 7
FROM_THE_LIST = "counted by week from the line list"
ALIKE = ["indicator", "date", "lower", "upper"]
"""What the people of one tally share."""
_SIMULATED = "simulated"


def tallied(cases: pd.DataFrame) -> pd.DataFrame:
    """From rows of people or of tallies. Each window of infection is rounded outwards."""
    diagnosed = pd.to_datetime(cases["date"])
    weekday = diagnosed.dt.day_of_week
    weeks = cases.assign(
        date=(diagnosed - pd.to_timedelta(weekday, "D")).dt.strftime("%Y-%m-%d"),
        source=_shared_source(cases["source"]),
        **{x: 0 - (weekday - cases[x]) // WEEK * WEEK for x in ("lower", "upper")},
    )
    # A window that runs into the week of diagnosis is open at that end.
    weeks["lower"] = weeks["lower"].where(weeks["lower"] > 0)
    totals = weeks.groupby(ALIKE, dropna=False)["value"].transform("sum")
    return weeks.assign(value=totals).drop_duplicates(ALIKE).sort_values(ALIKE, ignore_index=True)


def _shared_source(sources: "pd.Series[str]") -> str:
    """A source that differs by person may name them, or whoever infected them."""
    if sources.nunique() == 1:
        return str(sources.iloc[0])
    return _SIMULATED if sources.str.lower().str.startswith(_SIMULATED).any() else ""


def by_week(*tallies: pd.DataFrame) -> "list[pd.Series[float]]":
    """Each table's people in every week from the first of any to the last."""
    dates = pd.concat([x["date"] for x in tallies])
    weeks = pd.date_range(dates.min(), dates.max(), freq=f"{WEEK}D").strftime("%Y-%m-%d")
    return [x.groupby("date")["value"].sum().reindex(weeks, fill_value=0.0) for x in tallies]


def weekly_diagnoses(tallies: pd.DataFrame) -> pd.DataFrame:
    (counts,), first = by_week(tallies), tallies.iloc[0]
    columns = {"indicator": DIAGNOSES, "date": counts.index, "value": counts.to_numpy()}
    return pd.DataFrame(columns).assign(
        source=", ".join(filter(None, [first["source"], FROM_THE_LIST])),
        place=first["origin"],
        origin=first["origin"],
    )

"""A saved run of the states: how smoothly its infections move, and its results beside CDC's."""

from functools import cache

import numpy as np
import pandas as pd

import hivcal
from benchmarks.state_files import COUNTS, DATA, ESTIMATES, TERRITORIES

NATION = "United States"
STEADY = 5
KEY = f"""\
largest_move: of total infections, in percent, in a year when total diagnoses moved under {STEADY}%.
change: in infections from the first year to the last, in percent. knowledge: of status, in the last
year. _cdc: CDC's national figure. _held: the percentage of _states whose interval holds CDC's."""


def _by_year(table, indicator):
    rows = table[(table["indicator"] == indicator) & (table["status"] == "observed")]
    return rows.pivot(index="geography", columns="year", values="value")


@cache
def published():
    """CDC's infections and knowledge of status, by (area, year). The nation's name is empty."""
    files = [DATA / x for x in (*COUNTS, *ESTIMATES, "atlasplus/us_incidence_2010-2022.csv")]
    table = hivcal.read(files, settings={"data.exclude_geographies": TERRITORIES})
    knowledge = _by_year(table, "knowledge_of_status_pct")
    diagnosed = _by_year(table, "diagnosed_prevalence")[knowledge.columns]
    national = diagnosed.sum() / (diagnosed / knowledge).sum(skipna=False)
    # The states' figures begin in 2017. An earlier report has the nation's before that.
    earlier = _by_year(hivcal.read(DATA / "us_tables/states_care.csv"), "knowledge_of_status_pct")
    national = national.combine_first(earlier.loc[NATION]).to_frame("").T
    infections = _by_year(table, "incidence").rename({NATION: ""})
    return infections, pd.concat([knowledge, national])


def _beside(name, ours, theirs):
    ours = ours.set_index("geography")
    states = ours.drop("").assign(theirs=theirs).dropna(subset="theirs")
    return {
        name: ours.loc["", "median"],
        f"{name}_lower": ours.loc["", "lower"],
        f"{name}_upper": ours.loc["", "upper"],
        f"{name}_cdc": theirs[""],
        f"{name}_held": 100 * states["theirs"].between(states["lower"], states["upper"]).mean(),
        f"{name}_states": len(states),
    }


def trends(run):
    """Empty for a run of a release that gave no trend."""
    rows = dict(list(run.summary.groupby("quantity")))
    if "infections_change" not in rows:
        return {}
    total = rows["infections"].query("geography == ''").dropna(subset="year")
    total = total.set_index("year")["median"].sort_index()
    first, last = total.index[[0, -1]]
    diagnoses = _by_year(run.data[run.data["stratum"] == ""], "diagnoses").sum()[total.index]
    moves, diagnoses_moves = (100 * np.abs(x.pct_change().to_numpy()) for x in (total, diagnoses))
    infections, knowledge = published()
    change = 100 * (infections[last] / infections[first] - 1)
    aware = rows["knowledge_of_status"].dropna(subset="year")
    return (
        {"largest_move": max(moves[diagnoses_moves < STEADY], default=np.nan)}
        | _beside("change", rows["infections_change"], change)
        | _beside("knowledge", aware[aware["year"] == last], knowledge[last])
    )

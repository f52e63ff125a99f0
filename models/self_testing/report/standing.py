"""Where the epidemic stands: by year, by subgroup, and beside a publisher's estimates."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from hivcal.data.errors import first_few
from hivcal.data.groups import group_of
from hivcal.data.small_counts import HIDDEN, limit_of
from hivcal.models.self_testing.report.methods import UNSETTLED_YEARS, is_back_calculation
from hivcal.models.self_testing.saved import JUDGED, mostly_prior
from hivcal.models.shared.results.plain_words import people
from hivcal.models.shared.results.precision import UNMEASURED
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    Forest,
    Panel,
    Results,
    Table,
    hidden_in,
    interval,
    limits_of,
    number,
)

# Each one's label, its decimals, and the publisher's estimate of it.
_STANDING = {
    "infections": ("New infections", 0, "incidence"),
    "undiagnosed": ("Undiagnosed at the year's end", 0, ""),
    "knowledge_of_status": ("Knowledge of status (%)", 1, "knowledge_of_status_pct"),
    "years_to_diagnosis": ("Mean years to diagnosis", 1, ""),
}
_OF_PEOPLE = ("infections", "undiagnosed")
_MOST_AREAS_DRAWN, _FEWEST = 3, 20
_UNSETTLED = "Not yet fixed by the data"


def prior_note(results: Results) -> str:
    """To follow a sentence whose result rests on the JUDGED, if the data hardly fix them."""
    vague = {area for name in JUDGED for area in mostly_prior(results.posterior, name)}
    areas = results.posterior.sizes["geography"]
    where = "" if len(vague) == areas else f" in {len(vague)} of the {areas} areas"
    return (
        f" The data say little here{where}, so this is mostly the priors' result." if vague else ""
    )


def _known(results: Results) -> dict[str, tuple[str, int, str]]:
    return {name: about for name, about in _STANDING.items() if name in results.posterior}


def _unsettled(results: Results) -> list[int]:
    years = results.posterior["year"].to_numpy().tolist()
    return list(years[-UNSETTLED_YEARS:]) if is_back_calculation(results.posterior) else []


def _text(results: Results, name: str, row: Any, unit: str = "") -> str:
    """A row of the summary. A hidden number of people is still said to be small."""
    words = partial(interval, digits=_STANDING[name][1], unit=unit)
    if not (row.get(HIDDEN) and name in _OF_PEOPLE):
        return words(row)
    year = results.posterior["year"][-1] if pd.isna(row["year"]) else row["year"]
    return people(results.posterior[name].sel(geography=row.name, year=year), results, words)


def by_size(results: Results) -> "pd.Index[str]":
    """The areas, from that with most infections. Those with hidden ones keep their own order."""
    rows = results.estimates("infections")
    return rows.sort_values("median", ascending=False, kind="stable").index


def yearly_curve(results: Results, name: str, area: str) -> pd.DataFrame:
    """The median and limits by year, with none in the years that are hidden."""
    limits, hidden = (
        limits_of(results.posterior[name].sel(geography=area)),
        _hidden(results, name, area),
    )
    limits.loc[limits.index.isin(hidden)] = float("nan")
    return limits


def _hidden(results: Results, name: str, area: str) -> list[int]:
    rows = results.hidden_years(name)
    return list(rows.loc[rows["geography"] == area, "year"])


def hidden_note(results: Results, name: str, curves: list[Curve]) -> str:
    """For a panel of `yearly_curve`s."""
    gaps = pd.concat([x.rows["median"] for x in curves if x.kind == "estimate"]).isna()
    why = f": the best estimate is under {limit_of(results.hide_below)}" * (name in _OF_PEOPLE)
    return "" if not gaps.any() else f"{'Hidden' if gaps.all() else 'Other years are hidden'}{why}"


def sentences(results: Results) -> Iterator[str]:
    if not (known := _known(results)):
        return
    year, areas = int(results.posterior["year"][-1]), results.posterior.sizes["geography"]
    note = prior_note(results)
    if areas > 1:
        name, words, unit = "knowledge_of_status", f"At the end of {year}, knowledge of status", "%"
        if name not in known:
            name, words, unit = "years_to_diagnosis", f"In {year}, the mean years to diagnosis", ""
        if hidden_in(results.estimates(name)).any():
            name, words, unit = "years_to_diagnosis", f"In {year}, the mean years to diagnosis", ""
        rows = results.estimates(name).sort_values("median")
        least, most = (f"{interval(rows.iloc[x], 1, unit)} in {rows.index[x]}" for x in (0, -1))
        yield f"{words} ranged from {least} to {most}.{note}"
    else:
        said = {
            name: _text(results, name, results.estimates(name).iloc[0], "%" * ("%" in label))
            for name, (label, *_) in known.items()
        }
        aware = said.get("knowledge_of_status")
        yield (
            f"In {year}, {results.estimates('infections').index[0]} had {said['infections']} new "
            f"infections. At its end {said['undiagnosed']} people were undiagnosed"
            f"{f', and knowledge of status was {aware}' if aware else ''}. At that year's rates, "
            f"the mean time from infection to diagnosis is {said['years_to_diagnosis']} years."
            f"{note}"
        )
    if recent := _unsettled(results):
        yield (
            f"The data cannot yet fix {recent[0]} or later, as so many infected since are still "
            "undiagnosed. Those years' figures largely carry on the earlier trend, and will be "
            "revised. They are marked in the figures and tables."
        )
    yield from _disagreements(results)


def _published(results: Results, area: str, name: str) -> pd.DataFrame:
    given = results.fitted if results.given is None else results.given
    rows = given.query("geography == @area and status == 'observed' and stratum == ''")
    rows = rows[~hidden_in(rows) & ~rows["year"].isin(_hidden(results, name, area))]
    by = {
        x: y.set_index("year").rename(columns={"value": "median"})[["median", "lower", "upper"]]
        for x, y in rows[rows["year"].isin(results.posterior["year"].to_numpy())].groupby(
            "indicator"
        )
    }
    none = pd.DataFrame(columns=["median", "lower", "upper"], dtype=float)
    if name != "undiagnosed":
        return by.get(_STANDING[name][2], none)
    everyone = by.get("prevalence", none)
    counted = by.get("diagnosed_prevalence", none)["median"]
    if everyone.empty:
        aware = by.get("knowledge_of_status_pct", none).rename(
            columns={"lower": "upper", "upper": "lower"}
        )
        everyone = (100 / aware[aware["median"] > 1]).mul(counted, axis=0)
    return everyone.sub(counted, axis=0).dropna(subset="median")


def _side_by_side(results: Results) -> pd.DataFrame:
    """Each area's last estimate of each kind that a back-calculation did not fit, beside ours."""
    rows = []
    areas = list(map(str, results.posterior["geography"].values)) if _unsettled(results) else []
    for name, (label, digits, _) in _known(results).items():
        for area in areas:
            for year, theirs in _published(results, area, name).tail(1).iterrows():
                yearly = results.posterior[name].sel(geography=area, year=[year])
                ours = limits_of(yearly).iloc[0]
                text = number(theirs["median"], digits)
                text = interval(theirs, digits) if theirs.notna().all() else text
                place = "Inside" if theirs["median"] >= ours["lower"] else "Below"
                place = "Above" if theirs["median"] > ours["upper"] else place
                rows.append(
                    [area, label, year, interval(dict(ours) | UNMEASURED, digits), text, place]
                )
    columns = ["Area", "Quantity", "Year", "From CD4 counts", "Publisher's", "Against our interval"]
    return pd.DataFrame(rows, columns=columns)


def _disagreements(results: Results) -> Iterator[str]:
    if (rows := _side_by_side(results)).empty:
        return
    apart = rows[rows["Against our interval"] != "Inside"]
    examples = (
        f"{x[1].lower()} in {x[0]}, {x[2]}: {x[4]} against our {x[3]}" for x in apart.to_numpy()
    )
    yield (
        "The publisher's estimates come from the same diagnoses by another method, so they were "
        f"not fitted. Of the latest {len(rows)}, {len(apart) or 'none'} lie outside our intervals"
        + (
            f" ({first_few(examples, 2)}). The data cannot say which is right." * bool(len(apart))
            or "."
        )
    )


def _curves(results: Results, area: str, name: str) -> Iterator[Curve]:
    limits, recent = yearly_curve(results, name, area), _unsettled(results)
    if name not in _OF_PEOPLE:
        # Before the epidemic, these are ratios of next to nobody.
        size = limits_of(results.posterior["undiagnosed"].sel(geography=area))["median"]
        limits = limits[(size.cummax() >= min(_FEWEST, size.max())) | limits.index.isin(recent)]
    settled = limits.drop(recent)
    if len(settled):
        yield Curve("Fitted", settled)
    if recent:
        yield Curve(_UNSETTLED, limits.loc[recent[0] - 1 :])
    if len(published := _published(results, area, name)):
        yield Curve("Publisher's estimate", published, "data")


def figures(results: Results) -> Iterator[Figure]:
    if not (known := _known(results)):
        return
    largest = by_size(results)[:_MOST_AREAS_DRAWN]
    areas = list(results.focus or largest)
    panels = [
        Panel("Year", label, curves, area, note=hidden_note(results, name, curves))
        for area in areas
        for name, (label, *_) in known.items()
        for curves in [list(_curves(results, area, name))]
    ]
    some = not results.focus and len(areas) < results.posterior.sizes["geography"]
    caption = f"Where the epidemic stands{', in the areas with most infections' * some}."
    yield Figure("standing", caption, Curves(panels, 2 if len(known) == len(_STANDING) else 3))

    if len(largest) > 1 and any(map(group_of, results.fitted["source"].unique())):
        order = by_size(results)
        by_group = {label: results.estimates(x).loc[order] for x, (label, *_) in known.items()}
        caption = f"The subgroups side by side, in {int(results.posterior['year'][-1])}."
        yield Figure("subgroups", caption, Forest(by_group))


def tables(results: Results) -> Iterator[Table]:
    if not (known := _known(results)):
        return

    def columns(rows_of: dict[str, pd.DataFrame]) -> dict[str, list[str]]:
        return {
            label: [_text(results, name, row) for _, row in rows_of[name].iterrows()]
            for name, (label, *_) in known.items()
        }

    last, recent = {name: results.estimates(name) for name in known}, _unsettled(results)
    rows = pd.DataFrame({"Area": last["infections"].index, **columns(last)})
    mark = ", a year that the data cannot yet fix" * bool(recent)
    yield Table(
        "standing_by_area", f"Each area in {int(results.posterior['year'][-1])}{mark}.", rows
    )
    if not recent:
        return
    largest = by_size(results)[:_MOST_AREAS_DRAWN]
    yearly = results.summary.dropna(subset="year")
    yearly = yearly[yearly["geography"].isin(results.focus or largest)]
    yearly = yearly.set_index(yearly["geography"].rename(None))
    by_year = {name: yearly[yearly["quantity"] == name] for name in known}
    labels = by_year["infections"][["geography", "year"]].set_axis(["Area", "Year"], axis=1)
    labels = labels.reset_index(drop=True)
    note = labels["Year"].isin(recent).map({True: _UNSETTLED, False: ""})
    yield Table("standing_by_year", "Year by year.", labels.assign(**columns(by_year), Note=note))
    if len(beside := _side_by_side(results)):
        caption = "The publisher's latest estimates, which were not fitted, beside ours."
        yield Table("beside_the_publisher", caption, beside)

"""Where the epidemic stands, and how our structure moves the headline from the paper's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hivcal.models.self_testing.parameters.saved import mostly_prior
from hivcal.models.self_testing.scenarios.paper import paper_baseline
from hivcal.models.self_testing.scenarios.sweep import point_results, scenario_name
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    Panel,
    Results,
    Table,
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
_MOST_AREAS_DRAWN = 3


def prior_note(results: Results, *names: str) -> str:
    """To follow a sentence whose result rests on these quantities, if the data hardly fix them."""
    vague = {area for name in names for area in mostly_prior(results.posterior, name)}
    areas = results.posterior.sizes["geography"]
    where = "" if len(vague) == areas else f" in {len(vague)} of the {areas} areas"
    return (
        f" The data say little here{where}, so this is mostly the priors' result." if vague else ""
    )


def sentences(results: Results) -> Iterator[str]:
    if "infections" not in results.posterior:
        return
    year, areas = int(results.posterior["year"][-1]), results.posterior.sizes["geography"]
    aware = results.estimates("knowledge_of_status").sort_values("median")
    note = prior_note(results, "transmission_rate", "years_to_diagnosis")
    if areas > 1:
        least, most = (f"{interval(aware.iloc[x], 1, '%')} in {aware.index[x]}" for x in (0, -1))
        yield f"At the end of {year}, knowledge of status ranged from {least} to {most}.{note}"
        return
    new, hidden, _, years = (
        interval(results.estimates(x).iloc[0], y[1]) for x, y in _STANDING.items()
    )
    yield (
        f"In {year}, {aware.index[0]} had {new} new infections. At its end {hidden} people were "
        f"undiagnosed, and knowledge of status was {interval(aware.iloc[0], 1, '%')}. At that "
        f"year's rates, the mean time from infection to diagnosis is {years} years.{note}"
    )


def _published(results: Results, area: str, name: str) -> pd.DataFrame:
    rows = results.fitted.query("geography == @area and status == 'observed'").set_index("year")
    by = {
        x: y.rename(columns={"value": "median"})[["median", "lower", "upper"]]
        for x, y in rows.groupby("indicator")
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
        everyone = (100 / aware).mul(counted, axis=0)
    return everyone.sub(counted, axis=0).dropna(subset="median")


def figures(results: Results) -> Iterator[Figure]:
    if "infections" not in results.posterior:
        return
    largest = results.estimates("infections").nlargest(_MOST_AREAS_DRAWN, "median").index
    areas, panels = list(results.focus or largest), []
    for area in areas:
        for name, (label, *_) in _STANDING.items():
            curves = [Curve("Fitted", limits_of(results.posterior[name].sel(geography=area)))]
            if len(published := _published(results, area, name)):
                curves.append(Curve("Publisher's estimate", published, "data"))
            panels.append(Panel("Year", label, curves, area))
    some = not results.focus and len(areas) < results.posterior.sizes["geography"]
    caption = f"Where the epidemic stands{', in the areas with most infections' * some}."
    yield Figure("standing", caption, Curves(panels, 2))


def tables(results: Results) -> Iterator[Table]:
    if "infections" in results.posterior:
        columns = {
            label: [interval(row, digits) for _, row in results.estimates(name).iterrows()]
            for name, (label, digits, _) in _STANDING.items()
        }
        rows = pd.DataFrame({"Area": results.estimates("infections").index, **columns})
        yield Table("standing_by_area", f"Each area in {int(results.posterior['year'][-1])}.", rows)
    if "frequent_share" in results.posterior:
        yield _from_the_paper(results)


def _from_the_paper(results: Results) -> Table:
    areas, baseline = paper_baseline(results.fitted)
    share = results.settings.threshold_shares[-1]
    steps: dict[str, tuple[Any, Any, str]] = {}
    if areas:
        why = "The paper's structure, with its inputs taken as exact"
        steps["The paper's values, with no fit"] = (*point_results(baseline, results.settings), why)
    areas = areas or list(results.estimates("r_t").index)
    medians = results.scenarios.sel(statistic="median", geography=areas)
    steps["This fit, if all tested alike"] = (
        medians["one_group_reduction"].to_numpy(),
        medians["one_group_threshold"].to_numpy(),
        "Rates are fitted, and the acute stage may be longer and far more infectious",
    )
    steps["This fit, with two groups"] = (
        results.estimates("mean_incidence_reduction").loc[areas, "median"],
        results.estimates("threshold_testing", scenario_name(share)).loc[areas, "median"],
        "Frequent testers lose most by a self-test's blind spot and delay, and gain least from "
        "more tests",
    )
    rows = [
        [name, number(np.median(x), 1), number(np.median(y), 1), why]
        for name, (x, y, why) in steps.items()
    ]
    columns = [
        "Step",
        "Mean reduction (%)",
        f"Threshold at {share:.0%} self-tests (%)",
        "What is new",
    ]
    caption = "From the paper's structure to ours: medians, in the middle area."
    return Table("from_the_paper", caption, pd.DataFrame(rows, columns=columns))

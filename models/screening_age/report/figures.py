"""The screening report's figures and tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.models.screening_age.scenarios.routine import BURDENS, OUTCOMES
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    Panel,
    Results,
    Surfaces,
    Table,
    chance,
    estimate,
    interval,
    limits_of,
)

TITLES = {name: name.replace("_", " ").capitalize() for name in OUTCOMES}
_AGE, _LEVEL = "Age at the routine test", "Risk-based level"
_AXES = {x: "Positivity (%)" if x == "positivity" else "Reduction (%)" for x in OUTCOMES}
_GROUPS = {"msm": "MSM", "other_men": "Other men", "women": "Women"}
_ROUTES = {
    "targeted": "Risk-based or prenatal",
    "other": "Other testing",
    "symptoms": "Symptoms",
    "partners": "Partner notification",
}
_LEVELS = "A risk-based level of 0 is none, 1 is as fitted, and 2 is yearly for all MSM."
LIKELY = 0.9


def comparator(results: Results) -> str:
    others = "risk-based and prenatal screening, symptoms"
    if results.settings.keep_other_testing:
        return f"{others}, partner notification and today's other testing"
    return f"{others} and partner notification alone"


def spans(chosen: xr.DataArray) -> str:
    """The ages at which it is true, as in "24–31, 33"."""
    ages = chosen["screening_age"].to_numpy()[chosen.to_numpy()]
    runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
    return ", ".join("–".join(map(str, sorted({x[0], x[-1]}))) for x in runs if len(x)) or "none"


def _values(array: xr.DataArray) -> pd.DataFrame:
    return array.to_series().to_frame("median")


def figures(results: Results) -> Iterator[Figure]:
    found, near = results.scenarios, f"Within {results.settings.near_best:.0%} of the best"
    of = {name: found.sel(outcome=name, drop=True) for name in OUTCOMES}
    panels = [
        Panel(_AGE, _AXES[x], [Curve("Fitted model", limits_of(of[x]["benefit"]))], TITLES[x])
        for x in OUTCOMES
    ]
    caption = (
        f"What one routine test adds to {comparator(results)}, by the age at which it is done."
    )
    yield Figure("outcomes_by_age", caption, Curves(panels))

    panels = [
        Panel(
            _AGE,
            "Probability",
            [
                Curve("The best age", _values(of[x]["p_best"]), "bars"),
                Curve(near, _values(of[x]["p_near_best"])),
            ],
            TITLES[x],
        )
        for x in OUTCOMES
    ]
    caption = "The probability that each age is the best, and that it is nearly as good."
    yield Figure("best_age", caption, Curves(panels))
    yield from _sweeps(results, of)

    panels = [
        Panel(
            "Age",
            "Infections a year per 100,000",
            [Curve("Fitted model", limits_of(found["incidence_curve"].sel(group=name)))],
            label,
        )
        for name, label in _GROUPS.items()
    ]
    caption = (
        "Fitted incidence among the uninfected. For MSM it is the mean of the high- and low-risk "
        "rates, weighted as at age 16. Each panel has its own scale."
    )
    yield Figure("incidence_by_age", caption, Curves(panels))


def _sweeps(results: Results, of: dict[str, xr.Dataset]) -> Iterator[Figure]:
    settings = results.settings
    acceptance = settings.acceptances[-1]
    level = min(settings.risk_based_levels, key=lambda x: abs(x - 1))
    medians = {x: of[x]["benefit_grid"].sel(statistic="median", drop=True) for x in OUTCOMES}
    held = {x: of[x].sel(acceptance=acceptance, drop=True) for x in OUTCOMES}
    panels = [
        Panel(_LEVEL, "Best age", [Curve("Fitted model", limits_of(y["best_age_grid"]))], TITLES[x])
        for x, y in held.items()
    ]
    at = f"at an acceptance of {acceptance:.0%}. {_LEVELS}"
    yield Figure(
        "best_age_by_risk_based", f"The best age by risk-based screening, {at}", Curves(panels)
    )

    surfaces = {
        f"{OUTCOMES[x]} (%)": medians[x].sel(acceptance=acceptance, drop=True).T for x in OUTCOMES
    }
    caption = f"Median outcomes by age and risk-based screening, {at}"
    yield Figure("sweep_risk_based", caption, Surfaces(_AGE, _LEVEL, surfaces))

    surfaces = {
        f"{OUTCOMES[x]} (%)": medians[x].sel(risk_based_level=level, drop=True).T for x in BURDENS
    }
    caption = (
        f"Median outcomes by age and acceptance, at a risk-based level of {level:g}. Acceptance "
        "does not change positivity."
    )
    yield Figure("sweep_acceptance", caption, Surfaces(_AGE, "Acceptance", surfaces, columns=2))


def tables(results: Results) -> Iterator[Table]:
    found, near = results.scenarios, f"{results.settings.near_best:.0%}"

    def age(quantity: str, scenario: str) -> str:
        return interval(results.estimates(quantity, scenario).iloc[0], 0)

    rows = [
        {
            "Outcome": title,
            "Best age": age("optimal_age", name),
            "Likeliest age": f"{best['screening_age'][best.to_numpy().argmax()].item():g}",
            "Its probability": chance(best.max().item()),
            f"Youngest age within {near}": age("youngest_good_age", name),
            f"Oldest age within {near}": age("oldest_good_age", name),
        }
        for name, title in TITLES.items()
        for best in [found["p_best"].sel(outcome=name)]
    ]
    caption = f"The best age for one routine test, added to {comparator(results)}."
    yield Table("best_ages", caption, pd.DataFrame(rows))

    rows = [
        {
            "Other testing": label,
            "Outcome": OUTCOMES[name],
            "Best age": age("optimal_age_by_comparator", f"{kept},{name}"),
            "At that age (%)": estimate(
                results.estimates("benefit_by_comparator", f"{kept},{name}").iloc[0]
            ),
        }
        for kept, label in zip(
            found["other_testing"].values, ("None, as in the paper", "As fitted"), strict=True
        )
        for name in OUTCOMES
    ]
    caption = "Results without and with the testing that the paper's model has no route for."
    yield Table("comparators", caption, pd.DataFrame(rows))

    caption = f"The best age and its benefit over the sweep. {_LEVELS}"
    yield Table("sweep", caption, pd.DataFrame(_sweep_rows(results)))

    shares = {
        label: [estimate(x) for _, x in limits_of(found["route_share"].sel(group=name)).iterrows()]
        for name, label in _GROUPS.items()
    }
    caption = "How the fitted cohort's diagnoses come about, in percent of each group's."
    yield Table("routes", caption, pd.DataFrame({"Route": list(_ROUTES.values()), **shares}))


def _sweep_rows(results: Results) -> Iterator[dict[str, str]]:
    settings = results.settings
    for level in settings.risk_based_levels:
        for acceptance in settings.acceptances:
            cell = results.scenarios.sel(risk_based_level=level, acceptance=acceptance)
            ages, gains = limits_of(cell["best_age_grid"]), limits_of(cell["best_benefit_grid"])
            row = {_LEVEL: f"{level:g}", "Acceptance": f"{acceptance:.0%}"}
            for name, title in TITLES.items():
                row[f"{title}: best age"] = interval(ages.loc[name], 0)
                row[f"{OUTCOMES[name]} (%)"] = estimate(gains.loc[name])
            yield row

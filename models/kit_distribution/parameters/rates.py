"""From the priors to the host's starting state and its rates, and so to its course."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hivcal.models.kit_distribution.dynamics import host
from hivcal.models.kit_distribution.dynamics.host import (
    CELLS,
    EVER_TREATED,
    STAGES,
    WINDOW,
)
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.kit_distribution.parameters.cells import (
    AGE_ROWS,
    CLASSES,
    RISK_CLASSES,
    STARTING_PEOPLE,
    YEARS,
    cohorts,
)
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply

SEXES = ("men", "women")

_STARTING_AGES = (17, 27, 37, 57)
# Assumed for 2005, when the epidemic was still young: each stage holds this much less than a
# steady state would give it, and this share of infections was under a year old.
_YOUNG, _RECENT = 0.75, 0.1


def _weights(at: Array, knots: Sequence[float]) -> Array:
    """Each knot's weight in straight lines between them, which go on straight at either end."""
    left = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
    part = (at - np.take(knots, left)) / np.diff(knots)[left]
    return np.array([(left == x) * (1 - part) + (left == x - 1) * part for x in range(len(knots))])


def _calendar() -> dict[str, Array]:
    def line(points: Mapping[int, float]) -> Array:
        return np.asarray(np.interp(YEARS, list(points), list(points.values())))

    return {
        "early": line({2005: 1, 2013: 0}),
        "late": line({2013: 0, 2022: 1}),
        "future": np.maximum(YEARS - 2022.0, 0),
        "level_2005": line({2005: 1, 2010: 0}),
        "level_2010": line({2005: 0, 2010: 1, 2015: 0}),
        "level_2015": line({2010: 0, 2015: 1}),
        "since_2015": np.maximum(YEARS - 2015.0, 0),
        # Assumed: those infected at birth turn 15 most often around 2019.
        "survivors": np.exp(-(((YEARS - 2019) / 8) ** 2) / 2),
        **{f"eligible_{stage}": line(x) for stage, x in zip(STAGES, za.ELIGIBLE, strict=True)},
    }


def _starting_cells() -> dict[str, Array]:
    cells = cohorts(za.FIRST_YEAR)
    weights = _weights(cells.age.clip(za.YOUNGEST), _STARTING_AGES)
    # In proportion to the tests of the last ten years.
    tests = np.cumsum(za.EXPERIENCED * za.GENERAL_TESTING + 4 * za.FERTILITY, axis=1)
    return {
        "people": STARTING_PEOPLE,
        "tests": cells.mean(tests - np.pad(tests, ((0, 0), (10, 0)))[:, :-10]) / 10,
        **{
            f"starting_prevalence_{name}_{age}": weight * (cells.sex == sex)
            for sex, name in enumerate(SEXES)
            for age, weight in zip(_STARTING_AGES, weights, strict=True)
        },
    }


def _risk_classes() -> dict[str, Array]:
    young, _, old = _weights(RISK_CLASSES.age, (20, 30, 50))
    return {
        "experienced": RISK_CLASSES.mean(za.EXPERIENCED),
        "male_risk_ratio": 1.0 * (RISK_CLASSES.sex == 0),
        **{
            f"risk_{name}_{age}": weight * (RISK_CLASSES.sex == sex)
            for sex, name in enumerate(SEXES)
            for age, weight in ((20, young), (50, old))
        },
    }


CALENDAR, STARTING_CELLS, RISK_ROWS = _calendar(), _starting_cells(), _risk_classes()


def odds_of(share: Values) -> Values:
    return share / (1 - share)


def starting_state(p: Named, cell: Named) -> Named:
    knots = [name for name in STARTING_CELLS if name.startswith("starting_")]
    odds = np.exp(sum(cell[name] * np.log(odds_of(p[name])) for name in knots))
    negative = cell["people"] / (1 + odds)
    positive, never = negative * odds, 1 / (1 + p["starting_testing"] * cell["tests"])
    aware = (1 - never) * p["starting_awareness"]
    stages = {x: p[f"years_{x}"] * _YOUNG**later for later, x in enumerate(STAGES)}
    each, shares = (
        positive / sum(stages.values()),
        {"never_tested": never, "tested": 1 - never - aware, "diagnosed": aware},
    )
    return {
        "never_tested": negative * never,
        "tested": negative * (1 - never),
        **{f"{x}_{y}": each * shares[x] * stages[y] for x in shares for y in stages},
        **dict.fromkeys(EVER_TREATED, 0.0),
        "infections": _RECENT * positive,
    }


def risk(p: Values, row: Values) -> Values:
    """Relative to a woman of 30."""
    ratios = [name for name in RISK_ROWS if name != "experienced"]
    return row["experienced"] * np.exp(sum(row[name] * np.log(p[name]) for name in ratios))


def yearly_rates(p: Named, year: Named) -> Named:
    def phased(name: str, weight: str) -> Values:
        return np.exp(year[weight] * np.log(p[name]))

    def share(rate: Values) -> Values:
        """The share that moves in a year, such that the mean wait is 1 / rate."""
        return rate / (1 + rate)

    transmission = p["transmission_rate"] * np.exp(year["future"] * p["transmission_trend"])
    # Data fix the rate with acute infection's part included, so that is the one sampled.
    transmission = transmission / (1 + _RECENT * WINDOW * p["acute_excess"])
    transmission = transmission * phased("transmission_2005", "early")
    trend = p["transmission_trend_kept"] * np.log(p["transmission_2022"]) / (2022 - 2013)
    transmission = transmission * np.exp(year["future"] * trend)
    levels = sum(year[f"level_{x}"] * np.log(p[f"tests_{x}"]) for x in (2005, 2010, 2015))
    tests = np.exp(levels + year["since_2015"] * p["tests_growth"])
    care = phased("aids_mortality_2022", "late")
    dying = {name: care * p[f"{name}_mortality"] for name in EVER_TREATED}
    dying["treated"] = dying["treated"] * phased("treated_mortality_2005", "early")
    leaving = {stage: 1 / p[f"years_{stage}"] for stage in STAGES}
    leaving["below_200"] = care * leaving["below_200"]
    offered, rolled_out = phased("offer_2005", "early"), phased("access_2005", "early")
    access = {stage: rolled_out * year[f"eligible_{stage}"] for stage in STAGES}
    start = p["treatment_rate"] * phased("treatment_2022", "late")
    starts = {f"start_{stage}": start * x for stage, x in access.items()}
    starts["start_below_200"] = starts["start_below_200"] * p["advanced_treatment_ratio"]
    starts["restart"] = p["restart_rate"]
    return {
        "transmission": transmission * phased("transmission_2022", "late"),
        "acute": WINDOW * p["acute_excess"],
        "tests": tests,
        "entrants_with_hiv": p["entrant_prevalence"] * year["survivors"],
        **{name: p[name] * offered for name in ("ill_tested", "pregnant_tested")},
        "stop": share(p["interruption_rate"]),
        **{f"{name}_death": share(rate) for name, rate in dying.items()},
        **{f"access_{stage}": x for stage, x in access.items()},
        **{f"men_{name}": share(x * p["male_treatment_ratio"]) for name, x in starts.items()},
        **{f"women_{name}": share(x) for name, x in starts.items()},
        **{f"progress_{stage}": share(rate) for stage, rate in leaving.items()},
    }


def host_inputs(years: int) -> dict[str, Any]:
    """What `host_course` reads, for this many years from the first."""
    return {
        "starting_cells": NamedArray.of(STARTING_CELLS, ["cell"]),
        "risk_rows": NamedArray.of(RISK_ROWS, ["cell"]),
        "classes": CLASSES[:years],
        "calendar": NamedArray.of(CALENDAR, ["time"]).part("time", slice(years)),
        "ages": AGE_ROWS.part("time", slice(years)),
    }


def host_course(p: NamedArray, m: Statement) -> Course:
    """With no kits."""
    risks = apply(risk, p, m.table("risk_rows")).array[m.inputs["classes"]]
    tables = [
        p,
        apply(starting_state, p, m.table("starting_cells")),
        apply(yearly_rates, p, m.table("calendar")),
        NamedArray(risks[None], ["row", "time", "cell"], ("risk",)),
        m.table("ages"),
    ]
    return Course(host.year, host.start, tables, CELLS)

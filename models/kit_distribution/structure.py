"""From the priors' values to the kernel's inputs. These formulas run on draws and in the graph."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hivcal.models.kit_distribution import south_africa as za
from hivcal.models.kit_distribution.cells import RISK_CLASSES, STARTING_PEOPLE, YEARS, cohorts
from hivcal.models.kit_distribution.kernel import STAGES, WINDOW
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.kernels.formula import stacked

CHANNELS = {
    "fixed_point": "Fixed points",
    "taxi_rank": "Taxi ranks",
    "anc_partner": "Partners of pregnant women",
    "art_partner": "Partners of ART patients",
    "workplace": "Workplaces",
    "primary_phc": "Clinics",
}
BROUGHT = ("anc_partner", "art_partner")
SEXES = ("men", "women")
NOISES = (
    *("prevalence_discrepancy", "coverage_discrepancy", "testing_discrepancy"),
    *("incidence_discrepancy", "interview_discrepancy", "yield_discrepancy", "concordance_spread"),
)

_DURATIONS = ("years_above_350", "years_200_to_349", "years_below_200")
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

    known = {year: np.log(tests) for year, tests in za.TESTS.items()}
    usual = np.log(np.mean(list(za.TESTS.values())))
    return {
        "early": line({2005: 1, 2013: 0}),
        "late": line({2013: 0, 2022: 1}),
        "future": np.maximum(YEARS - 2022.0, 0),
        "tests_2005": line({2005: 1, 2011: 0}),
        "tests_2011": line({2005: 0, 2011: 1, min(known): 0}),
        "tests_known": line({2011: 0, **known, max(known) + 1: usual}),
        "tests_growing": np.maximum(YEARS - float(max(known)), 0),
        # Assumed: those infected at birth turn 15 most often around 2019.
        "survivors": np.exp(-(((YEARS - 2019) / 8) ** 2) / 2),
        **{f"eligible_{stage}": line(x) for stage, x in enumerate(za.ELIGIBLE)},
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


def _odds(share: Values) -> Values:
    return share / (1 - share)


def starting_state(p: Values, cell: Values) -> list[Values]:
    knots = [name for name in STARTING_CELLS if name.startswith("starting_")]
    odds = np.exp(sum(cell[name] * np.log(_odds(p[name])) for name in knots))
    negative = cell["people"] / (1 + odds)
    positive, never = negative * odds, 1 / (1 + p["starting_testing"] * cell["tests"])
    aware = (1 - never) * p["starting_awareness"]
    stages = [p[name] * _YOUNG**stage for stage, name in enumerate(_DURATIONS)]
    each = positive / sum(stages)
    by_stage = [each * x * y for x in (never, 1 - never - aware, aware) for y in stages]
    return [negative * never, negative * (1 - never), *by_stage, 0, 0, _RECENT * positive, 0]


def risk(p: Values, row: Values) -> Values:
    """Relative to a woman of 30."""
    ratios = [name for name in RISK_ROWS if name != "experienced"]
    return row["experienced"] * np.exp(sum(row[name] * np.log(p[name]) for name in ratios))


def yearly_rates(p: Values, year: Values) -> list[Values]:
    """In the kernel's order."""

    def phased(name: str, weight: str) -> Values:
        return np.exp(year[weight] * np.log(p[name]))

    def share(rate: Values) -> Values:
        """The share that moves in a year, such that the mean wait is 1 / rate."""
        return rate / (1 + rate)

    transmission = p["transmission_rate"] * np.exp(year["future"] * p["transmission_trend"])
    # Data fix the rate with acute infection's part included, so that is the one sampled.
    transmission = transmission / (1 + _RECENT * WINDOW * p["acute_excess"])
    transmission = transmission * phased("transmission_2005", "early")
    tests = np.exp(year["tests_known"] + year["tests_growing"] * p["tests_growth"])
    offered, rolled_out = phased("offer_2005", "early"), phased("access_2005", "early")
    access = [rolled_out * year[f"eligible_{stage}"] for stage in range(STAGES)]
    start = p["treatment_rate"] * phased("treatment_2022", "late")
    starts = [start * x for x in (*access[:-1], access[-1] * p["advanced_treatment_ratio"])]
    return [
        transmission * phased("transmission_2022", "late"),
        p["treated_infectiousness"],
        WINDOW * p["acute_excess"],
        tests * phased("tests_2005", "tests_2005") * phased("tests_2011", "tests_2011"),
        p["entrant_prevalence"] * year["survivors"],
        *(p[f"retesting_{name}"] for name in ("negative", "diagnosed", "treated")),
        *(p[name] * offered for name in ("ill_tested", "pregnant_tested")),
        *(p[f"linkage_{name}"] for name in ("general", "pregnant", "ill")),
        share(p["interruption_rate"]),
        share(p["restart_rate"] * p["male_treatment_ratio"]),
        *(
            share(p[name])
            for name in ("restart_rate", "treated_mortality", "interrupted_mortality")
        ),
        *access,
        *(share(x * p["male_treatment_ratio"]) for x in starts),
        *map(share, starts),
        *(share(1 / p[name]) for name in _DURATIONS),
    ]


def wastage(p: Values, channel: str) -> Values:
    """A partner's kit that is not known to have been used may have been used all the same."""
    if channel in BROUGHT:
        return (1 - p[f"{channel}_known_use"]) * p[f"{channel}_unknown_wastage"]
    return p[f"{channel}_wastage"]


def direct(p: Values, log_prevalence: Values, surveys: int, studies: int) -> dict[str, Values]:
    """What the observations need besides the host. Each survey and study of couples has a slot."""
    found = {name: p[name] for name in NOISES} | {"no_noise": 1e-4}
    for name in CHANNELS:
        found[f"{name}_use"] = p[f"{name}_known_use"] if name in BROUGHT else 1 - wastage(p, name)
        found[f"{name}_odds"] = _odds(p[f"{name}_yield"])
    intercept, slope = p["concordance_intercept"], p["concordance_slope"]
    for slot in range(surveys):
        found[f"survey_{slot}"] = error = p[f"survey_error_{slot}"]
        found[f"self_report_{slot}"] = error * p["self_report_ratio"]
    for slot in range(studies):
        found[f"if_negative_{slot}"] = level = p[f"study_male_prevalence_{slot}"]
        odds = np.exp(intercept + slope * log_prevalence[slot]) * _odds(level)
        found[f"if_positive_{slot}"] = odds / (1 + odds)
    return found


class HostInputs(NamedTuple):
    """The first three inputs of `kernel.trajectory`, each with draws first."""

    starts: Array
    rates: Array
    risks: Array


def host_inputs(p: Mapping[str, Array], years: int) -> HostInputs:
    """From values by draw, for this many years from the first."""

    def columns(rows: Mapping[str, Array], most: int | None = None) -> dict[str, Array]:
        return {name: row[:most, None] for name, row in rows.items()}

    found = (
        stacked(starting_state(p, columns(STARTING_CELLS))),
        stacked(yearly_rates(p, columns(CALENDAR, years))),
        risk(p, columns(RISK_ROWS)),
    )
    return HostInputs(*(np.moveaxis(x, -1, 0).copy() for x in found))

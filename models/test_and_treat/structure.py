"""From the sampler's variables to the kernel's inputs, and from its outputs to the likelihood.

These are formulas (see `formula.py`): compiled for the sampler, and run on arrays of draws after.
"""

import numpy as np

from hivcal.models.shared.kernels.compiled import Values

WALKS = ("spread", "diagnosis")
CALENDAR = ("time", "rough_coverage", "treating")
ROW_DATA = ("value", "previous_value", "variance", "previous_variance", "gap", "weight")
DISCREPANCIES = ("prevalence", "percentage", "incidence", "deaths", "treatment")
MOST_DIAGNOSIS = 5.0
"""A year. Fitted rates lie below this, where the kernel's fixed step is stable."""


def starting_state(p: Values, treating: Values) -> list[Values]:
    """AIDS is as common as it would be if nothing were changing."""
    treated = p["starting_coverage"] * treating["treating"]
    to_aids = p["progression_rate"] / (p["mortality_rate"] + p["aids_mortality_rate"])
    groups = ((1 - treated, to_aids), (treated, to_aids * p["treated_progression_ratio"]))
    return [
        p["starting_people"] * share * part / (1 + odds)
        for share, odds in groups
        for part in (1, odds)
    ]


def log_transmission(p: Values, spread: Values, calendar: Values) -> Values:
    """The data fix infections for each person with HIV, so the sampler moves in roughly that."""
    coverage = calendar["rough_coverage"]
    return spread - np.log(1 - coverage + p["treated_infectiousness"] * coverage)


def yearly_rates(p: Values, walks: Values, calendar: Values) -> list[Values]:
    """The kernel's rows."""
    population = p["starting_people"] / p["starting_prevalence"]
    return [
        np.exp(log_transmission(p, walks["spread"], calendar)),
        calendar["treating"] * MOST_DIAGNOSIS / (1 + np.exp(-walks["diagnosis"])),
        p["treated_infectiousness"],
        p["progression_rate"],
        p["treated_progression_ratio"],
        p["mortality_rate"],
        p["aids_mortality_rate"],
        population * np.exp(p["population_growth"] * calendar["time"]),
    ]


def last_walks(p: Values, calendar: Values) -> list[Values]:
    """The walks run back from the last year, where the priors on beta and alpha apply."""
    spread = np.log(p["transmission_rate"]) - log_transmission(p, 0.0, calendar)
    return [spread, np.log(p["diagnosis_rate_share"] / (1 - p["diagnosis_rate_share"]))]


def step_density(
    p: Values, walks: Values, later: Values, calendar: Values, next_year: Values
) -> Values:
    change = log_transmission(p, later["spread"], next_year) - log_transmission(
        p, walks["spread"], calendar
    )
    steps = (
        (change, p["transmission_step"]),
        (later["diagnosis"] - walks["diagnosis"], p["diagnosis_step"]),
    )
    return sum(_normal(step / spread, spread) for step, spread in steps)


def observables(rates: Values, flows: Values) -> list[Values]:
    """The kernel's output, then the population."""
    return [*(flows[row] for row in range(6)), rates["population"]]


def error_spread(p: Values, variance: Values, kinds: Values) -> Values:
    """Of a figure's log about the model's: its published error, and the model's own."""
    discrepancy = sum(kinds[name] * p[f"{name}_discrepancy"] for name in DISCREPANCIES)
    return np.sqrt(variance + discrepancy * discrepancy)


def row_density(
    p: Values, expected: Values, previous: Values, rows: Values, kinds: Values
) -> Values:
    """A figure's log density, given the last one of its indicator. Their errors are correlated."""
    spread = error_spread(p, rows["variance"], kinds)
    earlier = np.log(rows["previous_value"] / previous) / error_spread(
        p, rows["previous_variance"], kinds
    )
    carried = np.exp(rows["gap"] * np.log(p["error_correlation"]))
    fresh = np.sqrt(1 - carried * carried)
    score = (np.log(rows["value"] / expected) / spread - carried * earlier) / fresh
    return rows["weight"] * _normal(score, spread * fresh)


def _normal(score: Values, spread: Values) -> Values:
    return -0.5 * score * score - np.log(spread)

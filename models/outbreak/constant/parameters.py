"""From the priors to the outbreak's rates. The log odds of diagnosis take a random walk."""

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.course import Course, Rates, no_state
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply


def rates_of(p: Named, scales: Named) -> Named:
    """The data fix growth, which is beta times the population, far better than either of those."""
    population = scales["population"] * p["population_ratio"]
    # 1 keeps the first case within a population of any size.
    size = population + np.exp(-population)
    return {
        "beta": p["spread_rate"] / size,
        "rho": p["removal_rate"],
        "population_at_risk": size,
        "introduction_day": scales["first_case"] * p["introduction_share"],
    }


def first_knot(p: Named) -> Values:
    return np.log(p["first_diagnosis_rate"] / (1 - p["first_diagnosis_rate"]))


def step_spread(p: Named, scales: Named) -> Values:
    return p["diagnosis_rate_step"] * np.sqrt(scales["months_a_knot"])


def diagnosis_knots(m: Statement, p: NamedArray) -> Values:
    walk = m.random_walk("knot_steps", m.inputs["later_knots"], step_spread(p, m.table("scales")))
    return np.concatenate([first_knot(p)[None], first_knot(p) + walk])


def daily_tables(m: Statement, p: NamedArray, knots: Values, chance: Values) -> list[NamedArray]:
    """All that `days.day` reads. The first has the rates."""
    return [
        apply(rates_of, p, m.table("scales")),
        daily_diagnosis(knots, m.table("places")),
        NamedArray(chance[None], ["row", "lookup"], ("chance",)),
        m.table("calendar"),
        m.table("timing"),
    ]


def _between_knots(_: Named, r: Rates) -> Named:
    left = np.floor(r["place"])
    before, after = r["knots"][left], r["knots"][left + 1]
    odds_against = np.exp((left - r["place"]) * (after - before) - before)
    return {"by_day": np.where(r["place"] < 0, 0.0, 1 / (1 + odds_against))}


def daily_diagnosis(knots: Values, places: NamedArray) -> NamedArray:
    """The rate of diagnosis, to be looked up `by_day`. Each day has a `place` among the knots,
    which is negative before any diagnosis."""
    tables = [NamedArray(knots[None], ["row", "lookup"], ("knots",)), places]
    return NamedArray(
        Course(_between_knots, no_state, tables).run(["time"], ["by_day"]).array,
        ["row", "lookup"],
        ("by_day",),
    )

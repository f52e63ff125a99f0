"""A cohort with one routine test, at each age in turn."""

from typing import NamedTuple

import numpy as np

from hivcal.models.screening_age.dynamics import AGES, COHORT, GROUPS, YEARS
from hivcal.models.screening_age.parameters.rates import entering
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, Rates
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.tracing.loops import State, repeat

OUTCOMES = {
    "positivity": "Positivity of the routine test",
    "undiagnosed_years": "Reduction in undiagnosed years",
    "symptomatic_cases": "Reduction in symptomatic cases",
}
BURDENS = tuple(OUTCOMES)[1:]


class Outcomes(NamedTuple):
    benefits: Array
    """In percent, by (outcome, screening age, draw). More is better."""
    burdens: Array
    """With no routine test, by (BURDENS, draw)."""

    @property
    def best_age(self) -> Array:
        return np.asarray(AGES[self.benefits.argmax(axis=1)], float)

    @property
    def at_best(self) -> Array:
        return np.asarray(self.benefits.max(axis=1))

    def near_best(self, margin: float) -> Array:
        return np.asarray(self.benefits >= (1 - margin) * self.at_best[:, None])

    @property
    def p_best(self) -> Array:
        return np.asarray(np.mean(self.best_age[:, None] == AGES[:, None], axis=-1))


def _year(before: Named, r: Named, routine: Values) -> State:
    """The BURDENS are totals so far."""
    x = COHORT.advance(before, {**r, "routine": routine})
    ill, positive = (np.sum(sum(x[f"{y}_{z}"] for z in GROUPS)) for y in ("symptoms", "routine"))
    return x | {
        "undiagnosed_years": before["undiagnosed_years"] + x["undiagnosed_years"],
        "symptomatic_cases": before["symptomatic_cases"] + ill,
        "positivity": positive / np.maximum(positive + x["negative_tests"], 1e-300),
    }


def _start(r: Named) -> State:
    return entering(r) | dict.fromkeys(BURDENS, 0.0)


def _offered_now(usual: Named, r: Rates) -> Named:
    """The cohort goes on with no test, and a copy that has one now runs to the last age."""
    tested = _year(usual, r, r["routine_acceptance"] * r.get("routine_offered", 1.0))
    end = repeat(
        lambda later, x: _year(x, r.at(r.time + later + 1), 0.0),
        {name: tested[name] for name in usual},
        r.steps - r.time - 1,
    )
    with_test = {f"{name}_with_test": end[name] for name in BURDENS}
    return _year(usual, r, 0.0) | with_test | {"positivity": tested["positivity"]}


def outcomes_of(p: NamedArray, rates: NamedArray) -> Outcomes:
    names = ["positivity", *(f"{name}_with_test" for name in BURDENS), *BURDENS]
    found = Course(_offered_now, _start, [p, rates], YEARS).run(["time"], names)
    burdens = np.array([found[name][-1] for name in BURDENS])
    years, cases = (1 - found[f"{name}_with_test"] / found[name][-1] for name in BURDENS)
    # Diagnosis ends the undiagnosed years, but only care prevents illness.
    reductions = years, cases * p.get("routine_linkage", 1.0)
    return Outcomes(100 * np.array([found["positivity"], *reductions]), burdens)

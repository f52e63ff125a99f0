"""Supplement A's model, in which susceptible people run down, as a check on the linear one."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from hivcal.models.self_testing.dynamics import STAGES, Testers, testers_in
from hivcal.models.self_testing.scenarios.projection import scenario_rates
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.course import Course, no_state
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named
from hivcal.models.shared.dynamics.solvers import Nonlinear
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.symbols import greatest

_PRECISION = 0.2
_FOUND = ("infections", "drift", "bound")


def flows(testers: Testers, x: Named, r: Named) -> Iterator[Flow]:
    """Equation A1."""
    susceptible = x["eligible"] / (
        x["eligible"] + sum(x[name] for name in testers.epidemic.compartments)
    )
    yield Flow("entries", OUTSIDE, "eligible", r["entries"])
    yield Flow("deaths", "eligible", OUTSIDE, r["eligible_mortality_rate"] * x["eligible"])
    for flow in testers.flows(x, r):
        if flow.name == "infections":
            slowed = flow.amount * susceptible / (1 - r["prevalence_in_eligible"])
            yield flow._replace(source="eligible", amount=slowed)
        else:
            yield flow


def _projected(_: Named, given: Named) -> Named:
    r = scenario_rates(given, given["share"], given["increase"])
    testers = testers_in(r)
    whole = Nonlinear(("eligible", *testers.epidemic.compartments), partial(flows, testers))
    prevalence, dying, years = r["prevalence_in_eligible"], r["eligible_mortality_rate"], r["years"]
    r["eligible"] = sum(r[stage] for stage in STAGES) * (1 - prevalence) / prevalence
    r["entries"] = dying * r["eligible"] + sum(r[f"mortality_{x}"] * r[x] for x in STAGES)
    spreading = reduce(np.maximum, (r[f"transmission_{x}"] for x in STAGES)) / (1 - prevalence)
    speed = spreading + reduce(np.maximum, (abs(r[f"mortality_{x}"] - dying) for x in STAGES))
    steps = greatest(testers.epidemic.steps_for(r, years, _PRECISION))

    def turn(_: Values, before: State) -> State:
        x = whole.advance(before, r, years / steps, 1)
        infected = 1 - x["eligible"] / x["people"]
        bound = (r["entries"] / x["people"] + speed) * np.maximum(infected, prevalence) * years
        return x | {
            "infections": before["infections"] + x["infections"],
            "drift": np.maximum(before["drift"], abs(infected - prevalence)),
            "bound": np.maximum(before["bound"], bound),
        }

    return repeat(turn, whole.start(r) | dict.fromkeys(_FOUND, 0.0), steps)


def project_nonlinear(
    baseline: NamedArray, share: float, increase: float, years: float
) -> NamedArray:
    """Cumulative `infections`, the largest `drift` in the susceptible share, and its `bound` (A7).

    Entries to the eligible population equal all deaths at the start. The bound takes the largest
    transmission rate and mortality gap, where the paper assumes the acute and AIDS stages', and
    the worst moment of the run, where the paper has an unknown one.
    """
    course = Course(_projected, no_state, [baseline])
    return course.given(share=share, increase=increase, years=years).run([], _FOUND)

"""The paper's equations with rates that never change, solved exactly.

A baseline here holds the four stages and their rates, for each draw.
"""

import numpy as np

from hivcal.models.self_testing.dynamics import PAPER, UNAWARE, detection
from hivcal.models.self_testing.scenarios.projection import least_increase
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, no_state
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray


def scenario_rates(r: Named, share: Values, increase: Values) -> dict[str, Values]:
    found = {x: detection(r, x, r[f"testing_{x}"], share, increase) for x in UNAWARE}
    return dict(r) | {f"detection_{stage}": x for stage, x in found.items()}


def _infections(r: Named, share: Values, increase: Values) -> Values:
    return PAPER.advance_far(r, scenario_rates(r, share, increase), r["years"])["infections"]


def _scenario(_: Named, r: Named) -> Named:
    return {"infections": _infections(r, r["share"], r["increase"])}


def project(baseline: NamedArray, shares: Values, increases: Values, years: float) -> NamedArray:
    """Cumulative `infections`, by (scenario, draw)."""
    scenarios = NamedArray.of({"share": shares, "increase": increases}, ["time"])
    course = Course(_scenario, no_state, [baseline, scenarios])
    return course.given(years=years).run(["time"], ["infections"])


def _unchanged(r: Named) -> dict[str, Values]:
    return {"unchanged": _infections(r, 0.0, 0.0)}


def _threshold(known: Named, r: Named) -> Named:
    found = least_increase(lambda x: _infections(r, r["share"], x), known["unchanged"], r["share"])
    return {"threshold": found}


def thresholds(baseline: NamedArray, shares: Values, years: float) -> Array:
    """By (share, draw), and infinite where no increase is enough."""
    course = Course(_threshold, _unchanged, [baseline, NamedArray.of({"share": shares}, ["time"])])
    return np.asarray(course.given(years=years).run(["time"], ["threshold"])["threshold"])


def reproduction_numbers(baseline: Named, share: float, increase: float) -> tuple[Array, Array]:
    """R_t, and R_Awr, which takes away what a person diagnosed from the start would cause."""
    r = scenario_rates(baseline, share, increase)
    r_t = PAPER.reproduction_number(r) + 0 * r["diagnosed"]
    return r_t, r_t - r["transmission_diagnosed"] / r["mortality_diagnosed"]

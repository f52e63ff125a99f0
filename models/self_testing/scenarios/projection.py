"""Self-testing scenarios projected year by year, and the threshold testing level."""

from collections.abc import Callable

import numpy as np

from hivcal.models.self_testing.dynamics import (
    COURSE,
    DIAGNOSED,
    EPIDEMIC,
    GROUPS,
    ONE_A_YEAR,
    UNDIAGNOSED,
    detection,
    exposure,
    infections,
    infectious,
    lab_detection,
    stage_of,
    tests,
)
from hivcal.models.self_testing.observations.records import FLOWS, with_flows
from hivcal.models.self_testing.parameters.future import Baseline
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, Rates
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.dynamics.roots import least_root
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.tracing.loops import State, repeat

# A threshold is taken not to exist if testing must rise by more than this many times itself.
LARGEST_INCREASE = 100.0


def scenario_rates(r: Named, share: Values, increase: Values) -> dict[str, Values]:
    usual, changes = tests(r), _uptake(r, share, increase)
    return dict(r) | {
        f"detection_{group}{step}": detection(r, stage_of(step), usual[group + step], *change)
        for group, change in changes.items()
        for step in COURSE
    }


def _uptake(r: Named, share: Values, increase: Values) -> dict[str, tuple[Values, Values]]:
    """Each group's share and increase, which average to these over today's tests of those at risk.

    Infrequent testers' increase, and their odds of a self-test, are a ratio to frequent testers'.
    """
    frequent, infrequent = (r[f"{x}share"] * r[f"{x}keenness"] for x in GROUPS)
    part, ratio = frequent / (frequent + infrequent), r["infrequent_uptake_ratio"]
    mean = part + (1 - part) * ratio
    linear = mean - share * (ratio - 1)
    own = 2 * share / (linear + np.sqrt(linear * linear + 4 * part * (ratio - 1) * share))
    return {
        "frequent_": (own, increase / mean),
        "infrequent_": (ratio * own / (1 + (ratio - 1) * own), ratio * increase / mean),
    }


def next_year(x: Named, r: Named) -> State:
    new = infections(r, *exposure(x, r))
    return EPIDEMIC.advance(x, {**r, "new_infections": new}, r["length"])


def _unchanged_year(x: Named, given: Named) -> Named:
    r = {**given, **lab_detection(given)}
    end = with_flows(next_year(x, r), r)
    return end | {"diagnosed": sum(end[name] for name in DIAGNOSED)}


def baseline_course(baseline: Baseline) -> NamedArray:
    """By year with no change: the FLOWS, the people at its end, and `deaths` of the diagnosed."""
    course = Course(_unchanged_year, EPIDEMIC.start, baseline.tables)
    return course.run(["time"], (*FLOWS, *UNDIAGNOSED, "diagnosed", "deaths"))


def _start(r: Named) -> State:
    return EPIDEMIC.start(r) | {"infections": 0.0}


def _year(x: Named, r: Named, share: Values, increase: Values) -> State:
    end = next_year(x, scenario_rates(r, share, increase))
    awareness = sum(end[name] for name in DIAGNOSED) / end["people"]
    return end | {"infections": x["infections"] + end["infections"], "awareness": awareness}


def _scenario(x: Named, r: Named) -> Named:
    return _year(x, r, r["share"], r["increase"])


def project(baseline: Baseline, shares: Values, increases: Values) -> NamedArray:
    """Cumulative `infections` and final `awareness`, by (scenario, draw).

    The shares and increases are by scenario, or by (scenario, draw).
    """
    course, names = Course(_scenario, _start, baseline.tables), ("infections", "awareness")
    each = (course.given(share=x, increase=y) for x, y in zip(shares, increases, strict=True))
    return NamedArray(np.stack([x.run([], names).array for x in each], 1), ["row", "item"], names)


def least_increase(
    infections_at: Callable[[Values], Values], unchanged: Values, share: Values
) -> Values:
    def excess(increase: Values) -> Values:
        return (infections_at(increase) - unchanged) / np.maximum(unchanged, 1e-300)

    return least_root(excess, np.maximum(share, 0.01) / 4, LARGEST_INCREASE)


def _threshold(r: Rates) -> State:
    """Each trial runs through all the years, so this is a course's start and not its step."""

    def infections_at(increase: Values) -> Values:
        end = repeat(lambda at, x: _year(x, r.at(at), r["share"], increase), _start(r), r.steps)
        return end["infections"]

    return {"threshold": least_increase(infections_at, r["unchanged"], r["share"])}


def _as_it_is(x: Named, _: Named) -> Named:
    return x


def thresholds(baseline: Baseline, shares: Values) -> Array:
    """The least increase in testing that keeps infections at baseline, by (share, draw).

    Infinite where no increase is enough.
    """
    unchanged = project(baseline, [0.0], [0.0])["infections"][0]
    course = Course(_as_it_is, _threshold, baseline.tables).given(unchanged=unchanged)
    return np.array([course.given(share=x).run([], ["threshold"])["threshold"] for x in shares])


def reproduction_numbers(baseline: Baseline) -> dict[str, Array]:
    """The infections that a new one causes, at the last fitted year's rates.

    R_Awr takes away those of a person diagnosed from the start. In the paper's formula all
    infections are local, and the diagnosed transmit until they die.
    """
    r = {**baseline.lasting, **baseline.now, "departure": 0.0}
    r |= lab_detection(r)
    lifelong = {**r, "ceasing": 0.0, "transmitting": r["transmitting"] + r["ceased"]}
    r_t, r_t_paper = (
        transmission * infectious(EPIDEMIC.steady(x | ONE_A_YEAR), x)
        for x, transmission in (
            (r, r["transmission"]),
            (lifelong, r["new_infections"] / infectious(lifelong, r)),
        )
    )
    if_diagnosed = r["infectiousness_diagnosed"] / (r["mortality_diagnosed"] + r["ceasing"])
    return {
        "r_t": r_t,
        "r_t_paper": r_t_paper,
        "r_awareness": r_t - r["transmission"] * if_diagnosed,
    }


def as_one_group(baseline: Baseline) -> Baseline:
    """The same people and the same tests now, if all the undiagnosed tested alike."""
    r = baseline.lasting
    people = {group: sum(r[group + step] for step in COURSE) for group in GROUPS}
    mean = sum(r[f"{group}keenness"] * x for group, x in people.items()) / sum(people.values())
    alike = {f"{group}keenness": mean for group in GROUPS} | {"infrequent_uptake_ratio": 1.0}
    return baseline._replace(lasting=NamedArray.of({**r, **alike}))

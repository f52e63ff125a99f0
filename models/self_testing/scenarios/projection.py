"""Self-testing scenarios projected from a baseline, and the threshold testing level.

A baseline holds the starting state and the rates, with `parameters.self_tests`, for each draw.
"""

import numpy as np

from hivcal.models.self_testing.dynamics import EARLY, TWO_GROUPS, detection, testers_in
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, no_state
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.dynamics.roots import least_root
from hivcal.models.shared.kernels.named_arrays import NamedArray

# A threshold is taken not to exist if testing must rise by more than this many times itself.
LARGEST_INCREASE = 100.0


def scenario_rates(r: Named, share: Values, increase: Values) -> dict[str, Values]:
    testers = testers_in(r)
    changes = dict.fromkeys(testers.undiagnosed, (share, increase))
    if len(testers.groups) > 1:
        for group, change in _uptake(r, share, increase).items():
            changes |= {group + stage: change for stage in testers.by_group}
    detecting = {f"detection_{name}": detection(r, name, *x) for name, x in changes.items()}
    return {**r, **detecting, "migration": 0.0}


def _uptake(r: Named, share: Values, increase: Values) -> dict[str, tuple[Values, Values]]:
    """Each group's share and increase, which average to these over today's tests of those at risk.

    Infrequent testers' increase, and their odds of a self-test, are a ratio to frequent testers'.
    """
    frequent, infrequent = (r[f"{x}share"] * r[f"testing_{x}chronic"] for x in TWO_GROUPS.groups)
    part, ratio = frequent / (frequent + infrequent), r["infrequent_uptake_ratio"]
    mean = part + (1 - part) * ratio
    linear = mean - share * (ratio - 1)
    own = 2 * share / (linear + np.sqrt(linear * linear + 4 * part * (ratio - 1) * share))
    return {
        "frequent_": (own, increase / mean),
        "infrequent_": (ratio * own / (1 + (ratio - 1) * own), ratio * increase / mean),
    }


def _projected(r: Named, share: Values, increase: Values) -> Named:
    return testers_in(r).epidemic.advance_far(r, scenario_rates(r, share, increase), r["years"])


def pace(baseline: NamedArray) -> Values:
    """Roughly each draw's fastest rate, which sets the length of its series. None for one draw."""
    if not baseline.has_draws or baseline.array.shape[-1] == 1:
        return None
    tests = [baseline[f"testing_{group}acute"] for group in testers_in(baseline).groups]
    return baseline["to_chronic"] + np.max(tests, axis=0)


def _scenario(_: Named, r: Named) -> Named:
    end = _projected(r, r["share"], r["increase"])
    return {"infections": end["infections"], "awareness": end["diagnosed"] / end["people"]}


def project(baseline: NamedArray, shares: Values, increases: Values, years: float) -> NamedArray:
    """Cumulative `infections` and final `awareness`, by (scenario, draw).

    The shares and increases are by scenario, or by (scenario, draw).
    """
    scenarios = NamedArray.of({"share": shares, "increase": increases}, ["time"])
    course = Course(_scenario, no_state, [baseline, scenarios], effort=pace(baseline))
    return course.given(years=years).run(["time"], ["infections", "awareness"])


def _unchanged(r: Named) -> dict[str, Values]:
    return {"unchanged": _projected(r, 0.0, 0.0)["infections"]}


def _threshold(known: Named, r: Named) -> Named:
    def excess(increase: Values) -> Values:
        infections = _projected(r, r["share"], increase)["infections"]
        return (infections - known["unchanged"]) / np.maximum(known["unchanged"], 1e-300)

    return {"threshold": least_root(excess, np.maximum(r["share"], 0.01) / 4, LARGEST_INCREASE)}


def thresholds(baseline: NamedArray, shares: Values, years: float) -> Array:
    """The least increase in testing that keeps infections at baseline, by (share, draw).

    Infinite where no increase is enough.
    """
    scenarios = NamedArray.of({"share": shares}, ["time"])
    course = Course(_threshold, _unchanged, [baseline, scenarios], effort=pace(baseline))
    return np.asarray(course.given(years=years).run(["time"], ["threshold"])["threshold"])


def reproduction_numbers(baseline: Named, share: float, increase: float) -> tuple[Array, Array]:
    """R_t, and R_Awr, which takes away what a person diagnosed from the start would cause."""
    r = scenario_rates(baseline, share, increase)
    r_t = testers_in(r).epidemic.reproduction_number(r) + 0 * r["diagnosed"]
    return r_t, r_t - r["transmission_diagnosed"] / r["mortality_diagnosed"]


def as_one_group(baseline: NamedArray) -> NamedArray:
    """The same people and the same tests now, if all the undiagnosed tested alike."""
    testers = testers_in(baseline)
    if len(testers.groups) == 1:
        return baseline
    rows = {name: x for name, x in baseline.items() if "frequent" not in name}
    for stage in testers.by_group:
        # The paper has one rate before AIDS. Symptoms give each CD4 band its own.
        alike = EARLY if testers is TWO_GROUPS else [stage]
        names = [group + x for group in testers.groups for x in alike]
        tests = sum(baseline[name] * baseline[f"testing_{name}"] for name in names)
        rows[f"testing_{stage}"] = tests / sum(baseline[name] for name in names)
        rows.setdefault(stage, sum(baseline[group + stage] for group in testers.groups))
    return NamedArray.of(rows)

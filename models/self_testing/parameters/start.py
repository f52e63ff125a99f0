"""How the undiagnosed are shared among the stages at the start: near what would hold steady.

`course` has rates of testing relative to the mean in the chronic stage. `balance` is infections for
each diagnosis, and `more_aids` multiplies the steady number with AIDS.
"""

import numpy as np

from hivcal.models.self_testing.dynamics import EARLY, TWO_GROUPS, lab_detection
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Named

# Each round leaves about a third of the error in the rate of testing.
_ROUNDS = 5


def one_group(
    course: Named, hazard: Values, balance: Values, deaths: Named, more_aids: Values
) -> dict[str, Values]:
    """With chronic-stage detection f, the odds of AIDS are to_aids / (ratio f + deaths), and the
    two stages average to `hazard`: a quadratic in f."""
    to_aids, ratio, dying = course["to_aids"], course["testing_aids"], deaths["aids"]
    linear = dying + ratio * (to_aids - hazard)
    root = np.sqrt(linear * linear + 4 * ratio * hazard * (dying + to_aids))
    aids_odds = to_aids / ((root - linear) / 2 + dying) * more_aids
    # The acute stage is so brief that it is always near its steady size.
    acute_odds = balance * hazard / course["to_chronic"]
    chronic = 1 / ((1 + acute_odds) * (1 + aids_odds))
    return {"acute": acute_odds / (1 + acute_odds), "chronic": chronic, "aids": chronic * aids_odds}


def two_groups(
    course: Named, ratio: Values, hazard: Values, balance: Values, deaths: Named, more_aids: Values
) -> tuple[dict[str, Values], dict[str, Values]]:
    """The shares, and `course` with each group's testing.

    Frequent testers soon leave, so a start that is not steady would show in the first diagnoses,
    and the data would take that for evidence on the groups.
    """
    # tanh only keeps the undiagnosed from dwindling faster than they could leave.
    to_aids = course["to_aids"]
    growth = to_aids * np.tanh((hazard * (balance - 1) - deaths["chronic"]) / to_aids)
    slow = hazard / 2
    for _ in range(_ROUNDS):
        x, r = _steady(course, ratio * slow, slow, growth, deaths)
        found = sum(lab_detection(r, name) * size for name, size in x.items()) / sum(x.values())
        slow = slow * hazard / found
    x["aids"] = x["aids"] * more_aids
    total, mean = sum(x.values()), r["testing_chronic"]
    x |= {stage: sum(x[group + stage] for group in TWO_GROUPS.groups) for stage in EARLY}
    testing = {name: rate / mean for name, rate in r.items() if name.startswith("testing_")}
    return {name: size / total for name, size in x.items()}, {**course, **testing}


def _steady(
    course: Named, fast: Values, slow: Values, growth: Values, deaths: Named
) -> tuple[dict[str, Values], dict[str, Values]]:
    """The people in each compartment for one infection a year, and the rates."""
    r, x, rates = dict(course), {}, dict(zip(TWO_GROUPS.groups, (fast, slow), strict=True))
    for group, rate in rates.items():
        acute, chronic = (group + stage for stage in EARLY)
        r[f"testing_{acute}"] = r[f"testing_{chronic}"] = rate
        x[acute] = r[f"{group}share"] / (r["to_chronic"] + lab_detection(r, acute) + growth)
        leaving = r["to_aids"] + lab_detection(r, chronic) + deaths["chronic"] + growth
        x[chronic] = r["to_chronic"] * x[acute] / leaving
    total = sum(x[f"{group}chronic"] for group in rates)
    mean = sum(rate * x[f"{group}chronic"] for group, rate in rates.items()) / total
    r |= {f"testing_{stage}": mean * course[f"testing_{stage}"] for stage in (*EARLY, "aids")}
    x["aids"] = r["to_aids"] * total / (lab_detection(r, "aids") + deaths["aids"])
    return x, r

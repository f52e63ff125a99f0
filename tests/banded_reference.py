"""The main model's equations in continuous time, with SciPy. Nothing here is shared with hivcal.

A state has each group's acute stage and four CD4 bands, and then the diagnosed who still transmit
and those who have ceased to. `r` has one draw's rates by name.
"""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

STEPS = ("acute", "over500_chronic", "over350_chronic", "over200_chronic", "under200_aids")
KINDS = ("acute", "chronic", "chronic", "chronic", "aids")
GROUPS = ("frequent_", "infrequent_")
NAMES = (*(group + step for group in GROUPS for step in STEPS), "transmitting", "ceased")
FOUND = 10


def of(r, prefix, names=STEPS):
    return np.array([r[prefix + name] for name in names])


def state_of(r):
    return of(r, "", NAMES)


def usual_tests(r):
    """By (group, step)."""
    routine = np.outer([r[f"{x}keenness"] for x in GROUPS], of(r, "routine_"))
    return r["routine_rate"] * routine + r["symptom_rate"] * of(r, "prompted_")


def by_laboratory(r):
    return usual_tests(r) * of(r, "lab_sensitivity_", KINDS)


def detection(r, share=0.0, increase=0.0):
    """When both groups take up self-tests alike."""
    tests = (1 + increase) * usual_tests(r)
    own = of(r, "self_test_sensitivity_", KINDS) / (1 / tests + of(r, "delay_", KINDS))
    return share * own + (1 - share) * (1 + increase) * by_laboratory(r)


def moves(r, found):
    """Every move but the entries, by (to, from)."""
    leaving = r.get("mortality_diagnosed", 0) + r.get("departure", 0)
    matrix = np.diag(-np.array([*of(r, "mortality_", KINDS * 2), leaving, leaving], float))

    def move(source, target, rate):
        matrix[[source, target], source] += -rate, rate

    for acute, rates in zip((0, 5), found, strict=True):
        for band, name in enumerate(STEPS[1:], acute + 1):
            move(acute, band, r["to_chronic"] * r[f"entry_{name}"])
            move(band, FOUND if name == STEPS[-1] else band + 1, r[f"fall_{name}"])
        for step, rate in enumerate(rates, acute):
            move(step, FOUND, rate)
    move(FOUND, FOUND + 1, r.get("ceasing", 0))
    return matrix


def entering(r, steps=(1, 0, 0, 0, 0)):
    return np.append(np.outer([r[f"{x}share"] for x in GROUPS], steps), [0, 0])


def arriving(r):
    imports = r["new_imports"] * entering(r, of(r, "arriving_"))
    return imports + r.get("new_arrivals", 0) * np.eye(len(NAMES))[FOUND]


def spreading(r):
    return r["transmission"] * np.append(of(r, "infectiousness_", (*KINDS * 2, "diagnosed")), 0)


def solved(matrix, inflow, state, years=1.0):
    """Of x' = matrix x + inflow: the last state, and the person-years."""
    size = len(state)
    whole = np.zeros((2 * size + 1, 2 * size + 1))
    whole[:size, :size], whole[:size, -1], whole[size:-1, :size] = matrix, inflow, np.eye(size)
    end = expm(years * whole) @ [*state, *np.zeros(size), 1]
    return end[:size], end[size:-1]


def project(years, share=0.0, increase=0.0):
    """Cumulative infections and the last state, from each year's rates."""
    state, infections = state_of(years[0]), 0.0
    for r in years:
        matrix = moves(r, detection(r, share, increase)) + np.outer(entering(r), spreading(r))
        inflow = r["outside_infections"] * entering(r) + arriving(r)
        state, lived = solved(matrix, inflow, state, r["length"])
        infections += spreading(r) @ lived + r["outside_infections"] * r["length"]
    return infections, state


def threshold(years, share):
    usual = project(years)[0]

    def excess(increase):
        return project(years, share, increase)[0] - usual

    return brentq(excess, 0, 100, xtol=1e-6) if excess(100) < 0 else np.inf


def reproduction_numbers(r):
    """R_t, and that less the infections of someone who is diagnosed from the start."""
    stay = np.linalg.inv(-moves({**r, "departure": 0}, by_laboratory(r)))
    generation = np.outer(entering(r), spreading(r)) @ stay
    r_t = np.abs(np.linalg.eigvals(generation)).max()
    return r_t, r_t - spreading(r) @ stay[:, FOUND]


def years_of(baseline, draw):
    """Each year's rates, in one draw of what hivcal's scenarios start from."""
    lasting, yearly = (table.draws(draw) for table in baseline.tables)
    return [{**lasting, **dict(zip(yearly, x, strict=True))} for x in yearly.array.T]

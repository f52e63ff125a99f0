"""The self-testing kernel for one area, as a newcomer would write it with `pymc.ode`."""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.ode import DifferentialEquation

from benchmarks import cases

_FIRST, _COUNT = cases.TRANSMISSION, cases.RATES - cases.TRANSMISSION


def slopes(y, _, p):
    """Of the four compartments, then of the person-years lived in each."""
    found = [p[4 + x] * y[x] for x in range(3)]
    return [
        sum(p[x] * y[x] for x in range(4)) - (p[11] + p[7]) * y[0] - found[0],
        p[11] * y[0] - (p[12] + p[8]) * y[1] - found[1],
        p[12] * y[1] - p[9] * y[2] - found[2],
        sum(found) + (p[13] - p[10]) * y[3],
        *(y[x] for x in range(4)),
    ]


def with_gradient(years):
    """From one area's rates, factors and weights: the outputs, and their weighted gradients."""
    solve = DifferentialEquation(slopes, np.array([1.0]), n_states=8, n_theta=_COUNT, t0=0)
    rates, factors, weights = pt.dvector(), pt.dmatrix(), pt.dmatrix()
    people, outputs = rates[:4], []
    for year in range(years):
        factor = pt.concatenate([factors[:, year], [1]])[np.repeat(range(4), [4, 3, 4, 3])]
        p = rates[_FIRST : cases.RATES] * factor
        start = [people[x] for x in range(4)] + [0.0] * 4
        end = solve(y0=start, theta=[p[x] for x in range(_COUNT)])[0]
        people, lived = end[:4], end[4:]
        found, died = p[4:7] * lived[:3], p[7:11] * lived
        flows = [p[:4] @ lived, found.sum(), found[2], died[3], died[:3].sum(), p[13] * lived[3]]
        outputs.append(pt.concatenate([people, pt.stack(flows)]))
    out = pt.stack(outputs, axis=1)
    gradients = pt.grad((weights * out).sum(), [rates, factors])
    return pytensor.function([rates, factors, weights], [out, *gradients])

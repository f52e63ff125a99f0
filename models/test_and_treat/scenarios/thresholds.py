"""Reproduction numbers and the elimination threshold, from the flows at these rates."""

import numpy as np

from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.dynamics.roots import least_root
from hivcal.models.test_and_treat.dynamics import epidemic_of

_ENDLESS = 1e9
"""A rate of diagnosis, a year."""


def r_c(rates: Named) -> Array:
    return np.asarray(epidemic_of(rates).reproduction_number(rates))


def r_0(rates: Named) -> Array:
    return r_c({**rates, "diagnosis": 0.0})


def elimination_threshold(rates: Named) -> Array:
    """The least diagnosis rate at which R_c is 1 or less, or infinity if there is none."""
    return np.asarray(least_root(lambda x: r_c({**rates, "diagnosis": x}) - 1, 0.25, _ENDLESS))

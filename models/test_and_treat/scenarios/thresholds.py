"""Reproduction numbers and the elimination threshold, from the flows at these rates."""

import numpy as np

from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.test_and_treat.dynamics import EPIDEMIC

_HALVINGS = 48


def r_c(rates: Named) -> Array:
    return np.asarray(EPIDEMIC.reproduction_number(rates))


def r_0(rates: Named) -> Array:
    return r_c({**rates, "diagnosis": 0.0})


def elimination_threshold(rates: Named) -> Array:
    """The least diagnosis rate at which R_c is 1 or less, or infinity if there is none."""

    def eliminates(angle: Values) -> Values:
        """Its tangent is the rate, so that the search covers every rate."""
        return r_c({**rates, "diagnosis": np.tan(angle)}) <= 1

    low, high = 0.0, np.pi / 2
    for _ in range(_HALVINGS):
        enough = eliminates(middle := (low + high) / 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(eliminates(0.0), 0, np.where(high < np.pi / 2, np.tan(high), np.inf))

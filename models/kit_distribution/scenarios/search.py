"""Expected outcomes of thousands of allocations, from exact runs of a few dozen.

The best allocation is the one with the greatest expected net benefit, so only means over draws
are needed. They are smooth in the numbers of kits, and a polynomial follows them closely.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivcal.models.kit_distribution.scenarios.allocations import Allocation
from hivcal.models.kit_distribution.scenarios.projection import Projection
from hivcal.models.shared.arrays import Array, Indices

DRAWS = 200
_FITTED, _CHECKED = 48, 8
# Returns diminish on about this scale, in kits a year.
_SATURATION = 3e6


class Search(NamedTuple):
    outcomes: Array
    """Means by (outcome, allocation), against the status quo."""
    errors: Array
    """By outcome: the largest error at allocations that the polynomial did not see, as a share
    of that outcome's range over all allocations."""


def _terms(kits: float, shares: Array) -> Array:
    # Kits at clinics change costs alone, and in proportion.
    own = np.log1p(kits * shares[:, :-1].T / _SATURATION) / np.log1p(kits / _SATURATION)
    pairs = [x * y for x, y in itertools.combinations_with_replacement(own, 2)]
    return np.array([np.ones(len(shares)), shares[:, -1], *own, *pairs, *own**3]).T


def _design(terms: Array, size: int) -> Indices:
    """Each next allocation is the one that those before it predict least well."""
    chosen, spread = list[int](), np.eye(terms.shape[1]) * 1e6
    for _ in range(min(size, len(terms))):
        doubt = ((terms @ spread) * terms).sum(axis=1)
        doubt[chosen] = -np.inf
        chosen.append(int(doubt.argmax()))
        along = spread @ terms[chosen[-1]]
        spread = spread - np.outer(along, along) / (1 + doubt[chosen[-1]])
    return np.array(chosen)


def exact_means(projection: Projection, with_factors: bool) -> Callable[[Allocation], Array]:
    """Over about DRAWS draws, evenly spaced."""
    settings, draws = (
        projection.settings,
        slice(None, None, max(projection.draws // DRAWS, 1)),
    )
    usual = projection.totals(settings.named()[settings.comparator], with_factors, draws)
    return lambda x: (projection.totals(x, with_factors, draws) - usual).mean(axis=1)


def search(projection: Projection, kits: float, shares: Array, with_factors: bool) -> Search:
    terms, mean = _terms(kits, shares), exact_means(projection, with_factors)
    chosen = _design(terms, _FITTED + _CHECKED)
    exact = np.array([mean(Allocation(kits, x)) for x in shares[chosen]])
    weights = np.linalg.lstsq(terms[chosen[:_FITTED]], exact[:_FITTED], rcond=1e-9)[0]
    outcomes = terms @ weights
    missed = np.abs(outcomes[chosen] - exact)[_FITTED:].max(axis=0, initial=0)
    outcomes[chosen] = exact
    return Search(outcomes.T, missed / np.ptp(outcomes, axis=0).clip(1e-9))

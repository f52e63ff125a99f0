"""Where chains start."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from hivcal.models.screening_age.dynamics import GROUPS
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.families import SHARE
from hivcal.models.shared.fitting.observations import Observations


def rough_scores(
    names: Sequence[str], observations: Observations, expected: Callable[[Array], Array]
) -> Array:
    """The medians, with each group's level and trend of incidence moved to suit the data."""
    free = [names.index(f"{x}_{y}") for x in GROUPS for y in ("incidence", "age_ratio")]
    scores, values = np.zeros(len(names)), observations.numbers["value"]
    scale = np.array([x.trials if x.family is SHARE else 1 for x in observations.items])

    def misses(moved: Array) -> Array:
        scores[free] = moved
        return np.append(np.log((scale * expected(scores) + 2) / (values + 2)) / 0.5, moved)

    scores[free] = least_squares(misses, np.zeros(len(free)), max_nfev=8, ftol=0.02).x
    return scores

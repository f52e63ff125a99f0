"""The number of diagnosed people, which a back-calculation counts and does not fit."""

import numpy as np

from hivcal.models.shared.arrays import Array


def rolled(counts: Array, diagnoses: Array, deaths: Array, mortality: Array) -> Array:
    """At each year's end: as counted, or else from the nearest count before, or else after.

    With no count at all it starts from nobody. Years are the first axis, and `counts` and `deaths`
    are NaN where they are not known. `mortality` then gives the deaths.
    """
    people, known = np.empty(diagnoses.shape), np.flatnonzero(~np.isnan(counts))
    # Deaths that were counted can outrun early diagnoses that were only estimated.
    least = np.maximum(diagnoses / 2, 1e-9)
    first, before = known[0] if len(known) else 0, 0 * diagnoses[0]
    for year in range(first, len(counts)):
        dying = before * mortality[year] if np.isnan(deaths[year]) else deaths[year]
        carried = np.maximum(before + diagnoses[year] - dying, least[year])
        before = people[year] = carried if np.isnan(counts[year]) else counts[year]
    for year in range(first, 0, -1):
        dying = people[year] * mortality[year] if np.isnan(deaths[year]) else deaths[year]
        people[year - 1] = np.maximum(people[year] - diagnoses[year] + dying, least[year - 1])
    return people

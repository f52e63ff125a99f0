"""The years that are modelled, and the smooth curves over them.

Each curve is a Gaussian process with Matérn's 3/2 correlation, as a sum of its leading eigenvectors
times standard scores. The scores are the same whatever the priors for the curves' swings.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.curves import matern, matern_basis

FIRST_TESTS = 1984
# Those diagnosed in the first year of data were infected before it, at rates that nothing shows.
_RUN_IN = 8
# Each curve's length scale, and the years that it takes for each eigenvector kept.
_SCALES = {"infections": (10.0, 2.5), "routine": (15.0, 4.0), "symptom": (20.0, 8.0)}
_RECENT, _ROUGHNESS = 8, 0.05
# An epidemic's infections take about this many years to get going. For twice as long they change
# faster than they later do, up to this many times.
_ONSET, _EARLY_PACE = 4.0, 4.0
# For none at all, as ratios of the outputs must stay finite.
_HARDLY = 1e-6


class Timeline(NamedTuple):
    years: range
    """Those of the data, with earlier ones."""
    basis: Array
    """By (curve, score, year)."""
    begun: Array
    testable: Array
    """Both by (year, area)."""


def timeline(data_years: range, starts: Mapping[str, int | None]) -> Timeline:
    """`starts` has the year of each area's first infections, if its data go back so far."""
    # A course starts steady at its first year's infections, so a whole epidemic's has none.
    firsts = [data_years.start - _RUN_IN if x is None else x - 1 for x in starts.values()]
    years = range(min(*firsts, data_years.start), data_years.stop)
    middle = np.array(years) + 0.5
    ages = np.array([middle - (-np.inf if x is None else x) for x in starts.values()]).T.clip(0)
    pace = 1 + (_EARLY_PACE - 1) * np.exp(-((ages.min(axis=1) / (2 * _ONSET)) ** 2))
    clocks = {"infections": np.cumsum(pace)}
    anchors = {"infections": len(data_years)}
    parts = [
        matern_basis(clocks.get(x, middle), *scales, anchors.get(x, min(_RECENT, len(data_years))))
        for x, scales in _SCALES.items()
    ]
    basis, at = np.zeros((len(parts), sum(map(len, parts)), len(years))), 0
    for curve, part in enumerate(parts):
        basis[curve, at : (at := at + len(part))] = part
    begun = np.maximum(1 - np.exp(-((ages / _ONSET) ** 2)), _HARDLY)
    return Timeline(years, basis, begun, np.where(middle > FIRST_TESTS, 1, _HARDLY)[:, None])


def carried_on(
    curve: str, past: Array, swing: Array, years: int, rng: np.random.Generator
) -> Array:
    """Its log in these further years, given its last ones. Both are by (year, draw)."""
    past = past[-_RECENT:]
    known, level = len(past), past.mean(axis=0)
    covariance = matern(np.arange(known + years, dtype=float), _SCALES[curve][0])
    # The fitted curve has the year's passing effects, and lacks the process's finest wiggles.
    root = np.linalg.cholesky(covariance + _ROUGHNESS**2 * np.eye(known + years))
    scores = np.linalg.solve(root[:known, :known], past - level)
    later = swing * rng.standard_normal((years, len(level)))
    return np.asarray(level + root[known:] @ np.concatenate([scores, later]))

"""The appendix's three smoothers, for daily series, with the strengths in the authors' program."""

from typing import Literal

import numpy as np
from scipy import interpolate, ndimage, optimize

from hivcal.models.shared.arrays import Array

type Series = Literal["diagnosed", "undiagnosed", "infected"]

# Degrees of freedom; the share of days in each local fit; and a bandwidth in days.
_STRENGTHS: dict[str, dict[str, float]] = {
    "spline": {"diagnosed": 16, "undiagnosed": 25, "infected": 50},
    "loess": {"diagnosed": 0.11, "undiagnosed": 0.4, "infected": 0.46},
    "kernel": {"diagnosed": 20, "undiagnosed": 100, "infected": 170},
}
SMOOTHERS = tuple(_STRENGTHS)
# A normal kernel whose quartiles lie a quarter of the bandwidth either side.
_DEVIATION = 0.25 / 0.6744897502


def smoothed(values: Array, smoother: str, series: Series) -> Array:
    smooth = {"spline": spline, "loess": loess, "kernel": kernel}[smoother]
    return smooth(values, _STRENGTHS[smoother][series])


def spline(values: Array, freedom: float) -> Array:
    days = np.arange(len(values), dtype=float)
    # The eigenvalues of the roughness penalty on evenly spaced points. A line has none.
    roughness = (np.pi * (days[2:] - 0.5) / len(days)) ** 4
    freedom = min(freedom, len(days) / 2)
    log_penalty = optimize.brentq(
        lambda x: 2 + np.sum(1 / (1 + np.exp(x) * roughness)) - freedom, -20, 60
    )
    return np.asarray(
        interpolate.make_smoothing_spline(days, values, lam=np.exp(log_penalty))(days)
    )


def loess(values: Array, span: float) -> Array:
    """Local quadratics with tricube weights."""
    result, size = np.empty(len(values)), min(max(int(span * len(values)), 6), len(values))
    for day in range(len(values)):
        first = min(max(day - size // 2, 0), len(values) - size)
        offsets = np.arange(first - day, first - day + size, dtype=float)
        offsets /= np.abs(offsets).max()
        terms = np.vander(offsets, 3, increasing=True)
        weighted = terms.T * (1 - np.abs(offsets) ** 3) ** 3
        result[day] = np.linalg.solve(weighted @ terms, weighted @ values[first : first + size])[0]
    return result


def kernel(values: Array, bandwidth: float) -> Array:
    sums, weights = (
        ndimage.gaussian_filter1d(x, _DEVIATION * bandwidth, mode="constant")
        for x in (values, np.ones(len(values)))
    )
    return np.asarray(sums / weights)

"""Smooth curves over time: Gaussian processes with Matérn's 3/2 correlation."""

import numpy as np

from hivcal.models.shared.arrays import Array, Values


def matern(times: Array, scale: float) -> Array:
    apart = np.sqrt(3) * np.abs(np.subtract.outer(times, times)) / scale
    return np.asarray((1 + apart) * np.exp(-apart))


def matern_basis(times: Values, scale: float, spacing: float, anchor: int | None = None) -> Array:
    """The process's leading eigenvectors by (score, time): one for each `spacing` of time.

    `scale` is its length scale. It has a mean of 0 over the last `anchor` times, or over all, so
    that its level can have a prior of its own.
    """
    times, anchor = np.asarray(times, float), anchor or len(times)
    centring = np.eye(len(times))
    centring[:, -anchor:] -= 1 / anchor
    variances, vectors = np.linalg.eigh(centring @ matern(times, scale) @ centring.T)
    kept = min(int(np.ptp(times) / spacing) + 2, len(times) - 1)
    vectors = (vectors * np.sqrt(variances.clip(0)))[:, ::-1][:, :kept]
    return np.asarray((vectors * np.copysign(1, vectors[0])).T)

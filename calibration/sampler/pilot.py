"""A posterior's widest and narrowest directions, from a short run that all chains share.

The narrowest set how small a step must be, and the widest how many a draw needs. The estimate is
that of Seyboldt, Carlson and Carpenter's Fisher adaptation, which nutpie makes for each chain many
times over. With hundreds of unknowns that takes longer than the sampling, so here it is made once.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from hivcal.calibration.sampler.stretch import Stretch
from hivcal.models.shared.arrays import Array

_DIRECTIONS = 16
# Added to variances that are near 1, so that a direction which the draws barely span is left alone.
_RIDGE = 0.1


def stretch_from(points: Array, gradients: Array) -> Stretch:
    """Both are by (draw, axis). In a standard normal, the two would have the same covariance."""
    with np.errstate(all="ignore"):
        scales = np.sqrt(points.std(axis=0) / gradients.std(axis=0))
    if not np.all(np.isfinite(scales) & (scales > 0)):
        return Stretch.none(points.shape[1])
    both = (points - points.mean(axis=0)) / scales, (gradients - gradients.mean(axis=0)) * scales
    # The number of BLAS threads can change a sum's last digit, and so a seed's draws.
    with threadpool_limits(1):
        span = np.linalg.qr(np.vstack(both).T)[0]
        spread, steepness = (
            x.T @ x / len(x) + _RIDGE * np.eye(span.shape[1]) for x in (y @ span for y in both)
        )
        root, inverse = _power(steepness, 0.5), _power(steepness, -0.5)
        variances, vectors = np.linalg.eigh(inverse @ _power(root @ spread @ root, 0.5) @ inverse)
        chosen = np.argsort(-np.abs(np.log(variances)))[:_DIRECTIONS]
        return Stretch(scales, span @ vectors[:, chosen], np.sqrt(variances[chosen]))


def _power(matrix: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, _RIDGE**2) ** power) @ vectors.T)

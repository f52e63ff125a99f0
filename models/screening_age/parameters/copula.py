"""The paper's rank correlations between four priors, as a Gaussian copula."""

from collections.abc import Sequence

import numpy as np

from hivcal.models.shared.fitting.prior_map import Copula

CORRELATED = (
    *("high_risk_share", "high_risk_incidence_ratio"),
    *("annual_screening_ratio", "never_screening_ratio"),
)
TABLE_S1 = [
    [1.0, -0.6, -0.5, 0.5],
    [-0.6, 1.0, 0.5, -0.5],
    [-0.5, 0.5, 1.0, -0.6],
    [0.5, -0.5, -0.6, 1.0],
]


def copula_of(ranks: Sequence[Sequence[float]]) -> Copula:
    """With these rank correlations, or a ValueError."""
    size = len(CORRELATED)
    if len(ranks) != size or any(len(row) != size for row in ranks):
        raise ValueError(f"give {size} rows of {size}, in the order {', '.join(CORRELATED)}")
    matrix = np.array(ranks, float)
    if (np.diag(matrix) != 1).any() or (np.abs(matrix) > 1).any():
        raise ValueError("give 1 on the diagonal, and numbers from -1 to 1 elsewhere")
    for row, column in np.argwhere(matrix != matrix.T):
        raise ValueError(
            f"row {row + 1}, column {column + 1} differs from row {column + 1}, column {row + 1}. "
            "Make them equal"
        )
    normal = 2 * np.sin(np.pi * matrix / 6)
    if np.linalg.eigvalsh(normal).min() < 1e-9:
        raise ValueError(
            "these correlations cannot all hold at once (the matrix is not positive definite). "
            "Check their signs, or move the strongest towards 0"
        )
    return Copula(CORRELATED, normal)

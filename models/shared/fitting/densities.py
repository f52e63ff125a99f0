"""Log densities for use in formulas, less their constants."""

import numpy as np

from hivcal.models.shared.kernels.compiled import Values


def normal(score: Values, spread: Values) -> Values:
    return -0.5 * score * score - np.log(spread)

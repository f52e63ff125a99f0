"""Log densities and special functions, for use in formulas."""

import math
from functools import reduce

import numpy as np
from scipy.special import erfc

from hivcal.models.shared.arrays import Values

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
# Stirling's series is exact to the last digits from here up, and a normal tail's from there.
_STIRLING_FROM, _TAIL_SERIES_FROM = 10, 30.0


def normal(score: Values, spread: Values) -> Values:
    """Of a value that lies `score` standard deviations from its mean."""
    return -0.5 * score * score - np.log(spread) - _LOG_ROOT_2PI


def lognormal(value: Values, median: Values, variance: Values) -> Values:
    error = np.log(value / median)
    return -(error**2 / variance + np.log(variance * value**2)) / 2 - _LOG_ROOT_2PI


def student_t(square: Values, freedom: float) -> Values:
    """Of a standard score with this square."""
    peak = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    return peak - math.log(freedom * math.pi) / 2 - (freedom + 1) / 2 * np.log1p(square / freedom)


def _stirling(x: Values) -> Values:
    """What log gamma(x) has beyond Stirling's formula."""
    y = (z := 1 / x) * z
    return z * (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y * (1 / 1188)))))


def log_rising_factorial(x: Values, n: Values) -> Values:
    """log(gamma(x + n) / gamma(x)).

    Little noise makes x huge, where a difference of two log gammas would lose its digits.
    """
    is_small = x < _STIRLING_FROM
    small, more = np.where(is_small, x, 1.0), np.where(is_small, n, 0.0)
    above, below = (
        reduce(np.multiply, (y + step for step in range(_STIRLING_FROM)))
        for y in (small, small + more)
    )
    x = np.where(is_small, x + _STIRLING_FROM, x)
    leading = n * np.log(x + n) + (x - 0.5) * np.log1p(n / x) - n
    return leading + _stirling(x + n) - _stirling(x) + np.log(above / below)


def log_normal_tail(score: Values) -> Values:
    """The log of the probability above `score`, by its series where erfc would vanish."""
    near, far = np.minimum(score, _TAIL_SERIES_FROM), np.maximum(score, _TAIL_SERIES_FROM)
    inverse = 1 / far**2
    series = np.log1p(inverse * (inverse * (3 - 15 * inverse) - 1)) + normal(far, far)
    return np.where(score < _TAIL_SERIES_FROM, np.log(erfc(near * math.sqrt(0.5)) / 2), series)


def log_add_exp(a: Values, b: Values) -> Values:
    return np.maximum(a, b) + np.log1p(np.exp(-abs(a - b)))

"""exp, log and their kin for whole vectors, which the C library would take a number at a time.

Each is a series on a short range, and is right to within a few units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from hivcal.models.shared.arrays import Values

# The logarithm of 2 in two parts. The first has so few digits that its multiples are exact.
_LOG_2, _REST_OF_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10
_MANTISSA_BITS, _BIAS = 52, 1023
_WHOLE = 2.0**_MANTISSA_BITS
"""From here to twice this, a number's last bits are the integer by which it exceeds this."""
_ONE, _ROOT_HALF, _WHOLE_BITS = np.array([1, math.sqrt(0.5), _WHOLE]).view(np.int64).tolist()
_LEAST_NORMAL = float(np.finfo(float).tiny)


class OnBits(Protocol):
    def __call__(self, x: Values, *steps: tuple[str, int]) -> Values:
        """The number whose bits are those of `x` after each of LLVM's instructions, in turn."""


def _series(x: Values, coefficients: Sequence[float]) -> Values:
    """Even and odd powers apart, so that the processor need not wait on one long chain."""
    square, halves = x * x, []
    for part in (coefficients[0::2], coefficients[1::2]):
        total: Values = part[-1]
        for coefficient in part[-2::-1]:
            total = total * square + coefficient
        halves.append(total)
    return halves[0] + x * halves[1]


def _reduced(x: Values) -> tuple[Values, Values]:
    """n, and y, such that exp(x) is (1 + y) times 2 to the n."""
    doublings = np.floor(x * (1 / math.log(2)) + 0.5)
    rest = x - doublings * _LOG_2 - doublings * _REST_OF_LOG_2
    series = _series(rest, [1 / math.factorial(power) for power in range(2, 14)])
    return doublings, rest + rest * rest * series


def _two_to_the(power: Values, on_bits: OnBits) -> Values:
    return on_bits(power + (_WHOLE + _BIAS), ("shl", _MANTISSA_BITS))


def _exp(x: Values, on_bits: OnBits) -> Values:
    doublings, growth = _reduced(np.clip(x, -750.0, 750.0))
    # In two halves, so that overflow and underflow come about as they should.
    half = np.floor(doublings * 0.5)
    return (1 + growth) * _two_to_the(half, on_bits) * _two_to_the(doublings - half, on_bits)


def _expm1(x: Values, on_bits: OnBits) -> Values:
    doublings, growth = _reduced(np.clip(x, -40.0, 710.0))
    # The whole power of 2 would overflow a little too soon.
    half = _two_to_the(doublings - 1, on_bits)
    return 2 * (half * growth + (half - 0.5))


def _tanh(x: Values, on_bits: OnBits) -> Values:
    doublings, growth = _reduced(2 * np.clip(x, -20.0, 20.0))
    scale = _two_to_the(doublings, on_bits)
    return (scale * growth + (scale - 1)) / (scale * growth + (scale + 1))


def _log(x: Values, on_bits: OnBits) -> Values:
    """x is a power of 2 times a number near 1, whose logarithm is twice an inverse tanh."""
    tiny = x < _LEAST_NORMAL
    normal, centred = np.where(tiny, x * _WHOLE, x), ("add", _ONE - _ROOT_HALF)
    power = on_bits(normal, centred, ("lshr", _MANTISSA_BITS), ("or", _WHOLE_BITS))
    power = power - np.where(tiny, _WHOLE + _BIAS + _MANTISSA_BITS, _WHOLE + _BIAS)
    near_1 = on_bits(normal, centred, ("and", 2**_MANTISSA_BITS - 1), ("add", _ROOT_HALF))
    ratio = (near_1 - 1) / (near_1 + 1)
    series = _series(ratio * ratio, [2 / odd for odd in range(3, 23, 2)])
    found = power * _LOG_2 + (2 * ratio + (ratio * ratio * ratio * series + power * _REST_OF_LOG_2))
    at_the_ends = np.where(x < 0, np.nan, np.where(x <= 0, -np.inf, x))
    return np.where((x > 0) & (x < np.inf), found, at_the_ends)


def _log1p(x: Values, on_bits: OnBits) -> Values:
    whole = 1 + x
    lost = (x - (whole - 1)) / whole
    return _log(whole, on_bits) + np.where(abs(x) < 1, lost, 0.0)


FOR_VECTORS: dict[str, Callable[[Values, OnBits], Values]] = {
    "exp": _exp,
    "expm1": _expm1,
    "tanh": _tanh,
    "log": _log,
    "log1p": _log1p,
}

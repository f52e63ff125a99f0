"""A prior as the analyst writes it, turned into a distribution."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

type Range = Literal[
    "real", "positive", "non-negative", "probability", "above-zero probability", "share"
]
type Array = NDArray[np.float64]

Z_95 = float(special.ndtri(0.975))

BOUNDS: dict[Range, tuple[float, float]] = {
    "real": (-math.inf, math.inf),
    "positive": (0, math.inf),
    "non-negative": (0, math.inf),
    "probability": (0, 1),
    "above-zero probability": (0, 1),
    "share": (0, 1),
}
_IN_WORDS: dict[Range, str] = {
    "real": "finite",
    "positive": "above 0",
    "non-negative": "0 or more",
    "probability": "from 0 to 1",
    "above-zero probability": "above 0 and at most 1",
    "share": "between 0 and 1",
}
_ALLOWED_EDGES = {"non-negative": (0,), "probability": (0, 1), "above-zero probability": (1,)}
_FORMS = 'Write a number, "95% between a and b", or a distribution such as "beta(88, 8)"'


@dataclass(frozen=True)
class Distribution:
    """A distribution, held as the map from a standard normal score to a value."""

    at_score: Callable[[Array], Array]
    support: tuple[float, float]

    @property
    def is_fixed(self) -> bool:
        return self.support[0] == self.support[1]

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))

    def quantile(self, probability: ArrayLike) -> Array:
        return self.at_score(np.asarray(special.ndtri(np.asarray(probability, dtype=float))))

    @property
    def log_spread(self) -> float:
        """About the standard deviation of its log, or 0 if it has none."""
        lower, upper = self.at_score(np.array([-1.0, 1.0]))
        return float(np.log(upper / lower)) / 2 if lower > 0 else 0

    def draw(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
        return self.at_score(rng.standard_normal(shape))


def parse(text: str | float, allowed: Range) -> Distribution:
    """Raises ValueError, with the reason and the fix, for a prior that is impossible."""
    words = " ".join(str(text).lower().split())
    if found := re.fullmatch(r"95 ?% between (\S+) and (\S+)", words):
        return _between(_number(found[1]), _number(found[2]), allowed)
    if found := re.fullmatch(r"([a-z_ -]+?) ?\((.*)\)", words):
        distribution = _named(re.sub("[_ -]", "", found[1]), found[2])
        low, high = BOUNDS[allowed]
        if distribution.support[0] < low or distribution.support[1] > high:
            raise ValueError(
                f"it allows impossible values: this quantity is {_IN_WORDS[allowed]}. "
                'Write "95% between a and b", which keeps to that'
            )
        return distribution
    return _fixed(_number(words), allowed)


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        raise ValueError(f"'{text.strip()}' is not a number. {_FORMS}") from None
    if not math.isfinite(number):
        raise ValueError(f"'{text.strip()}' is not finite. {_FORMS}")
    return number


def _fixed(value: float, allowed: Range) -> Distribution:
    low, high = BOUNDS[allowed]
    if not (low < value < high or value in _ALLOWED_EDGES.get(allowed, ())):
        raise ValueError(f"this quantity must be {_IN_WORDS[allowed]}")
    return Distribution(lambda score: np.full_like(score, value), (value, value))


def _between(lower: float, upper: float, allowed: Range) -> Distribution:
    """Normal on the scale that suits the range, with 2.5% beyond each limit."""
    low, high = BOUNDS[allowed]
    if lower >= upper:
        raise ValueError("the first limit must be below the second")
    if lower <= low or upper >= high:
        inside = "between 0 and 1" if high == 1 else "above 0"
        raise ValueError(f"both limits must be {inside}, since 2.5% lies beyond each")
    if high == 1:
        family, limits = _logitnormal, special.logit([lower, upper])
    elif low == 0:
        family, limits = _lognormal, np.log([lower, upper])
    else:
        family, limits = _normal, np.array([lower, upper])
    return family(float(limits.mean()), float(limits[1] - limits[0]) / (2 * Z_95))


def _normal(mu: float, sigma: float) -> Distribution:
    return Distribution(lambda score: mu + sigma * score, BOUNDS["real"])


def _lognormal(mu: float, sigma: float) -> Distribution:
    return Distribution(lambda score: np.exp(mu + sigma * score), BOUNDS["positive"])


def _logitnormal(mu: float, sigma: float) -> Distribution:
    return Distribution(lambda score: special.expit(mu + sigma * score), BOUNDS["share"])


def _from_scipy(frozen: Any) -> Distribution:
    def at_score(score: Array) -> Array:
        # Each tail is taken from its own side, where the probability keeps its precision.
        tail = special.ndtr(-np.abs(score))
        return np.asarray(np.where(score < 0, frozen.ppf(tail), frozen.isf(tail)), float)

    return Distribution(at_score, frozen.support())


_FAMILIES: dict[str, tuple[tuple[str, ...], Callable[..., Distribution]]] = {
    "normal": (("mu", "sigma"), _normal),
    "lognormal": (("mu", "sigma"), _lognormal),
    "logitnormal": (("mu", "sigma"), _logitnormal),
    "halfnormal": (("sigma",), lambda sigma: _from_scipy(stats.halfnorm(scale=sigma))),
    "beta": (("alpha", "beta"), lambda alpha, beta: _from_scipy(stats.beta(alpha, beta))),
    "gamma": (
        ("shape", "rate"),
        lambda shape, rate: _from_scipy(stats.gamma(shape, scale=1 / rate)),
    ),
    "uniform": (
        ("lower", "upper"),
        lambda lower, upper: _from_scipy(stats.uniform(lower, upper - lower)),
    ),
}


def _named(family: str, arguments: str) -> Distribution:
    if family not in _FAMILIES:
        raise ValueError(f"'{family}' is not a known distribution. Use {', '.join(_FAMILIES)}")
    names, build = _FAMILIES[family]
    parts = [part.rpartition("=") for part in arguments.split(",")]
    given = {
        key.strip() or name: _number(number)
        for name, (key, _, number) in zip(names, parts, strict=False)
    }
    if len(parts) != len(names) or set(given) != set(names):
        raise ValueError(f"write it as {family}({', '.join(names)})")
    for name in ("sigma", "alpha", "beta", "shape", "rate"):
        if given.get(name, 1) <= 0:
            raise ValueError(f"{name} must be above 0")
    if family == "uniform" and given["lower"] >= given["upper"]:
        raise ValueError("lower must be below upper")
    distribution = build(**given)
    with np.errstate(over="ignore"):
        limits = distribution.quantile([0.001, 0.999])
    if not (distribution.support[0] < limits[0] < limits[1] < distribution.support[1]):
        raise ValueError(
            'its values are too extreme to compute with. Write "95% between a and b" instead'
        )
    return distribution

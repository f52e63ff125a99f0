"""Coordinates for a `Statement.random_walk`, whose own unknowns are its steps' standard scores."""

import numpy as np

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, Rates
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray


def backwards(table: NamedArray) -> NamedArray:
    return table.part("time", slice(None, None, -1))


def _nothing_yet(_: Rates) -> dict[str, Values]:
    return {"later_weight": 0.0, "later_pull": 0.0}


def _gather(x: Named, r: Named) -> Named:
    """What this guess and all the later ones say of a value."""
    weight, pull = x["later_weight"] + r["weight"], x["later_pull"] + r["weight"] * r["guess"]
    passed = r["kept"] / (1 + r["spread"] ** 2 * weight)
    later = {"later_weight": r["kept"] * passed * weight, "later_pull": passed * pull}
    return {"all_weight": weight, "all_pull": pull, **later}


def _origin(_: Rates) -> dict[str, Values]:
    return {"walk": 0.0}


def _step(x: Named, r: Named) -> Named:
    last, precision = r["kept"] * x["walk"], 1 + r["spread"] ** 2 * r["all_weight"]
    score = r["spread"] * (r["all_pull"] - r["all_weight"] * last) / precision
    score = score + r["sampled"] / np.sqrt(precision)
    return {"walk": last + r["spread"] * score, "score": score, "precision": precision}


def guide_walk(m: Statement, name: str, sampled: Values, steps: NamedArray) -> None:
    """These suit the sampler whether the data say much or little.

    `steps` has the walk's `kept` and `spread`, a rough `guess` at each value, and a `weight` of 1
    over its variance. They give a normal approximation to the walk's posterior, and `sampled` are
    that one's standard scores. Guesses may depend on other unknowns.
    """
    known = Course(_gather, _nothing_yet, [backwards(steps)]).run(
        ["time"], ["all_weight", "all_pull"]
    )
    tables = [steps, backwards(known), NamedArray(sampled[None], ["row", "time"], ("sampled",))]
    found = Course(_step, _origin, tables).run(["time"], ["walk", "score", "precision"])
    m.transformed({name: found["score"]}, lambda: np.log(found["precision"]) / -2)


def centre_walk(m: Statement, name: str, walk: Values, spread: Values) -> None:
    """The sampler moves the walk's own values, which suits data that fix each of them."""
    scores = (walk - np.concatenate([0 * walk[:1], walk[:-1]])) / spread
    m.transformed({name: scores}, lambda: np.broadcast_to(-np.log(spread), walk.shape))


def drawn_walk(steps: Named, rng: np.random.Generator) -> Array:
    """From the prior, given `kept` and `spread` by (time, draw)."""
    kept, spread = np.broadcast_arrays(steps["kept"], steps["spread"])
    walk = spread * rng.standard_normal(spread.shape)
    for time in range(1, len(walk)):
        walk[time] += kept[time] * walk[time - 1]
    return np.asarray(walk)

"""The least effort that reaches a target. It runs in a formula, or on arrays of draws."""

from collections.abc import Callable

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.tracing.loops import State, repeat, when
from hivcal.models.shared.tracing.symbols import greatest

_TOLERANCE = 1e-10
_MOST_TRIALS = 200


def least_root(excess: Callable[[Values], Values], first: Values, most: float) -> Values:
    """Where a relative `excess` falls to 0. That is 0 if it starts there, and infinity past `most`.

    Trials double from `first` until the root is passed. Then Anderson and Bjorck's false position
    keeps it between the last trial and another. NaN is returned if that does not settle.
    """

    def trial(number: Values, x: State) -> State:
        gap, passed, seeking = x["last"] - x["other"], x["passed"] > 0, x["seeking"] > 0
        between = x["last"] - x["at_last"] * gap / (x["at_last"] - x["at_other"])
        onward = np.where(number > 0, np.clip(2 * x["last"], first, most), 0.0)
        guess = np.where(seeking, np.where(passed, between, onward), 0.0)
        found = excess(guess)
        met = (abs(found) <= _TOLERANCE) | (passed & (abs(gap) <= _TOLERANCE))
        met = met | ((guess <= 0) & (found < 0))
        never = (x["passed"] <= 0) & (guess >= most) & (found > 0)
        same_side, shrink = passed & (found * x["at_last"] > 0), 1 - found / x["at_last"]
        shrunk = x["at_other"] * np.where(shrink > 0, shrink, 0.5)
        return {
            "root": np.where(seeking & (met | never), np.where(met, guess, np.inf), x["root"]),
            "seeking": np.where(met | never | (found != found), 0.0, x["seeking"]),
            "passed": np.where(found < 0, 1.0, x["passed"]),
            "other": np.where(same_side, x["other"], x["last"]),
            "at_other": np.where(same_side, shrunk, x["at_last"]),
            "last": guess,
            "at_last": found,
        }

    def turn(number: Values, x: State) -> State:
        return when(greatest(x["seeking"]), lambda now: trial(number, now), x)

    zero = np.float64(0)
    start = dict.fromkeys(["passed", "other", "at_other", "last", "at_last"], zero)
    with np.errstate(divide="ignore", invalid="ignore"):
        return repeat(turn, start | {"root": np.nan, "seeking": 1.0}, _MOST_TRIALS)["root"]

"""One day of the outbreak, and the calendar that it reads."""

from collections.abc import Callable

import numpy as np

from hivcal.models.outbreak.dynamics.flows import COMPARTMENTS, EPIDEMIC, Chance
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.shared.arrays import Indices, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.tracing.loops import State, when

PERIODS = 36
"""Of chance in transmission."""
STATE = (
    *COMPARTMENTS,
    *("infected", "ever_diagnosed", "hiding", "traced"),
    *("odds_against_arrival", "arrived", "transmission"),
)
"""The fit reports it all, which spares the gradient a second run through the days."""
CHANCE = ("score", "log_median", "spread")
"""A period's standard score, and the distribution of the log of its infections."""
# The scale of the first case's logistic arrival is the whole time over this.
_RAMPS = 72
_MOST_HIDING = 1e250


def period_edges(days: int) -> Indices:
    return np.arange(PERIODS + 1) * days // PERIODS


def calendar(days: int, replayed: Values) -> NamedArray:
    """Each day has the diagnosis rate of the day `replayed`, and all of transmission `remaining`.

    On a period's first day, `period_days` is its length.
    """
    edges, starts = period_edges(days), np.zeros((2, days))
    starts[:, edges[:-1]] = np.diff(edges), np.arange(PERIODS)
    rows = dict(zip(("period_days", "period"), starts, strict=True))
    return NamedArray.of(rows | {"replayed": replayed, "remaining": 1}, ["time"])


def timing(record: Record) -> NamedArray:
    return NamedArray.of({"ramp": record.days / _RAMPS, "last_blind_day": record.last_blind_day})


def first_day(r: Named) -> State:
    """`hiding` is 1 over the chance of having escaped diagnosis so far. So a rise in `traced` is in
    proportion to that day's share of the infections of anyone diagnosed later."""
    odds = np.exp(r["introduction_day"] / r["ramp"])
    first = 1 / (1 + odds)
    return {
        "susceptible": r["population_at_risk"] - first,
        **dict.fromkeys(("undiagnosed", "infected", "traced", "arrived"), first),
        **dict.fromkeys(("diagnosed", "removed", "ever_diagnosed"), 0.0),
        "hiding": 1.0,
        "odds_against_arrival": odds,
        "transmission": r["beta"],
    }


def _as_given(_: Chance, r: Named) -> Values:
    return r["chance"][r["period"]]


def day(x: Named, r: Named, score_of: Callable[[Chance, Named], Values] = _as_given) -> State:
    """A period's first day also reports its CHANCE."""

    def new_period(_: State) -> State:
        chance = Chance.of(x, r["beta"], r["period_days"])
        score = score_of(chance, r)
        found = dict(zip(CHANCE, (score, chance.log_median, chance.spread), strict=True))
        return found | {"transmission": r["beta"] * chance.factor(score)}

    period = dict.fromkeys(CHANCE, 0.0) | {"transmission": x["transmission"]}
    period = when(r["period_days"], new_period, period)
    odds = x["odds_against_arrival"] * np.exp(-1 / r["ramp"])
    rates = {
        "transmission": period["transmission"] * r["remaining"],
        "arrival": 1 / (1 + odds) - x["arrived"],
        "diagnosis": r["by_day"][r["replayed"] - r["last_blind_day"]],
        "removal": r["rho"],
    }
    after = EPIDEMIC.advance(x, rates)
    hiding = np.minimum(x["hiding"] * (1 / (1 - rates["diagnosis"])), _MOST_HIDING)
    return (after | period) | {
        "infected": x["infected"] + after["infections"],
        "ever_diagnosed": x["ever_diagnosed"] + after["diagnoses"],
        "traced": after["undiagnosed"] * hiding,
        "hiding": hiding,
        "odds_against_arrival": odds,
        "arrived": 1 / (1 + odds),
    }


def first_day_with_peak(r: Named) -> State:
    return first_day(r) | {"peak_undiagnosed": first_day(r)["undiagnosed"]}


def day_with_peak(x: Named, r: Named) -> State:
    after = day(x, r)
    return after | {"peak_undiagnosed": np.maximum(x["peak_undiagnosed"], after["undiagnosed"])}

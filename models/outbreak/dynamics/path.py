"""The outbreak's own path, traced back in time from the people still undiagnosed at the end.

Of those undiagnosed at a period's end, or diagnosed in it, some share was infected in it. So every
path has exactly the diagnoses that were counted, and nobody is diagnosed before being infected.

Before the first diagnosis the appendix's system is a birth process. Run backwards, that is a death
process at the same rate, and HIV arrived where its last person goes.
"""

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.densities import normal
from hivcal.models.shared.tracing.loops import State

_MOST_GROWTH = 20.0
# This many expected events keep a variance finite where there are none.
_FEWEST = 0.05


def share_of(log_odds: Values) -> Values:
    return 1 / (1 + np.exp(-log_odds))


def chance_variance(expected: Values) -> Values:
    """Of the log of a count that has a Poisson count's mean and variance."""
    return np.log1p(1 / (expected + _FEWEST))


def _infectable(susceptible: Values) -> Values:
    """The share of them who can be infected. The path's last half of a person cannot."""
    return susceptible / (susceptible + 0.5)


def _whole(undiagnosed: Values) -> Values:
    """The path's k to k + 1 undiagnosed stand for k people, so less than one is nearly nobody.
    Otherwise an outbreak could hardly ever have been wholly found."""
    return undiagnosed**3 / (undiagnosed**2 + (undiagnosed + 1) / 2)


def at_the_end(r: Named) -> State:
    return {"undiagnosed": r["last_undiagnosed"], "traced": 1.0}


def counted_period(x: Named, r: Named) -> Named:
    """From its end to its start. `traced` is in proportion to the infections so far among those
    who are diagnosed later."""
    pool, earlier = x["undiagnosed"] + r["diagnoses"], share_of(-r["newly_infected"])
    return {
        "undiagnosed": pool * earlier,
        "traced": x["traced"] * earlier,
        "infected": pool * earlier + r["diagnosed_before"],
        "infections": pool * share_of(r["newly_infected"]),
        "undiagnosed_after": x["undiagnosed"],
        "earlier": earlier,
    }


def nobody_diagnosed(_: Named) -> State:
    return {"diagnosed": 0.0}


def exposures(x: Named, r: Named) -> Named:
    """A counted period's days of being undiagnosed, and its infections at a spread rate of 1."""
    first, last = r["undiagnosed"], r["undiagnosed_after"]
    # Simpson's rule, for exponential change.
    hidden = r["days"] * _whole((first + 4 * np.sqrt(first * last) + last) / 6)
    staying = -np.expm1(-r["removal_rate"] * r["days"]) / r["removal_rate"]
    inflow = r["diagnoses"] / r["days"]
    known = x["diagnosed"] * staying + inflow * (r["days"] - staying) / r["removal_rate"]
    susceptible = r["size"] - r["infected"] - r["infections"] / 2
    return {
        "diagnosed": x["diagnosed"] + r["diagnoses"] - r["removal_rate"] * known,
        "undiagnosed_days": hidden,
        "exposure": (hidden + known) * susceptible * _infectable(susceptible) / r["size"],
    }


def infections_density(infections: Values, expected: Values) -> Values:
    """Of their log. They vary as much as they would if each person infected others at random."""
    spread = np.sqrt(chance_variance(expected))
    return normal(np.log(infections / expected) / spread + spread / 2, spread)


def when_counting_began(r: Named) -> State:
    return {"infected": r["infected"], "traced": r["traced"], "growth": 0.0}


def _still_susceptible(size: Values, infected: Values) -> Values:
    """At least half a person, so a path that has infected everyone has only just done so. Run back
    from a speck of a person, it would lie still for years and then fall off a cliff."""
    return np.sqrt((size - infected) ** 2 + 0.25)


def hidden_share(x: Named, r: Named, walk: Values) -> tuple[Values, Values, Values]:
    """The mean and variance of the log odds that someone infected by a hidden period's end was
    infected in it, and roughly the mean's slope for the walk. The mean is logistic growth's, and
    the variance about a binomial's."""
    susceptible = _still_susceptible(r["size"], x["infected"])
    growth = r["spread_rate"] * np.exp(walk) * r["days"]
    gain = np.expm1(growth := _MOST_GROWTH * np.tanh(growth / _MOST_GROWTH))
    odds = gain * susceptible / r["size"]
    events = gain / (1 + gain) / ((1 + gain) / x["infected"] + 1 / susceptible)
    variance = chance_variance(events)
    mean = np.log(odds) - variance * (1 - odds) / (1 + odds) / 2
    return mean, variance, growth + growth / gain


def hidden_period(x: Named, r: Named) -> Named:
    """From its end to its start, given those log odds and the walk."""
    spread_rate, earlier = r["spread_rate"] * np.exp(r["walk"]), share_of(-r["newly_infected"])
    return {
        "infected": x["infected"] * earlier,
        "traced": x["traced"] * earlier,
        "growth": x["growth"] + spread_rate * r["days"],
        "spread": spread_rate,
    }


def hidden_density(p: Named, ends: Named, period: Named, x: Named, r: Named) -> Values:
    """Of those log odds."""
    mean, variance, _ = hidden_share(x, {**p, **ends, **period}, r["walk"])
    return normal((r["newly_infected"] - mean) / np.sqrt(variance), np.sqrt(variance))


def arrival_density(first: Named, start: Named, r: Named) -> Values:
    """Of the number infected when counting began, `first`, and the path back to the `start` date.

    HIV arrives between the two, at a time drawn in proportion to transmission. Each number is then
    as likely as it is slow to be passed. Both limits are soft, as the path has fractions of people.
    """
    people, too_soon = first["infected"], start["infected"]
    passing = people * _still_susceptible(r["size"], people) / r["size"] * start["growth"]
    limits = np.log1p((0.6 / people) ** 3) + 4 * np.log1p((too_soon + too_soon**2) / 4)
    return -np.log(passing) - limits

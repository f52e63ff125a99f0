"""The appendix's daily system (equation 5), with its adjoint. The last axis is the lane.

An outbreak of a few hundred cases owes much to chance. So in each of some equal periods, the
number of infections is lognormal, with the mean and variance that it has when each infectious
person infects others at random (a pure birth process). Transmission is scaled to give that number.
With no `chance` rows the system is the paper's.
"""

import math

import numpy as np

from hivcal.models.shared.kernels.compiled import Array, Indices, Kernel, compiled

# Rows of `rates`. The first two are per day, and the last is a day's number.
TRANSMISSION, REMOVAL, POPULATION, INTRODUCTION = range(4)
# Rows of the output, at the start of each day. The susceptible are the population less INFECTED,
# and the removed are DIAGNOSED less NOT_REMOVED. HIDING is 1 over the chance of having escaped
# diagnosis since day 0, so a rise in TRACED is in proportion to that day's share of the infections
# of anyone diagnosed later.
UNDIAGNOSED, NOT_REMOVED, INFECTED, DIAGNOSED, HIDING, TRACED = range(6)
# This row is not by day. It starts with each period's standard score, and ends with the log density
# of them all.
CHANCE = 6
OUTPUTS = 7
_MOST_GROWTH = 30.0


@compiled
def _ramp(days: int) -> float:
    """The first case arrives along a logistic curve of this scale, so its date has a gradient."""
    return days / 72


@compiled
def _period(
    rates: Array, out: Array, value: float, weight: float, start: int, stop: int, lane: int
) -> tuple[float, float, float, float, float]:
    """A period's growth exponent, the precision of its count, the spread of the count's log, its
    standard score, and the factor on transmission that gives that count."""
    susceptible = rates[POPULATION, lane] - out[INFECTED, start, lane]
    infectious = out[UNDIAGNOSED, start, lane] + out[NOT_REMOVED, start, lane]
    growth = min(rates[TRANSMISSION, lane] * susceptible * (stop - start) + 1e-12, _MOST_GROWTH)
    # The constants keep the variance finite before the first case, and after the last.
    precision = 0.05 - (infectious + 0.5) * math.expm1(-growth)
    spread, score = math.sqrt(math.log1p(1 / precision)), value
    if weight != 0:
        score = (value - weight * (math.log(precision) + growth - spread**2 / 2)) / spread**weight
    luck = math.exp(spread * (score - spread / 2))
    return growth, precision, spread, score, math.log1p(luck * math.expm1(growth)) / growth


@compiled
def epidemic(
    rates: Array,
    diagnosis: Array,
    chance: Array,
    centring: Array,
    replayed: Indices,
    remaining: Array,
) -> Array:
    """By (output, day, lane). On day t the diagnosis rate is `diagnosis[replayed[t]]`, and the
    share `remaining[t]` of transmission is left.

    `chance` is by (period, lane). Where the period's `centring` is 0 it is the standard score.
    Where that is 1 it is about the log of the period's infections, which is what data fix.
    """
    out = np.empty((OUTPUTS, len(replayed) + 1, rates.shape[1]))
    out[CHANCE] = 0.0
    for lane in range(rates.shape[1]):
        first = 1 / (1 + math.exp(rates[INTRODUCTION, lane] / _ramp(len(replayed))))
        out[UNDIAGNOSED, 0, lane] = out[INFECTED, 0, lane] = out[TRACED, 0, lane] = first
        out[NOT_REMOVED, 0, lane] = out[DIAGNOSED, 0, lane] = 0.0
        out[HIDING, 0, lane] = 1.0
    return resumed(out, 0, rates, diagnosis, chance, centring, replayed, remaining)


@compiled
def resumed(
    out: Array,
    first_day: int,
    rates: Array,
    diagnosis: Array,
    chance: Array,
    centring: Array,
    replayed: Indices,
    remaining: Array,
) -> Array:
    """`epidemic`'s output, written over from its state on `first_day`."""
    days, lanes, periods = len(replayed), rates.shape[1], max(len(chance), 1)
    odds = np.exp((rates[INTRODUCTION] - first_day) / _ramp(days))
    arrived, pairs = 1 / (1 + odds), rates[TRANSMISSION].copy()
    falling = math.exp(-1 / _ramp(days))
    for period in range(periods):
        start, stop = period * days // periods, (period + 1) * days // periods
        for lane in range(lanes if len(chance) else 0):
            weight = centring[period]
            _, _, spread, score, factor = _period(
                rates, out, chance[period, lane], weight, start, stop, lane
            )
            pairs[lane] = rates[TRANSMISSION, lane] * factor
            out[CHANCE, period, lane] = score
            out[CHANCE, days, lane] -= score**2 / 2 + weight * math.log(spread)
        for day in range(max(start, first_day), stop):
            for lane in range(lanes):
                hidden, known = out[UNDIAGNOSED, day, lane], out[NOT_REMOVED, day, lane]
                susceptible = rates[POPULATION, lane] - out[INFECTED, day, lane]
                finding, before = diagnosis[replayed[day], lane], arrived[lane]
                odds[lane] *= falling
                arrived[lane] = 1 / (1 + odds[lane])
                force = pairs[lane] * remaining[day] * (hidden + known)
                infections = min(force * susceptible + (arrived[lane] - before), susceptible)
                found, hiding = finding * hidden, out[HIDING, day, lane] / (1 - finding)
                out[UNDIAGNOSED, day + 1, lane] = hidden - found + infections
                out[NOT_REMOVED, day + 1, lane] = known * (1 - rates[REMOVAL, lane]) + found
                out[INFECTED, day + 1, lane] = out[INFECTED, day, lane] + infections
                out[DIAGNOSED, day + 1, lane] = out[DIAGNOSED, day, lane] + found
                out[HIDING, day + 1, lane] = hiding
                out[TRACED, day + 1, lane] = (hidden - found + infections) * hiding
    return out


@compiled
def _pullback(
    rates: Array,
    diagnosis: Array,
    chance: Array,
    centring: Array,
    replayed: Indices,
    remaining: Array,
    out: Array,
    gradient: Array,
) -> tuple[Array, Array, Array]:
    """For one period or more."""
    days, lanes, periods = len(replayed), rates.shape[1], len(chance)
    for_rates, for_diagnosis = np.zeros(rates.shape), np.zeros(diagnosis.shape)
    for_chance, rising = np.zeros(chance.shape), math.exp(1 / _ramp(days))
    for lane in range(lanes):
        beta, removal = rates[TRANSMISSION, lane], rates[REMOVAL, lane]
        # What one more person in each row, at the end of the day in hand, is worth.
        for_hidden = for_known = for_infected = for_diagnosed = for_hiding = 0.0
        for_beta = for_removal = for_population = for_arrival = 0.0
        odds = math.exp((rates[INTRODUCTION, lane] - days) / _ramp(days))
        before = 1 / (1 + odds)
        for period in range(periods - 1, -1, -1):
            start, stop = period * days // periods, (period + 1) * days // periods
            value, weight = chance[period, lane], centring[period]
            growth, precision, spread, score, factor = _period(
                rates, out, value, weight, start, stop, lane
            )
            lucky, for_log_factor = beta * factor, 0.0
            for day in range(stop - 1, start - 1, -1):
                for_hidden += gradient[UNDIAGNOSED, day + 1, lane]
                for_known += gradient[NOT_REMOVED, day + 1, lane]
                for_infected += gradient[INFECTED, day + 1, lane]
                for_diagnosed += gradient[DIAGNOSED, day + 1, lane]
                for_hiding += gradient[HIDING, day + 1, lane]
                for_traced = gradient[TRACED, day + 1, lane]
                # HIDING can overflow, which matters only if something is read from it.
                if for_traced != 0:
                    for_hidden += for_traced * out[HIDING, day + 1, lane]
                    for_hiding += for_traced * out[UNDIAGNOSED, day + 1, lane]

                hidden, known = out[UNDIAGNOSED, day, lane], out[NOT_REMOVED, day, lane]
                susceptible = rates[POPULATION, lane] - out[INFECTED, day, lane]
                finding, pairs = diagnosis[replayed[day], lane], lucky * remaining[day]
                odds *= rising
                after, before = before, 1 / (1 + odds)
                force = pairs * (hidden + known)
                for_infections = for_hidden + for_infected
                for_found = for_known + for_diagnosed - for_hidden
                for_susceptible = for_infections * force
                if force * susceptible + (after - before) >= susceptible:
                    for_susceptible, for_infections = for_infections, 0.0
                for_log_factor += for_infections * force * susceptible
                for_arrival += for_infections * (before * (1 - before) - after * (1 - after))
                for_removal -= for_known * known
                for_population += for_susceptible
                for_diagnosis[replayed[day], lane] += for_found * hidden
                if for_hiding != 0:
                    for_hiding /= 1 - finding
                    for_diagnosis[replayed[day], lane] += for_hiding * out[HIDING, day + 1, lane]
                for_infectious = for_infections * pairs * susceptible
                for_hidden += for_infectious + for_found * finding
                for_known = for_known * (1 - removal) + for_infectious
                for_infected -= for_susceptible

            for_luck = -for_log_factor * math.expm1(-factor * growth) / (factor * growth)
            for_density = gradient[CHANCE, days, lane]
            for_score = for_luck * spread + gradient[CHANCE, period, lane] - for_density * score
            for_chance[period, lane] = for_score / spread**weight
            for_mean = -weight * for_chance[period, lane]
            for_spread = for_luck * (score - spread) - for_mean * spread
            for_spread -= weight * (for_score * score + for_density) / spread
            for_precision = (for_mean - for_spread / (2 * spread * (precision + 1))) / precision
            infectious = out[UNDIAGNOSED, start, lane] + out[NOT_REMOVED, start, lane] + 0.5
            for_growth = for_precision * infectious * math.exp(-growth) - for_log_factor / growth
            for_growth += for_mean - for_luck / math.expm1(-growth)
            for_growth *= (stop - start) * (growth < _MOST_GROWTH)
            susceptible = rates[POPULATION, lane] - out[INFECTED, start, lane]
            for_beta += for_log_factor / beta + for_growth * susceptible
            for_population += for_growth * beta
            for_infected -= for_growth * beta
            for_hidden -= for_precision * math.expm1(-growth)
            for_known -= for_precision * math.expm1(-growth)

        for_first = for_hidden + for_infected + gradient[TRACED, 0, lane]
        for_first += gradient[UNDIAGNOSED, 0, lane] + gradient[INFECTED, 0, lane]
        for_arrival -= for_first * before * (1 - before)
        for_rates[TRANSMISSION, lane], for_rates[REMOVAL, lane] = for_beta, for_removal
        for_rates[POPULATION, lane] = for_population
        for_rates[INTRODUCTION, lane] = for_arrival / _ramp(days)
    return for_rates, for_diagnosis, for_chance


@compiled
def daily_diagnosis(knots: Array, places: Array) -> Array:
    """The diagnosis rate by (day, lane), from log-odds at `knots`. `places` is each day's position
    among those, or negative for a day before any diagnosis."""
    rates = np.zeros((len(places), knots.shape[1]))
    for day in range(len(places)):
        if places[day] >= 0:
            knot = min(int(places[day]), len(knots) - 2)
            for lane in range(knots.shape[1]):
                rise = knots[knot + 1, lane] - knots[knot, lane]
                rates[day, lane] = 1 / (
                    1 + math.exp(-knots[knot, lane] - (places[day] - knot) * rise)
                )
    return rates


@compiled
def _daily_pullback(knots: Array, places: Array, rates: Array, gradient: Array) -> tuple[Array]:
    for_knots = np.zeros(knots.shape)
    for day in range(len(places)):
        if places[day] >= 0:
            knot = min(int(places[day]), len(knots) - 2)
            for lane in range(knots.shape[1]):
                pull = gradient[day, lane] * rates[day, lane] * (1 - rates[day, lane])
                for_knots[knot, lane] += pull * (1 - places[day] + knot)
                for_knots[knot + 1, lane] += pull * (places[day] - knot)
    return (for_knots,)


EPIDEMIC = Kernel(epidemic, _pullback, differentiable=3, output_ndim=3)
DAILY_DIAGNOSIS = Kernel(daily_diagnosis, _daily_pullback, differentiable=1, output_ndim=2)

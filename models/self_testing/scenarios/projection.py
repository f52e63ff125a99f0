"""Self-testing scenarios projected from a baseline, and the threshold testing level."""

import math
from typing import Any, NamedTuple

import numpy as np

from hivcal.models.self_testing.kernel import four_rows
from hivcal.models.self_testing.lanes import WIDTH, block
from hivcal.models.self_testing.propagator import System, dot, person_years, plus, system_of, times
from hivcal.models.shared.kernels.compiled import Array, compiled

# A threshold is taken not to exist if testing must rise by more than this many times itself.
LARGEST_INCREASE = 100.0
_TOLERANCE = 1e-11
_MOST_ITERATIONS = 200


class Baseline(NamedTuple):
    """Each array is (stage, lane), with rates per year and delays in years."""

    state: Array
    transmission: Array
    mortality: Array
    testing: Array
    progression: Array
    lab_sensitivity: Array
    self_sensitivity: Array
    delay: Array


@compiled
def detection_rate(b: Baseline, stage: int, lane: Any, share: float, increase: float) -> Any:
    """The rate of diagnosis when `share` of tests are self-tests and testing is up `increase`."""
    tests = (1 + increase) * b.testing[stage, lane]
    by_self_test = b.self_sensitivity[stage, lane] * tests / (1 + tests * b.delay[stage, lane])
    return share * by_self_test + (1 - share) * b.lab_sensitivity[stage, lane] * tests


@compiled
def scenario_system(b: Baseline, lane: Any, share: float, increase: float) -> System:
    detection = (
        detection_rate(b, 0, lane, share, increase),
        detection_rate(b, 1, lane, share, increase),
        detection_rate(b, 2, lane, share, increase),
    )
    transmission, mortality = four_rows(b.transmission, 0, lane), four_rows(b.mortality, 0, lane)
    return system_of(
        transmission, detection, mortality, b.progression[0, lane], b.progression[1, lane], 0.0
    )


@compiled
def project(b: Baseline, shares: Array, increases: Array, years: float) -> tuple[Array, Array]:
    """Cumulative infections and final awareness by (scenario, lane)."""
    infections = np.empty((len(shares), b.state.shape[1]))
    awareness = np.empty_like(infections)
    for scenario in range(len(shares)):
        for first in range(0, b.state.shape[1], WIDTH):
            lane = block(first)
            system = scenario_system(b, lane, shares[scenario], increases[scenario])
            start = four_rows(b.state, 0, lane)
            lived = person_years(system, start, years)
            end = plus(start, 1.0, times(system, lived))
            infections[scenario, lane] = dot(system.transmission, lived)
            awareness[scenario, lane] = end[3] / (end[0] + end[1] + end[2] + end[3])
    return infections, awareness


@compiled
def _infections(b: Baseline, lane: int, share: float, increase: float, years: float) -> float:
    system = scenario_system(b, lane, share, increase)
    lived = person_years(system, four_rows(b.state, 0, lane), years)
    return float(dot(system.transmission, lived))


@compiled
def infections_by_lane(b: Baseline, shares: Array, increases: Array, years: float) -> Array:
    """Cumulative infections when each lane has a scenario of its own."""
    result = np.empty(len(shares))
    for lane in range(len(shares)):
        result[lane] = _infections(b, lane, shares[lane], increases[lane], years)
    return result


@compiled
def _threshold(b: Baseline, lane: int, share: float, years: float, target: float) -> float:
    low, excess_low = 0.0, _infections(b, lane, share, 0.0, years) - target
    if excess_low <= _TOLERANCE * target:
        return 0.0
    high = max(share, 0.01) / 4
    excess_high = _infections(b, lane, share, high, years) - target
    while excess_high > 0:
        if high >= LARGEST_INCREASE:
            return math.inf
        low, excess_low = high, excess_high
        high = min(2 * high, LARGEST_INCREASE)
        excess_high = _infections(b, lane, share, high, years) - target
    # Anderson and Bjorck's false position: the root stays between `low` and `high`.
    for _ in range(_MOST_ITERATIONS):
        guess = high - excess_high * (high - low) / (excess_high - excess_low)
        excess = _infections(b, lane, share, guess, years) - target
        if abs(excess) <= _TOLERANCE * target or abs(high - low) <= _TOLERANCE:
            return guess
        if (excess > 0) == (excess_high > 0):
            shrink = 1 - excess / excess_high
            excess_low *= shrink if shrink > 0 else 0.5
        else:
            low, excess_low = high, excess_high
        high, excess_high = guess, excess
    return math.nan


@compiled
def thresholds(b: Baseline, shares: Array, years: float) -> Array:
    """The least increase in testing that keeps infections at baseline, by (share, lane).

    Infinite where no increase is enough.
    """
    result = np.empty((len(shares), b.state.shape[1]))
    for lane in range(b.state.shape[1]):
        target = _infections(b, lane, 0.0, 0.0, years)
        for index in range(len(shares)):
            result[index, lane] = _threshold(b, lane, shares[index], years, target)
    return result


@compiled
def reproduction_numbers(b: Baseline, share: float, increase: float) -> tuple[Array, Array]:
    """R_t and R_Awr by lane: transmission rates times the years one infection spends in each stage.

    R_Awr takes away the infections that a person diagnosed from the start would cause.
    """
    r_t = np.empty(b.state.shape[1])
    r_awareness = np.empty_like(r_t)
    for lane in range(len(r_t)):
        a = scenario_system(b, lane, share, increase)
        acute = 1 / a.exit[0]
        chronic = acute * a.to_chronic / a.exit[1]
        aids = chronic * a.to_aids / a.exit[2]
        diagnosed = dot((*a.detection, 0.0), (acute, chronic, aids, 0.0)) / a.exit[3]
        r_t[lane] = dot(a.transmission, (acute, chronic, aids, diagnosed))
        r_awareness[lane] = r_t[lane] - a.transmission[3] / a.exit[3]
    return r_t, r_awareness

"""Supplement A's model, in which susceptible people run down, as a check on the linear one."""

import math

import numpy as np

from hivcal.models.self_testing.kernel import four_rows
from hivcal.models.self_testing.propagator import Four, System, dot, plus, times
from hivcal.models.self_testing.scenarios.projection import Baseline, scenario_system
from hivcal.models.shared.kernels.compiled import Array, compiled

_ONES = (1.0, 1.0, 1.0, 1.0)
# Runge-Kutta steps for each mean stay in the briefest stage.
_STEPS_PER_STAY = 4


@compiled
def _change(
    a: System, state: Four, eligible: float, susceptible_at_start: float
) -> tuple[Four, float]:
    """The change in the four compartments under equation A1, and the rate of infection."""
    linear_rate = dot(a.transmission, state)
    rate = linear_rate * eligible / (eligible + dot(_ONES, state)) / susceptible_at_start
    return plus(times(a, state), rate - linear_rate, (1.0, 0.0, 0.0, 0.0)), rate


@compiled
def project_nonlinear(
    b: Baseline,
    share: float,
    increase: float,
    years: float,
    prevalence: Array,
    eligible_mortality: Array,
) -> tuple[Array, Array, Array]:
    """Cumulative infections, the largest drift in the susceptible share, and its bound (A7).

    Entries to the eligible population equal all deaths at the start. The bound takes the largest
    transmission rate and mortality gap, where the paper assumes the acute and AIDS stages', and
    the worst moment of the run, where the paper has an unknown one.
    """
    lanes = b.state.shape[1]
    infections, drift, bound = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    for lane in range(lanes):
        a = scenario_system(b, lane, share, increase)
        state, mortality = four_rows(b.state, 0, lane), four_rows(b.mortality, 0, lane)
        start, dying = 1 - prevalence[lane], eligible_mortality[lane]
        eligible = dot(_ONES, state) * start / prevalence[lane]
        entries = dying * eligible + dot(mortality, state)
        speed = max(a.transmission) / start + max(max(mortality) - dying, dying - min(mortality))
        steps = math.ceil(years * _STEPS_PER_STAY * (max(a.exit) + max(a.transmission)))
        step = years / steps
        for _ in range(steps):
            next_state, next_eligible = state, eligible
            change, eligible_change = (0.0, 0.0, 0.0, 0.0), 0.0
            for ahead, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                trial = eligible + ahead * step * eligible_change
                change, rate = _change(a, plus(state, ahead * step, change), trial, start)
                eligible_change = entries - dying * trial - rate
                next_state = plus(next_state, weight * step, change)
                next_eligible += weight * step * eligible_change
                infections[lane] += weight * step * rate
            state, eligible = next_state, next_eligible
            living = eligible + dot(_ONES, state)
            drift[lane] = max(drift[lane], abs(eligible / living - start))
            infected = max(1 - eligible / living, prevalence[lane])
            bound[lane] = max(bound[lane], (entries / living + speed) * infected * years)
    return infections, drift, bound

"""The four compartments run through the years of a fit, with the adjoint for the sampler.

The last axis of every array is the lane: an area, or an area in one posterior draw.
"""

from typing import Any

import numpy as np

from hivcal.models.self_testing.lanes import WIDTH, block
from hivcal.models.self_testing.propagator import (
    Four,
    System,
    diagnoses,
    dot,
    person_years,
    person_years_pullback,
    plus,
    scaled,
    system_of,
    times,
    transposed_times,
)
from hivcal.models.shared.kernels.compiled import Array, Kernel, compiled

# Rows of `rates`: the starting state, then rates per year. The first four are groups, with a row
# for each stage that they apply to.
START, TRANSMISSION, DETECTION, MORTALITY, TO_CHRONIC, TO_AIDS, MIGRATION = 0, 4, 8, 11, 15, 16, 17
RATES = 18

# Rows of the output: the state at the end of each year, then that year's flows.
ACUTE, CHRONIC, AIDS, DIAGNOSED = range(4)
INFECTIONS, DIAGNOSES, AIDS_DIAGNOSES, DIAGNOSED_DEATHS, UNDIAGNOSED_DEATHS, MIGRANTS = range(4, 10)
OUTPUTS = 10


@compiled
def four_rows(array: Array, first: int, lane: Any) -> Four:
    return (
        array[first, lane],
        array[first + 1, lane],
        array[first + 2, lane],
        array[first + 3, lane],
    )


@compiled
def _year_system(rates: Array, factors: Array, year: int, lane: Any) -> tuple[System, Four]:
    detection = scaled(factors[1, year, lane], four_rows(rates, DETECTION, lane))
    mortality = scaled(factors[2, year, lane], four_rows(rates, MORTALITY, lane))
    system = system_of(
        scaled(factors[0, year, lane], four_rows(rates, TRANSMISSION, lane)),
        detection[:3],
        mortality,
        rates[TO_CHRONIC, lane],
        rates[TO_AIDS, lane],
        rates[MIGRATION, lane],
    )
    return system, mortality


@compiled
def _opening_state(rates: Array, out: Array, year: int, lane: Any) -> Four:
    return four_rows(rates, START, lane) if year == 0 else four_rows(out[:, year - 1], ACUTE, lane)


@compiled
def trajectory(rates: Array, factors: Array) -> Array:
    """States and flows by (output, year, lane).

    `rates` is (row, lane), and rows past RATES are ignored. `factors` is (3, year, lane): it
    multiplies every stage's transmission, detection and mortality rate in that year.
    """
    _, years, lanes = factors.shape
    out = np.empty((OUTPUTS, years, lanes))
    for year in range(years):
        for first in range(0, lanes, WIDTH):
            lane = block(first)
            state = _opening_state(rates, out, year, lane)
            system, mortality = _year_system(rates, factors, year, lane)
            lived = person_years(system, state, 1.0)
            state = plus(state, 1.0, times(system, lived))
            for stage in range(4):
                out[stage, year, lane] = state[stage]
            out[INFECTIONS, year, lane] = dot(system.transmission, lived)
            out[DIAGNOSES, year, lane] = diagnoses(system, lived)
            out[AIDS_DIAGNOSES, year, lane] = system.detection[2] * lived[2]
            out[DIAGNOSED_DEATHS, year, lane] = mortality[3] * lived[3]
            out[UNDIAGNOSED_DEATHS, year, lane] = dot(mortality, (*lived[:3], 0.0))
            out[MIGRANTS, year, lane] = rates[MIGRATION, lane] * lived[3]
    return out


@compiled
def _entry(left: Four, right: Four, row: int, column: int) -> Any:
    total = left[0][row] * right[0][column]
    for term in range(1, 4):
        total += left[term][row] * right[term][column]
    return total


@compiled
def trajectory_pullback(
    rates: Array, factors: Array, out: Array, gradient: Array
) -> tuple[Array, Array]:
    """Gradients for `rates` and `factors`, given the gradient for `out`."""
    _, years, lanes = factors.shape
    for_rates = np.zeros(rates.shape)
    for_factors = np.zeros(factors.shape)
    for year in range(years - 1, -1, -1):
        pull = gradient[:, year]
        for first in range(0, lanes, WIDTH):
            lane = block(first)
            state = _opening_state(rates, out, year, lane)
            system, mortality = _year_system(rates, factors, year, lane)
            end = plus(four_rows(for_rates, START, lane), 1.0, four_rows(pull, 0, lane))

            # What one more person in each flow is worth to the log density.
            infected, moved = pull[INFECTIONS, lane], pull[MIGRANTS, lane]
            any_stage, unseen = pull[DIAGNOSES, lane], pull[UNDIAGNOSED_DEATHS, lane]
            found = (any_stage, any_stage, any_stage + pull[AIDS_DIAGNOSES, lane])
            died = (unseen, unseen, unseen, pull[DIAGNOSED_DEATHS, lane])
            flows = (
                died[0] * mortality[0] + found[0] * system.detection[0],
                died[1] * mortality[1] + found[1] * system.detection[1],
                died[2] * mortality[2] + found[2] * system.detection[2],
                died[3] * mortality[3] + moved * rates[MIGRATION, lane],
            )
            weights = plus(flows, infected, system.transmission)
            weights = plus(weights, 1.0, transposed_times(system, end))
            lived, for_start, left, right = person_years_pullback(system, state, 1.0, weights)

            for stage in range(4):
                for_rates[START + stage, lane] = end[stage] + for_start[stage]
                # A rate moves people from this stage to another, or out of the model.
                years_lived = lived[stage]
                stay = _entry(left, right, stage, stage) + end[stage] * years_lived
                infect = _entry(left, right, 0, stage) + (end[0] + infected) * years_lived
                die = died[stage] * years_lived - stay
                for_rates[TRANSMISSION + stage, lane] += infect * factors[0, year, lane]
                for_factors[0, year, lane] += infect * rates[TRANSMISSION + stage, lane]
                for_rates[MORTALITY + stage, lane] += die * factors[2, year, lane]
                for_factors[2, year, lane] += die * rates[MORTALITY + stage, lane]
                if stage < 2:
                    onward = _entry(left, right, stage + 1, stage) + end[stage + 1] * years_lived
                    for_rates[TO_CHRONIC + stage, lane] += onward - stay
                if stage < 3:
                    find = _entry(left, right, 3, stage) + (end[3] + found[stage]) * years_lived
                    for_rates[DETECTION + stage, lane] += (find - stay) * factors[1, year, lane]
                    for_factors[1, year, lane] += (find - stay) * rates[DETECTION + stage, lane]
                else:
                    for_rates[MIGRATION, lane] += stay + moved * years_lived
    return for_rates, for_factors


TRAJECTORY = Kernel(trajectory, trajectory_pullback, differentiable=2, output_ndim=3)

"""The exact gradient of the host's trajectory: `kernel.py`'s steps, undone in reverse order.

`pull` holds the gradient for a state, and `for_x` that for x. The fit has no kits.
"""

import numpy as np

from hivcal.models.kit_distribution import kernel as k
from hivcal.models.shared.kernels.compiled import Array, Indices, Kernel, compiled


@compiled
def _undo_moves(rates: Array, ages: Array, tape: Array, pull: Array, for_rates: Array) -> None:
    for cell in range(k.CELLS):
        gain = pull[k.DIAGNOSED + 1, cell] - pull[k.NEVER, cell]
        for_rates[k.ENTRANT_PREVALENCE] += ages[k.ENTRANTS, cell] * gain
    for row in range(k.LIVING):
        for cell in range(k.CELLS):
            pull[row, cell] *= ages[k.SURVIVAL, cell]
    for move in range(len(k.MOVES) - 1, -1, -1):
        source, target = k.MOVES[move, 0], k.MOVES[move, 1]
        for sex in range(2):
            share, for_share = rates[k.MOVES[move, 2 + sex]], 0.0
            for cell in range(sex * k.COHORTS, (sex + 1) * k.COHORTS):
                gain = pull[target, cell] - pull[source, cell]
                for_share += gain * tape[k.BEFORE + move, cell]
                pull[source, cell] += gain * share
            for_rates[k.MOVES[move, 2 + sex]] += for_share


@compiled
def _undo_testing(
    now: Array,
    rates: Array,
    ages: Array,
    base: float,
    tape: Array,
    sums: Array,
    pull: Array,
    for_rates: Array,
    for_force: Array,
) -> float:
    """And infection. Returns the gradient for the base rate."""
    for_base, well = 0.0, k.missed_when_ill(rates)
    for cell in range(k.CELLS):
        escape, untested = tape[k.ESCAPE, cell], tape[k.UNTESTED, cell]
        antenatal = rates[k.PREGNANT_TESTED] * ages[k.FERTILITY, cell]
        gain = pull[k.TESTED, cell] - pull[k.NEVER, cell]
        for_antenatal = gain * now[k.NEVER, cell] * escape * untested
        for_base += for_antenatal * ages[k.GENERAL, cell]
        pull[k.NEVER, cell] += gain * (1 - untested)
        for_force[cell] = 0.0
        for history in range(2):
            infected, first = now[history, cell] * (1 - escape), k.UNDIAGNOSED + k.STAGES * history
            general = base * ages[k.GENERAL, cell] * sums[k.RETESTING, history]
            linking = rates[k.LINK_GENERAL] * general + rates[k.LINK_PREGNANT] * antenatal
            for_infected = pull[k.INFECTED, cell] - pull[history, cell]
            for_infected += (1 - k.DETECTABLE) * pull[first, cell]
            for_hazards = for_linking = 0.0
            for stage in range(k.STAGES):
                row, access = first + stage, rates[k.ACCESS + stage]
                people = now[row, cell] + (k.DETECTABLE * infected if stage == 0 else 0.0)
                ill = rates[k.ILL_TESTED] * k.ILLNESS[row]
                missed = tape[k.MISSED + history, cell] * well[stage]
                per_hazard = 1 / (general + antenatal + ill)
                share = (linking + rates[k.LINK_ILL] * ill) * per_hazard
                for_linked = pull[k.TREATED, cell] - pull[k.DIAGNOSED + stage, cell]
                for_found = pull[k.DIAGNOSED + stage, cell] - pull[row, cell]
                for_found += for_linked * access * share
                for_product = for_linked * people * (1 - missed)
                for_above = for_product * access * per_hazard
                for_hazard = for_found * people * missed - for_above * share
                for_ill = for_hazard + for_above * rates[k.LINK_ILL]
                for_rates[k.ACCESS + stage] += for_product * share
                for_rates[k.LINK_ILL] += for_above * ill
                for_rates[k.ILL_TESTED] += for_ill * k.ILLNESS[row]
                for_hazards, for_linking = for_hazards + for_hazard, for_linking + for_above
                pull[row, cell] += for_found * (1 - missed)
            for_infected += k.DETECTABLE * pull[first, cell]
            for_rates[k.LINK_GENERAL] += for_linking * general
            for_rates[k.LINK_PREGNANT] += for_linking * antenatal
            for_antenatal += for_hazards + for_linking * rates[k.LINK_PREGNANT]
            for_rate = (for_hazards + for_linking * rates[k.LINK_GENERAL]) * ages[k.GENERAL, cell]
            for_base += for_rate * sums[k.RETESTING, history]
            if history == k.TESTED:
                for_rates[k.RETEST_NEGATIVE] += for_rate * base
            for_force[cell] += for_infected * now[history, cell] * escape
            pull[history, cell] += for_infected * (1 - escape)
        for_rates[k.PREGNANT_TESTED] += for_antenatal * ages[k.FERTILITY, cell]
        pull[k.INFECTED, cell] = pull[k.DIED, cell] = 0.0
    return for_base


@compiled
def _undo_base_rate(
    rates: Array,
    ages: Array,
    base: float,
    for_base: float,
    sums: Array,
    pull: Array,
    for_rates: Array,
) -> None:
    seeking = 0.0
    for row in range(k.LIVING):
        seeking += sums[k.RETESTING, row] * sums[k.SEEKING, row]
    for_spare = for_base / seeking if base > 0 else 0.0
    for_rates[k.TESTS] += for_spare
    for row in range(k.LIVING):
        if k.retest_rate(row):
            for_rates[k.retest_rate(row)] -= for_spare * base * sums[k.SEEKING, row]
        for_rates[k.PREGNANT_TESTED] -= for_spare * sums[k.PREGNANT, row]
        for_rates[k.ILL_TESTED] -= for_spare * k.ILLNESS[row] * sums[k.PEOPLE, row]
        general, ill = base * sums[k.RETESTING, row], rates[k.ILL_TESTED] * k.ILLNESS[row]
        antenatal = rates[k.PREGNANT_TESTED] if row < k.TREATED else 0.0
        for cell in range(k.CELLS):
            tests = general * ages[k.GENERAL, cell] + antenatal * ages[k.FERTILITY, cell] + ill
            pull[row, cell] -= for_spare * tests


@compiled
def _undo_exposure(
    now: Array, rates: Array, tape: Array, for_exposure: Array, pull: Array, for_rates: Array
) -> None:
    for cell in range(len(for_exposure)):
        for_load = for_size = 0.0
        for gap in range(len(k.MIXING)):
            other = k.partner(cell, gap)
            if other >= 0:
                for_met_load = k.MIXING[gap] * for_exposure[other] / tape[k.MET, other]
                for_load += for_met_load
                for_size -= for_met_load * tape[k.EXPOSURE, other]
        for row in range(k.LIVING):
            weight = rates[k.TREATED_INFECTIOUSNESS] if row == k.TREATED else 1.0 * (row > k.TESTED)
            pull[row, cell] += for_size + weight * for_load
        pull[k.INFECTED, cell] += rates[k.ACUTE_EXCESS] * for_load
        for_rates[k.TREATED_INFECTIOUSNESS] += for_load * now[k.TREATED, cell]
        for_rates[k.ACUTE_EXCESS] += for_load * now[k.INFECTED, cell]


@compiled
def _pullback(
    start: Array,
    rates: Array,
    risks: Array,
    ages: Array,
    classes: Indices,
    states: Array,
    gradient: Array,
) -> tuple[Array, Array, Array]:
    pull, for_years = np.zeros((k.ROWS, k.CELLS)), np.empty(rates.shape)
    tape, sums, kits = np.empty((k.TAPE, k.CELLS)), np.empty((4, k.LIVING)), np.zeros((2, k.CELLS))
    now, for_rates, after = np.empty(k.RATES), np.empty(k.RATES), np.empty((k.ROWS, k.CELLS))
    risk, for_force, for_risks = np.empty(k.CELLS), np.empty(k.CELLS), np.zeros(len(risks))
    for year in range(rates.shape[1] - 1, -2, -1):
        for row in range(start.shape[0]):
            for cell in range(start.shape[1]):
                pull[row, cell] += gradient[year + 1, row, cell]
        if year < 0:
            break
        for rate in range(len(rates)):
            now[rate], for_rates[rate] = rates[rate, year], 0.0
        state, age = states[year], ages[year]
        k.gather(risks, classes[year], risk)
        base = k.advance(state, now, risk, age, kits, 0.0, 0.0, after, tape, sums)
        _undo_moves(now, age, tape, pull, for_rates)
        for_base = _undo_testing(state, now, age, base, tape, sums, pull, for_rates, for_force)
        _undo_base_rate(now, age, base, for_base, sums, pull, for_rates)
        for cell in range(start.shape[1]):
            for_product = for_force[cell] * tape[k.EXPOSURE, cell]
            for_rates[k.TRANSMISSION] += for_product * risk[cell]
            for_risks[classes[year, cell]] += for_product * now[k.TRANSMISSION]
            for_force[cell] *= now[k.TRANSMISSION] * risk[cell]
        _undo_exposure(state, now, tape, for_force, pull, for_rates)
        for rate in range(len(rates)):
            for_years[rate, year] = for_rates[rate]
    return pull, for_years, for_risks


TRAJECTORY = Kernel(k.trajectory, _pullback, differentiable=3, output_ndim=3)

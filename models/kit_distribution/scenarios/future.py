"""The host run on with kits, for many draws."""

import numpy as np

from hivcal.models.kit_distribution import channels as c
from hivcal.models.kit_distribution import kernel as k
from hivcal.models.shared.kernels.compiled import Array, Indices, compiled

# A year's flows. Health workers' tests are each a negative and a positive count, and the life-years
# lost to AIDS are one for each table of life expectancy.
INFECTIONS, TREATED_YEARS, STARTS, KITS_USED, KITS_WASTED = range(5)
GENERAL_TESTS, ANTENATAL_TESTS, YEARS_LOST, FLOWS = 5, 7, 9, 11


@compiled
def as_tested(state: Array, people: Array) -> None:
    """Fill `people`, by the groups of `channels.py`."""
    for cell in range(k.CELLS):
        early = state[k.UNDIAGNOSED, cell] + state[k.UNDIAGNOSED + k.STAGES, cell]
        acute = min(k.WINDOW * state[k.INFECTED, cell] / early, 1.0) if early > 0 else 0.0
        people[c.KNOWN, cell], people[c.ON_ART, cell] = 0.0, state[k.TREATED, cell]
        people[c.OFF_ART, cell] = state[k.INTERRUPTED, cell]
        for history in range(2):
            hidden = acute * state[k.UNDIAGNOSED + k.STAGES * history, cell]
            people[c.NEVER_NEGATIVE + history, cell] = state[history, cell] + hidden
            people[c.NEVER_POSITIVE + history, cell] = -hidden
        for stage in range(k.STAGES):
            people[c.NEVER_POSITIVE, cell] += state[k.UNDIAGNOSED + stage, cell]
            people[c.TESTED_POSITIVE, cell] += state[k.UNDIAGNOSED + k.STAGES + stage, cell]
            people[c.KNOWN, cell] += state[k.DIAGNOSED + stage, cell]


@compiled
def _count_tests(rates: Array, base: float, sums: Array, tally: Array, flows: Array) -> None:
    """A kit at a clinic replaces a general test, so it adds no diagnosis, and one with no test
    left to replace is wasted. A positive one is confirmed on the spot, which saves no test."""
    general = 0.0
    for row in range(k.LIVING):
        positive = int(row >= k.UNDIAGNOSED)
        sought = base * sums[k.RETESTING, row] * sums[k.SEEKING, row]
        ill = rates[k.ILL_TESTED] * k.ILLNESS[row] * sums[k.PEOPLE, row]
        flows[GENERAL_TESTS + positive] += sought + ill
        flows[ANTENATAL_TESTS + positive] += rates[k.PREGNANT_TESTED] * sums[k.PREGNANT, row]
        general += sought * (1 - positive)
    offered = tally[c.USED, c.PRIMARY_PHC] - tally[c.POSITIVE, c.PRIMARY_PHC]
    flows[GENERAL_TESTS] -= min(offered, general)
    spare = tally[c.USED, c.PRIMARY_PHC] * (1 - general / offered) if offered > general else 0.0
    flows[KITS_USED], flows[KITS_WASTED] = -spare, spare
    for channel in range(c.CHANNELS):
        flows[KITS_USED] += tally[c.USED, channel]
        flows[KITS_WASTED] += tally[c.WASTED, channel]


@compiled
def project(
    starts: Array,
    rates: Array,
    risks: Array,
    values: Array,
    effects: Array,
    confirming: Array,
    kits: Array,
    ages: Array,
    classes: Indices,
    patterns: Array,
    expectancies: Array,
) -> Array:
    """Flows by (draw, year, flow). The first six inputs are by draw, and the rest by year.

    `effects` multiplies each channel's rate of new diagnoses.
    """
    found = np.zeros((len(starts), len(kits), FLOWS))
    tape, sums = np.empty((k.TAPE, k.CELLS)), np.empty((4, k.LIVING))
    people, reach = np.empty((c.GROUPS, k.CELLS)), np.empty((c.CHANNELS, 2, k.CELLS))
    tally, use, risk = np.empty((c.TALLY, c.CHANNELS)), np.empty((2, k.CELLS)), np.empty(k.CELLS)
    for draw in range(len(starts)):
        now, after = starts[draw].copy(), np.empty((k.ROWS, k.CELLS))
        for year in range(len(kits)):
            flows, rate, share = found[draw, year], rates[draw, year], confirming[draw]
            as_tested(now, people)
            c.distribute(people, patterns[year], values[draw], kits[year], reach, tally)
            confirmed = 0.0
            use.fill(0.0)
            for channel in range(c.PRIMARY_PHC):
                confirmed += share * tally[c.POSITIVE, channel]
                testing, effect = tally[c.RATE, channel], effects[draw, channel]
                for cell in range(k.CELLS):
                    use[k.KIT_TESTING, cell] += testing * reach[channel, 0, cell]
                    use[k.KIT_DIAGNOSING, cell] += effect * testing * reach[channel, 1, cell]
            k.gather(risks[draw], classes[year], risk)
            base = k.advance(now, rate, risk, ages[year], use, share, confirmed, after, tape, sums)
            flows[GENERAL_TESTS + 1] = confirmed
            _count_tests(rate, base, sums, tally, flows)
            for cell in range(k.CELLS):
                flows[INFECTIONS] += after[k.INFECTED, cell]
                flows[TREATED_YEARS] += (now[k.TREATED, cell] + after[k.TREATED, cell]) / 2
                # Those on treatment just before some stop, less those who came back to it.
                restarted = (
                    tape[k.BEFORE + k.STAGES, cell] * rate[k.MEN_RESTART + cell // k.COHORTS]
                )
                treated = tape[k.BEFORE + k.STAGES + 1, cell]
                flows[STARTS] += treated - restarted - now[k.TREATED, cell]
                for table in range(2):
                    lost = after[k.DIED, cell] * expectancies[year, table, cell]
                    flows[YEARS_LOST + table] += lost
            now, after = after, now
    return found

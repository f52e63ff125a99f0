"""The host: a year of infection, testing, treatment and death.

A cell is one sex of one five-year birth cohort: men first, and the oldest first. People stay in
their cell for life, so ageing blurs nothing. Every flow is a share of the people it leaves, so no
count can go below 0 and nobody is lost, whatever the rates.
"""

import math

import numpy as np

from hivcal.models.shared.kernels.compiled import Array, Indices, compiled

COHORTS = 18
CELLS = 2 * COHORTS
STAGES = 3
"""CD4 counts of 350 or more, 200 to 349, and under 200."""

# The state's rows. The undiagnosed are by testing history, then stage, and the diagnosed by stage.
NEVER, TESTED, UNDIAGNOSED, DIAGNOSED, TREATED, INTERRUPTED = 0, 1, 2, 8, 11, 12
LIVING = 13
# The past year's infections, who are in the rows above too, and its deaths from AIDS.
INFECTED, DIED, ROWS = 13, 14, 15

# What a year's age makes of each cell.
GENERAL, FERTILITY, SURVIVAL, ENTRANTS = range(4)
# The rates at which kits test people without HIV, and diagnose people with it.
KIT_TESTING, KIT_DIAGNOSING = range(2)

# A year's rates. ACCESS, the two STARTs and PROGRESS are by stage.
TRANSMISSION, TREATED_INFECTIOUSNESS, ACUTE_EXCESS, TESTS, ENTRANT_PREVALENCE = range(5)
RETEST_NEGATIVE, RETEST_DIAGNOSED, RETEST_TREATED, ILL_TESTED, PREGNANT_TESTED = range(5, 10)
LINK_GENERAL, LINK_PREGNANT, LINK_ILL = range(10, 13)
STOP, MEN_RESTART, WOMEN_RESTART, TREATED_DEATH, INTERRUPTED_DEATH = range(13, 18)
ACCESS, MEN_START, WOMEN_START, PROGRESS, RATES = 18, 21, 24, 27, 30

WINDOW = 0.25
"""Years after infection in which a test is negative."""
DETECTABLE = (1 - WINDOW) ** 2 / 2
"""The mean part of their first year in which the newly infected would test positive."""
ILLNESS = np.array([0, 0, *[0.085, 0.27, 0.9] * 3, 0.1, 0.27])
"""Opportunistic infections a year, by row: Thembisa's, with its two earliest stages averaged.
Those who have broken off treatment are assumed to be like the middle stage."""
MIXING = np.array([0.1, 0.35, 0.4, 0.15])
"""Assumed shares of couples whose man is -5, 0, 5 and 10 years older: 3 years on average."""

# After testing, in this order: from which row, to which, and the share of men and of women.
MOVES = np.array(
    [
        *((DIAGNOSED + x, TREATED, MEN_START + x, WOMEN_START + x) for x in range(STAGES)),
        (INTERRUPTED, TREATED, MEN_RESTART, WOMEN_RESTART),
        (TREATED, INTERRUPTED, STOP, STOP),
        *(
            (first + x, first + x + 1 if x < STAGES - 1 else DIED, PROGRESS + x, PROGRESS + x)
            for first in range(UNDIAGNOSED, TREATED, STAGES)
            for x in range(STAGES)
        ),
        (TREATED, DIED, TREATED_DEATH, TREATED_DEATH),
        (INTERRUPTED, DIED, INTERRUPTED_DEATH, INTERRUPTED_DEATH),
    ]
)

# What a year's step leaves on its tape, by cell. MISSED is by history, and BEFORE by move.
LOAD, SIZE, MET, EXPOSURE, ESCAPE, UNTESTED, MISSED, BEFORE = *range(7), 8
TAPE = BEFORE + len(MOVES)
# And its sums over cells, by row: each row's relative rate of retesting comes last.
SEEKING, PREGNANT, PEOPLE, RETESTING = range(4)


@compiled
def partner(cell: int, gap: int) -> int:
    """The other side of a couple with one of MIXING's gaps, or -1 past the last cohort."""
    cohort = cell + gap - 1 if cell < COHORTS else cell - COHORTS - gap + 1
    return cohort + COHORTS * (cell < COHORTS) if 0 <= cohort < COHORTS else -1


@compiled
def _expose(now: Array, rates: Array, tape: Array) -> None:
    """The infectiousness of each cell's average partner."""
    for cell in range(CELLS):
        untreated = now[INTERRUPTED, cell]
        for row in range(UNDIAGNOSED, TREATED):
            untreated += now[row, cell]
        treated = rates[TREATED_INFECTIOUSNESS] * now[TREATED, cell]
        tape[LOAD, cell] = untreated + treated + rates[ACUTE_EXCESS] * now[INFECTED, cell]
        tape[SIZE, cell] = untreated + now[NEVER, cell] + now[TESTED, cell] + now[TREATED, cell]
    for cell in range(CELLS):
        # A cohort that is not yet 15 meets nobody, and must not divide by 0.
        load, met = 0.0, 1e-9
        for gap in range(len(MIXING)):
            other = partner(cell, gap)
            if other >= 0:
                load += MIXING[gap] * tape[LOAD, other]
                met += MIXING[gap] * tape[SIZE, other]
        tape[MET, cell], tape[EXPOSURE, cell] = met, load / met


@compiled
def _base_rate(now: Array, rates: Array, ages: Array, confirmations: float, sums: Array) -> float:
    """The rate of general testing that makes all health workers' tests add up to the total."""
    spare, seeking = rates[TESTS] - confirmations, 0.0
    for row in range(LIVING):
        general = pregnant = people = 0.0
        for cell in range(CELLS):
            general += ages[GENERAL, cell] * now[row, cell]
            pregnant += ages[FERTILITY, cell] * now[row, cell]
            people += now[row, cell]
        sums[SEEKING, row], sums[PEOPLE, row] = general, people
        sums[PREGNANT, row] = pregnant if row < TREATED else 0.0
        sums[RETESTING, row] = rates[retest_rate(row)] if retest_rate(row) else 1.0
        seeking += sums[RETESTING, row] * general
        spare -= rates[PREGNANT_TESTED] * sums[PREGNANT, row]
        spare -= rates[ILL_TESTED] * ILLNESS[row] * people
    return max(spare, 0.0) / seeking


@compiled
def retest_rate(row: int) -> int:
    """Which of the rates is a row's relative rate of general testing, or 0 for the never tested."""
    if row >= DIAGNOSED:
        return RETEST_TREATED if row >= TREATED else RETEST_DIAGNOSED
    return RETEST_NEGATIVE if row == TESTED or row >= UNDIAGNOSED + STAGES else 0


@compiled
def advance(
    now: Array,
    rates: Array,
    risk: Array,
    ages: Array,
    kits: Array,
    confirming: float,
    confirmations: float,
    after: Array,
    tape: Array,
    sums: Array,
) -> float:
    """Fill `after` with the state a year on, and return the base rate of general testing.

    `confirming` is the share of positive self-testers who see a health worker.
    """
    _expose(now, rates, tape)
    base = _base_rate(now, rates, ages, confirmations, sums)
    well = missed_when_ill(rates)
    for cell in range(CELLS):
        escape = math.exp(-rates[TRANSMISSION] * risk[cell] * tape[EXPOSURE, cell])
        antenatal, kit = rates[PREGNANT_TESTED] * ages[FERTILITY, cell], kits[KIT_DIAGNOSING, cell]
        for row in range(DIAGNOSED, ROWS):
            after[row, cell] = now[row, cell] if row < LIVING else 0.0
        for history in range(2):
            infected, first = now[history, cell] * (1 - escape), UNDIAGNOSED + STAGES * history
            general = base * ages[GENERAL, cell] * sums[RETESTING, history]
            missed = math.exp(-general - antenatal - kit)
            linking = rates[LINK_GENERAL] * (general + confirming * kit)
            linking += rates[LINK_PREGNANT] * antenatal
            for stage in range(STAGES):
                people = now[first + stage, cell] + (DETECTABLE * infected if stage == 0 else 0.0)
                ill = rates[ILL_TESTED] * ILLNESS[first + stage]
                found = people * (1 - missed * well[stage])
                share = (linking + rates[LINK_ILL] * ill) / (general + antenatal + kit + ill)
                linked = found * rates[ACCESS + stage] * share
                after[first + stage, cell] = people - found
                after[DIAGNOSED + stage, cell] += found - linked
                after[TREATED, cell] += linked
            after[first, cell] += (1 - DETECTABLE) * infected
            after[history, cell] = now[history, cell] - infected
            after[INFECTED, cell] += infected
            tape[MISSED + history, cell] = missed
        untested = math.exp(-base * ages[GENERAL, cell] - antenatal - kits[KIT_TESTING, cell])
        after[TESTED, cell] += after[NEVER, cell] * (1 - untested)
        after[NEVER, cell] *= untested
        tape[ESCAPE, cell], tape[UNTESTED, cell] = escape, untested
    _move_on(rates, ages, after, tape)
    return base


@compiled
def missed_when_ill(rates: Array) -> tuple[float, float, float]:
    """By stage, the chance of a year with no test for an opportunistic infection."""
    return (
        math.exp(-rates[ILL_TESTED] * ILLNESS[UNDIAGNOSED]),
        math.exp(-rates[ILL_TESTED] * ILLNESS[UNDIAGNOSED + 1]),
        math.exp(-rates[ILL_TESTED] * ILLNESS[UNDIAGNOSED + 2]),
    )


@compiled
def _move_on(rates: Array, ages: Array, state: Array, tape: Array) -> None:
    """Treatment, progression and death. Then the next 15-year-olds come in."""
    for move in range(len(MOVES)):
        source, target = MOVES[move, 0], MOVES[move, 1]
        men, women = rates[MOVES[move, 2]], rates[MOVES[move, 3]]
        for cell in range(CELLS):
            tape[BEFORE + move, cell] = state[source, cell]
            moved = state[source, cell] * (men if cell < COHORTS else women)
            state[source, cell] -= moved
            state[target, cell] += moved
    for row in range(LIVING):
        for cell in range(CELLS):
            state[row, cell] *= ages[SURVIVAL, cell]
    for cell in range(CELLS):
        state[NEVER, cell] += ages[ENTRANTS, cell] * (1 - rates[ENTRANT_PREVALENCE])
        state[DIAGNOSED + 1, cell] += ages[ENTRANTS, cell] * rates[ENTRANT_PREVALENCE]


@compiled
def gather(risks: Array, classes: Indices, risk: Array) -> None:
    for cell in range(len(risk)):
        risk[cell] = risks[classes[cell]]


@compiled
def trajectory(start: Array, rates: Array, risks: Array, ages: Array, classes: Indices) -> Array:
    """The state by (year, row, cell) with no kits, from `start` on.

    `rates` is by (rate, year), `ages` by (year, row, cell), and `classes` by (year, cell): each
    cell's place in `risks`.
    """
    states = np.empty((rates.shape[1] + 1, ROWS, CELLS))
    tape, sums, kits = np.empty((TAPE, CELLS)), np.empty((4, LIVING)), np.zeros((2, CELLS))
    now, risk = np.empty(RATES), np.empty(CELLS)
    for row in range(start.shape[0]):
        for cell in range(start.shape[1]):
            states[0, row, cell] = start[row, cell]
    for year in range(rates.shape[1]):
        for rate in range(len(rates)):
            now[rate] = rates[rate, year]
        gather(risks, classes[year], risk)
        advance(states[year], now, risk, ages[year], kits, 0.0, 0.0, states[year + 1], tape, sums)
    return states

"""The cohort, a year of age at a time. Its inputs are `rates` by (RATES, age) and fertility by age.

Once infected, high- and low-risk MSM who screen alike fare alike, so they share a stratum here.
"""

import numpy as np

from hivcal.models.shared.kernels.compiled import Array, compiled

FIRST_AGE, LAST_AGE, YEARS = 16, 64, 16
AGES = np.arange(FIRST_AGE, LAST_AGE + 1)

RISK_GROUPS = ("high_risk_msm", "low_risk_msm", "other_men", "women")
RATES = (
    *(f"size_{x}" for x in RISK_GROUPS),
    *(f"risk_{x}" for x in RISK_GROUPS),
    *("annual_high", "annual_low", "non_annual_high", "non_annual_low", "other_testing"),
    *("interval", "prenatal_tested", "first_year_symptoms", "partner_yield"),
)
"""Risks and other testing are chances in a year. Sizes and the last four are read at age 16."""
SIZE, RISK, ANNUAL_SHARE, NON_ANNUAL_SHARE, OTHER_TESTING = 0, 4, 8, 10, 12
INTERVAL, PRENATAL, FIRST_SYMPTOMS, PARTNER_YIELD = range(13, 17)

GROUPS = ("msm", "other_men", "women")
MSM, OTHER_MEN, WOMEN = range(3)
PARTNERS = (MSM, WOMEN, OTHER_MEN)
ANNUAL, NON_ANNUAL, NEVER, MEN, PREGNANT, NOT_PREGNANT = range(6)
GROUP_OF = (MSM, MSM, MSM, OTHER_MEN, WOMEN, WOMEN)
STRATA = len(GROUP_OF)

# The rows of `flows`, by (row, group, age). Targeted tests are risk-based or prenatal.
INFECTED, TARGETED, OTHER, ROUTINE, SYMPTOMATIC, NOTIFIED = range(6)
UNDIAGNOSED_YEARS, UNDIAGNOSED, SUSCEPTIBLE, OFFERED = range(6, 10)
ROWS = 10


@compiled
def chances(rates: Array) -> Array:
    """By (2, stratum, year of infection): no targeted test, then symptoms or none."""
    result = np.empty((2, STRATA, YEARS))
    for year in range(YEARS):
        # Equal shares fall ill in years 2 to 16, so the hazard reaches exactly 1.
        symptoms = rates[FIRST_SYMPTOMS, 0] if year == 0 else 1 / (YEARS - year)
        for stratum in range(STRATA):
            missed = 1 - targeted(rates, stratum, year)
            result[0, stratum, year] = missed * symptoms
            result[1, stratum, year] = missed * (1 - symptoms)
    return result


@compiled
def targeted(rates: Array, stratum: int, year: int) -> float:
    if stratum == NON_ANNUAL:
        return float(1 / max(rates[INTERVAL, 0] - year, 1.0))
    if stratum == PREGNANT:
        return float(rates[PRENATAL, 0])
    return 1.0 if stratum == ANNUAL else 0.0


@compiled
def screening_share(rates: Array, fertility: Array, group: int, stratum: int, age: int) -> float:
    """The share of a risk group that is in a stratum."""
    if group < 2 and stratum <= NEVER:
        annual, non_annual = rates[ANNUAL_SHARE + group, age], rates[NON_ANNUAL_SHARE + group, age]
        if stratum == NEVER:
            return float(max(1 - annual - non_annual, 0.0))
        return float(annual if stratum == ANNUAL else non_annual)
    if group == 3 and stratum >= PREGNANT:
        return float(fertility[age] if stratum == PREGNANT else 1 - fertility[age])
    return 1.0 if group == 2 and stratum == MEN else 0.0


@compiled
def conception(fertility: Array, age: int) -> float:
    """Of a woman who is not pregnant at `age`, in the next year. Nobody is so twice running."""
    return float(fertility[age + 1] / (1 - fertility[age])) if age + 1 < len(fertility) else 0.0


@compiled
def infect(rates: Array, fertility: Array, held: Array, flows: Array) -> None:
    """Fill in each age's new infections and the uninfected, whom no screening changes."""
    for group in range(len(RISK_GROUPS)):
        susceptible, merged = rates[SIZE + group, 0], max(group - 1, 0)
        for age in range(rates.shape[1]):
            infected = susceptible * rates[RISK + group, age]
            susceptible -= infected
            flows[INFECTED, merged, age] += infected
            flows[SUSCEPTIBLE, merged, age] += susceptible
            untested = 0.0
            for stratum in range(STRATA):
                if GROUP_OF[stratum] == merged:
                    share = screening_share(rates, fertility, group, stratum, age)
                    held[age, stratum, 0] += infected * share
                    untested += share * (1 - targeted(rates, stratum, 0))
            flows[OFFERED, merged, age] += susceptible * untested * (1 - rates[OTHER_TESTING, age])


@compiled
def tally(held: Array, chance: Array, age: int, sums: Array) -> None:
    """By (3, group): the undiagnosed, and those with no targeted test who fall ill, or do not."""
    for group in range(len(GROUPS)):
        sums[0, group] = sums[1, group] = sums[2, group] = 0.0
    for stratum in range(STRATA):
        everyone = ill = well = 0.0
        for year in range(YEARS):
            people = held[age, stratum, year]
            everyone += people
            ill += people * chance[0, stratum, year]
            well += people * chance[1, stratum, year]
        sums[0, GROUP_OF[stratum]] += everyone
        sums[1, GROUP_OF[stratum]] += ill
        sums[2, GROUP_OF[stratum]] += well


@compiled
def notified_share(sums: Array, untested: float, partner_yield: float, group: int) -> float:
    """Of those still undiagnosed at the year's end."""
    partner = PARTNERS[group]
    found = partner_yield * max(sums[0, partner] - untested * sums[2, partner], 0.0)
    left = untested * sums[2, group]
    return float(found / left) if found < left else 1.0


@compiled
def diagnose(
    rates: Array,
    fertility: Array,
    chance: Array,
    held: Array,
    flows: Array,
    start: int,
    offer: float,
) -> None:
    """Carry `held` on from the age at `start`, when a share `offer` take the routine test."""
    sums, stays = np.empty((3, len(GROUPS))), np.empty(len(GROUPS))
    for age in range(start, rates.shape[1]):
        tally(held, chance, age, sums)
        other, routine = rates[OTHER_TESTING, age], offer if age == start else 0.0
        untested = (1 - other) * (1 - routine)
        for group in range(len(GROUPS)):
            missed, left = sums[1, group] + sums[2, group], untested * sums[2, group]
            notified = notified_share(sums, untested, rates[PARTNER_YIELD, 0], group)
            stays[group] = untested * (1 - notified)
            flows[TARGETED, group, age] = max(sums[0, group] - missed, 0.0)
            flows[OTHER, group, age] = missed * other
            flows[ROUTINE, group, age] = missed * (1 - other) * routine
            flows[SYMPTOMATIC, group, age] = untested * sums[1, group]
            flows[NOTIFIED, group, age] = left * notified
            flows[UNDIAGNOSED, group, age] = left * (1 - notified)
            flows[UNDIAGNOSED_YEARS, group, age] = (sums[0, group] + untested * missed) / 2
        for stratum in range(STRATA):
            kept = stays[GROUP_OF[stratum]]
            for year in range(YEARS - 1):
                left = held[age, stratum, year] * chance[1, stratum, year] * kept
                held[age + 1, stratum, year + 1] = left
        conceives = conception(fertility, age)
        for year in range(1, YEARS):
            pregnant = conceives * held[age + 1, NOT_PREGNANT, year]
            held[age + 1, NOT_PREGNANT, year] += held[age + 1, PREGNANT, year] - pregnant
            held[age + 1, PREGNANT, year] = pregnant


@compiled
def cohort(rates: Array, fertility: Array) -> tuple[Array, Array]:
    """With no routine test: the undiagnosed at each age's start by (age, stratum, year); flows."""
    held = np.zeros((rates.shape[1] + 1, STRATA, YEARS))
    flows = np.zeros((ROWS, len(GROUPS), rates.shape[1]))
    infect(rates, fertility, held, flows)
    diagnose(rates, fertility, chances(rates), held, flows, 0, 0.0)
    return held, flows


@compiled
def by_screening_age(rates: Array, fertility: Array, acceptance: Array) -> Array:
    """By (draw, 3, age): positivity, undiagnosed years, symptomatic cases. `rates` has draws first.

    A last column holds the totals with no routine test.
    """
    ages = rates.shape[2]
    result = np.zeros((len(rates), 3, ages + 1))
    for draw in range(len(rates)):
        held, usual = cohort(rates[draw], fertility)
        chance, flows = chances(rates[draw]), usual.copy()
        # From the oldest down, so that what `held` has at younger ages is still untouched.
        for start in range(ages, -1, -1):
            diagnose(rates[draw], fertility, chance, held, flows, start, acceptance[draw])
            years = cases = positive = negative = 0.0
            for group in range(len(GROUPS)):
                for age in range(ages):
                    years += flows[UNDIAGNOSED_YEARS, group, age]
                    cases += flows[SYMPTOMATIC, group, age]
                if start < ages:
                    positive += flows[ROUTINE, group, start]
                    negative += acceptance[draw] * flows[OFFERED, group, start]
            result[draw, 0, start] = positive / (positive + negative) if positive > 0 else 0.0
            result[draw, 1, start], result[draw, 2, start] = years, cases
    return result

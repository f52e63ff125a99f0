"""What surveillance sees of the cohort, and its gradient, worked backwards from the oldest age."""

import numpy as np

from hivcal.models.screening_age.kernel import (
    ANNUAL,
    ANNUAL_SHARE,
    FIRST_SYMPTOMS,
    GROUP_OF,
    GROUPS,
    INFECTED,
    INTERVAL,
    NEVER,
    NON_ANNUAL,
    NON_ANNUAL_SHARE,
    NOT_PREGNANT,
    NOTIFIED,
    OTHER_TESTING,
    PARTNER_YIELD,
    PARTNERS,
    PREGNANT,
    PRENATAL,
    RISK,
    RISK_GROUPS,
    SIZE,
    STRATA,
    SYMPTOMATIC,
    TARGETED,
    YEARS,
    chances,
    cohort,
    conception,
    notified_share,
    screening_share,
    tally,
    targeted,
)
from hivcal.models.shared.kernels.compiled import Array, Kernel, compiled

SEEN = tuple(f"{x}_{group}" for x in ("infected", "diagnosed", "late") for group in GROUPS)
_DIAGNOSED, _LATE = 3, 6


@compiled
def seen(rates: Array, fertility: Array) -> Array:
    """By (SEEN, age), with no routine test."""
    flows, result = cohort(rates, fertility)[1], np.zeros((len(SEEN), rates.shape[1]))
    for group in range(len(GROUPS)):
        for age in range(rates.shape[1]):
            result[group, age] = flows[INFECTED, group, age]
            result[_LATE + group, age] = flows[SYMPTOMATIC, group, age]
            for route in range(TARGETED, NOTIFIED + 1):
                result[_DIAGNOSED + group, age] += flows[route, group, age]
    return result


@compiled
def _undo_diagnosis(
    rates: Array, fertility: Array, held: Array, pull: Array, for_rates: Array
) -> tuple[Array, Array]:
    """Gradients for new infections by (age, stratum), and for `chances`."""
    chance, groups = chances(rates), len(GROUPS)
    for_new, for_chance = np.empty((rates.shape[1], STRATA)), np.zeros(chance.shape)
    for_held = np.zeros((STRATA, YEARS + 1))
    sums, for_sums, stays = np.empty((3, groups)), np.empty((3, groups)), np.empty(groups)
    for_stays, for_index, for_left = np.empty(groups), np.empty(groups), np.empty(groups)
    partner_yield = rates[PARTNER_YIELD, 0]
    for age in range(rates.shape[1] - 1, -1, -1):
        conceives, untested = conception(fertility, age), 1 - rates[OTHER_TESTING, age]
        for year in range(1, YEARS):
            was_not = for_held[NOT_PREGNANT, year]
            for_held[NOT_PREGNANT, year] += conceives * (for_held[PREGNANT, year] - was_not)
            for_held[PREGNANT, year] = was_not
        tally(held, chance, age, sums)
        for group in range(groups):
            for_stays[group], for_index[group] = 0.0, pull[_DIAGNOSED + group, age]
        for stratum in range(STRATA):
            total = 0.0
            for year in range(YEARS):
                well = held[age, stratum, year] * chance[1, stratum, year]
                total += for_held[stratum, year + 1] * well
            for_stays[GROUP_OF[stratum]] += total

        for_untested = 0.0
        for group in range(groups):
            partner, left = PARTNERS[group], untested * sums[2, group]
            notified = notified_share(sums, untested, partner_yield, group)
            stays[group] = untested * (1 - notified)
            for_untested += for_stays[group] * (1 - notified)
            for_left[group] = pull[_DIAGNOSED + group, age] * notified
            if notified < 1:
                for_found = pull[_DIAGNOSED + group, age] - for_stays[group] * untested / left
                index_cases = sums[0, partner] - untested * sums[2, partner]
                for_rates[PARTNER_YIELD, 0] += for_found * index_cases
                for_index[partner] += for_found * partner_yield
                for_left[group] -= for_found * notified
        for group in range(groups):
            for_well, for_ill = for_left[group] - for_index[group], pull[_LATE + group, age]
            for_untested += for_well * sums[2, group] + for_ill * sums[1, group]
            for_sums[0, group] = for_index[group]
            for_sums[1, group], for_sums[2, group] = untested * for_ill, untested * for_well
        for_rates[OTHER_TESTING, age] = -for_untested

        for stratum in range(STRATA):
            group = GROUP_OF[stratum]
            for_all, for_ill, for_left_well = (
                for_sums[0, group],
                for_sums[1, group],
                for_sums[2, group],
            )
            kept = stays[group]
            for year in range(YEARS):
                for_well = for_left_well + kept * for_held[stratum, year + 1]
                for_chance[0, stratum, year] += for_ill * held[age, stratum, year]
                for_chance[1, stratum, year] += for_well * held[age, stratum, year]
                for_held[stratum, year] = (
                    for_all
                    + for_ill * chance[0, stratum, year]
                    + for_well * chance[1, stratum, year]
                )
            for_new[age, stratum] = for_held[stratum, 0]
    return for_new, for_chance


@compiled
def _undo_chances(rates: Array, for_chance: Array, for_rates: Array) -> None:
    for year in range(YEARS):
        symptoms = rates[FIRST_SYMPTOMS, 0] if year == 0 else 1 / (YEARS - year)
        for stratum in range(STRATA):
            for_ill, for_well = for_chance[0, stratum, year], for_chance[1, stratum, year]
            for_missed = for_ill * symptoms + for_well * (1 - symptoms)
            tested = targeted(rates, stratum, year)
            if year == 0:
                for_rates[FIRST_SYMPTOMS, 0] += (1 - tested) * (for_ill - for_well)
            if stratum == PREGNANT:
                for_rates[PRENATAL, 0] -= for_missed
            if stratum == NON_ANNUAL and tested < 1:
                for_rates[INTERVAL, 0] += for_missed * tested * tested


@compiled
def _undo_infection(
    rates: Array, fertility: Array, for_new: Array, pull: Array, for_rates: Array
) -> None:
    ages = rates.shape[1]
    susceptible = np.empty(ages + 1)
    for group in range(len(RISK_GROUPS)):
        susceptible[0], merged, for_susceptible = rates[SIZE + group, 0], max(group - 1, 0), 0.0
        for age in range(ages):
            susceptible[age + 1] = susceptible[age] * (1 - rates[RISK + group, age])
        for age in range(ages - 1, -1, -1):
            risk, for_infected = rates[RISK + group, age], pull[merged, age] - for_susceptible
            for stratum in range(STRATA):
                if GROUP_OF[stratum] == merged:
                    share = screening_share(rates, fertility, group, stratum, age)
                    for_infected += for_new[age, stratum] * share
            if group < 2:
                infected, never = susceptible[age] * risk, for_new[age, NEVER]
                for_rates[ANNUAL_SHARE + group, age] = infected * (for_new[age, ANNUAL] - never)
                for_rates[NON_ANNUAL_SHARE + group, age] = infected * (
                    for_new[age, NON_ANNUAL] - never
                )
            for_rates[RISK + group, age] = for_infected * susceptible[age]
            for_susceptible += for_infected * risk
        for_rates[SIZE + group, 0] = for_susceptible


@compiled
def _pullback(rates: Array, fertility: Array, output: Array, pull: Array) -> tuple[Array]:
    held, for_rates = cohort(rates, fertility)[0], np.zeros(rates.shape)
    for_new, for_chance = _undo_diagnosis(rates, fertility, held, pull, for_rates)
    _undo_chances(rates, for_chance, for_rates)
    _undo_infection(rates, fertility, for_new, pull, for_rates)
    return (for_rates,)


COHORT = Kernel(seen, _pullback, differentiable=1, output_ndim=2)

"""Epidemics with CD4 counts, simulated person by person. Nothing here is shared with hivcal.

Four worlds differ only in their natural history. Five more take those in turn, and each adds one
thing that real surveillance has. A replicate's areas share a natural history, and little else.
"""

import numpy as np
import pandas as pd

from benchmarks import ageing
from benchmarks.truths import AHEAD, infection_results, truth_table
from tests.cd4_simulator import (
    HISTORIES,
    LAST,
    STEP,
    Testing,
    count_by_year,
    infection_curve,
    lives,
    tallies,
)

DEPARTURES = ("abroad", "wave", "preliminary", "2020", "ageing")
# The same people as in the world of that name, but the table does not show what is amiss.
BLIND = {f"{x}-blind": x for x in DEPARTURES[:3]}
WORLDS = tuple(f"cd4-{x}" for x in HISTORIES) + DEPARTURES
YEARS_SEEN = 12
ABROAD_SHARE, PLACE_KNOWN, REPORTED_SHARE, TESTING_IN_2020 = 0.3, 0.8, 0.8, 0.7


def _infected_abroad(rng, history, local, testing, years):
    """They arrive undiagnosed, on a curve of their own, and then test as others do."""
    end = years[-1] + AHEAD

    def diagnoses(people):
        return people["found"].between(years.start, years.stop, "left").sum()

    wanted = diagnoses(local) * ABROAD_SHARE / (1 - ABROAD_SHARE)
    times, expected = infection_curve(rng, 1, end)
    # Twice as many as are wanted, as some fall ill or die first.
    expected *= 2 * wanted / expected[(times >= years.start) & (times < years.stop)].sum()
    arrived = times.repeat(rng.poisson(expected)) + STEP / 2
    infected = arrived - rng.gamma(2, 2, len(arrived))
    people = lives(rng, history, infected, end, testing, arrived).assign(arrived=arrived)
    people = people[(people["ill"] > arrived) & (people["died"] > arrived)]
    return people[rng.random(len(people)) < wanted / diagnoses(people)]


def _diagnosed_abroad(rng, yearly_diagnoses, onset, years):
    """A wave as large as half to all of a year's diagnoses, which fades, on top of a trickle."""
    span = len(years) + AHEAD
    wave = onset + rng.exponential(1, rng.poisson(rng.uniform(0.5, 1) * yearly_diagnoses))
    trickle = years.start + span * rng.random(rng.poisson(0.03 * span * yearly_diagnoses))
    arrived = np.concatenate([wave, trickle])
    return pd.DataFrame(
        {
            "arrived": arrived,
            "found": arrived,
            "died": arrived + rng.exponential(1 / 0.011, len(arrived)),
            # Most are on treatment, so their counts are high.
            "band": rng.choice(5, len(arrived), p=[0.55, 0.22, 0.14, 0.07, 0.02]),
            "counted": rng.random(len(arrived)) < 0.7,
        }
    )


def _reported_so_far(rng, people, last):
    """The last year's diagnoses and deaths are each reported, or not, by chance."""
    diagnosis_late, death_late = rng.random((2, len(people))) > REPORTED_SHARE
    died = people["died"].mask(death_late & (people["died"] >= last), np.inf)
    return people.assign(died=died)[~(diagnosis_late & (people["found"] >= last))]


def _table(people, years):
    return tallies(people, "", years[-1])[0].drop(columns=["geography", "source"]).set_index("year")


def _with_place_of_infection(rng, table, people):
    known = people[rng.random(len(people)) < PLACE_KNOWN]
    return table.assign(
        infected_abroad=count_by_year(known["found"][known["arrived"].notna()]),
        infected_abroad_denominator=count_by_year(known["found"]),
    )


def _with_earlier_diagnoses_apart(table, local, years):
    new = _table(local, years)
    return new.assign(
        previously_diagnosed=table["diagnoses"] - new["diagnoses"],
        deaths=table["deaths"],
        diagnosed_prevalence=table["diagnosed_prevalence"],
    )


def simulate_area(rng, kind, history, size, onset):
    """Everyone who is ever in the area, its yearly table in both forms, and expected infections."""
    last = 2020 if kind == "2020" else LAST
    years, end = range(last + 1 - YEARS_SEEN, last + 1), last + AHEAD
    if kind == "ageing":
        people, care, expected = ageing.epidemic(rng, history, size, years, end)
        table = _table(people, years).join(care)
        return people.assign(arrived=np.nan), table, table, expected

    testing = Testing.drawn(rng)._replace(share_in_2020=TESTING_IN_2020 if kind == "2020" else 1)
    times, expected = infection_curve(rng, size, end)
    # The middle of each step, so that rounding puts nobody in the year before.
    times += STEP / 2
    local = lives(rng, history, times.repeat(rng.poisson(expected)), end, testing)
    parts = [local.assign(arrived=np.nan)]
    if kind == "abroad":
        parts.append(_infected_abroad(rng, history, local, testing, years))
    if kind == "wave":
        yearly = count_by_year(local["found"]).loc[last - 5 : last].mean()
        parts.append(_diagnosed_abroad(rng, yearly, onset, years))
    people = pd.concat(parts, ignore_index=True)

    seen = _reported_so_far(rng, people, last) if kind == "preliminary" else people
    table = blind = _table(seen, years)
    if kind == "abroad":
        table = _with_place_of_infection(rng, blind, people)
    if kind == "wave":
        table = _with_earlier_diagnoses_apart(blind, local, years)
    if kind == "preliminary":
        table = blind.assign(note=np.where(blind.index == last, "preliminary", ""))
    return people, table, blind, pd.Series(expected).groupby(times.astype(int)).sum().loc[:end]


def _truth(people, expected, last, is_blind):
    entered = people["arrived"].fillna(people["infected"])
    is_local, left = people["arrived"].isna(), people[["found", "died"]].min(axis=1)
    local, everyone = (count_by_year(x, last + AHEAD) for x in (entered[is_local], entered))
    undiagnosed = ((entered < last + 1) & (left >= last + 1)).sum()
    truth = {
        "truth": infection_results(local) | {"undiagnosed": undiagnosed},
        "expected": infection_results(expected),
    }
    if is_blind and not is_local.all():
        truth["with_arrivals"] = infection_results(everyone)
    return truth


def simulate_world(world, seed, areas, whole_history=False):
    """The surveillance table, and the truth by area.

    Areas have about 100 to 1,500 infections a year. The table has their last 12 years, or else
    their whole history and no count of the diagnosed.
    """
    kind = BLIND.get(world, world)
    place = WORLDS.index(kind)
    rng = np.random.default_rng([seed, place, whole_history, *b"cd4"])
    history = HISTORIES[(place + seed * (kind in DEPARTURES)) % len(HISTORIES)]
    # One area from each equal part of the range, on the log scale.
    sizes = 100 * 15 ** ((np.arange(areas) + rng.random(areas)) / areas)
    onset = rng.uniform(LAST - 2, LAST + 0.5)
    names = [f"Simulated area {number + 1}" for number in range(areas)]
    tables, truths = [], []
    for name, size in zip(names, sizes, strict=True):
        people, marked, blind, expected = simulate_area(rng, kind, history, size, onset)
        table = blind if world in BLIND else marked
        truths.append(_truth(people, expected, table.index[-1], world in BLIND))
        if whole_history:
            table = table.drop(columns="diagnosed_prevalence")
        else:
            table = table.drop(columns="new_aids_cases").tail(YEARS_SEEN)
        tables.append(table.reset_index().assign(geography=name))
    # No source is given, as the reader takes no year of a "simulated" one to be preliminary.
    return pd.concat(tables, ignore_index=True), truth_table(names, truths)

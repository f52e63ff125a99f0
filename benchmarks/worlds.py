"""Epidemics that the self-testing model does not contain, simulated person by person.

Nothing here is shared with hivcal. Each person keeps a rate of testing until AIDS. Every world but
the first departs from two groups of testers in one way. Rates have a trend and independent yearly
shocks, which go on past the data. The threshold is that of the last three years' rates, frozen.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from benchmarks.truths import AHEAD, infection_results, truth_table
from tests.simulator import between, draw_world, surveil

WORLDS = ("two groups", "continuous", "never", "rising", "back-calculated", "window")
YEARS, BURN_IN, STEPS = range(2017, 2023), 15, 100
ALL_YEARS = range(YEARS.start, YEARS.stop + AHEAD)
ACUTE, CHRONIC, AIDS = range(3)


@dataclass(frozen=True)
class Area:
    """`testing` is by class of tester. Other arrays are by stage, with the diagnosed last."""

    world: dict
    shares: np.ndarray
    testing: np.ndarray
    aids_testing: float
    transmission: np.ndarray
    mortality: np.ndarray
    progression: np.ndarray

    def scaled(self, factors):
        a, b, c = factors
        return replace(
            self,
            transmission=a * self.transmission,
            testing=b * self.testing,
            aids_testing=b * self.aids_testing,
            mortality=c * self.mortality,
        )

    def detection(self, share=0.0, increase=0.0):
        """By (stage, class)."""
        tests = (1 + increase) * np.array(
            [self.testing] * 2 + [self.aids_testing + 0 * self.testing]
        )
        lab, own, delay = (self.world[x][:, None] for x in ("lab", "self", "delay"))
        return share * own * tests / (1 + tests * delay) + (1 - share) * lab * tests

    def matrices(self, share=0.0, increase=0.0):
        """New infections, and all other moves, over (stage, class) and then the diagnosed."""
        size, found = len(self.shares), self.detection(share, increase).ravel()
        each = [size, size, size, 1]
        onward = np.repeat([*self.progression, 0, 0], each)
        moves = np.diag(np.repeat(self.mortality, each) + onward + np.append(found, 0))
        moves -= np.diag(onward[:-size], -size)
        moves[-1, :-1] = -found
        entering = np.append(self.shares, np.zeros(2 * size + 1))
        return np.outer(entering, np.repeat(self.transmission, each)), moves

    def infections(self, state, share=0.0, increase=0.0):
        new, moves = self.matrices(share, increase)
        counting = np.pad(np.vstack([new - moves, new.sum(axis=0)]), ((0, 0), (0, 1)))
        return (expm(10 * counting) @ np.append(state, 0))[-1]

    def threshold(self, state):
        """In percent, when all tests are self-tests."""
        usual = self.infections(state)

        def excess(increase):
            return self.infections(state, 1, increase) - usual

        if excess(0) <= 0:
            return 0.0
        return 100 * brentq(excess, 0, 100, xtol=1e-6) if excess(100) < 0 else np.inf


def _testers(kind, rng):
    """Each class's share of infections, and its rate of testing."""
    level = rng.lognormal(0, 0.15)
    if kind == "continuous":
        return np.full(16, 1 / 16), 0.25 * level * np.exp(1.3 * ndtri((np.arange(16) + 0.5) / 16))
    if kind == "never":
        return np.array([0.8, 0.2]), np.array([0.4 * level, 0])
    frequent = expit(rng.normal(-0.2, 0.25))
    return np.array([frequent, 1 - frequent]), level * np.array([0.9, 0.09])


def _area(kind, rng, world):
    in_care = expit(rng.normal(1.15, 0.35))
    suppressed = in_care * expit(rng.normal(1.7, 0.35))
    care = np.array([1 - in_care, in_care - suppressed, suppressed])
    infectious = np.append(world["infectious"], care @ world["infectious_diagnosed"])
    mortal = np.append(world["mortal"], care @ world["mortal_diagnosed"])
    # Infections for each person with HIV are about this, whichever stage causes them.
    overall = world["overall"] * rng.lognormal(0, 0.2)
    acute = overall * world["acute_years"]
    return care, Area(
        world,
        *_testers(kind, rng),
        world["aids_rate"] * rng.lognormal(0, 0.15),
        overall * infectious / (infectious @ [acute, 0.13, 0.015, 0.855 - acute]),
        0.012 * rng.lognormal(0, 0.25) * mortal / mortal[3],
        np.array([1 / world["acute_years"], rng.lognormal(0, 0.1) / world["years_to_aids"]]),
    )


def _live_a_year(rng, area, people, diagnosed, fixed_infections=None):
    """`people` holds each undiagnosed person's stage, class and age of infection, in steps."""
    tally = dict.fromkeys(["infections", "expected", "diagnoses", "stage3", "recent", "deaths"], 0)
    found, world = area.detection() / STEPS, area.world
    dying, onward = area.mortality / STEPS, np.append(area.progression, 0) / STEPS
    for _ in range(STEPS):
        stage, kind, age = people
        force = fixed_infections or area.transmission @ [
            *np.bincount(stage, minlength=3),
            diagnosed,
        ]
        new, deaths = rng.poisson(force / STEPS), rng.binomial(diagnosed, dying[3])
        luck = rng.random(len(stage)) - found[stage, kind]
        told, luck = luck < 0, luck - dying[stage]
        since = (age[told] + 0.5) / STEPS
        recent = since < rng.gamma(3, world["window"] / 3, len(since))
        tally["recent"] += np.sum(recent | (rng.random(len(since)) < world["false_recent"]))
        tally["stage3"] += rng.binomial(np.sum(stage[told] == AIDS), world["stage3_recorded"])
        tally["infections"] += new
        tally["expected"] += force / STEPS
        tally["diagnoses"] += len(since)
        tally["deaths"] += deaths
        diagnosed += len(since) - deaths
        kept = np.array([stage + (luck < onward[stage]), kind, age + 1])[:, luck >= 0]
        classes = np.searchsorted(area.shares.cumsum()[:-1], rng.random(new))
        people = np.hstack([kept, [0 * classes, classes, 0 * classes]])
    return tally, people, diagnosed


def _back_calculated(rows, tallies, rng):
    """Each year's incidence is its diagnoses times one ratio, which has a lasting error."""
    infections, diagnoses = (np.array([x[y] for x in tallies]) for y in ("infections", "diagnoses"))
    chosen = rows["indicator"] == "incidence"
    ratio = rows.loc[chosen, "value"].sum() / diagnoses.sum() * rng.lognormal(0, 0.01, len(YEARS))
    limits = np.exp(np.outer(4 / np.sqrt(infections), [0, -1.96, 1.96]))
    rows.loc[chosen, ["value", "lower", "upper"]] = ((ratio * diagnoses)[:, None] * limits).round()


def _simulate_area(kind, rng, world, size):
    (care, area), time = _area(kind, rng, world), np.array(ALL_YEARS) - np.mean(YEARS)
    factors = np.exp(world["year_effects"] + np.outer(time, rng.normal(0, 0.015, 3)))
    rise = 0.08 * (kind == "rising")
    factors[:, 1] *= np.exp(rise * time)
    people, lasting = np.zeros((3, 0), int), rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    steady = size * world["overall"] / 0.855
    for before in range(BURN_IN, 0, -1):
        earlier = area.scaled([1, np.exp(rise * (time[0] - min(before, 8))), 1])
        # The undiagnosed build up from none, and then infect others for themselves.
        _, people, diagnosed = _live_a_year(rng, earlier, people, size, steady * (before > 4))

    rows, tallies, classes = [], [], len(area.shares)
    past, future = np.split(factors, [len(YEARS)])
    for year, factor in zip(YEARS, past, strict=True):
        tally, people, diagnosed = _live_a_year(rng, area.scaled(factor), people, diagnosed)
        stages = np.append(np.bincount(people[0], minlength=3), diagnosed)
        rows += [(year, *row) for row in surveil(rng, world, tally, stages, care, lasting)]
        tallies.append(tally)
    rows = pd.DataFrame(
        rows, columns=["year", "indicator", "value", "lower", "upper", "denominator"]
    )
    if kind == "back-calculated":
        _back_calculated(rows, tallies, rng)

    state = np.append(
        np.bincount(people[0] * classes + people[1], minlength=3 * classes), diagnosed
    )
    new, moves = area.scaled(past[-1]).matrices()
    standing = {
        # The acute are few and short-lived, so their expected number is the truth to compare with.
        "p_acute_given_undiagnosed": (new @ state / np.diag(moves)).sum() / people.shape[1],
        "undiagnosed": people.shape[1],
        "threshold_testing": area.scaled(past[-3:].mean(axis=0)).threshold(state),
    }
    for factor in future:
        tally, people, diagnosed = _live_a_year(rng, area.scaled(factor), people, diagnosed)
        tallies.append(tally)
    by_year = pd.DataFrame(tallies, ALL_YEARS)
    return rows, {
        "truth": infection_results(by_year["infections"]) | standing,
        "expected": infection_results(by_year["expected"]),
    }


def simulate_world(kind, seed, areas):
    """The surveillance table, and the truth by area. Areas have 3,000 to 16,000 diagnosed."""
    rng = np.random.default_rng([seed, WORLDS.index(kind)])
    world = draw_world(rng, ALL_YEARS)
    world["infectious"][ACUTE] = between(rng, 1, 26)
    world["acute_years"], world["aids_rate"] = (
        between(rng, 30, 120) / 365.25,
        between(rng, 0.4, 1.2),
    )
    world["overall"] = between(rng, 0.025, 0.05)
    if kind == "window":
        world["window"] = 130 / 365.25 * (1.2 if seed % 2 else 0.8)
    names = [f"Simulated area {number + 1}" for number in range(areas)]
    sizes = np.geomspace(3000, 16_000, areas).astype(int)
    tables, truths = zip(*(_simulate_area(kind, rng, world, size) for size in sizes), strict=True)
    table = pd.concat(x.assign(geography=name) for name, x in zip(names, tables, strict=True))
    return table.assign(source="simulated").reset_index(drop=True), truth_table(names, truths)

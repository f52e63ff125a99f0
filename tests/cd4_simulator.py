"""Epidemics with CD4 counts, simulated person by person. Nothing here is shared with hivcal.

`python -m tests.cd4_simulator` writes the bundled example.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST, LAST = 1980, 2023
STEP = 1 / 24
BANDS = ("cd4_500_plus", "cd4_350_499", "cd4_200_349", "cd4_under_200")
# Shares that start in each band, and mean years in each. Cori's shares after the first are assumed.
MARKOV = {
    "ecdc": ((0.58, 0.23, 0.16, 0.03), (6.37, 2.86, 3.54, 2.30)),
    "uk": ((1, 0, 0, 0), (2.56, 2.17, 2.16, 1.69)),
    "cori": ((0.76, 0.19, 0.05, 0), (3.32, 2.70, 5.50, 5.06)),
}
HISTORIES = (*MARKOV, "continuous")


def infection_curve(rng, size, last=LAST):
    """Steps' times and expected infections. The log is a broken line, with a first wave."""
    knots = np.array([FIRST, FIRST + 5, *range(FIRST + 11, last + 7, 6)])
    logs = np.concatenate([[-3], rng.normal(0, 0.4, len(knots) - 1).cumsum()])
    times = np.arange(FIRST, last + 1, STEP)
    rates = np.exp(np.interp(times, knots, logs))
    return times, size * STEP * rates / rates[times > last - 15].mean()


def band_ends(rng, history, people):
    """Years from infection until each person leaves each band, the last to an AIDS illness."""
    if history == "continuous":
        # The root of the count falls in a straight line, at each person's own speed.
        start, speed = rng.normal(24.5, 4, people), rng.lognormal(np.log(1.35), 0.55, people)
        edges = np.sqrt([500, 350, 200, 60])
        return 0.2 + ((start[:, None] - edges) / speed[:, None]).clip(0)
    shares, years = MARKOV[history]
    skipped = np.arange(4) < rng.choice(4, people, p=shares)[:, None]
    return 0.24 + (rng.exponential(years, (people, 4)) * ~skipped).cumsum(axis=1)


class Testing(NamedTuple):
    """An area's routine testing rises to `level`. `symptoms` are rates of testing by band."""

    level: float
    rise: float
    midpoint: float
    symptoms: np.ndarray
    share_in_2020: float = 1.0

    @classmethod
    def drawn(cls, rng):
        routine = rng.uniform(0.15, 0.45), rng.uniform(0.3, 0.75), rng.uniform(1998, 2016)
        return cls(*routine, rng.uniform(0.6, 1.6) * np.array([0, 0.02, 0.1, 0.5]))

    def rate(self, now, keenness, band):
        routine = self.level * (1 - self.rise / (1 + np.exp((now - self.midpoint) / 3))) * keenness
        usual = (routine + self.symptoms[band]) * (now > 1985)
        return np.where((now >= 2020) & (now < 2021), self.share_in_2020 * usual, usual)


def people_of(rng, history, size):
    times, expected = infection_curve(rng, size)
    return lives(rng, history, times.repeat(rng.poisson(expected)))


def lives(rng, history, infected, last=LAST, testing=None, arrived=None, lifespans=None):
    """A tenth never test until symptoms, and the rest at rates with a wide, smooth spread.

    Nobody tests before the time in `arrived`. `lifespans` are years from infection to death from
    other causes, in place of constant death rates.
    """
    people = len(infected)
    ends = band_ends(rng, history, people)
    keenness = rng.lognormal(0, 1.1, people) * (rng.random(people) > 0.1)
    testing = testing or Testing.drawn(rng)
    arrived = infected if arrived is None else arrived
    dies = rng.exponential(1 / 0.005, people) if lifespans is None else lifespans
    found, band = np.full(people, np.inf), np.full(people, -1)
    waiting, age = np.arange(people), STEP / 2
    while len(waiting):
        now, stage = infected[waiting] + age, (age > ends[waiting]).sum(axis=1)
        rate = testing.rate(now, keenness[waiting] * (age > 0.04), stage.clip(0, 3))
        rate *= now > arrived[waiting]
        is_found = (rng.random(len(waiting)) < -np.expm1(-rate * STEP)) | (stage == 4)
        if age < 0.25:
            # A count soon after infection shows where it settles, or at times a band lower.
            stage = (ends[waiting] <= 0.24).sum(axis=1) + (rng.random(len(waiting)) < 0.25)
            stage = stage.clip(0, 3)
        found[waiting[is_found]], band[waiting[is_found]] = now[is_found], stage[is_found]
        age += STEP
        waiting = waiting[~is_found & (age < dies[waiting]) & (now < last + 1)]
    ill = infected + ends[:, 3]
    untreated_death = ill + rng.exponential(1.7, people)
    died = np.where(np.isinf(found), infected + dies, found + rng.exponential(1 / 0.011, people))
    if lifespans is not None:
        died = np.maximum(infected + lifespans, np.where(np.isinf(found), 0, found))
    died = np.where(
        (untreated_death < 1996) & (found < died), np.minimum(died, untreated_death), died
    )
    # Three in ten have no count, and they are a little more often the healthier.
    counted = rng.random(people) > np.array([0.33, 0.31, 0.28, 0.25, 0, 0])[band]
    columns = {"infected": infected, "found": found, "band": band, "ill": ill, "died": died}
    return pd.DataFrame(columns | {"counted": counted})


def count_by_year(times, last=LAST):
    counts = np.floor(times[times < last + 1]).value_counts()
    return counts.reindex(range(FIRST, last + 1), fill_value=0)


def tallies(people, name, last=LAST):
    """A table of what surveillance would see, and one of the truth, both by year."""
    by_year = partial(count_by_year, last=last)
    found, died = people["found"], people["died"]
    seen = {"diagnoses": by_year(found), "aids_at_diagnosis": by_year(found[people["band"] == 4])}
    for band, indicator in enumerate(BANDS):
        seen[indicator] = by_year(found[(people["band"] == band) & people["counted"]])
    seen["deaths"] = by_year(died[found <= died])
    seen["diagnosed_prevalence"] = (seen["diagnoses"] - seen["deaths"]).cumsum()
    seen["new_aids_cases"] = by_year(people["ill"][people["ill"] < died]).loc[:1995]
    infections = by_year(people["infected"])
    undiagnosed = (infections - by_year(np.minimum(found, died))).cumsum()
    table = pd.DataFrame(seen).astype("Int64").rename_axis("year").reset_index()
    table = table.astype({"year": int}).assign(geography=name, source="simulated")
    return table, pd.DataFrame({"infections": infections, "undiagnosed": undiagnosed})


def epidemic(seed, history, size, is_full):
    """With its whole history and no count of the diagnosed, or else its last 12 years."""
    table, truth = tallies(people_of(np.random.default_rng(seed), history, size), "Simulated")
    if is_full:
        return table.drop(columns="diagnosed_prevalence"), truth
    return table.drop(columns="new_aids_cases").tail(12), truth


def example():
    table, truth = epidemic(1, "continuous", 500, is_full=True)
    last = table["year"] > LAST - 3
    diagnosed = (table["diagnoses"] - table["deaths"]).cumsum()
    rng = np.random.default_rng(1)
    in_care = rng.binomial(diagnosed.astype(int), 0.9)
    for name, counts in (("in_care", in_care), ("virally_suppressed", rng.binomial(in_care, 0.93))):
        table[name] = pd.Series(counts, dtype="Int64").where(last)
        table[f"{name}_denominator"] = diagnosed.where(last)
    table = table.assign(geography="Simulated country")
    labels = ["geography", "year"]
    return table[[*labels, *table.columns.drop([*labels, "source"]), "source"]], truth


if __name__ == "__main__":
    example()[0].to_csv(Path(__file__).parents[1] / "data/bundled/simulated_cd4.csv", index=False)

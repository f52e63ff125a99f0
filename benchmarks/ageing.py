"""An epidemic in which suppression rises, and people age, die more and transmit less.

Nothing here is shared with hivcal. Infections follow a given curve until DRIVEN_FROM. From then on
each is caused by a person with HIV, a generation at a time.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from tests.cd4_simulator import STEP, Testing, infection_curve, lives

DRIVEN_FROM, TREATMENT_FROM = 2004, 1996
ACUTE_YEARS, YEARS_TO_SUPPRESS = 0.2, 0.25
# Transmission halves with each 18 years of age past 30.
PEAK_AGE, HALVING_YEARS = 30, 18
# Gompertz mortality: 0.4% a year at 40, and e times that each 12 years later.
DEATH_RATE_AT_40, GOMPERTZ_YEARS = 0.004, 12


@dataclass(frozen=True)
class Area:
    history: str
    last: int
    testing: Testing
    acute_ratio: float
    ceiling: float
    midpoint: float

    def suppressed_share(self, now):
        return self.ceiling * expit((now - self.midpoint) / 6) * (now > TREATMENT_FROM)

    def newly_infected(self, rng, times):
        age = 16 + rng.gamma(3, 6, len(times))
        death_rate = DEATH_RATE_AT_40 * np.exp((age - 40) / GOMPERTZ_YEARS)
        scaled = rng.exponential(size=len(times)) / (death_rate * GOMPERTZ_YEARS)
        lifespans = GOMPERTZ_YEARS * np.log1p(scaled)
        people = lives(rng, self.history, times, self.last, self.testing, lifespans=lifespans)
        # As the suppressed share rises, it reaches people in the order of their `barrier`.
        return people.assign(born=times - age, barrier=rng.random(len(times)))

    def is_suppressed(self, people, now):
        has_had_time = now > people["found"] + YEARS_TO_SUPPRESS
        return has_had_time & (people["barrier"] < self.suppressed_share(now))

    def infectiousness(self, people, now):
        """Relative to a young, undiagnosed person past the acute stage."""
        since = now - people["infected"]
        weight = 0.5 ** ((now - people["born"] - PEAK_AGE).clip(0) / HALVING_YEARS)
        weight *= np.where(since < ACUTE_YEARS, self.acute_ratio, 1)
        weight *= np.where(now > people["found"], 0.7, 1)
        return weight * ((since >= 0) & (now < people["died"]) & ~self.is_suppressed(people, now))

    def force(self, people, year):
        """All people's infectiousness, as its mean over the year."""
        arrays = {name: column.to_numpy() for name, column in people.items()}
        months = year + (np.arange(12) + 0.5) / 12
        return np.mean([self.infectiousness(arrays, now).sum() for now in months])

    def onward_infections(self, rng, people, transmission):
        """Their times, by thinning a Poisson process at the greatest rate."""
        start = people["infected"].to_numpy().clip(DRIVEN_FROM)
        span = (people["died"].to_numpy().clip(max=self.last + 1) - start).clip(0)
        source = np.arange(len(span)).repeat(rng.poisson(transmission * self.acute_ratio * span))
        times = start[source] + span[source] * rng.random(len(source))
        sources = {name: column.to_numpy()[source] for name, column in people.items()}
        kept = self.acute_ratio * rng.random(len(times)) < self.infectiousness(sources, times)
        return times[kept]

    def care(self, people, year):
        """At the year's end. Four in ten of those not suppressed are in care."""
        now = year + 1
        diagnosed = people[(people["found"] < now) & (people["died"] >= now)]
        share = self.suppressed_share(now)
        return {
            "in_care": (diagnosed["barrier"] < share + 0.4 * (1 - share)).sum(),
            "in_care_denominator": len(diagnosed),
            "virally_suppressed": self.is_suppressed(diagnosed, now).sum(),
            "virally_suppressed_denominator": len(diagnosed),
        }


def epidemic(rng, history, size, years, last):
    """Everyone infected until `last`; care in `years`; and expected infections from the first."""
    acute_ratio, ceiling, midpoint = rng.uniform([2, 0.8, 2006], [10, 0.95, 2014])
    area = Area(history, last, Testing.drawn(rng), acute_ratio, ceiling, midpoint)
    times, expected = infection_curve(rng, size, DRIVEN_FROM - 1)
    generations = [area.newly_infected(rng, times.repeat(rng.poisson(expected)))]
    # The rate of transmission that carries the curve on without a jump.
    before = DRIVEN_FROM - 1
    transmission = expected[times > before].mean() / STEP / area.force(generations[0], before)
    while len(times := area.onward_infections(rng, generations[-1], transmission)):
        generations.append(area.newly_infected(rng, times))
    people = pd.concat(generations, ignore_index=True)
    care = pd.DataFrame([area.care(people, year) for year in years], years)
    force = pd.Series({year: area.force(people, year) for year in range(years[0], last + 1)})
    return people, care, transmission * force

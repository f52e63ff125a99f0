"""The appendix's daily system (equation 5), and the part that chance plays in it.

    S       susceptible    beta   transmission, for each susceptible and infectious pair
    I(udx)  undiagnosed    gamma  diagnosis
    I(dx)   diagnosed      rho    removal
    R       removed

The first case arrives along a logistic curve, so that its date has a gradient.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Flow, Named
from hivcal.models.shared.dynamics.solvers import Stepped

COMPARTMENTS = ("susceptible", "undiagnosed", "diagnosed", "removed")
_MOST_GROWTH = 30.0


def flows(x: Named, r: Named) -> Iterator[Flow]:
    """All three are of the people at the day's start."""
    infections = r["transmission"] * infectious(x) * x["susceptible"] + r["arrival"]
    found, removed = r["diagnosis"] * x["undiagnosed"], r["removal"] * x["diagnosed"]
    yield Flow("removals", "diagnosed", "removed", removed)
    yield Flow("diagnoses", "undiagnosed", "diagnosed", found)
    yield Flow("infections", "susceptible", "undiagnosed", np.minimum(infections, x["susceptible"]))


def infectious(x: Named) -> Values:
    return x["undiagnosed"] + x["diagnosed"]


EPIDEMIC = Stepped(COMPARTMENTS, flows)


class Chance(NamedTuple):
    """An outbreak of a few hundred cases owes much to chance. So a period's infections are
    lognormal, with the mean and variance that they have when each infectious person infects others
    at random (a pure birth process). Transmission is scaled to give that number."""

    growth: Values
    precision: Values
    spread: Values
    """Of the log of the period's infections."""

    @classmethod
    def of(cls, x: Named, transmission: Values, days: Values) -> "Chance":
        growth = np.minimum(transmission * x["susceptible"] * days + 1e-12, _MOST_GROWTH)
        # The constants keep the variance finite before the first case, and after the last.
        precision = 0.05 - (infectious(x) + 0.5) * np.expm1(-growth)
        return cls(growth, precision, np.sqrt(np.log1p(1 / precision)))

    @property
    def log_median(self) -> Values:
        return np.log(self.precision) + self.growth - self.spread**2 / 2

    def factor(self, score: Values) -> Values:
        """On transmission, for a period with this standard score."""
        noise = np.exp(self.spread * (score - self.spread / 2))
        return np.log1p(noise * np.expm1(self.growth)) / self.growth

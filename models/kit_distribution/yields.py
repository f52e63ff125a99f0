"""Uptake and yields of the STAR kits in a host, and the factors that give the fitted yields."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from hivcal.data.errors import InputError
from hivcal.data.formats.hosts import BIRTHS, GROUPS, HOST_YEARS, PEOPLE, SEXES, sex_in, strata_in
from hivcal.data.values.ages import OLDEST, Band, age_band, check_apart
from hivcal.models.kit_distribution import channels as c
from hivcal.models.kit_distribution import south_africa as za
from hivcal.models.kit_distribution.cells import PATTERNS, Cells
from hivcal.models.kit_distribution.scenarios.future import as_tested
from hivcal.models.kit_distribution.structure import CHANNELS, wastage
from hivcal.models.shared.kernels.compiled import Array

STAR = slice(za.STAR_YEARS[0] - za.FIRST_YEAR, za.STAR_YEARS[-1] - za.FIRST_YEAR + 2)
"""The start of each STAR year, and the end of the last."""
_VALUES = (
    *("kit_retesting_diagnosed", "kit_retesting_treated"),
    *("retesting_negative", "retesting_diagnosed", "retesting_treated"),
    *("concordance_intercept", "concordance_slope"),
)
# A factor multiplies each year's odds, and so very nearly the pooled odds.
_CORRECTIONS = 4
# An open band is taken to span this many years.
_OPEN_BAND = 10


class Host(NamedTuple):
    people: Array
    """By (draw, STAR year, group, cell). A table has one draw."""
    patterns: Array

    def _tallies(self, values: Array, kits: Array) -> Array:
        people = self.people if len(self.people) > 1 else self.people.repeat(len(values), axis=0)
        return c.tallies(people, self.patterns, values, kits)

    def uptake(self, values: Array) -> Array:
        """By (draw, year, channel), from each year's starting people, as in the appendix."""
        return self._tallies(values, za.STAR_KITS)[:, :, c.UPTAKE]

    def yields(self, values: Array) -> Array:
        """The share of used kits that are positive, by (draw, channel).

        Yields fall quickly, so half of a year's kits meet its first people and half its last.
        """
        halves = np.pad(za.STAR_KITS, ((1, 1), (0, 0))) / 2
        totals = self._tallies(values, halves[1:] + halves[:-1]).sum(axis=1)
        return np.asarray(totals[:, c.POSITIVE] / totals[:, c.USED])


def own_host(states: Array) -> Host:
    """From states by (draw, STAR year, row, cell)."""
    people = np.empty((*states.shape[:2], c.GROUPS, states.shape[-1]))
    for place in np.ndindex(states.shape[:2]):
        as_tested(states[place], people[place])
    return Host(people, PATTERNS[STAR])


def channel_values(p: Mapping[str, Array], factors: Array | None = None) -> Array:
    """By (draw, value), as `channels.py` takes them. `factors` is by (draw, channel)."""
    values = np.array([*(p[x] for x in _VALUES), *(wastage(p, x) for x in CHANNELS)]).T
    factors = np.ones((len(values), c.CHANNELS)) if factors is None else factors
    return np.ascontiguousarray(np.hstack([values, factors]))


def channel_factors(host: Host, p: Mapping[str, Array]) -> Array:
    """How many times likelier people with HIV are to be reached than the host has it."""
    wanted = logit(np.array([p[f"{name}_yield"] for name in CHANNELS]).T)
    factors = np.ones_like(wanted)
    for _ in range(_CORRECTIONS):
        factors *= np.exp(wanted - logit(host.yields(channel_values(p, factors))))
    return factors


def table_host(rows: pd.DataFrame) -> Host | None:
    """A user's host, from the run's table. Its people are the sexually experienced."""
    figures: dict[tuple[int, int, Band, str], float] = {}
    places: dict[tuple[int, Band], str] = {}
    for row in rows[rows["indicator"].isin([PEOPLE, BIRTHS])].to_dict("records"):
        strata, place = strata_in(row["stratum"]), row["place"]
        cell = sex_in(strata.get("sex", ""), place), age_band(strata.get("age", ""), place)
        figures[row["year"], *cell, strata.get("group", BIRTHS)] = row["value"]
        if row["indicator"] == PEOPLE:
            places[cell] = place
    if not places:
        return None
    for sex in range(len(SEXES)):
        check_apart((band, place) for (x, band), place in places.items() if x == sex)
    order = sorted(places)
    try:
        people = np.array(
            [[[figures[year, *x, group] for x in order] for group in GROUPS] for year in HOST_YEARS]
        )
    except KeyError as error:
        year, sex, band, group = error.args[0]
        raise InputError(
            f"The host table has no {group} for {SEXES[sex]}s aged {band} in {year}. It needs the "
            f"same bands in each of {HOST_YEARS[0]}-{HOST_YEARS[-1]}: add them, or change --years."
        ) from None
    spans = [
        (x, y.first, y.last if y.last < OLDEST else y.first + _OPEN_BAND - 1) for x, y in order
    ]
    cells, patterns = Cells(*np.array(spans).T), []
    for year, counts in zip(HOST_YEARS, people.sum(axis=1), strict=True):
        fertility = za.FERTILITY / za.EXPERIENCED
        births = [
            (band, x) for (y, _, band, group), x in figures.items() if (y, group) == (year, BIRTHS)
        ]
        if births:
            fertility = _fertility(cells, counts, births)
        patterns.append(cells.pattern(np.ones_like(fertility), fertility))
    return Host(people[None], np.array(patterns))


def _fertility(cells: Cells, people: Array, births: list[tuple[Band, float]]) -> Array:
    fertility = np.zeros_like(za.FERTILITY)
    for band, count in births:
        women = cells.within(band, (1,)) @ people
        fertility[1, band.first : band.last + 1] = count / women if women else 0
    return fertility

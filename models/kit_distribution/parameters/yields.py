"""Uptake and yields of the STAR kits in a host, and the factors that give the fitted yields."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from hivcal.data.errors import InputError
from hivcal.data.formats.hosts import BIRTHS, GROUPS, HOST_YEARS, PEOPLE, SEXES, sex_in
from hivcal.data.values.ages import OLDEST, Band, age_band, check_apart
from hivcal.data.values.subgroups import strata_in
from hivcal.models.kit_distribution.dynamics.channels import CHANNELS, as_tested, fate
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.kit_distribution.parameters.cells import PATTERNS, Cells
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, no_state
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray

STAR = slice(za.STAR_YEARS[0] - za.FIRST_YEAR, za.STAR_YEARS[-1] - za.FIRST_YEAR + 2)
"""The start of each STAR year, and the end of the last."""
# A factor multiplies each year's odds, and so very nearly the pooled odds.
_CORRECTIONS = 4
# An open band is taken to span this many years.
_OPEN_BAND = 10


def by_channel(name: str, values: Values, dims: Sequence[str] = ()) -> NamedArray:
    """From values by (channel, ...)."""
    return NamedArray.of({f"{x}_{name}": y for x, y in zip(CHANNELS, values, strict=True)}, dims)


NO_FACTORS = by_channel("factor", np.ones(len(CHANNELS)))
_TALLIES = ("used", "positive", "uptake")


def _tallied(_: Named, r: Named) -> Named:
    fates = {channel: fate(channel, r, r) for channel in CHANNELS}
    return {f"{x}_{y}": getattr(fates[x], y) for y in _TALLIES for x in CHANNELS}


class Host(NamedTuple):
    people: NamedArray
    """By (group, STAR year, cell), with draws unless it is a user's table."""
    patterns: NamedArray

    def _tallies(self, p: NamedArray, factors: NamedArray, kits: Array) -> Named:
        """By (channel, year, draw)."""
        by_year = [x.part("time", slice(len(kits))) for x in (self.people, self.patterns)]
        tables = [p, factors, *by_year, by_channel("kits", kits.T, ["time"])]
        course = Course(_tallied, no_state, tables, self.patterns.array.shape[-1])
        found = course.run(["time"], [f"{x}_{y}" for y in _TALLIES for x in CHANNELS]).array
        return dict(zip(_TALLIES, np.split(found, len(_TALLIES)), strict=True))

    def uptake(self, p: NamedArray) -> Array:
        """By (channel, year, draw), from each year's starting people, as in the appendix."""
        return np.asarray(self._tallies(p, NO_FACTORS, za.STAR_KITS)["uptake"])

    def yields(self, p: NamedArray, factors: NamedArray = NO_FACTORS) -> Array:
        """The share of used kits that are positive, by (channel, draw).

        Yields fall quickly, so half of a year's kits meet its first people and half its last.
        """
        halves = np.pad(za.STAR_KITS, ((1, 1), (0, 0))) / 2
        found = self._tallies(p, factors, halves[1:] + halves[:-1])
        return np.asarray(found["positive"].sum(axis=1) / found["used"].sum(axis=1))


def own_host(states: NamedArray) -> Host:
    """From the host's state at the start of every year."""
    people = NamedArray.of(as_tested(states.part("time", STAR)), ["time", "cell"])
    return Host(people.packed(), PATTERNS.part("time", STAR))


def channel_factors(host: Host, p: NamedArray) -> Array:
    """How many times likelier people with HIV are to be reached than the host has it."""
    wanted = logit(np.array([p[f"{name}_yield"] for name in CHANNELS]))
    factors = np.ones_like(wanted)
    for _ in range(_CORRECTIONS):
        factors *= np.exp(wanted - logit(host.yields(p, by_channel("factor", factors))))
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
    return Host(
        NamedArray(people.swapaxes(0, 1), ["row", "time", "cell"], GROUPS),
        NamedArray.by_time(patterns, ["cell"]),
    )


def _fertility(cells: Cells, people: Array, births: list[tuple[Band, float]]) -> Array:
    fertility = np.zeros_like(za.FERTILITY)
    for band, count in births:
        women = cells.within(band, (1,)) @ people
        fertility[1, band.first : band.last + 1] = count / women if women else 0
    return fertility

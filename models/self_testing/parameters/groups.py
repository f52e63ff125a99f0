"""How the groups of one area differ from it, and how fast people outgrow an age band.

Each group has effects and curves of its own, about its area's. Weighted by the groups' sizes they
sum to 0, so an area has much the same prior whether or not it is split into groups.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hivcal.data.populations import Population
from hivcal.data.values.ages import EVERY_AGE, OLDEST, Band
from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.kernels.traced import einsum

WIDER = ("diagnosis_rate", "routine_testing", "mortality_rate")
"""Groups differ more in these than areas do, so each has a spread for groups."""
_AGEING = ("undiagnosed_ageing", "diagnosed_ageing")
OWN_EFFECTS, AGE_EFFECTS = ("size", *_AGEING), (*_AGEING, "progression")
# Assumed: the number with HIV rises e-fold in so many years of age, up to this age.
_YOUTH_SCALE, _YOUTH_ENDS = 3.5, 24
# The age at infection that the published natural histories are of, roughly.
_USUAL_AGE = 33
# An open band's people are taken to lie within so many years of its first.
_OPEN_WIDTH = 12
# Assumed: the yearly spread, on the log scale, of the growth in a band's diagnosed.
_BAND_GROWTH = 0.07
# Assumed: the share of `group_diagnosis_rate_spread` that is left, given a band's diagnoses.
_BAND_DOUBT = 0.4
_TILTS = (0.6, 1.5)


class Grouping(NamedTuple):
    """Of the fitted areas, in their order. One that is not split is its own only group."""

    wholes: Indices
    """The undivided area that each is in."""
    slots: Indices
    """Its place among that one's groups."""
    centring: Array
    """From values by group, to their distances from their area's mean."""
    ageing: Array
    """By (older, younger), 1 where people move up."""
    traits: NamedArray

    @property
    def is_split(self) -> bool:
        return bool(self.slots.any())

    @property
    def has_ages(self) -> bool:
        return bool(self.traits["decades"].any() or self.ageing.any())

    @property
    def most_bands(self) -> int:
        """That anyone passes through."""
        chains = (np.linalg.matrix_power(self.ageing, x) for x in range(self.slots.max() + 1))
        return sum(bool(x.any()) for x in chains)

    def own_scores(self, m: Statement, name: str, rows: int) -> Values:
        """Standard scores by (row, group)."""
        shape = (rows, self.slots.max() + 1, self.wholes.max() + 1)
        return m.normal(f"area_group_{name}", shape=shape)[:, self.slots, self.wholes]

    def centred(self, scores: Values) -> Values:
        return einsum("ab,rb->ra", self.centring, scores)

    def spread(self, m: Statement, name: str, of_wholes: Values) -> Values:
        """From scores by (row, undivided area), to those of the groups about them."""
        if not self.is_split:
            return of_wholes
        own = self.own_scores(m, name, len(of_wholes))
        return of_wholes[:, self.wholes] + self.centred(own)

    def from_younger(self, values: Values) -> Values:
        """By (row, time, group): those of the band below."""
        return einsum("ab,rtb->rta", self.ageing, values)


class Rough(NamedTuple):
    """What an area's rows roughly say of it. They set scales, and where ages are bunched."""

    diagnosed: float
    diagnoses: float | None
    """A year."""
    years_before_count: int


def grouping(areas: Mapping[str, Rough], populations: Sequence[Population]) -> Grouping:
    """`areas` has every one in order."""
    names, rough, count = list(areas), list(areas.values()), len(areas)
    first, ageing = np.arange(count), np.zeros((count, count))
    traits = {name: np.zeros(count) for name in ("decades", *(f"usual_{x}" for x in _AGEING))}
    traits["scale"], traits["scale_doubt"] = np.array([x.diagnosed for x in rough]), np.ones(count)
    traits["size_doubt"] = np.array(
        [min(_BAND_GROWTH * x.years_before_count, 1) or 1 for x in rough]
    )
    for x in populations:
        places = np.array([names.index(name) for name in x.groups])
        first[places], moving = places[0], places[x.ages_into_next]
        ageing[moving + 1, moving] = 1
        for name, values in _of_bands(x.bands, [rough[at] for at in places]).items():
            traits[name][places] = values
    weights = (first[:, None] == first) * np.array([x.diagnosed for x in rough])
    return Grouping(
        np.unique(first, return_inverse=True)[1],
        np.arange(count) - first,
        np.eye(count) - weights / weights.sum(axis=1, keepdims=True),
        ageing,
        NamedArray.of(traits, ["area"]),
    )


def _of_bands(bands: Sequence[Band | None], rough: Sequence[Rough]) -> dict[str, Values]:
    if not any(bands):
        return {}
    sizes = np.array([x.diagnosed for x in rough])
    counts = np.array([np.nan if x.diagnoses is None else x.diagnoses + 0.5 for x in rough])
    found = {
        "decades": [_decades(x) if x else 0 for x in bands],
        "usual_undiagnosed_ageing": _leaving(bands, counts),
        "usual_diagnosed_ageing": _leaving(bands, sizes),
    }
    if np.isnan(counts).any():
        return found
    # A vague prior would favour a band whose diagnoses are all of people who aged into it.
    doubt = np.minimum(np.hypot(_BAND_DOUBT, counts**-0.5), 1)
    return found | {"scale": counts / counts.sum() * sizes.sum(), "scale_doubt": doubt}


def _leaving(bands: Sequence[Band | None], people: Array) -> list[float]:
    """The share of each band's people who are in its last year of age. Among adults, their number
    at that age lies between the band's mean and the next one's."""
    by_age, shares = people / [_width(x) if x else np.nan for x in bands], []
    for at, band in enumerate(bands):
        is_adult = band and band.first > _YOUTH_ENDS and at + 1 < len(bands)
        tilt = np.nan_to_num(np.sqrt(by_age[at + 1] / by_age[at]), nan=1) if is_adult else 1
        shares.append(np.clip(tilt, *_TILTS) / _width(band) if band and band.last < OLDEST else 0)
    return shares


def _width(band: Band) -> float:
    """Its people, for each in its last year of age. The young are bunched at its end."""
    if band.last == OLDEST:
        return _OPEN_WIDTH
    youth = np.minimum(np.arange(band.first, band.last + 1) - _YOUTH_ENDS, 0)
    people = np.exp(youth / _YOUTH_SCALE * (band.last >= EVERY_AGE.first))
    return float(people.sum() / people[-1])


def _decades(band: Band) -> float:
    """How much older than usual its people are at infection."""
    last = band.first + _OPEN_WIDTH if band.last == OLDEST else band.last
    return (
        (max(band.first, min(last, _YOUTH_ENDS - 2 * _YOUTH_SCALE)) + last) / 2 - _USUAL_AGE
    ) / 10


def by_age(p: Named, scores: Named) -> Named:
    """The AGE_EFFECTS. The older lose their CD4 cells faster."""
    rates = {x: scores[f"usual_{x}"] * np.exp(p["ageing_spread"] * scores[x]) for x in _AGEING}
    return {**rates, "progression": np.exp(scores["decades"] * np.log(p["progression_by_decade"]))}

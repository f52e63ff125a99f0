"""The sweep's settings, and the ways of sharing out kits that they name."""

import itertools
import re
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hivcal.data.errors import suggest
from hivcal.data.settings import Settings
from hivcal.models.kit_distribution.dynamics.channels import CHANNELS
from hivcal.models.kit_distribution.parameters.south_africa import FIRST_KIT_YEAR, LAST_YEAR
from hivcal.models.shared.arrays import Array

NO_KITS, STATUS_QUO, BEST_MIX = "no_kits", "status_quo", "best_mix"
# The appendix: the captions of its Figures S1 and S2, and its table of feasible maximums.
STATUS_QUO_SHARES = dict(zip(CHANNELS, (0.05, 0.05, 0.07, 0.03, 0.2, 0.6), strict=True))
MAXIMUM = dict(zip(CHANNELS, (14e6, 3.9e6, 1.2e6, 5.4e6, 10e6, 15e6), strict=True))

PUBLISHED_THRESHOLD = 872
"""US dollars of 2016 for an undiscounted life-year (Meyer-Rath and others 2017)."""
COST_YEAR = 2019
# The US Bureau of Labor Statistics' consumer price index (CPI-U), as yearly means from 2010.
_PRICES = (
    *(218.1, 224.9, 229.6, 233.0, 236.7, 237.0, 240.0, 245.1),
    *(251.1, 255.7, 258.8, 271.0, 292.7, 304.7, 313.7),
)
_PRICE_INDEX = dict(enumerate(_PRICES, 2010))

_ROUNDING = 1e-6
Kits = Annotated[float, Field(ge=1000, le=1e8)]
Share = Annotated[float, Field(ge=0, le=1)]


class Allocation(NamedTuple):
    kits: float
    """A year, once any scale-up is complete."""
    shares: Array


def by_channel(values: Mapping[str, float], where: str) -> Array:
    for name in set(values) - set(CHANNELS):
        raise ValueError(f"{where} has no channel '{name}'. {suggest(name, CHANNELS).rstrip('.')}")
    return np.array([values.get(name, 0.0) for name in CHANNELS], float)


def checked(kits: float, shares: Mapping[str, float], most: Array, where: str) -> Allocation:
    found = by_channel(shares, where)
    if abs(found.sum() - 1) > _ROUNDING:
        raise ValueError(
            f"the shares of {where} sum to {found.sum():.7g}, not 1. Change them so that they do; "
            "a channel that is left out gets none"
        )
    for name, given, limit in zip(CHANNELS, kits * found, most, strict=True):
        if given > limit * (1 + _ROUNDING):
            raise ValueError(
                f"{where} gives {name} {given:,.0f} of {kits:,.0f} kits a year, beyond that "
                f"channel's maximum of {limit:,.0f}. Lower its share or the number of kits"
            )
    return Allocation(kits, found)


def filled(weights: Array, room: Array) -> Array:
    """Shares in proportion to `weights`, with what a full channel cannot take passed to the rest.

    They sum to less than 1 if the channels with any weight are all full.
    """
    shares = np.zeros(len(weights))
    for _ in weights:
        if (open_ := weights * (shares < room)).any():
            shares = np.minimum(shares + max(1 - shares.sum(), 0) * open_ / open_.sum(), room)
    return shares


def volume_name(kits: float) -> str:
    return f"{kits / 1e6:.10g}m"


class OwnAllocation(Settings):
    kits: Kits
    shares: dict[str, Share]


class SweepSettings(Settings):
    kits: Kits = 1e6
    scaled_up_kits: Kits = 6.7e6
    scaled_up_by: int = Field(2030, ge=FIRST_KIT_YEAR, le=LAST_YEAR)
    last_year: int = Field(LAST_YEAR, gt=FIRST_KIT_YEAR, le=LAST_YEAR)
    discount_rate: float = Field(0.03, ge=0, le=0.2)
    willingness_to_pay: float = Field(PUBLISHED_THRESHOLD, ge=0, le=1e6)
    willingness_discounted: bool = False
    """Whether that price is for discounted life-years and costs."""
    willingness_year: int = Field(2016, ge=min(_PRICE_INDEX), le=max(_PRICE_INDEX))
    """The year of its dollars."""
    status_quo: dict[str, Share] = Field(STATUS_QUO_SHARES)
    maximum: dict[str, Annotated[float, Field(ge=0)]] = Field(MAXIMUM)
    allocations: dict[str, OwnAllocation] = Field({}, max_length=10)
    share_steps: int = Field(10, ge=2, le=20)

    @model_validator(mode="before")
    @classmethod
    def _own_price_on_the_models_terms(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Unless it says otherwise, as in every workflow from before it could."""
        if given.get("willingness_to_pay", PUBLISHED_THRESHOLD) == PUBLISHED_THRESHOLD:
            return given
        return {"willingness_discounted": True, "willingness_year": COST_YEAR, **given}

    @field_validator("maximum")
    @classmethod
    def _others_as_published(cls, maximum: dict[str, float]) -> dict[str, float]:
        return MAXIMUM | maximum

    @field_validator("allocations", mode="before")
    @classmethod
    def _whole_and_named(cls, allocations: Any) -> Any:
        for name, x in allocations.items() if isinstance(allocations, dict) else ():
            if not re.fullmatch(r"\w[\w .-]{0,39}", name) or name.startswith(BEST_MIX):
                raise ValueError(f"name '{name}' in up to 40 letters and digits, not {BEST_MIX}")
            if not isinstance(x, dict) or x.keys() != OwnAllocation.model_fields.keys():
                raise ValueError(f"give '{name}' as {{kits = 2e6, shares = {{workplace = 1}}}}")
        return allocations

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if self.scaled_up_kits < self.kits:
            raise ValueError(
                "'sweep.scaled_up_kits' is below 'sweep.kits'. Raise it to at least that"
            )
        self.named()
        return self

    @property
    def inflation(self) -> float:
        """From the dollars of the willingness to pay to those of the costs."""
        return _PRICE_INDEX[COST_YEAR] / _PRICE_INDEX[self.willingness_year]

    @property
    def volumes(self) -> list[float]:
        return sorted({self.kits, self.scaled_up_kits})

    @property
    def most(self) -> Array:
        return by_channel(self.maximum, "'sweep.maximum'")

    @property
    def comparator(self) -> str:
        return f"{STATUS_QUO}_{volume_name(self.kits)}"

    def named(self) -> dict[str, Allocation]:
        """A channel's own allocation fills it first, and shares the rest as the status quo does."""
        named = {NO_KITS: Allocation(0, np.zeros(len(CHANNELS)))}
        for kits in self.volumes:
            usual = checked(kits, self.status_quo, self.most, "'sweep.status_quo'")
            named[f"{STATUS_QUO}_{volume_name(kits)}"] = usual
            for name, first in zip(CHANNELS, np.eye(len(CHANNELS)), strict=True):
                shares = filled(first + 1e-12 * usual.shares, self.most / kits).round(9)
                named[f"{name}_{volume_name(kits)}"] = Allocation(kits, shares)
        for name, own in self.allocations.items():
            where = f"'sweep.allocations.{name}'"
            if name in named:
                raise ValueError(f"{where} has the name of a standard scenario. Choose another")
            named[name] = checked(own.kits, own.shares, self.most, where)
        return named

    def grid(self, kits: float) -> Array:
        """Feasible shares by (allocation, channel): a lattice, and the named ones."""
        slots, bars = self.share_steps + len(CHANNELS) - 1, len(CHANNELS) - 1
        lattice = np.diff(
            list(itertools.combinations(range(slots), bars)), prepend=-1, append=slots
        )
        shares = [filled(x - 1.0, self.most / kits) for x in lattice]
        shares += [x.shares for x in self.named().values() if x.kits == kits]
        found = np.unique(np.round(shares, 9), axis=0)
        return np.asarray(found[found.sum(axis=1) > 1 - _ROUNDING])

    def schedule(self, allocation: Allocation) -> Array:
        """Kits by (year, channel). More than today's are reached in a straight line."""
        years = np.arange(FIRST_KIT_YEAR, self.last_year + 1)
        reached = np.interp(years, [FIRST_KIT_YEAR - 1e-9, self.scaled_up_by], [0, 1])
        first = min(self.kits, allocation.kits)
        return np.outer(first + reached * (allocation.kits - first), allocation.shares)

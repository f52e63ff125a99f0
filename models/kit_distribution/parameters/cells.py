"""Cells of age and sex, and what the tables by age come to in each."""

from dataclasses import dataclass

import numpy as np

from hivcal.data.values.ages import Band
from hivcal.models.kit_distribution.dynamics.host import CELLS, COHORTS
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.kernels.named_arrays import NamedArray

YEARS = np.arange(za.FIRST_YEAR, za.LAST_YEAR + 1)
_STARTING_COHORTS = za.ADULTS.shape[1]
# Risk is not extrapolated past this age.
_OLDEST_CLASS = 75


@dataclass(frozen=True)
class Cells:
    sex: Indices
    first: Indices
    last: Indices
    """Below `first` in a cohort that is not yet 15."""

    @property
    def age(self) -> Array:
        return (self.first + self.last + 1) / 2

    def mean(self, table: Values) -> Array:
        """Of a table by (sex, age). It is 0 in a cell with no ages."""
        inside = (self.first[:, None] <= za.AGES) & (self.last[:, None] >= za.AGES)
        return np.asarray((inside * table[self.sex]).sum(axis=1) / inside.sum(axis=1).clip(1))

    def within(self, band: Band, sexes: tuple[int, ...] = (0, 1)) -> Array:
        """The share of each cell that lies in a band."""
        inside = (band.first <= za.AGES) & (band.last >= za.AGES)
        return self.mean(np.outer([x in sexes for x in (0, 1)], inside))

    def pattern(self, experienced: Array, fertility: Array) -> dict[str, Array]:
        """What the channels take. Fertility is that of all women, experienced or not."""
        fathering = np.roll(fertility[1] / experienced[1], za.AGE_GAP)
        tables = {
            "fixed_point_reach": experienced * za.GENERAL_TESTING,
            "taxi_rank_reach": experienced * za.TAXI_TESTING,
            "anc_partner_reach": experienced * np.outer([1, 0], fathering),
            "art_partner_reach": experienced,
            "workplace_reach": experienced * za.WORK_TESTING,
            "primary_phc_reach": _general(experienced),
            "births": fertility,
        }
        means = {name: self.mean(table) for name, table in tables.items()}
        return means | {"partners": self._partners(), "is_female": self.sex.astype(float)}

    def _partners(self) -> Array:
        places = np.zeros(len(self.sex))
        for sex, gap in enumerate((-za.AGE_GAP, za.AGE_GAP)):
            others = np.flatnonzero((self.sex != sex) & (self.last >= self.first))
            others = others[np.argsort(self.age[others])]
            own = self.sex == sex
            places[own] = np.interp(self.age[own] + gap, self.age[others], others)
        return places


def _general(experienced: Array) -> Array:
    return np.asarray(experienced * za.GENERAL_TESTING + (1 - experienced) * za.VIRGIN_TESTING)


def cohorts(year: int) -> Cells:
    """The host's cells at the start of a year."""
    younger = np.tile(np.arange(COHORTS), 2) - _STARTING_COHORTS + 1
    last = za.YOUNGEST + 4 - 5 * younger + year - za.FIRST_YEAR
    return Cells(np.arange(CELLS) // COHORTS, np.maximum(last - 4, za.YOUNGEST), last)


def _ages(year: int) -> dict[str, Array]:
    now, later = cohorts(year), cohorts(year + 1)
    entering = (later.last >= za.YOUNGEST) & (later.last < za.YOUNGEST + 5)
    children = np.pad(za.CHILDREN, ((0, 0), (_STARTING_COHORTS, 0))).ravel()
    return {
        "general": now.mean(_general(za.EXPERIENCED)),
        "fertility": now.mean(za.FERTILITY),
        "mortality": now.mean(1 - np.exp(-za.LIFE_TABLE)),
        "entrants": entering * children / 5,
    }


STARTING_PEOPLE = np.pad(za.ADULTS[:, ::-1], ((0, 0), (0, COHORTS - _STARTING_COHORTS))).ravel()
AGE_ROWS = NamedArray.by_time([_ages(x) for x in YEARS.tolist()], ["cell"])
PATTERNS = NamedArray.by_time(
    [cohorts(x).pattern(za.EXPERIENCED, za.FERTILITY) for x in YEARS.tolist()], ["cell"]
)

# A cohort's sex and oldest age say which ages it holds, so risk is needed for only these.
_oldest = np.tile(np.arange(za.YOUNGEST, _OLDEST_CLASS + 1), 2)
RISK_CLASSES = Cells(
    np.repeat([0, 1], len(_oldest) // 2), np.maximum(_oldest - 4, za.YOUNGEST), _oldest
)
CLASSES = np.array(
    [
        x.sex * (len(_oldest) // 2) + x.last.clip(za.YOUNGEST, _OLDEST_CLASS) - za.YOUNGEST
        for x in map(cohorts, YEARS.tolist())
    ]
)

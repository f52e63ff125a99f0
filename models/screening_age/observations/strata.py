"""Whom a row of the surveillance table counts, from its age, sex and transmission category."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hivcal.data.errors import InputError, suggest
from hivcal.data.values.ages import OLDEST, Band, age_band
from hivcal.data.values.subgroups import strata_in
from hivcal.models.screening_age.dynamics import FIRST_AGE, LAST_AGE

type Cells = NDArray[np.bool_]

ADULTS = Band(13, OLDEST)
"""The ages of a row that names none, as in CDC's tables."""


class Kind(NamedTuple):
    name: str
    group: str
    sex: str
    category: str
    injects: bool


KINDS = (
    Kind("msm", "msm", "male", "msm", False),
    Kind("injecting_msm", "msm", "male", "msm/idu", True),
    Kind("heterosexual_men", "other_men", "male", "heterosexual", False),
    Kind("injecting_men", "other_men", "male", "idu", True),
    Kind("heterosexual_women", "women", "female", "heterosexual", False),
    Kind("injecting_women", "women", "female", "idu", True),
)
_COLUMNS = {"age_group": "age", "transmission": "transmission_category"}
_SEXES = {"male": "male", "men": "male", "m": "male"} | dict.fromkeys(
    ("female", "women", "f"), "female"
)
_CATEGORIES = {
    **{kind.category: [kind.category] for kind in KINDS},
    "all msm": ["msm", "msm/idu"],
    "not msm": ["heterosexual", "idu"],
    "male-to-male sexual contact": ["msm"],
    "male-to-male sexual contact and injection drug use": ["msm/idu"],
    "heterosexual contact": ["heterosexual"],
    "injection drug use": ["idu"],
    "other": [],
    "perinatal": [],
}
_OTHER_GENDERS = re.compile(r"transgender.*|additional gender identity|other|unknown")


class Stratum(NamedTuple):
    band: Band | None
    sex: str
    categories: tuple[str, ...] | None

    @property
    def kinds(self) -> Cells:
        return np.array(
            [
                self.sex in ("", x.sex)
                and (self.categories is None or x.category in self.categories)
                for x in KINDS
            ]
        )

    def ages(self, first: int = FIRST_AGE) -> Cells:
        """From `first` to the cohort's last age, then one place for all who are older."""
        ages, band = np.arange(first, LAST_AGE + 2), self.band or ADULTS
        return (band.first <= ages) & (ages <= band.last)

    @property
    def cells(self) -> Cells:
        """By (kind, age)."""
        return np.outer(self.kinds, self.ages())

    @property
    def splits_the_old(self) -> bool:
        band = self.band or ADULTS
        return band.first > LAST_AGE + 1 or LAST_AGE < band.last < OLDEST


def stratum_of(row: Any) -> Stratum | None:
    """None for a subgroup that the model does not have, such as a race."""
    place = getattr(row, "place", "data.csv")  # A saved run's rows have none.
    pairs = strata_in(row.stratum).items()
    labels = {_COLUMNS.get(name, name): " ".join(text.lower().split()) for name, text in pairs}
    age, sex, category = (labels.pop(x, "") for x in ("age", "sex", "transmission_category"))
    if labels or _OTHER_GENDERS.fullmatch(sex) or "unknown" in (age, category):
        return None
    for column, text, known in (("sex", sex, _SEXES), ("category", category, _CATEGORIES)):
        if text and text not in known:
            raise InputError(f"{place}: {column} '{text}' is unknown. {suggest(text, known)}")
    return Stratum(
        age_band(age, place) if age else None,
        _SEXES.get(sex, ""),
        tuple(_CATEGORIES[category]) if category else None,
    )

"""Who lives in the area. These rows are inputs: they turn the cohort's rates into counts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivcal.data.checks.consistency import describe, shown
from hivcal.data.errors import InputError
from hivcal.models.screening_age.dynamics import FIRST_AGE
from hivcal.models.screening_age.observations.strata import ADULTS, KINDS, Cells, stratum_of
from hivcal.models.shared.arrays import Array
from hivcal.priors.entries import BUNDLED, Prior, Priors, read_priors

INPUTS = ("residents", "msm_share_pct")
NATION = "United States"
SEXES = ("male", "female")
US_MSM_SHARE = 0.039
"""Of men, in the past five years (Grey and others, JMIR Public Health Surveill 2016;2:e14)."""
_MSM_FACTOR = "msm_population_factor"
_FROM_THE_NATION = {
    "prior": "95% between 0.33 and 3",
    "source": "The area has no msm_share_pct, so this is its share over the nation's",
    "assumed": True,
}
# Thousands of men and of women at 10-14 to 60-64, then at 65 and over, in the United States in
# 2015 (UN World Population Prospects 2019).
_US_RESIDENTS = (
    (10605, 10933, 11809, 11482, 10746, 10091, 10028, 10505, 11070, 10602, 9137, 20778),
    (10142, 10477, 11280, 11070, 10597, 10106, 10095, 10360, 11062, 10961, 9798, 26208),
)
_MOST_MSM_PCT, _RAKINGS = 50, 30


class Population(NamedTuple):
    residents: Array
    """By (sex, age), from the cohort's first age. The last place holds all past its last."""
    msm_share: float

    @property
    def shares(self) -> dict[str, float]:
        men, women = self.residents[:, :-1].sum(axis=1)
        return {"male_share": men / (men + women), "msm_share": self.msm_share}

    @property
    def weights(self) -> Array:
        """Residents over the cohort's share of their sex, by (kind, age)."""
        men = self.shares["male_share"]
        by_sex = self.residents / np.array([[men], [1 - men]])
        return np.asarray(by_sex[[SEXES.index(kind.sex) for kind in KINDS]])


def population_of(rows: pd.DataFrame) -> Population:
    """The nation's pattern of age and sex, scaled to whatever the fitted rows say."""
    given: dict[str, list[Any]] = {
        x: list(rows[rows["indicator"] == x].itertuples()) for x in INPUTS
    }
    area = rows["geography"].iloc[0]
    if not given["residents"] and area != NATION:
        raise InputError(
            f"The data have no residents for {area}. Add a row with the indicator 'residents' and "
            "the number aged 13 and over, or better, a row for each age band. It can be in a file "
            "of its own. If it is there, see that --years keeps it."
        )
    for row in (*given["residents"], *given["msm_share_pct"]):
        if row.value <= 0 or (row.indicator == "msm_share_pct" and row.value > _MOST_MSM_PCT):
            most = f" and at most {_MOST_MSM_PCT}" * (row.indicator == "msm_share_pct")
            raise InputError(
                f"{row.place}: {describe(row)} is {shown(row)}. Give a figure above 0{most}."
            )
    bands = 1000.0 * np.array(_US_RESIDENTS)
    people = np.column_stack([np.repeat(bands[:, :-1] / 5, 5, axis=1), bands[:, -1]])
    people = people[:, ADULTS.first - 10 :]
    margins = [(_cells(row), row.value) for row in given["residents"]]
    if margins:
        people *= sum(size for _, size in margins) / sum(people[x].sum() for x, _ in margins)
    for cells, size in margins * _RAKINGS:
        people[cells] *= size / people[cells].sum()
    msm_share = given["msm_share_pct"][0].value / 100 if given["msm_share_pct"] else US_MSM_SHARE
    return Population(people[:, FIRST_AGE - ADULTS.first :], msm_share)


def with_msm_prior(priors: Priors, rows: pd.DataFrame) -> Priors:
    """The paper's margin is for an area's own estimate. An analyst's own prior is left alone."""
    own = read_priors(BUNDLED / "screening_age.toml")[_MSM_FACTOR]
    borrowed = Prior.model_validate(own.model_dump() | _FROM_THE_NATION)
    if priors[_MSM_FACTOR].source not in (own.source, borrowed.source):
        return priors
    return {**priors, _MSM_FACTOR: borrowed if _lacks_msm_share(rows) else own}


def _lacks_msm_share(rows: pd.DataFrame) -> bool:
    return rows["geography"].iloc[0] != NATION and "msm_share_pct" not in set(rows["indicator"])


def _cells(row: Any) -> Cells:
    stratum = stratum_of(row)
    assert stratum is not None
    return np.outer([stratum.sex in ("", x) for x in SEXES], stratum.ages(ADULTS.first))


def gaps(rows: pd.DataFrame) -> dict[str, str]:
    """What the data lack, in plain words, with what stands in."""
    known = [(x.indicator, y) for x in rows.itertuples() if (y := stratum_of(x))]
    local, names = rows["geography"].iloc[0] != NATION, set(rows["indicator"])
    flows = [stratum for name, stratum in known if name in ("incidence", "diagnoses")]
    found = {}
    if local and not any(name == "residents" and x.band for name, x in known):
        found["residents' ages"] = (
            "There are no residents by age, so the nation's age structure stands in. Where the "
            "area's differs, so will the best age."
        )
    if _lacks_msm_share(rows):
        found["how many men have sex with men"] = (
            f"There is no msm_share_pct, so the nation's {US_MSM_SHARE:.1%} stands in."
        )
    if all(x.categories is None for x in flows):
        found["how cases divide among risk groups"] = (
            "No row gives a transmission category, so the priors decide how many cases are among "
            "MSM."
        )
    if "stage3_at_diagnosis" not in names:
        found["how soon people are diagnosed"] = (
            "There is no stage3_at_diagnosis for the period, so the priors decide how soon people "
            "are diagnosed."
        )
    return found


def cautions(rows: pd.DataFrame) -> list[str]:
    return list(gaps(rows).values())

"""The workflow's [fit] and [sweep] sections."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field, field_validator

from hivcal.data.settings import Settings, rising
from hivcal.models.screening_age.copula import TABLE_S1, factor_of
from hivcal.models.shared.kernels.compiled import Array, Values

US_BIRTHS = [19.86, 72.16, 99.8, 100.22, 51.37, 11.12, 0.75]
"""For each 1,000 women of 15-19 to 45-49, in 2015-20 (UN World Population Prospects 2019)."""

_Shares = Annotated[list[Annotated[float, Field(gt=0, le=1)]], AfterValidator(rising)]
_Levels = Annotated[list[Annotated[float, Field(ge=0, le=2)]], AfterValidator(rising)]


def fertility(births: list[float], ages: Values) -> Array:
    return np.asarray(np.append(births, 0.0)[np.minimum((ages - 15) // 5, len(births))] / 1000)


class FitSettings(Settings):
    period_years: int = Field(3, ge=1, le=10)
    # Past one half, some women would have to be pregnant two years running.
    births_per_1000_women: list[Annotated[float, Field(ge=0, le=500)]] = Field(
        US_BIRTHS, min_length=len(US_BIRTHS), max_length=len(US_BIRTHS)
    )
    rank_correlations: list[list[float]] = TABLE_S1

    @field_validator("rank_correlations")
    @classmethod
    def _possible(cls, ranks: list[list[float]]) -> list[list[float]]:
        factor_of(ranks)
        return ranks


class SweepSettings(Settings):
    acceptances: _Shares = Field([0.25, 0.5, 0.75, 1], min_length=2, max_length=11)
    risk_based_levels: _Levels = Field([0, 0.5, 1, 1.5, 2], min_length=2, max_length=11)
    """0 is none and 1 is as fitted. At 2, all MSM screen yearly."""
    keep_other_testing: bool = False
    near_best: float = Field(0.1, gt=0, lt=1)

"""The workflow's [fit] and [sweep] sections."""

from typing import Annotated

from pydantic import AfterValidator, Field, field_validator

from hivcal.data.settings import Settings, rising
from hivcal.models.screening_age.parameters.copula import TABLE_S1, copula_of
from hivcal.models.screening_age.parameters.rates import US_BIRTHS

_Shares = Annotated[list[Annotated[float, Field(gt=0, le=1)]], AfterValidator(rising)]
_Levels = Annotated[list[Annotated[float, Field(ge=0, le=2)]], AfterValidator(rising)]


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
        copula_of(ranks)
        return ranks


class SweepSettings(Settings):
    acceptances: _Shares = Field([0.25, 0.5, 0.75, 1], min_length=2, max_length=11)
    risk_based_levels: _Levels = Field([0, 0.5, 1, 1.5, 2], min_length=2, max_length=11)
    """0 is none and 1 is as fitted. At 2, all MSM screen yearly."""
    keep_other_testing: bool = False
    near_best: float = Field(0.1, gt=0, lt=1)

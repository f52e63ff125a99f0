"""The workflow's [fit] and [sweep] sections, and the priors that each structure does without."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from hivcal.data.settings import Settings, rising
from hivcal.models.self_testing.parameters.natural_history import ECDC, STARTS, YEARS

DRIFTS = ("infections", "testing", "care", "mortality", "diagnosed_transmission")
_ONE_GROUP = {
    "typical_frequent_share": 0.5,
    "frequent_share_spread": 0.0,
    "frequent_testing_ratio": 1.0,
    "infrequent_uptake_ratio": 1.0,
}
_FROZEN = {
    **dict.fromkeys((f"{name}_drift" for name in DRIFTS), 0.0),
    **dict.fromkeys(("own_drift_spread", "trend_persistence", "shock_lasting_share"), 0.0),
    **dict.fromkeys(("outside_share", "migration_drift_spread"), 0.0),
    "years_at_risk": math.inf,
}
_NO_BANDS = {
    **dict.fromkeys(("seroconversion_dip", "stage_misfit", "late_count_odds_spread"), 0.0),
    **dict.fromkeys(("shared_symptom_curve", "own_symptom_curve", "symptom_testing_spread"), 0.0),
    **dict.fromkeys(("typical_symptom_testing", "typical_late_count_odds"), 1.0),
}
# By `fit.structure`, the priors of the other's natural history.
_OF_THE_OTHER = {
    "extended": (
        *("typical_years_to_aids", "aids_testing_ratio"),
        *(f"{x}_mortality_ratio" for x in ("chronic", "aids", "unsuppressed", "suppressed")),
    ),
    "paper": (
        *(*STARTS, *YEARS, "symptom_ratio_200_349", "symptom_ratio_350_499"),
        *("undiagnosed_mortality_rate", "late_mortality_ratio"),
    ),
}


class FitSettings(Settings):
    structure: Literal["extended", "paper"] = "extended"
    """`paper` has four stages, one group of testers, and frozen rates in its scenarios."""
    testing_groups: Literal[1, 2] = 2
    stages: Literal["auto", "cd4", "paper"] = "auto"
    """`auto` fits any CD4 counts, `cd4` requires some, and `paper` fits estimates instead."""
    natural_history: Literal["uncertain", "ecdc"] = "uncertain"
    history: Literal["auto", "full", "recent"] = "auto"
    """Whether the data begin with the epidemic."""
    diagnoses_from: Annotated[int, Field(ge=1980, le=2099)] | Literal["auto"] = "auto"
    reported_shares: list[Annotated[float, Field(ge=0.4, le=1)]] = Field([])
    """The share of diagnoses reported so far, from the last year back."""
    closed_groups: list[str] = Field([])
    """Subgroups whose members, the analyst knows, are nearly all infected by one another."""

    @field_validator("reported_shares", "closed_groups", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _no_bands_in_the_paper(self) -> Self:
        if self.structure == "paper" and (self.stages == "cd4" or self.natural_history == "ecdc"):
            raise ValueError(
                'structure = "paper" has no CD4 bands. Set stages = "auto" and natural_history = '
                '"uncertain", or remove structure'
            )
        return self

    @property
    def has_two_groups(self) -> bool:
        return self.testing_groups == 2 and self.structure != "paper"


def _scenario_pairs(pairs: list[list[float]]) -> list[list[float]]:
    if any(len(pair) != 2 or pair[0] > 1 for pair in pairs):
        raise ValueError("each must be [self-test share, testing increase], as in [0.5, 0.25]")
    if len({scenario_name(*pair) for pair in pairs}) < len(pairs):
        raise ValueError("list each scenario once")
    return pairs


_Shares = Annotated[list[Annotated[float, Field(ge=0, le=1)]], AfterValidator(rising)]
_Increases = list[Annotated[float, Field(ge=0, le=5)]]
_TENTHS = [step / 10 for step in range(11)]


class SweepSettings(Settings):
    """Shares and increases are fractions: 0.25 is 25%."""

    years: float = Field(10, gt=0, le=50)
    baseline_years: int = Field(3, ge=1)
    self_test_shares: _Shares = Field(_TENTHS, min_length=2, max_length=101)
    testing_increases: Annotated[_Increases, AfterValidator(rising)] = Field(
        _TENTHS, min_length=2, max_length=101
    )
    threshold_shares: _Shares = Field([0.25, 0.5, 0.75, 1.0], min_length=1, max_length=6)
    scenarios: Annotated[list[_Increases], AfterValidator(_scenario_pairs)] = Field(
        [[0.25, 0.25], [0.5, 0.5], [1.0, 0.0], [1.0, 1.0]], min_length=1, max_length=20
    )
    kits: int | None = Field(None, ge=0, le=10**9)
    """A year, over all the areas that have scenarios."""
    discount_rate: float = Field(0.03, ge=0, le=0.2)
    programme_kits: int | None = Field(None, ge=1)
    programme_diagnoses: int | None = Field(None, ge=0)
    """The confirmed new diagnoses that came of `programme_kits`, in a programme of your own."""

    @model_validator(mode="after")
    def _both_counts(self) -> Self:
        if (self.programme_kits is None) != (self.programme_diagnoses is None):
            raise ValueError("give both programme_kits and programme_diagnoses, or neither")
        if (self.programme_diagnoses or 0) > (self.programme_kits or 0):
            raise ValueError("programme_diagnoses is above programme_kits. Correct one of them")
        return self


def scenario_name(share: float, increase: float | None = None) -> str:
    name = f"self_test_share={share:g}"
    return name if increase is None else f"{name},testing_increase={increase:g}"


def fixed_priors(fit: FitSettings) -> dict[str, float]:
    """The values that the structure gives to priors that it does without."""
    if fit.structure == "paper":
        return _ONE_GROUP | _FROZEN | _NO_BANDS
    return (_ONE_GROUP if fit.testing_groups == 1 else {}) | (
        ECDC if fit.natural_history == "ecdc" else {}
    )


def unused_priors(fit: FitSettings) -> tuple[str, ...]:
    return (*fixed_priors(fit), *_OF_THE_OTHER[fit.structure])

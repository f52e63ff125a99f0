"""The workflow's [fit] and [sweep] sections, and the priors that each structure does without."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from hivcal.data.settings import Settings, rising
from hivcal.models.self_testing.cd4.natural_history import ECDC

_OF_TWO_GROUPS = (
    *("typical_frequent_share", "frequent_share_spread"),
    *("frequent_testing_ratio", "infrequent_uptake_ratio"),
)
_OF_PAPER_STAGES = (
    *("estimate_error_scale", "incidence_loading", "stage3_recording_spread", "trend_by_level"),
    *("typical_transmission_rate", "transmission_rate_spread", "diagnosed_people"),
    *("typical_diagnosis_hazard", "diagnosis_hazard_spread", "starting_aids_spread"),
    *("typical_infections_per_diagnosis", "infections_per_diagnosis_spread"),
    *("typical_years_to_aids", "years_to_aids_spread", "aids_testing_ratio"),
    *("typical_migration_rate", "migration_rate_spread", "stage3_recorded_share"),
    *(
        f"{x}_{y}_spread"
        for x in ("transmission", "testing", "mortality")
        for y in ("trend", "year")
    ),
    *(f"{x}_mortality_ratio" for x in ("chronic", "aids", "unsuppressed", "suppressed")),
    *("size_noise", "mean_noise", "prevalence_change_noise"),
    *("incidence_estimate_bias", "undiagnosed_estimate_bias"),
    *("estimate_correlation_years", "estimate_correlation_kinds", "forecast_change_kept"),
    *("shared_drift_spread", "shared_step_spread"),
    *("shock_chance", "shock_spread", "shock_lasting_chance"),
)
_OF_CD4_STAGES = (
    *(name for name in ECDC if name != "acute_stage_days"),
    *("typical_routine_testing", "routine_testing_spread", "testing_shock_spread"),
    *("typical_symptom_testing", "symptom_testing_spread"),
    *("symptom_ratio_200_349", "symptom_ratio_350_499", "cd4_counted_share"),
    *(f"{x}_{y}_curve" for x in ("shared", "own") for y in ("infections", "routine", "symptom")),
    *("mortality_before_treatment", "late_reports_error", "aids_noise"),
)


class FitSettings(Settings):
    testing_groups: Literal[1, 2] = 2
    stages: Literal["auto", "cd4", "paper"] = "auto"
    """`auto` becomes `cd4` if the data have CD4 counts. The next four are for that structure."""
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


def unused_priors(fit: FitSettings) -> tuple[str, ...]:
    unused = {
        _OF_TWO_GROUPS: fit.testing_groups == 1,
        _OF_PAPER_STAGES: fit.stages == "cd4",
        _OF_CD4_STAGES: fit.stages == "paper",
        tuple(ECDC): fit.natural_history == "ecdc",
    }
    return tuple(name for names, is_unused in unused.items() if is_unused for name in names)

"""The workflow's [fit] section, and the priors that each of its structures does without."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from hivcal.data.settings import Settings
from hivcal.models.self_testing.cd4.natural_history import ECDC

_OF_TWO_GROUPS = (
    *("typical_frequent_share", "frequent_share_spread"),
    *("frequent_testing_ratio", "infrequent_uptake_ratio"),
)
_OF_FITTED_ERRORS = (
    *("estimate_error_scale", "incidence_loading"),
    *("stage3_recording_spread", "trend_by_level"),
)
_OF_PAPER_STAGES = (
    *_OF_FITTED_ERRORS,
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
    area_errors: Literal["fitted", "published"] = "fitted"
    """`published` takes each estimate at its own limits, as independent of the diagnoses."""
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


def unused_priors(fit: FitSettings) -> tuple[str, ...]:
    unused = {
        _OF_TWO_GROUPS: fit.testing_groups == 1,
        _OF_FITTED_ERRORS: fit.area_errors == "published",
        _OF_PAPER_STAGES: fit.stages == "cd4",
        _OF_CD4_STAGES: fit.stages == "paper",
        tuple(ECDC): fit.natural_history == "ecdc",
    }
    return tuple(name for names, is_unused in unused.items() if is_unused for name in names)


_PAPER = "Viguerie, Table 1"
FORMAT_3 = {
    "fit": {"testing_groups": 1, "area_errors": "published", "stages": "paper"},
    "priors": {
        "acute_stage_days": {"prior": 60, "source": _PAPER},
        "acute_transmission_ratio": {
            "prior": "95% between 0.53 and 7",
            "source": "Centre: 16.1 / 8.4 (Li et al. 2019, MMWR 68:267); the width is assumed",
        },
        "self_test_sensitivity": {
            "prior": "95% between 0.84 and 0.962",
            "source": f"Centre: 0.92 (FDA, OraQuick In-Home HIV Test; {_PAPER}); the width is "
            "assumed",
        },
        "stage3_recorded_share": {"prior": "uniform(0.5, 1)", "source": "", "assumed": True},
    },
}

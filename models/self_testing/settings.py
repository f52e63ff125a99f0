"""The workflow's [fit] section, and the priors that each of its structures does without."""

from typing import Literal

from hivcal.data.settings import Settings

_OF_TWO_GROUPS = (
    *("typical_frequent_share", "frequent_share_spread"),
    *("frequent_testing_ratio", "infrequent_uptake_ratio"),
)
_OF_FITTED_ERRORS = (
    *("estimate_error_scale", "incidence_loading"),
    *("stage3_recording_spread", "trend_by_level"),
)


class FitSettings(Settings):
    testing_groups: Literal[1, 2] = 2
    area_errors: Literal["fitted", "published"] = "fitted"
    """`published` takes each estimate at its own limits, as independent of the diagnoses."""


def unused_priors(fit: FitSettings) -> tuple[str, ...]:
    one_group, published = fit.testing_groups == 1, fit.area_errors == "published"
    return (*_OF_TWO_GROUPS * one_group, *_OF_FITTED_ERRORS * published)


_PAPER = "Viguerie, Table 1"
FORMAT_3 = {
    "fit": {"testing_groups": 1, "area_errors": "published"},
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

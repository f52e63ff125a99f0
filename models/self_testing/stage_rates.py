"""Supplement B: each stage's rates, from the overall rates that surveillance measures."""

from collections.abc import Mapping, Sequence

from hivcal.models.shared.kernels.compiled import Values

DAYS_A_YEAR = 365.25

type Parameters = Mapping[str, Values]


def transmission_ratios(p: Parameters, in_care: Values, suppressed: Values) -> list[Values]:
    """By stage, against undiagnosed chronic infection. Care shares are of the diagnosed."""
    diagnosed = (
        (1 - in_care) * p["no_care_transmission_ratio"]
        + (in_care - suppressed) * p["unsuppressed_transmission_ratio"]
        + suppressed * p["suppressed_transmission_ratio"]
    )
    return [p["acute_transmission_ratio"], 1.0, p["aids_transmission_ratio"], diagnosed]


def mortality_ratios(p: Parameters, suppressed: Values) -> list[Values]:
    """By stage, against acute infection."""
    unsuppressed = (1 - suppressed) * p["unsuppressed_mortality_ratio"]
    diagnosed = unsuppressed + suppressed * p["suppressed_mortality_ratio"]
    return [1.0, p["chronic_mortality_ratio"], p["aids_mortality_ratio"], diagnosed]


def detection_ratios(p: Parameters) -> list[Values]:
    """By undiagnosed stage, against the rate of testing in chronic infection."""
    later = p["lab_sensitivity"]
    return [p["lab_sensitivity_acute"], later, later * p["aids_testing_ratio"]]


def reference_rate(overall: Values, ratios: Sequence[Values], shares: Sequence[Values]) -> Values:
    """The rate that, times each stage's ratio, averages to `overall` over the stages' shares."""
    return overall / sum(ratio * share for ratio, share in zip(ratios, shares, strict=True))

"""What a back-calculation's report says besides the usual."""

from hivcal.models.self_testing.parameters.timeline import TREATMENT_YEAR
from hivcal.models.self_testing.settings import FitSettings

UNSETTLED_YEARS = 3
"""Too few of those infected in so many last years have been diagnosed to fix their number."""

_UNCERTAIN = (
    "The share that starts in each band and the time spent in each have priors that span three "
    "published natural histories, and each stage's share of diagnoses may have a lasting error."
)
_FIXED = "The natural history is fixed at that of ECDC's HIV Modelling Tool."
LIMITS = (
    "CD4 counts show how long ago people were infected only through the natural history, so more "
    "data narrow the number undiagnosed only so far.",
    "The diagnosed are counted, not fitted. Where they are diagnoses less deaths, they include "
    "people who have left the area, and knowledge of status is too high.",
)


def methods(fit: FitSettings) -> list[str]:
    return [
        "Infections were back-calculated from diagnoses and their CD4 counts. After an acute "
        "stage, the undiagnosed pass through four bands of CD4 (500 or more, 350 to 499, 200 to "
        "349 and under 200) to an AIDS illness, which is diagnosed at once. "
        f"{_FIXED if fit.natural_history == 'ecdc' else _UNCERTAIN} People have routine tests at "
        "every stage, and symptoms prompt more as CD4 falls. Infections and both kinds of test "
        "follow smooth curves (Gaussian processes), each with a part that all areas share.",
        "Diagnoses have a negative binomial likelihood, as do AIDS cases before "
        f"{TREATMENT_YEAR}. An AIDS illness at diagnosis is beta-binomial among all diagnoses, and "
        "the CD4 band among those with a count. The last years' deaths and care set the mortality "
        "and infectiousness of the diagnosed. Published estimates are not fitted. In scenarios, "
        "CD4 under 200 stands for the paper's AIDS stage.",
    ]


def is_back_calculation(posterior):
    return True

"""One cohort with fixed values. The paper gives none, so the defaults are only examples."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hivcal.data.settings import Settings
from hivcal.models.screening_age.dynamics import AGES, FIRST_AGE, LAST_AGE
from hivcal.models.screening_age.observations.population import US_MSM_SHARE
from hivcal.models.screening_age.parameters.rates import BENDS, US_BIRTHS, by_age, cohort_rates
from hivcal.models.screening_age.scenarios.routine import BURDENS, OUTCOMES, outcomes_of
from hivcal.models.shared.kernels.named_arrays import NamedArray, named

_Share = Annotated[float, Field(ge=0, le=1)]
_Ratio = Annotated[float, Field(ge=0.001, le=1000)]
_Incidence = Annotated[float, Field(ge=1e-9, le=1)]


class SimulateSettings(Settings):
    """Most are named after the priors. Incidence is a rate a year, at age 30."""

    screening_age: int = Field(30, ge=FIRST_AGE, le=LAST_AGE)
    routine_acceptance: float = Field(0.6, gt=0, le=1)
    male_share: _Share = 0.5
    msm_share: _Share = US_MSM_SHARE
    msm_incidence: _Incidence = 0.01
    other_men_incidence: _Incidence = 0.00005
    women_incidence: _Incidence = 0.0001
    msm_age_ratio: _Ratio = 0.6
    other_men_age_ratio: _Ratio = 0.8
    women_age_ratio: _Ratio = 0.7
    youth_ratio: _Ratio = 0.1
    high_risk_share: _Share = 0.25
    high_risk_incidence_ratio: _Ratio = 5
    annual_screening_share: _Share = 0.54
    never_screening_share: _Share = 0.2
    annual_screening_ratio: _Ratio = 1.5
    never_screening_ratio: _Ratio = 0.6
    screening_interval: float = Field(3, gt=0, le=100)
    testing_age_ratio: _Ratio = 1
    prenatal_tested: _Share = 0.71
    partner_yield: float = Field(0.028, ge=0, le=10)
    first_year_symptoms: _Share = 0.088
    other_testing_rate: float = Field(0, ge=0, le=12)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.annual_screening_share + self.never_screening_share > 1:
            raise ValueError(
                "annual_screening_share and never_screening_share come to more than 1. Lower one: "
                "the rest of MSM screen less often than yearly"
            )
        return self


def simulate(settings: SimulateSettings) -> dict[str, float | None]:
    p = dict(settings) | {"msm_population_factor": 1, "incidence_bending": 0}
    rates = cohort_rates(p, dict.fromkeys(BENDS, 0), by_age(AGES, US_BIRTHS))
    # Where nobody would have fallen ill, there is no reduction and no best age.
    with np.errstate(invalid="ignore"):
        found = outcomes_of(NamedArray.of(p), NamedArray.of(rates, ["time"]))
    positivity, *reductions = found.benefits[:, settings.screening_age - FIRST_AGE, 0]
    ages = np.where(found.at_best > 0, found.best_age, np.nan)[:, 0]
    results = {
        "positivity": positivity,
        **{f"{x}_reduction": y for x, y in zip(BURDENS, reductions, strict=True)},
        **named(BURDENS, found.burdens[:, 0]),
        **{f"optimal_age_{x}": y for x, y in zip(OUTCOMES, ages, strict=True)},
    }
    return {name: None if np.isnan(x) else float(x) for name, x in results.items()}

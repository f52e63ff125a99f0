"""One run of the paper's daily system from one case, with fixed rates and no chance."""

import numpy as np
from pydantic import Field

from hivcal.data.settings import Settings
from hivcal.models.outbreak.constant import days
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.kernels.named_arrays import NamedArray

_LONG_AGO = -1e6


class SimulateSettings(Settings):
    """Rates are per day. `gamma` starts on `response_day`, and `epsilon` of `beta` then remains."""

    beta: float = Field(1.2e-5, ge=0, le=1)
    gamma: float = Field(0.03, ge=0, lt=1)
    rho: float = Field(0.024, ge=0, le=1)
    epsilon: float = Field(1, ge=0, le=1)
    population: float = Field(536, ge=1, le=1e10)
    response_day: int = Field(730, ge=0)
    days: int = Field(1000, ge=1, le=36_500)


def simulate(x: SimulateSettings) -> dict[str, float | None]:
    responding = np.arange(x.days) >= x.response_day
    no_chance = dict.fromkeys(("period_days", "period"), 0.0)
    calendar = {
        **no_chance,
        "replayed": responding,
        "remaining": np.where(responding, x.epsilon, 1),
    }
    lookups = NamedArray.of({"by_day": [0, x.gamma], "chance": 0}, ["lookup"])
    course = Course(
        days.day_with_peak, days.first_day_with_peak, [lookups, NamedArray.of(calendar, ["time"])]
    )
    course = course.given(
        beta=x.beta,
        rho=x.rho,
        population_at_risk=x.population,
        introduction_day=_LONG_AGO,
        ramp=1,
        last_blind_day=0,
    )
    end = course.run([], ["infected", "ever_diagnosed", "peak_undiagnosed"])
    return {
        "cumulative_infections": end["infected"].item(),
        "cumulative_diagnoses": end["ever_diagnosed"].item(),
        "peak_undiagnosed": end["peak_undiagnosed"].item(),
    }

"""One run of the paper's daily system from one case, with fixed rates and no chance."""

import numpy as np
from pydantic import Field

from hivcal.data.settings import Settings
from hivcal.models.outbreak import kernel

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
    rates = np.array([[x.beta], [x.rho], [x.population], [_LONG_AGO]])
    responding = np.arange(x.days) >= x.response_day
    remaining = np.where(responding, x.epsilon, 1.0)
    finding = np.array([[0.0], [x.gamma]])
    out = kernel.epidemic(
        rates, finding, np.empty((0, 1)), np.empty(0), responding.astype(np.int64), remaining
    )
    return {
        "cumulative_infections": float(out[kernel.INFECTED, -1, 0]),
        "cumulative_diagnoses": float(out[kernel.DIAGNOSED, -1, 0]),
        "peak_undiagnosed": float(out[kernel.UNDIAGNOSED].max()),
    }

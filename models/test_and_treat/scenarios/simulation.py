"""One run with fixed values, which are the paper's by default."""

from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from hivcal.data.settings import Settings
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.test_and_treat.parameters import from_symbols
from hivcal.models.test_and_treat.scenarios import thresholds
from hivcal.models.test_and_treat.scenarios.projection import project

_PRECISION = 0.02
_Rate = Annotated[float, Field(ge=0, le=400)]
_Share = Annotated[float, Field(ge=0, le=1)]


class SimulateSettings(Settings):
    """Rates are per year, and the starting state is fractions of the population."""

    beta: _Rate = 0.15
    alpha: _Rate = 0.3
    epsilon: _Share = 0.3
    rho: _Rate = 0.1
    gamma: _Share = 1 / 3
    mu: _Rate = 1 / 60
    delta: _Rate = 0.5
    years: float = Field(100, ge=0, le=5000)
    hu0: _Share = 0.15
    au0: _Share = 0.01
    hd0: _Share = 0
    ad0: _Share = 0

    @model_validator(mode="after")
    def _possible(self) -> "SimulateSettings":
        if self.hu0 + self.au0 + self.hd0 + self.ad0 > 1:
            raise ValueError("hu0, au0, hd0 and ad0 come to more than 1. Give fractions")
        if self.mu + self.gamma * self.rho == 0:
            raise ValueError(
                "nobody would ever leave treatment. Make mu, or gamma and rho, above 0"
            )
        return self

    @property
    def rates(self) -> Named:
        """With the starting state."""
        return from_symbols(dict(self))

    def course(self, times: Array) -> Named:
        """People at each time, and the infections since the last."""
        found = project(self.rates, list(np.diff(times, prepend=0)), _PRECISION)
        return {name: row[:, 0] for name, row in found.items()}


def simulate(settings: SimulateSettings) -> dict[str, float | None]:
    threshold = float(thresholds.elimination_threshold(settings.rates))
    return {
        "r_0": float(thresholds.r_0(settings.rates)),
        "r_c": float(thresholds.r_c(settings.rates)),
        "elimination_threshold": threshold if np.isfinite(threshold) else None,
        "prevalence": float(settings.course(np.array([settings.years]))["people"][0]),
    }

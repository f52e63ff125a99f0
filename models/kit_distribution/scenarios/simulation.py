"""One run with fixed values. They are the priors' medians by default, so the host is unfitted."""

from typing import Any

import numpy as np
from pydantic import Field, create_model, field_validator, model_validator

from hivcal.data.settings import Settings
from hivcal.models.kit_distribution import kernel, yields
from hivcal.models.kit_distribution.cells import AGE_ROWS, CLASSES
from hivcal.models.kit_distribution.scenarios import future
from hivcal.models.kit_distribution.scenarios.allocations import (
    STATUS_QUO_SHARES,
    Allocation,
    Share,
    SweepSettings,
    checked,
)
from hivcal.models.kit_distribution.scenarios.projection import OUTCOMES, Projection
from hivcal.models.kit_distribution.structure import CHANNELS, NOISES, host_inputs
from hivcal.priors.distributions import parse
from hivcal.priors.entries import BUNDLED, read_priors

PRIORS_FILE = BUNDLED / "kit_distribution.toml"

# These bear only on what is observed.
_UNUSED = (*NOISES, "survey_error", "self_report_ratio", "study_male_prevalence")
_PRIORS = {x: y for x, y in read_priors(PRIORS_FILE).items() if x not in _UNUSED}


class _Scenario(Settings):
    kits: float = Field(1e6, ge=0, le=1e8)
    discount_rate: float = Field(0.03, ge=0, le=0.2)
    channel_factors: bool = False
    """Whether to scale each channel's reach so that it has the yield set for it."""

    @field_validator("*")
    @classmethod
    def _in_range(cls, value: Any, info: Any) -> Any:
        if info.field_name in _PRIORS:
            parse(value, _PRIORS[info.field_name].range)
        return value

    @model_validator(mode="after")
    def _feasible(self) -> "_Scenario":
        self.allocation()
        return self

    def allocation(self) -> Allocation:
        """The status quo's shares, unless any is set."""
        shares = {x: getattr(self, x) for x in CHANNELS if x in self.model_fields_set}
        return checked(self.kits, shares or STATUS_QUO_SHARES, SweepSettings().most, "this run")


_FIELDS: dict[str, Any] = {
    **dict.fromkeys(CHANNELS, (Share, 0.0)),
    **{name: (float, prior.distribution.median) for name, prior in _PRIORS.items()},
}
SimulateSettings = create_model("SimulateSettings", __base__=_Scenario, **_FIELDS)


def simulate(settings: _Scenario) -> dict[str, float | None]:
    p = {name: np.array([getattr(settings, name)], float) for name in _PRIORS}
    start, rates, risks = (x[0] for x in host_inputs(p, yields.STAR.stop))
    host = yields.own_host(
        kernel.trajectory(start, rates, risks, AGE_ROWS, CLASSES)[None, yields.STAR]
    )
    sweep, allocation = SweepSettings(discount_rate=settings.discount_rate), settings.allocation()
    factors, fitted = yields.channel_factors(host, p), settings.channel_factors
    projection = Projection(p, factors, sweep)
    usual = projection.totals(sweep.named()[sweep.comparator], fitted)
    kits = sweep.schedule(allocation)
    flows = projection.flows(kits, fitted)[0].sum(axis=0)
    found = host.yields(projection.values[fitted])[0]
    results = {
        **dict(zip(OUTCOMES, (projection.totals(allocation, fitted) - usual)[:, 0], strict=True)),
        "kits_given": kits.sum(),
        "kits_used": flows[future.KITS_USED],
        "kits_wasted": flows[future.KITS_WASTED],
        **{f"{name}_yield": x for name, x in zip(CHANNELS, found, strict=True)},
    }
    return {name: float(value) for name, value in results.items()}

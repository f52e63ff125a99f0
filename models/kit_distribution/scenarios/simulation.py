"""One run with fixed values. They are the priors' medians by default, so the host is unfitted."""

from typing import Any

from pydantic import Field, create_model, field_validator, model_validator

from hivcal.data.settings import Settings
from hivcal.models.kit_distribution.dynamics.channels import CHANNELS
from hivcal.models.kit_distribution.dynamics.host import STATE
from hivcal.models.kit_distribution.observations.direct import NOISES, OF_TOTALS
from hivcal.models.kit_distribution.parameters import yields
from hivcal.models.kit_distribution.parameters.rates import host_course, host_inputs
from hivcal.models.kit_distribution.scenarios.allocations import (
    STATUS_QUO_SHARES,
    Allocation,
    Share,
    SweepSettings,
    checked,
)
from hivcal.models.kit_distribution.scenarios.projection import OUTCOMES, Projection
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.priors.distributions import parse
from hivcal.priors.entries import BUNDLED, read_priors

PRIORS_FILE = BUNDLED / "kit_distribution.toml"

# These bear only on what is observed.
_UNUSED = (*NOISES, *OF_TOTALS, "survey_error", "self_report_ratio", "study_male_prevalence")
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
    p = NamedArray.of({name: [getattr(settings, name)] for name in _PRIORS})
    course = host_course(p, Statement(host_inputs(yields.STAR.stop)))
    host = yields.own_host(course.run(["time", "cell"], STATE, with_start=True))
    sweep, allocation = SweepSettings(discount_rate=settings.discount_rate), settings.allocation()
    factors, fitted = yields.channel_factors(host, p), settings.channel_factors
    projection = Projection(p, factors, sweep)
    usual = projection.totals(sweep.named()[sweep.comparator], fitted)
    kits = sweep.schedule(allocation)
    flows = projection.flows(kits, fitted)
    found = host.yields(p, projection.factors[fitted])[:, 0]
    results = {
        **dict(zip(OUTCOMES, (projection.totals(allocation, fitted) - usual)[:, 0], strict=True)),
        "kits_given": kits.sum(),
        "kits_used": flows["kits_used"].sum(),
        "kits_wasted": flows["kits_wasted"].sum(),
        **{f"{name}_yield": x for name, x in zip(CHANNELS, found, strict=True)},
    }
    return {name: float(value) for name, value in results.items()}

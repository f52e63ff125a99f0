"""The self-testing model's parts, as hivcal asks for them."""

import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.table import load_with_totals
from hivcal.models.self_testing.cd4 import forecast as cd4
from hivcal.models.self_testing.cd4.problem import BackCalculation
from hivcal.models.self_testing.cd4.rows import has_counts
from hivcal.models.self_testing.cd4.saved import is_back_calculation
from hivcal.models.self_testing.observations import forecast as paper
from hivcal.models.self_testing.observations.rows import cautions
from hivcal.models.self_testing.problem import SelfTestingProblem
from hivcal.models.self_testing.report.sentences import present
from hivcal.models.self_testing.scenarios.headlines import GROUPS, conclude
from hivcal.models.self_testing.scenarios.simulation import SimulateSettings, simulate
from hivcal.models.self_testing.scenarios.sweep import sweep
from hivcal.models.self_testing.settings import FitSettings, SweepSettings, unused_priors
from hivcal.models.shared.protocol import Forecast, ForecastInputs, Model, Problem
from hivcal.priors.entries import BUNDLED, Priors

_DEFAULTS = FitSettings()


def prepare(table: pd.DataFrame, priors: Priors, fit: FitSettings = _DEFAULTS) -> Problem:
    if fit.stages == "cd4" or (fit.stages == "auto" and has_counts(table)):
        return BackCalculation(table, priors, fit.model_copy(update={"stages": "cd4"}))
    for name in ("natural_history", "history", "diagnoses_from", "reported_shares"):
        if getattr(fit, name) != getattr(_DEFAULTS, name):
            raise InputError(
                f"setting 'fit.{name}' is for a fit with CD4 stages, which this is not. Remove it, "
                'or give CD4 counts and fit.stages = "cd4".'
            )
    return SelfTestingProblem(table, priors, fit)


def forecast(inputs: ForecastInputs) -> Forecast:
    has_cd4 = is_back_calculation(inputs.fit["posterior"].to_dataset())
    return (cd4.forecast if has_cd4 else paper.forecast)(inputs)


MODEL = Model(
    title="Four-compartment model of HIV self-testing and incidence",
    citation=(
        "Viguerie A. Evaluating the potential of HIV self-testing to reduce HIV incidence in EHE "
        "districts: a modeling study."
    ),
    priors_file=BUNDLED / "self_testing.toml",
    prepare=prepare,
    sweep_settings=SweepSettings,
    sweep=sweep,
    present=present,
    simulate_settings=SimulateSettings,
    simulate=simulate,
    headlines=("mean_incidence_reduction", "threshold_testing", "r_t"),
    forecast=forecast,
    takes_weights=True,
    takes_groups=True,
    load=load_with_totals,
    cautions=cautions,
    conclude=conclude,
    groups=GROUPS,
    fit_settings=FitSettings,
    unused_priors=unused_priors,
)

"""The self-testing model's parts, as hivcal asks for them."""

from hivcal.models.self_testing.observations.forecast import forecast
from hivcal.models.self_testing.observations.rows import cautions
from hivcal.models.self_testing.problem import SelfTestingProblem
from hivcal.models.self_testing.report.sentences import present
from hivcal.models.self_testing.scenarios.headlines import GROUPS, conclude
from hivcal.models.self_testing.scenarios.simulation import SimulateSettings, simulate
from hivcal.models.self_testing.scenarios.sweep import SweepSettings, sweep
from hivcal.models.self_testing.settings import FORMAT_3, FitSettings, unused_priors
from hivcal.models.shared.protocol import Model
from hivcal.priors.entries import BUNDLED

MODEL = Model(
    title="Four-compartment model of HIV self-testing and incidence",
    citation=(
        "Viguerie A. Evaluating the potential of HIV self-testing to reduce HIV incidence in EHE "
        "districts: a modeling study."
    ),
    priors_file=BUNDLED / "self_testing.toml",
    prepare=SelfTestingProblem,
    sweep_settings=SweepSettings,
    sweep=sweep,
    present=present,
    simulate_settings=SimulateSettings,
    simulate=simulate,
    headlines=("mean_incidence_reduction", "threshold_testing", "r_t"),
    forecast=forecast,
    takes_weights=True,
    cautions=cautions,
    conclude=conclude,
    groups=GROUPS,
    fit_settings=FitSettings,
    unused_priors=unused_priors,
    format_3=FORMAT_3,
)

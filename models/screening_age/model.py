"""The screening model's parts, as hivcal asks for them."""

from hivcal.models.screening_age.observations.population import cautions
from hivcal.models.screening_age.observations.rows import load
from hivcal.models.screening_age.problem import ScreeningProblem
from hivcal.models.screening_age.report.sentences import present
from hivcal.models.screening_age.scenarios.headlines import GROUPS, conclude
from hivcal.models.screening_age.scenarios.simulation import SimulateSettings, simulate
from hivcal.models.screening_age.scenarios.sweep import sweep
from hivcal.models.screening_age.settings import FitSettings, SweepSettings
from hivcal.models.shared.protocol import Model
from hivcal.priors.entries import BUNDLED

MODEL = Model(
    title="Cohort model of one-time routine screening",
    citation=(
        "Rao DW, Hughes JP, Brady K, Golden MR. The potential impact of one-time routine HIV "
        "screening on prevention and clinical outcomes in the United States: a model-based "
        "analysis. Sex Transm Dis 2020, doi 10.1097/OLQ.0000000000001147."
    ),
    priors_file=BUNDLED / "screening_age.toml",
    prepare=ScreeningProblem,
    sweep_settings=SweepSettings,
    sweep=sweep,
    present=present,
    simulate_settings=SimulateSettings,
    simulate=simulate,
    headlines=("optimal_age", "undiagnosed_years_reduction", "symptomatic_cases_reduction"),
    takes_weights=True,
    sampler={"tune": 500, "least_depth": 0, "adaptation": "low-rank"},
    fit_settings=FitSettings,
    load=load,
    cautions=cautions,
    conclude=conclude,
    groups=GROUPS,
)

"""A short fit and sweep of any workflow, with no run folder."""

import numpy as np
import pandas as pd

from hivcal.calibration.sampler import sampling
from hivcal.calibration.sampler.assembly import assemble
from hivcal.calibration.sampler.density import Density
from hivcal.calibration.sweep import run_sweep
from hivcal.data.table import fitted_rows
from hivcal.models.shared.results.quantities import flat_draws
from hivcal.workflows.study import read_data, set_up
from hivcal.workflows.workflow import load_workflow


def analysis_of(name, sources, settings):
    workflow = load_workflow(name, settings)
    problem = set_up(workflow, read_data(workflow, sources)).problem
    return workflow.suited_to(problem), problem


def problem_of(name, *sources, **settings):
    return analysis_of(name, sources, settings)[1]


def tree_of(workflow, problem, draws, seed=1):
    settings = workflow.sampler.model_copy(update={"chains": 2, "draws": draws})
    sampled = sampling.sample(Density(problem), settings, seed, lambda _: None)
    return assemble(problem, sampled, seed)


def posterior_of(workflow, problem, draws=300):
    return tree_of(workflow, problem, draws)["posterior"].to_dataset()


def sweep_of(workflow, problem, posterior, seed=1):
    given = (workflow.model, posterior, workflow.priors, workflow.sweep, seed, 2, lambda _: None)
    return run_sweep(*given, fitted_rows(problem.table), workflow.fit)


def short_fit(name, sources, settings, draws=300):
    """The posterior, and a function that sweeps it."""
    workflow, problem = analysis_of(name, sources, settings)
    posterior = posterior_of(workflow, problem, draws)
    return posterior, lambda: sweep_of(workflow, problem, posterior)


def percentiles(results, truth):
    """For each quantity, the share of its draws that lie below the truth."""
    return pd.Series({x: np.mean(flat_draws(results[x]) < value) for x, value in truth.items()})

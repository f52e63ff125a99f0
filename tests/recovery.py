"""Fitting simulated data, and locating the truth in the posterior."""

import numpy as np
import pandas as pd

from hivcal.calibration.compiling.density import Density
from hivcal.calibration.sampler import sampling
from hivcal.calibration.sweep import run_sweep
from hivcal.data.table import load_table
from hivcal.models.shared.results.quantities import flat_draws
from hivcal.workflows.workflow import load_workflow
from tests.simulator import simulate

SIZES = (16000, 9000, 6000, 4000, 3000, 2000)
YEARS = range(2018, 2023)
_QUICK = {
    "sampler.chains": 2,
    "sampler.draws": 500,
    "sampler.tune": 300,
    "sweep.self_test_shares": [0, 1],
    "sweep.testing_increases": [0, 1],
}


def posterior_of(frame, seed=1):
    """One short fit with the default priors."""
    workflow = load_workflow("surveillance", _QUICK)
    problem = workflow.model.prepare(load_table([frame]).table, workflow.priors)
    draws = sampling.sample(Density(problem), workflow.sampler, seed, _ignore)
    return sampling.assemble(problem, draws, seed)


def fit(frame, seed=1):
    """The scenarios from one short fit, and whether it diverged."""
    workflow, tree = load_workflow("surveillance", _QUICK), posterior_of(frame, seed)
    posterior = tree["posterior"].to_dataset()
    results = run_sweep(
        workflow.model,
        posterior,
        workflow.priors,
        workflow.sweep,
        seed,
        2,
        _ignore,
        None,
        workflow.fit,
    )
    return results, bool(tree["sample_stats"]["diverging"].any())


def _ignore(fraction):
    pass


def truth_percentiles(replicate, sizes=SIZES):
    """For each area and quantity, the share of draws below the truth. No fit is dropped."""
    frame, truth = simulate(replicate, sizes, YEARS)
    results, diverged = fit(frame, seed=replicate)
    results = results.sel(threshold_scenario="self_test_share=1", geography=list(truth.index))
    below = {
        name: np.mean(flat_draws(results[name]) < values.to_numpy()[:, None], axis=1)
        for name, values in truth.items()
    }
    return pd.DataFrame(below).assign(replicate=replicate, diverged=diverged)


def coverage(percentiles, level):
    """By replicate and quantity, the share of areas whose interval holds the truth."""
    values = percentiles.drop(columns="diverged").set_index("replicate")
    return ((values - 0.5).abs() <= level / 2).groupby("replicate").mean()

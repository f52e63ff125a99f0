"""Fitting simulated data, and locating the truth in the posterior."""

import numpy as np
import pandas as pd

from hivcal.calibration import gate, sampling
from hivcal.calibration.summary import summarise
from hivcal.calibration.sweep import run_sweep
from hivcal.data.table import load_table
from hivcal.models.quantities import flat_draws
from hivcal.workflows.workflow import load_workflow
from tests.simulator import simulate

SIZES = (16000, 9000, 6000, 4000, 3000, 2000)
YEARS = range(2018, 2023)
_NO_GRID = {"sweep.self_test_shares": [0, 1], "sweep.testing_increases": [0, 1]}


def fit(frame, seed=1):
    """The scenarios from one attempt at the default settings, and the gate's problems."""
    workflow = load_workflow("surveillance", _NO_GRID)
    problem = workflow.model.prepare(load_table([frame])[0], workflow.priors)
    draws = sampling.sample(sampling.compile_problem(problem), workflow.sampler, seed, _ignore)
    posterior = sampling.assemble(problem, draws, seed)["posterior"].to_dataset()
    results = run_sweep(
        workflow.model, posterior, workflow.priors, workflow.sweep, seed, 2, _ignore
    )
    summary = pd.concat([summarise(results), summarise(posterior)], ignore_index=True)
    divergences = int(draws["sample_stats"]["diverging"].sum())
    return results, gate.diagnose(summary, divergences)["problems"]


def _ignore(fraction):
    pass


def truth_percentiles(replicate, sizes=SIZES):
    """For each area and quantity, the share of draws below the truth. Failed fits stay in."""
    frame, truth = simulate(replicate, sizes, YEARS)
    results, problems = fit(frame, seed=replicate)
    results = results.sel(threshold_scenario="self_test_share=1", geography=list(truth.index))
    below = {
        name: np.mean(flat_draws(results[name]) < values.to_numpy()[:, None], axis=1)
        for name, values in truth.items()
    }
    return pd.DataFrame(below).assign(replicate=replicate, passed=not problems)


def coverage(percentiles, level):
    """By replicate and quantity, the share of areas whose interval holds the truth."""
    values = percentiles.drop(columns="passed").set_index("replicate")
    return ((values - 0.5).abs() <= level / 2).groupby("replicate").mean()

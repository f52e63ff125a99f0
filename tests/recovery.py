"""Fitting the self-testing model to simulated data, and locating the truth in the posterior."""

import numpy as np
import pandas as pd

from hivcal.calibration.sampler.sampling import divergences
from hivcal.calibration.validation.forecasts import Forecasts, by_cell
from hivcal.data.completeness import reported_shares
from hivcal.data.table import fitted_rows, load_table
from hivcal.models.self_testing.observations.rows import choose_rows
from hivcal.models.self_testing.scenarios.forecast import forecast
from hivcal.models.shared.protocol import ForecastInputs
from hivcal.models.shared.results.quantities import flat_draws
from tests.short_fit import analysis_of, sweep_of, tree_of
from tests.simulator import simulate

SIZES = (16000, 9000, 6000, 4000, 3000, 2000)
YEARS = range(2018, 2023)
_DRAWS = 500
_QUICK = {"sampler.tune": 300, "sweep.self_test_shares": [0, 1], "sweep.testing_increases": [0, 1]}
# The structure and the priors that the simulator's world has.
AS_SIMULATED = {
    "fit.structure": "paper",
    "priors.acute_stage_days": 60,
    "priors.acute_transmission_ratio": "95% between 0.53 and 7",
    "priors.self_test_sensitivity": "95% between 0.84 and 0.962",
    "priors.stage3_recorded_share": "uniform(0.5, 1)",
}


def forecast_cells(seed):
    """Two later years, as one short fit with the default priors forecasts them."""
    years, rng = range(YEARS.start, YEARS.stop + 2), np.random.default_rng([seed, 1])
    # Effects that all areas share drift and wander.
    steps = rng.normal(rng.normal(0, 0.03, 3), 0.02, (len(years), 3))
    frame, _ = simulate(seed, SIZES, years, year_effects=steps.cumsum(axis=0))
    workflow, problem = analysis_of("surveillance", [frame[frame["year"].isin(YEARS)]], _QUICK)
    tree = tree_of(workflow, problem, _DRAWS)
    rows = fitted_rows(choose_rows(load_table([frame]).table, workflow.fit))
    past, later = rows[rows["year"].isin(YEARS)], rows[~rows["year"].isin(YEARS)]
    settings = (workflow.fit, workflow.sweep, reported_shares(rows))
    places, draws = forecast(ForecastInputs(tree, workflow.priors, past, later, rng, *settings))
    return by_cell(Forecasts(later.loc[places].reset_index(drop=True), draws))


def fit(frame, seed=1):
    """The scenarios from one short fit with the simulator's structure, and whether it diverged."""
    workflow, problem = analysis_of("surveillance", [frame], _QUICK | AS_SIMULATED)
    tree = tree_of(workflow, problem, _DRAWS, seed)
    return sweep_of(workflow, problem, tree["posterior"].to_dataset(), seed), divergences(tree) > 0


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

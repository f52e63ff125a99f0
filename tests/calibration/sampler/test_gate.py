import numpy as np
import pytest
import xarray as xr

from hivcal.calibration.runs.summary import summarise
from hivcal.calibration.sampler.gate import diagnose
from hivcal.models.shared.results.quantities import SAMPLE, quantity

NOISE = np.random.default_rng(0).normal(size=(4, 1000))


def summary_of(draws):
    values = quantity(np.stack([NOISE, draws], axis=-1), (*SAMPLE, "geography"), "", "")
    return summarise(xr.Dataset({"rate": values}, {"geography": ["Fine", "Tested"]}))


@pytest.mark.parametrize(
    "draws",
    [NOISE, np.where(NOISE > 0, np.inf, NOISE), np.zeros_like(NOISE), 1.0 + (NOISE > 0)],
    ids=["normal", "half infinite", "constant", "two values"],
)
def test_well_mixed_draws_pass(draws):
    assert diagnose(summary_of(draws), 0)["problems"] == []


@pytest.mark.parametrize(
    ("draws", "problem"),
    [
        (NOISE + np.array([[0], [0], [0], [0.6]]), "R-hat"),
        (NOISE * np.array([[1], [1], [1], [3]]), "R-hat"),
        (np.repeat(NOISE[:, :1], 1000, axis=1), "R-hat"),
        (np.where(NOISE > 3, np.nan, NOISE), "R-hat"),
        (np.repeat(NOISE[:, :50], 20, axis=1), "effective sample size"),
    ],
    ids=["shifted chain", "wide chain", "stuck chains", "not a number", "sticky"],
)
def test_bad_draws_fail_by_name(draws, problem):
    problems = diagnose(summary_of(draws), 0)["problems"]
    assert any(x.startswith(problem) and x.endswith("for rate in Tested") for x in problems)


def test_one_divergence_fails():
    assert diagnose(summary_of(NOISE), 1)["problems"] == ["1 divergent transitions"]

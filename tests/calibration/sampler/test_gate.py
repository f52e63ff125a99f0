import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats

from hivcal.calibration.runs.summary import summarise
from hivcal.calibration.sampler.gate import diagnose
from hivcal.calibration.sampler.settings import SamplerSettings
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


def test_the_summary_holds_95_percent_intervals():
    row = summary_of(3 + 2 * NOISE).iloc[1]
    assert row[["median", "lower", "upper"]].tolist() == pytest.approx([3, -0.92, 6.92], abs=0.2)
    assert row["p_negative"] == pytest.approx(0.067, abs=0.01)


@pytest.mark.parametrize("draws", [50, 1000])
def test_a_retry_is_longer_and_takes_smaller_steps(draws):
    first = SamplerSettings(draws=draws)
    second = first.harder(diverged=False)
    assert second.draws * second.thin == 2 * draws
    assert first.target_accept < second.target_accept < first.harder(True).target_accept < 1


@pytest.mark.parametrize("length", [200, 201])
def test_the_diagnostics_are_arvizs_own_with_or_without_ties(length):
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(40, 4, length)).cumsum(axis=-1) + rng.normal(size=(40, 4, length)) * 9
    draws[::2] = (draws[::2] / 5).round()
    results = xr.Dataset({"x": quantity(draws, ["row", *SAMPLE], "", "")}, {"row": range(40)})
    found = summarise(results)
    folded = array_stats.rhat(draws, method="folded")
    expected = np.maximum(array_stats.rhat(draws, method="z_scale"), folded)
    np.testing.assert_allclose(found["r_hat"], expected, rtol=1e-12 if length == 200 else 1e-3)
    np.testing.assert_allclose(found["ess_bulk"], array_stats.ess(draws, method="bulk"), rtol=1e-9)

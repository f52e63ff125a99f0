import numpy as np
import pytest
from scipy import stats

from hivcal.models.likelihood import COUNT, ESTIMATE, LEVEL, LIKELIHOOD, RATE, SHARE
from hivcal.models.observations import CORRELATIONS, Observation, Observations
from hivcal.models.readout import Ratio
from tests.gradients import assert_exact_gradient

NAMES = ["noise", *CORRELATIONS]


def observed(family, value, **fields):
    return Observation(0, family, value, Ratio({}, {}), "noise", **fields)


def inputs(items, expected, noise):
    data = Observations(items, NAMES)
    parameters = np.array([noise, 0.7, 0.4])
    return [np.array(expected, float), parameters, data.codes, data.numbers, data.correlations]


def cases(noise):
    size = noise**-2
    return [
        (observed(COUNT, 0), 2.5, stats.nbinom(size, size / (size + 2.5))),
        (observed(COUNT, 4300), 4100, stats.nbinom(size, size / (size + 4100))),
        (observed(SHARE, 35, trials=200), 0.2, stats.betabinom(200, size / 0.8, size / 0.2)),
        (observed(SHARE, 3, trials=3), 0.9, stats.betabinom(3, size / 0.1, size / 0.9)),
        (
            observed(RATE, 0.02, variance=0.01, weight=2),
            0.025,
            stats.lognorm(np.sqrt(0.01 + 2 * noise**2), scale=0.025),
        ),
        (
            observed(LEVEL, 5100, variance=200, weight=900),
            5050,
            stats.t(4, 5050, np.sqrt(200 + 900 * noise**2)),
        ),
    ]


ESTIMATES = [
    observed(ESTIMATE, value, variance=variance, group=group, weight=sign)
    for value, variance, group, sign in [
        (200, 0.08, 0, 1),
        (260, 0.06, 0, 1),
        (85, 0.002, 1, -1),
        (7000, 0.001, 1, 1),
        (90, 0.003, 5, -1),
    ]
]
ESTIMATE_MEANS = np.array([230, 220, 88, 6900, 86])


def estimate_covariance():
    spread = np.array([item.weight * np.sqrt(item.variance) for item in ESTIMATES])
    group = np.array([item.group for item in ESTIMATES])
    same_area = group[:, None] // 2 == group // 2
    correlation = 0.7 * np.where(group[:, None] == group, 1, 0.4 * same_area) + 0.3 * np.eye(5)
    return correlation * np.outer(spread, spread)


@pytest.mark.parametrize("noise", [0.002, 0.05, 1.5])
def test_each_family_matches_scipy(noise):
    for item, mean, expected in cases(noise):
        density = getattr(expected, "logpmf", None) or expected.logpdf
        value = LIKELIHOOD.forward(*inputs([item], [mean], noise))[0]
        assert value == pytest.approx(density(item.value), abs=1e-7)


def test_counts_become_poisson_as_the_noise_vanishes():
    value = LIKELIHOOD.forward(*inputs([observed(COUNT, 40)], [37], 1e-9))[0]
    assert value == pytest.approx(stats.poisson(37).logpmf(40), abs=1e-9)


def test_estimates_match_a_multivariate_lognormal():
    logs = np.log([item.value for item in ESTIMATES])
    expected = stats.multivariate_normal(np.log(ESTIMATE_MEANS), estimate_covariance()).logpdf(logs)
    value = LIKELIHOOD.forward(*inputs(ESTIMATES, ESTIMATE_MEANS, 0.1))[0]
    assert value == pytest.approx(expected - logs.sum())


@pytest.mark.parametrize("noise", [0.05, 1.5])
def test_gradient(noise):
    items, means, _ = zip(*cases(noise), strict=True)
    given = inputs([*items, *ESTIMATES], [*means, *ESTIMATE_MEANS], noise)
    weights = np.zeros_like(LIKELIHOOD.forward(*given))
    weights[0] = 1.7
    assert_exact_gradient(LIKELIHOOD, given, weights, rtol=1e-5)


def test_replicates_follow_the_same_distributions():
    items, means, distributions = zip(*cases(0.1), strict=True)
    draws = np.ones(40_000)
    replicates = Observations([*items, *ESTIMATES], NAMES).replicate(
        np.outer([*means, *ESTIMATE_MEANS], draws),
        np.outer([0.1, 0.7, 0.4], draws),
        np.random.default_rng(0),
    )
    for values, distribution in zip(replicates, distributions, strict=False):
        points = distribution.ppf([0.025, 0.3, 0.7, 0.975])
        below = np.mean(values[:, None] <= points, axis=0)
        np.testing.assert_allclose(below, distribution.cdf(points), atol=0.01)
    spread = np.sqrt(np.diag(estimate_covariance()))
    error = np.cov(np.log(replicates[len(items) :])) - estimate_covariance()
    assert np.abs(error / np.outer(spread, spread)).max() < 0.03

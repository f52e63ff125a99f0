from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from hivcal.models.shared.fitting.estimates import CORRELATIONS, ESTIMATE, SCALE
from hivcal.models.shared.fitting.families import BAND, COUNT, LEVEL, RATE, SHARE
from hivcal.models.shared.fitting.observations import Observation, Observations
from hivcal.models.shared.fitting.readout import Ratio
from tests.gradients import assert_exact_gradient, traced

NAMES = ["noise", *CORRELATIONS]


def observed(family, value, **fields):
    return Observation(0, family, value, Ratio({}, {}), "noise", **fields)


def inputs(items, expected, noise, *scale):
    data = Observations(items, NAMES + [SCALE] * len(scale))
    return data.log_likelihood, [np.array(expected, float), np.array([noise, 0.7, 0.4, *scale])]


def terms(*given):
    function, point = traced(*inputs(*given))
    return function(point)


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


def estimate_covariance(scale=1):
    spread = np.array([item.weight * np.sqrt(item.variance) for item in ESTIMATES])
    group = np.array([item.group for item in ESTIMATES])
    same_area = group[:, None] // 2 == group // 2
    lasting = 0.7 * scale**2 * np.where(group[:, None] == group, 1, 0.4 * same_area)
    return (lasting + 0.3 * np.eye(5)) * np.outer(spread, spread)


@pytest.mark.parametrize("noise", [0.002, 0.05, 1.5])
def test_each_family_matches_scipy(noise):
    for item, mean, expected in cases(noise):
        density = getattr(expected, "logpmf", None) or expected.logpdf
        value = terms([item], [mean], noise).sum()
        assert value == pytest.approx(density(item.value), abs=1e-7)


def test_rows_of_every_family_keep_their_places_when_they_go_together():
    items, means, _ = zip(*cases(0.1), *censored_cases(0.1), *cases(0.1)[::-1], strict=True)
    alone = [terms([item], [mean], 0.1)[0] for item, mean in zip(items, means, strict=True)]
    np.testing.assert_allclose(terms(items, means, 0.1), alone, rtol=1e-12)


def test_counts_become_poisson_as_the_noise_vanishes():
    value = terms([observed(COUNT, 40)], [37], 1e-9).sum()
    assert value == pytest.approx(stats.poisson(37).logpmf(40), abs=1e-9)


@pytest.mark.parametrize("scale", [(), (1.6,)])
def test_estimates_match_a_multivariate_lognormal_each_given_those_before(scale):
    logs, covariance = np.log([item.value for item in ESTIMATES]), estimate_covariance(*scale)
    errors = logs - np.log(ESTIMATE_MEANS)
    so_far = [
        stats.multivariate_normal.logpdf(errors[:n], None, covariance[:n, :n]) for n in range(1, 6)
    ]
    found = terms(ESTIMATES, ESTIMATE_MEANS, 0.1, *scale)
    np.testing.assert_allclose(found.cumsum(), so_far - logs.cumsum())


def censored_cases(noise):
    size, spread = noise**-2, np.sqrt(0.01 + noise**2)
    return [
        (observed(COUNT, 0, most=4), 2.5, stats.nbinom(size, size / (size + 2.5))),
        (observed(COUNT, 1, most=4), 60, stats.nbinom(size, size / (size + 60))),
        (observed(SHARE, 1, most=4, trials=9), 0.2, stats.betabinom(9, size / 0.8, size / 0.2)),
        (observed(RATE, 1e-4, most=100, variance=0.01), 120, stats.lognorm(spread, scale=120)),
        (observed(RATE, 95, most=1e8, variance=0.01), 85, stats.lognorm(spread, scale=85)),
    ]


@pytest.mark.parametrize("noise", [0.002, 0.05, 1.5])
def test_a_censored_value_has_the_probability_of_its_range(noise):
    for item, mean, expected in censored_cases(noise):
        below = item.value - (item.family != RATE)
        value = terms([item], [mean], noise).sum()
        assert value == pytest.approx(
            np.log(expected.cdf(item.most) - expected.cdf(below)), abs=1e-6
        )


def test_a_censored_rate_far_from_its_mean_stays_finite():
    item = observed(RATE, 95, most=1e8, variance=1e-6, weight=0)
    function, point = traced(*inputs([item], [85], 0.1))
    value, gradient = function.with_gradient(point)
    assert value == pytest.approx(stats.norm.logsf(np.log(95 / 85) / 1e-3), rel=1e-10)
    assert np.isfinite(gradient).all()


def test_a_band_is_a_density_that_is_flat_inside():
    band = [observed(BAND, 10, most=30, variance=3, weight=100)]
    means = np.linspace(-100, 140, 2401)
    densities = np.exp(terms(band * len(means), means, 0.1))
    assert np.trapezoid(densities, means) == pytest.approx(1)
    assert np.ptp(densities[1100:1301]) == pytest.approx(0)
    assert densities[1320] / densities[1200] == pytest.approx(stats.t(8).pdf(1) / stats.t(8).pdf(0))


def test_a_bands_replicates_follow_its_density():
    item, draws = observed(BAND, 110, most=130, variance=3, weight=1000), np.ones(40_000)
    given = np.outer([120], draws), np.outer([0.1, 0.7, 0.4], draws), np.random.default_rng(0)
    (drawn,) = Observations([item], NAMES).replicate(*given)
    edges = np.linspace(50, 170, 1201)
    bands = [replace(item, value=x, most=x + 20) for x in edges]
    below = np.exp(terms(bands, np.full(len(edges), 120), 0.1)).cumsum() * 0.1
    np.testing.assert_allclose(np.mean(drawn[:, None] < edges[::50], 0), below[::50], atol=0.01)


def test_weights_run_from_leaving_a_value_out_to_counting_it_twice():
    items, means, _ = zip(*cases(0.1), *censored_cases(0.1), strict=True)
    items, means = [*ESTIMATES, *items], [*ESTIMATE_MEANS, *means]

    def density(power, copies, at):
        chosen = [*items[:at], *[replace(items[at], power=power)] * copies, *items[at + 1 :]]
        expected = [*means[:at], *[means[at]] * copies, *means[at + 1 :]]
        return terms(chosen, expected, 0.1).sum()

    for at in range(len(items)):
        assert density(0, 1, at) == pytest.approx(density(1, 0, at))
        assert density(0.5, 2, at) == pytest.approx(density(1, 1, at))


def test_lasting_errors_follow_their_conditional_normal():
    draws = np.ones(40_000)
    errors = Observations(ESTIMATES, NAMES).lasting_errors(
        np.outer(ESTIMATE_MEANS, draws),
        np.outer([0.1, 0.7, 0.4], draws),
        3,
        np.random.default_rng(0),
    )
    prior = np.kron(np.eye(3), [[1, 0.4], [0.4, 1]])
    loads = np.array([np.sqrt(0.7 * x.variance) * x.weight * np.eye(6)[x.group] for x in ESTIMATES])
    gain = prior @ loads.T @ np.linalg.inv(estimate_covariance())
    seen = np.log([item.value for item in ESTIMATES] / ESTIMATE_MEANS)
    np.testing.assert_allclose(errors.mean(axis=1), gain @ seen, atol=0.02)
    np.testing.assert_allclose(np.cov(errors), prior - gain @ loads @ prior, atol=0.025)


@pytest.mark.parametrize("noise", [0.05, 1.5])
@pytest.mark.parametrize("power", [1, 0.3])
def test_gradient(noise, power):
    bands = [(observed(BAND, 10, most=30, variance=3), mean, None) for mean in (7, 20, 31)]
    items, means, _ = zip(*cases(noise), *censored_cases(noise), *bands, strict=True)
    items = [replace(x, power=power ** (at % 2)) for at, x in enumerate([*items, *ESTIMATES])]
    assert_exact_gradient(*inputs(items, [*means, *ESTIMATE_MEANS], noise, 1.3), rtol=1e-5)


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

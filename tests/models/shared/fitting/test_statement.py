import numpy as np
import pytest
from scipy import stats

from hivcal.models.shared.fitting.curves import matern_basis
from hivcal.models.shared.fitting.statement import Statement
from tests.gradients import traced

YEARS = np.arange(12.0)


def drawn():
    rng = np.random.default_rng(0)
    return Statement({}, scatter=lambda _, shape: rng.standard_normal((*shape, 20_000)))


@pytest.mark.parametrize(("freedom", "law"), [(None, stats.norm(3, 2)), (4, stats.t(4, 3, 2))])
def test_pooled_effects_have_their_family_as_draws_and_as_a_density(freedom, law):
    assert stats.kstest(drawn().pooled("x", 2, 3, 2, freedom).ravel(), law.cdf).statistic < 0.01

    def log_prior(scores):
        (m := Statement({}, {"x": scores})).pooled("x", 2, 3, 2, freedom)
        return m.log_prior

    function, scores = traced(log_prior, [np.array([-0.4, 5])])
    assert function(scores) == pytest.approx((law.logpdf(3 + 2 * scores) + np.log(2)).sum())


def test_a_random_walk_has_the_covariance_of_an_autoregression():
    weights = 0.5 * np.tril(0.8 ** np.subtract.outer(YEARS, YEARS))
    walk = drawn().random_walk("x", len(YEARS), 0.5, 0.8)
    np.testing.assert_allclose(np.cov(walk), weights @ weights.T, atol=0.02)


def test_a_smooth_curve_is_a_matern_process_less_its_mean():
    apart, centring = np.sqrt(3) * abs(YEARS[:, None] - YEARS) / 5, np.eye(12) - 1 / 12
    expected = 4 * centring @ ((1 + apart) * np.exp(-apart)) @ centring
    curve = drawn().smooth_curve("x", matern_basis(YEARS, scale=5, spacing=2), 2)
    np.testing.assert_allclose(np.cov(curve), expected, atol=0.08)

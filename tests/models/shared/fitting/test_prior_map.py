from types import SimpleNamespace

import numpy as np
from scipy import special, stats

from hivcal.models.shared.fitting.prior_map import Copula, SharedPriors
from hivcal.priors.distributions import parse
from tests.gradients import assert_exact_gradient, traced

TEXTS = ["normal(1, 2)", "lognormal(0, 1)", "beta(88, 8)", "gamma(0.5, 2)", "uniform(2, 5)", 0]
PRIORS = {str(x): SimpleNamespace(distribution=parse(x, "real"), used_in="fit") for x in TEXTS}


def test_the_prior_table_reproduces_each_quantile_function():
    shared, scores = SharedPriors(PRIORS), np.tile(np.linspace(-5, 5, 333), (len(PRIORS), 1))
    expected = [x.distribution.at_score(scores[0]) for x in PRIORS.values()]
    np.testing.assert_allclose(shared.at_scores(scores), expected, rtol=1e-6)
    function = traced(shared.at_scores, [scores[:, 0]])[0]
    np.testing.assert_allclose([function(x) for x in scores.T], np.transpose(expected), rtol=1e-6)


def test_prior_table_gradient():
    for scores in ([-7, 0.3, 1.7, -2.2, 0.05, 1], [6.5, -6.5, 0, 2, -1, 0]):
        assert_exact_gradient(SharedPriors(PRIORS).at_scores, [np.array(scores, float)])


def test_a_copula_correlates_the_priors_that_it_names_and_keeps_each_ones_distribution():
    correlation = np.array([[1, -0.7, 0.2], [-0.7, 1, 0.4], [0.2, 0.4, 1]])
    places = [3, 0, 2]
    shared = SharedPriors(PRIORS, copula=Copula([TEXTS[x] for x in places], correlation))
    laws = [stats.norm(1, 2), stats.lognorm(1), stats.beta(88, 8), stats.gamma(0.5, scale=0.5)]
    laws.append(stats.uniform(2, 3))
    # Each column is the response to one independent score, so these are the covariance's root.
    values = shared.at_scores(np.eye(len(PRIORS)))
    root = np.array([special.ndtri(law.cdf(x)) for law, x in zip(laws, values, strict=False)])
    expected = np.eye(len(laws))
    expected[np.ix_(places, places)] = correlation
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-5)

    scores = np.array([0.4, -1, 1.7, -0.2, 0.05, 1])
    function = traced(shared.at_scores, [scores])[0]
    np.testing.assert_allclose(function(scores), shared.at_scores(scores[:, None])[:, 0])
    assert_exact_gradient(shared.at_scores, [scores])

import numpy as np

from hivcal.models.shared.fitting.prior_map import PRIOR_MAP, prior_table
from hivcal.priors.distributions import parse
from tests.gradients import assert_exact_gradient

PRIORS = ["normal(1, 2)", "lognormal(0, 1)", "beta(88, 8)", "gamma(0.5, 2)", "uniform(2, 5)", 0]


def test_the_prior_table_reproduces_each_quantile_function():
    distributions = [parse(text, "real") for text in PRIORS]
    scores = np.linspace(-5, 5, 333)
    for row, distribution in enumerate(distributions):
        values = PRIOR_MAP.forward(scores, np.full(len(scores), row), *prior_table(distributions))
        np.testing.assert_allclose(values, distribution.at_score(scores), rtol=1e-6)


def test_prior_table_gradient():
    table = prior_table([parse(text, "real") for text in PRIORS])
    scores = np.array([-7, 0.3, 1.7, -2.2, 0.05, 1, 6.5])
    assert_exact_gradient(PRIOR_MAP, [scores, np.array([0, 1, 2, 3, 4, 5, 0]), *table])

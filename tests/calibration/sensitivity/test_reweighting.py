import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hivcal.calibration.sensitivity.reweighting import log_prior_ratios
from hivcal.priors.distributions import parse

DRAWS = np.random.default_rng(0).uniform(1, 5, (4, 100))
POSTERIOR = xr.Dataset({"x": (("chain", "draw"), DRAWS)})


def ratios(old, new):
    return log_prior_ratios({"x": (parse(old, "positive"), parse(new, "positive"))}, POSTERIOR)


def test_the_ratio_of_two_priors_is_scipys():
    exact = stats.gamma(6, scale=0.5).logpdf(DRAWS) - stats.lognorm(1, scale=np.e).logpdf(DRAWS)
    np.testing.assert_allclose(ratios("lognormal(1, 1)", "gamma(6, 2)"), exact.ravel(), atol=1e-3)


def test_draws_outside_a_new_prior_get_no_weight():
    weights = np.exp(ratios("uniform(1, 5)", "uniform(2, 3)")).reshape(DRAWS.shape)
    np.testing.assert_allclose(weights, 4 * (abs(DRAWS - 2.5) < 0.5), atol=1e-2)


@pytest.mark.parametrize(
    ("old", "new"), [("uniform(1, 5)", "uniform(1, 6)"), (3, "gamma(6, 2)"), ("gamma(6, 2)", 3)]
)
def test_a_prior_that_goes_where_no_draw_could_is_not_reweighted(old, new):
    assert ratios(old, new) is None

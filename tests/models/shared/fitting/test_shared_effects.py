import numpy as np
import pytest

from hivcal.models.shared.fitting.shared_effects import continued
from hivcal.priors.entries import changed

YEARS = np.arange(5)


def carried_on(series, priors, years=YEARS, ahead=2):
    draws = np.repeat(np.array(series, float)[:, None], 4000, axis=1)
    return continued(draws, years, ahead, priors, np.random.default_rng(0))


@pytest.mark.parametrize("years", [YEARS, np.array([0, 1, 2, 4, 5])])
def test_with_no_shocks_it_is_a_random_walk_with_a_learnt_drift(priors, years):
    step, drift = 0.02, 0.03
    plain = changed(priors, {"shock_spread": 0, "shared_step_spread": step}, "test")
    later = carried_on([0, -0.03, -0.04, -0.09, -0.1], plain, years)
    variance = 1 / (drift**-2 + years[-1] / step**2)
    ahead = np.array([1, 2])
    np.testing.assert_allclose(
        later.mean(axis=1), -0.1 - ahead * variance * 0.1 / step**2, atol=0.002
    )
    np.testing.assert_allclose(later.var(axis=1), ahead * step**2 + ahead**2 * variance, rtol=0.08)


def test_a_shock_may_pass_or_last_until_a_later_year_shows_which(priors):
    undecided = carried_on([0, 0, 0, 0, -0.2], priors)[0]
    assert 0.3 < np.mean(undecided > -0.1) < 0.6
    assert np.median(carried_on([0, 0, 0, -0.2, 0], priors)[0]) == pytest.approx(0, abs=0.01)
    assert np.median(carried_on([0, 0, 0, -0.2, -0.2], priors)[0]) == pytest.approx(-0.2, abs=0.01)


def test_one_year_is_enough_to_start_from(priors):
    assert np.median(carried_on([0.3], priors, np.arange(1))) == pytest.approx(0.3, abs=0.01)

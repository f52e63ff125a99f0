import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import hivcal
from hivcal import InputError
from hivcal.models.test_and_treat import kernel
from hivcal.models.test_and_treat.scenarios import sweep, thresholds
from tests.gradients import assert_exact_gradient
from tests.reference import treatment_slopes

START = np.array([0.15, 0.01, 0.05, 0.002])
RATES = np.array([0.15, 0.3, 0.3, 0.1, 1 / 3, 1 / 60, 0.5, 1])


def simulate(**settings):
    return hivcal.simulate("test-and-treat", settings)


def solved(rates, years, start=START):
    given = {"args": tuple(rates), "rtol": 1e-11, "atol": 1e-14}
    return solve_ivp(treatment_slopes, (0, years), [*start[:4], 0, 0], **given).y[:, -1]


def test_the_papers_reproduction_numbers_and_threshold():
    found = simulate()
    assert [found[x] for x in ("r_0", "r_c")] == pytest.approx([1.28571, 1.008], abs=5e-6)
    assert found["elimination_threshold"] == pytest.approx(1 / 3)
    assert simulate(epsilon=0.5)["r_c"] == pytest.approx(1.44)
    assert simulate(epsilon=0.5)["elimination_threshold"] is None
    assert simulate(beta=0.1)["elimination_threshold"] == 0


@pytest.mark.parametrize(
    ("years", "expected"),
    [
        (10, [0.18997, 0.15633, 0.18116]),
        (50, [0.21286, 0.11308, 0.24431]),
        (100, [0.22042, 0.08471, 0.28539]),
    ],
)
def test_prevalence_in_the_papers_figure_4(years, expected):
    scenarios = ({"alpha": 0}, {"epsilon": 0.3}, {"epsilon": 0.5})
    assert [round(simulate(years=years, **x)["prevalence"], 5) for x in scenarios] == expected


def test_r_c_is_the_next_generation_matrixs_largest_eigenvalue():
    for rates in RATES * np.random.default_rng(0).uniform(0.2, 2, (20, 8)):
        beta, alpha, epsilon, rho, gamma, mu = rates[:6]
        moves = [[alpha + rho + mu, 0], [-alpha, gamma * rho + mu]]
        generation = np.array([[beta, epsilon * beta], [0, 0]]) @ np.linalg.inv(moves)
        assert thresholds.r_c(rates) == pytest.approx(np.linalg.eigvals(generation).max())
        if 0 < (needed := thresholds.elimination_threshold(rates)) < np.inf:
            assert thresholds.r_c(np.array([beta, needed, *rates[2:]])) == pytest.approx(1)


@pytest.mark.parametrize("alpha", [0, 0.3, 1, 5])
def test_the_fits_steps_and_the_sweeps_match_scipy(alpha):
    by_year = np.array([[0.15, alpha, *RATES[2:7], size] for size in (1, 1.03, 1.06)])
    expected = START
    for found, rates in zip(kernel.trajectory(START, by_year.T.copy()).T, by_year, strict=True):
        expected = solved(rates, 1, expected)
        np.testing.assert_allclose(found, expected, rtol=2e-3 if alpha > 1 else 1e-5)
    swept = kernel.project(START[None], by_year[:1], np.array([20.0]), sweep.PRECISION)
    np.testing.assert_allclose(swept[:, 0, 0], solved(by_year[0], 20), rtol=1e-5)


@given(st.lists(st.floats(0, 1), min_size=7, max_size=7))
def test_with_no_other_deaths_infections_less_aids_deaths_is_the_change(scales):
    rates = np.array([*(np.array(scales) * [2, 5, 1, 1, 1, 0, 2]), 1])
    out = kernel.project(START[None], rates[None], np.arange(1.0, 30), sweep.PRECISION)[..., 0]
    assert out.min() >= -1e-12
    assert out[:4].sum(axis=0).max() <= 1 + 1e-12
    change = (out[kernel.INFECTIONS] - out[kernel.AIDS_DEATHS]).cumsum()
    np.testing.assert_allclose(out[:4].sum(axis=0) - START.sum(), change, atol=1e-12)


def test_gradient():
    rng = np.random.default_rng(0)
    rates = RATES[:, None] * rng.uniform(0.5, 1.5, (8, 4))
    assert_exact_gradient(kernel.TRAJECTORY, [START, rates], rng.normal(size=(6, 4)), rtol=1e-6)


@pytest.mark.parametrize("settings", [{"hu0": 1}, {"mu": 0, "gamma": 0}, {"epsilon": 2}])
def test_impossible_values_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        simulate(**settings)

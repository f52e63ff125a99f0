from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hivcal.models.self_testing import kernel
from tests.gradients import assert_exact_gradient
from tests.reference import lane
from tests.simulator import scaled


def test_a_trajectory_matches_the_matrix_exponential(prior_draws, baseline):
    rates = prior_draws[3]
    factors = np.random.default_rng(1).lognormal(0, 0.3, (3, 6, rates.shape[1]))
    flows = kernel.trajectory(rates, factors)
    for index in range(rates.shape[1]):
        epidemic = lane(baseline, index)
        migration = np.array([0, 0, 0, rates[kernel.MIGRATION, index]])
        for year in range(6):
            current = scaled(epidemic, factors[:, year, index])
            infections, end = replace(current, mortality=current.mortality - migration).project(
                years=1
            )
            np.testing.assert_allclose(flows[:5, year, index], [*end, infections], rtol=1e-6)
            epidemic = replace(epidemic, state=end)


def test_trajectory_gradient(prior_draws):
    rng = np.random.default_rng(2)
    for index in range(12):
        rates = prior_draws[3][:, [index, index + 12]].copy()
        rates[:4] *= 100 / rates[3]
        assert_exact_gradient(
            kernel.TRAJECTORY, [rates, rng.lognormal(0, 0.3, (3, 3, 2))], rtol=1e-4
        )


@given(arrays(float, (kernel.RATES, 1), elements=st.floats(0, 3)))
def test_people_are_conserved_and_never_negative(rates):
    flows = kernel.trajectory(rates, np.ones((3, 2, 1)))[..., 0]
    total, tolerance = flows.sum(axis=1), 1e-9 * (1 + flows.max())
    deaths = total[kernel.DIAGNOSED_DEATHS] + total[kernel.UNDIAGNOSED_DEATHS]
    everyone = total[kernel.INFECTIONS] + total[kernel.MIGRANTS] - deaths
    diagnosed = total[kernel.DIAGNOSES] + total[kernel.MIGRANTS] - total[kernel.DIAGNOSED_DEATHS]
    assert flows[:4, -1].sum() == pytest.approx(rates[:4].sum() + everyone, abs=tolerance)
    assert flows[3, -1] == pytest.approx(rates[3, 0] + diagnosed, abs=tolerance)
    assert flows.min() >= -tolerance


def test_equal_exit_rates_give_the_erlang_closed_form():
    rates = np.zeros((kernel.RATES, 1))
    rates[kernel.START] = 1
    rates[[kernel.TO_CHRONIC, kernel.TO_AIDS, kernel.DETECTION + 2, kernel.MORTALITY + 3]] = 2
    end = kernel.trajectory(rates, np.ones((3, 1, 1)))[:4].ravel()
    np.testing.assert_allclose(end, np.exp(-2) * np.array([1, 2, 4 / 2, 8 / 6]), rtol=1e-10)


def test_stage_rates_average_to_the_overall_rates(prior_draws):
    _, effects, transmission, rates = prior_draws

    def average(first, stages):
        return np.average(rates[first:][:stages], axis=0, weights=rates[:stages])

    np.testing.assert_allclose(average(kernel.TRANSMISSION, 4), transmission)
    np.testing.assert_allclose(average(kernel.MORTALITY, 4), np.exp(effects["mortality_rate"]))
    np.testing.assert_allclose(average(kernel.DETECTION, 3), np.exp(effects["diagnosis_hazard"]))

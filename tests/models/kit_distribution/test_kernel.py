import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import brentq

from hivcal.models.kit_distribution import channels, kernel
from hivcal.models.kit_distribution import south_africa as za
from hivcal.models.kit_distribution.adjoint import TRAJECTORY
from hivcal.models.kit_distribution.cells import AGE_ROWS, CLASSES, PATTERNS
from hivcal.models.kit_distribution.model import MODEL
from hivcal.models.kit_distribution.scenarios import future
from hivcal.models.kit_distribution.scenarios.allocations import Allocation, SweepSettings
from hivcal.models.kit_distribution.scenarios.projection import COST, LIFE_YEARS, Projection
from hivcal.models.kit_distribution.scenarios.search import exact_means, search
from hivcal.models.kit_distribution.structure import host_inputs
from hivcal.priors.entries import read_priors

PRIORS = read_priors(MODEL.priors_file)
SEEDS = st.integers(0, 2**16)


def drawn(seed, draws=1, **fixed):
    rng = np.random.default_rng(seed)
    p = {name: x.distribution.draw(rng, (draws,)) for name, x in PRIORS.items()}
    return p | {name: np.full(draws, float(value)) for name, value in fixed.items()}


def host(seed, years=35, **fixed):
    return [x[0] for x in host_inputs(drawn(seed, **fixed), years)]


def projection(seed, draws=1, **fixed):
    return Projection(drawn(seed, draws, **fixed), np.ones((draws, 6)), SweepSettings())


@pytest.mark.parametrize("seed", range(3))
def test_the_adjoint_is_exact(seed):
    inputs, rng = host(seed, years=16), np.random.default_rng(seed)
    states = TRAJECTORY.forward(*inputs, AGE_ROWS, CLASSES)
    weights = rng.normal(size=states.shape)
    gradients = TRAJECTORY.pullback(*inputs, AGE_ROWS, CLASSES, states, weights)
    for place, gradient in enumerate(gradients):
        for row in np.ndindex(gradient.shape[:-1]):
            step = np.zeros_like(gradient)
            step[row] = 1e-6 * inputs[place][row] * rng.normal(size=gradient.shape[-1])
            up, down = (
                TRAJECTORY.forward(*inputs[:place], moved, *inputs[place + 1 :], AGE_ROWS, CLASSES)
                for moved in (inputs[place] + step, inputs[place] - step)
            )
            expected = np.sum(weights * (up - down)) / 2
            assert np.sum(gradient * step) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@settings(max_examples=40)
@given(SEEDS)
def test_people_are_conserved(seed):
    states = kernel.trajectory(*host(seed), AGE_ROWS, CLASSES)
    living = states[:, : kernel.LIVING].sum(axis=1)
    survivors = (living[:-1] - states[1:, kernel.DIED]) * AGE_ROWS[:, kernel.SURVIVAL]
    np.testing.assert_allclose(living[1:], survivors + AGE_ROWS[:, kernel.ENTRANTS], atol=1e-6)
    assert states.min() >= 0


def test_with_no_transmission_or_testing_the_stages_empty_geometrically():
    start, rates, risks = host(0, years=6, years_above_350=4)
    rates[[kernel.TRANSMISSION, kernel.TESTS, kernel.PREGNANT_TESTED]] = 0
    rates[kernel.ILL_TESTED] = 1e-12
    first = kernel.trajectory(start, rates, risks, AGE_ROWS, CLASSES)[:, kernel.UNDIAGNOSED]
    expected = first[0] * 0.8**6 * AGE_ROWS[:6, kernel.SURVIVAL].prod(axis=0)
    np.testing.assert_allclose(first[-1], expected, rtol=1e-9)


@settings(max_examples=100)
@given(st.floats(0.01, 0.9), st.floats(0.01, 0.9), st.sampled_from([1, 1 + 1e-9, 0.3, 2.5, 32]))
def test_concordance_solves_the_odds_ratio_even_at_1(men, women, ratio):
    def excess(both):
        return both * (1 - men - women + both) - ratio * (men - both) * (women - both)

    expected = brentq(excess, max(men + women - 1, 0), min(men, women), xtol=1e-14)
    assert channels.both_positive(men, women, float(ratio)) == pytest.approx(expected, abs=1e-10)


def test_fixed_point_uptake_and_yield_follow_the_appendixs_formula():
    people = np.random.default_rng(0).uniform(1e3, 1e5, (channels.GROUPS, kernel.CELLS))
    values = np.array([0.5, 0.15, 2.66, 2.23, 0.055, 0.536, -1.218, *[0.11] * 6, *[1.0] * 6])
    kits = np.full((1, 6), 5e4)
    tally = channels.tallies(people[None, None], PATTERNS[14:15], values[None], kits)[0, 0, :, 0]
    testing = np.array([1, 1, 1, 1, 0.5, 0.15, 0.15]) * (people @ PATTERNS[14, 0])
    assert tally[channels.UPTAKE] == pytest.approx(5e4 * (1 - 0.11) / testing.sum())
    assert tally[channels.POSITIVE] / tally[channels.USED] == pytest.approx(
        testing[2:].sum() / testing.sum()
    )


@settings(max_examples=40)
@given(SEEDS, arrays(float, 6, elements=st.floats(0, 1.5e7, allow_subnormal=False)))
def test_kits_used_plus_wasted_equal_kits_given_out(seed, kits):
    flows = projection(seed).flows(np.tile(kits, (20, 1)), True)[0]
    spent = flows[:, future.KITS_USED] + flows[:, future.KITS_WASTED]
    np.testing.assert_allclose(spent, kits.sum(), rtol=1e-12, atol=1e-9)
    assert flows.min() >= -1e-6


def test_health_workers_tests_add_up_to_the_total_with_confirmations_among_them():
    kits = np.tile([1e6, 1e6, 1e5, 1e5, 1e6, 0], (20, 1))
    flows = projection(0, tests_growth=0).flows(kits, True)[0]
    tests = flows[:, future.GENERAL_TESTS : future.YEARS_LOST].sum(axis=1)
    np.testing.assert_allclose(tests, [za.TESTS[2020], *[np.mean([*za.TESTS.values()])] * 19])


def test_with_no_kits_the_projection_is_the_fitted_host():
    infections = projection(1).flows(np.zeros((20, 6)), True)[0, :, future.INFECTIONS]
    states = kernel.trajectory(*host(1), AGE_ROWS, CLASSES)
    np.testing.assert_allclose(infections, states[16:, kernel.INFECTED].sum(axis=1), rtol=1e-12)


def test_kits_at_clinics_save_nobody_and_cost_their_price_less_the_tests_replaced():
    prices = {"primary_phc_cost": 8, "primary_phc_wastage": 0, "negative_test_cost": 0}
    found, clinics = projection(0, **prices), np.eye(6)[-1]
    change = found.totals(Allocation(1e6, clinics), True) - found.totals(
        Allocation(0, clinics), True
    )
    assert change[LIFE_YEARS] == 0
    assert change[COST] == pytest.approx(8e6 * (1 - 1.03**-20) / (1 - 1 / 1.03))


def test_the_search_follows_exact_runs_of_allocations_that_it_never_ran():
    found, grid = projection(0, draws=10), SweepSettings().grid(6.7e6)
    outcomes, mean = search(found, 6.7e6, grid, True).outcomes, exact_means(found, True)
    exact = np.array([mean(Allocation(6.7e6, x)) for x in grid[::97]]).T
    assert (np.abs(outcomes[:, ::97] - exact).max(axis=1) < 0.02 * np.ptp(outcomes, axis=1)).all()

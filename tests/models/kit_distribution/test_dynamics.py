import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import brentq

from hivcal.data.formats.hosts import GROUPS
from hivcal.models.kit_distribution.dynamics import channels
from hivcal.models.kit_distribution.dynamics.host import CELLS, LIVING, STATE
from hivcal.models.kit_distribution.model import MODEL
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.kit_distribution.parameters.cells import AGE_ROWS, PATTERNS
from hivcal.models.kit_distribution.parameters.rates import host_course, host_inputs
from hivcal.models.kit_distribution.scenarios.allocations import Allocation, SweepSettings
from hivcal.models.kit_distribution.scenarios.future import TESTS
from hivcal.models.kit_distribution.scenarios.projection import OUTCOMES, Projection, net_benefit
from hivcal.models.kit_distribution.scenarios.search import exact_means, search
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.priors.entries import read_priors

PRIORS = read_priors(MODEL.priors_file)
SEEDS = st.integers(0, 2**16)


def drawn(seed, draws=1, **fixed):
    rng = np.random.default_rng(seed)
    p = {name: x.distribution.draw(rng, (draws,)) for name, x in PRIORS.items()}
    return NamedArray.of(p | fixed)


def host(seed, years=35, **fixed):
    return host_course(drawn(seed, **fixed), Statement(host_inputs(years)))


def projection(seed, draws=1, **fixed):
    return Projection(drawn(seed, draws, **fixed), np.ones((6, draws)), SweepSettings())


@settings(max_examples=40)
@given(SEEDS)
def test_each_cell_keeps_its_people_for_life(seed):
    x = host(seed).run(["time", "cell"], [*STATE, "aids_deaths"], with_start=True).draws(0)
    living = sum(x[name] for name in LIVING)
    survivors = (living[:-1] - x["aids_deaths"][1:]) * (1 - AGE_ROWS["mortality"])
    np.testing.assert_allclose(living[1:], survivors + AGE_ROWS["entrants"], atol=1e-6)
    assert x.array.min() >= 0


def test_with_no_transmission_or_testing_the_stages_empty_geometrically():
    course = host(0, years=6, years_above_350=4)
    course = course.given(transmission=0, tests=0, pregnant_tested=0, ill_tested=1e-12)
    first = course.run(["time", "cell"], STATE, with_start=True).draws(0)["never_tested_above_350"]
    expected = first[0] * 0.8**6 * (1 - AGE_ROWS["mortality"][:6]).prod(axis=0)
    np.testing.assert_allclose(first[-1], expected, rtol=1e-9)


@settings(max_examples=100)
@given(st.floats(0.01, 0.9), st.floats(0.01, 0.9), st.sampled_from([1, 1 + 1e-9, 0.3, 2.5, 32]))
def test_concordance_solves_the_odds_ratio_even_at_1(men, women, ratio):
    def excess(both):
        return both * (1 - men - women + both) - ratio * (men - both) * (women - both)

    expected = brentq(excess, max(men + women - 1, 0), min(men, women), xtol=1e-14)
    assert channels.both_positive(men, women, float(ratio)) == pytest.approx(expected, abs=1e-10)


def test_fixed_point_uptake_and_yield_follow_the_appendixs_formula():
    people, pattern = (
        np.random.default_rng(0).uniform(1e3, 1e5, (7, CELLS)),
        PATTERNS.part("time", 14),
    )
    values = {"kit_retesting_diagnosed": 0.5, "kit_retesting_treated": 0.15}
    values |= {"fixed_point_wastage": 0.11, "fixed_point_factor": 1, "fixed_point_kits": 5e4}
    found = channels.fate(
        "fixed_point", NamedArray(people, ["row", "cell"], GROUPS), {**pattern, **values}
    )
    testing = np.array([1, 1, 1, 1, 0.5, 0.15, 0.15]) * (people @ pattern["fixed_point_reach"])
    assert found.uptake == pytest.approx(5e4 * (1 - 0.11) / testing.sum())
    assert found.positive / found.used == pytest.approx(testing[2:].sum() / testing.sum())


@settings(max_examples=40)
@given(SEEDS, arrays(float, 6, elements=st.floats(0, 1.5e7, allow_subnormal=False)))
def test_kits_used_plus_wasted_equal_kits_given_out(seed, kits):
    flows = projection(seed).flows(np.tile(kits, (20, 1)), True)
    spent = flows["kits_used"] + flows["kits_wasted"]
    np.testing.assert_allclose(spent, kits.sum(), rtol=1e-12, atol=1e-9)
    assert flows.array.min() >= -1e-6


def test_health_workers_tests_add_up_to_the_total_with_confirmations_among_them():
    kits = np.tile([1e6, 1e6, 1e5, 1e5, 1e6, 0], (20, 1))
    flows = projection(0, tests_growth=0.02, tests_2015=1e7).flows(kits, True).draws(0)
    tests = sum(flows[name] for name in TESTS)
    np.testing.assert_allclose(tests, 1e7 * np.exp(0.02 * np.arange(5, 25)))


def test_with_no_kits_the_projection_is_the_fitted_host():
    infections = projection(1).flows(np.zeros((20, 6)), True)["infected"]
    states = host(1).run(["time", "cell"], STATE, with_start=True)
    np.testing.assert_allclose(infections, states["infections"][16:].sum(axis=1), rtol=1e-12)


def test_kits_at_clinics_save_nobody_and_cost_their_price_less_the_tests_replaced():
    prices = {"primary_phc_cost": 8, "primary_phc_wastage": 0, "negative_test_cost": 0}
    found, clinics = projection(0, **prices), np.eye(6)[-1]
    some, none = (found.totals(Allocation(kits, clinics), True) for kits in (1e6, 0))
    _, life_years, _, cost, undiscounted = some - none
    assert life_years == 0
    assert undiscounted == pytest.approx(8e6 * 20)
    assert cost == pytest.approx(8e6 * (1 - 1.03**-20) / (1 - 1 / 1.03))


def test_the_search_follows_exact_runs_of_allocations_that_it_never_ran():
    found, grid = projection(0, draws=10), SweepSettings().grid(6.7e6)
    outcomes, mean = search(found, 6.7e6, grid, True).outcomes, exact_means(found, True)
    exact = np.array([mean(Allocation(6.7e6, x)) for x in grid[::97]]).T
    assert (np.abs(outcomes[:, ::97] - exact).max(axis=1) < 0.02 * np.ptp(outcomes, axis=1)).all()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, 872 * 255.7 / 240 * 20 - 3000),
        ({"willingness_to_pay": 1000}, 1000 * 10 - 2000),
        ({"willingness_to_pay": 1000, "willingness_discounted": False}, 1000 * 20 - 3000),
        ({"willingness_to_pay": 1000, "willingness_year": 2024}, 1000 * 255.7 / 313.7 * 10 - 2000),
    ],
)
def test_net_benefit_is_on_the_terms_of_its_threshold(given, expected):
    outcomes = {"life_years_saved": 10, "undiscounted_life_years_saved": 20}
    outcomes |= {"incremental_cost": 2000, "undiscounted_incremental_cost": 3000}
    chosen, values = SweepSettings(**given), np.array([outcomes.get(x, 0) for x in OUTCOMES])
    assert net_benefit(values, chosen, chosen.willingness_to_pay) == pytest.approx(expected)


def test_years_lost_are_the_area_under_the_life_tables_survival():
    for sex, age in ((0, 25), (1, 45)):
        surviving = np.exp(-np.append(0, za.LIFE_TABLE[sex, age:].cumsum()))
        assert za.life_expectancy(0)[sex, age] == pytest.approx(np.trapezoid(surviving))
    assert 1 - np.exp(-za.LIFE_TABLE[0, 40]) == pytest.approx(0.0056)

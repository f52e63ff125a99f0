"""The yearly projection, against the same equations solved in continuous time."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hivcal.models.self_testing.scenarios.nonlinear import project_nonlinear
from hivcal.models.self_testing.scenarios.projection import (
    project,
    reproduction_numbers,
    thresholds,
)
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests import banded_reference as exact
from tests.models.self_testing.unsampled import Drawn, county

SCENARIOS = [(0, 0), (1, 0), (0.2, 0.7), (0.4, 5)]


def check_scenarios(baseline):
    """Infections are within 1.5%, and a scenario's effect within 3% of itself."""
    infections, awareness = project(baseline, *np.transpose(SCENARIOS)).values()
    for draw in range(infections.shape[1]):
        years = exact.years_of(baseline, draw)
        totals, ends = map(
            np.array, zip(*(exact.project(years, *x) for x in SCENARIOS), strict=True)
        )
        ours = infections[:, draw]
        np.testing.assert_allclose(ours, totals, rtol=0.015)
        np.testing.assert_allclose(1 - ours / ours[0], 1 - totals / totals[0], rtol=0.03)
        np.testing.assert_allclose(awareness[:, draw], ends[:, 10:].sum(1) / ends.sum(1), atol=2e-3)


def test_scenarios_match_the_matrix_exponential(baseline):
    check_scenarios(baseline)


def test_they_do_with_arrivals_too_and_over_part_of_a_year():
    drawn = Drawn(county(infected_abroad=60, previously_diagnosed=[20, 30, 30, 30, 40, 900]), 10)
    baseline = drawn.baseline(6.5, infrequent_uptake_ratio=1)
    assert (baseline.yearly["new_imports"] > 0).all()
    # The data say who came from abroad, and a wave of arrivals is not carried on.
    assert not baseline.yearly["outside_infections"].any()
    assert (baseline.lasting["new_arrivals"] == 30).all()
    check_scenarios(baseline)


def test_thresholds_match_brent_and_are_infinite_where_none_exists(drawn):
    slow = {"infrequent_uptake_ratio": 1, "self_test_delay_days": 500}
    baseline = drawn.baseline(**slow).draws(slice(12))
    solved = thresholds(baseline, [0, 0.25, 1])
    draws = [exact.years_of(baseline, draw) for draw in range(12)]
    expected = np.array([[exact.threshold(years, x) for years in draws] for x in (0.25, 1)])
    assert not solved[0].any()
    assert 0 < np.isinf(expected[1]).mean() < 1
    # As the share of the new tests that are extra, which stays finite.
    np.testing.assert_allclose(1 / (1 + solved[1:]), 1 / (1 + expected), atol=0.005)
    np.testing.assert_array_equal(np.isinf(solved[1:]), np.isinf(expected))


def test_reproduction_numbers_match_the_next_generation_matrix(baseline):
    found = reproduction_numbers(baseline)
    for draw in range(40):
        r = {name: x[draw] for name, x in {**baseline.lasting, **baseline.now}.items()}
        state, local = exact.state_of(r), r["new_infections"] - r["outside_infections"]
        assert exact.spreading(r) @ state == pytest.approx(local)
        # In the paper's formula all infections are local, and all the diagnosed transmit for life.
        state[10:] = state[10:].sum(), 0
        factor = r["new_infections"] / (exact.spreading(r) @ state)
        lifelong = r | {"ceasing": 0, "transmission": factor * r["transmission"]}
        expected = (*exact.reproduction_numbers(r), exact.reproduction_numbers(lifelong)[0])
        ours = [found[name][draw] for name in ("r_t", "r_awareness", "r_t_paper")]
        assert ours == pytest.approx(expected)


def test_no_testing_prevents_infections_from_outside(drawn):
    def outcomes(share):
        return project(drawn.baseline(outside_share=share), [0, 0], [0, 1])["infections"]

    none, half, whole = map(outcomes, (0, 0.5, 1))
    np.testing.assert_allclose([half[0], *whole], [none[0]] * 3)
    # Fewer than half as many are averted, as their onward infections are fewer too.
    ratio = (half[0] - half[1]) / (none[0] - none[1])
    assert ((ratio > 0.25) & (ratio < 0.52)).all()


def by_equation_a1(years, share, increase):
    """Cumulative infections, and the largest drift in the infected share."""
    r, state = years[0], exact.state_of(years[0])
    prevalence, dying = r["prevalence_in_eligible"], r["eligible_mortality_rate"]
    eligible = state.sum() * (1 - prevalence) / prevalence
    rates = exact.of(r, "mortality_", (*exact.KINDS * 2, "diagnosed", "diagnosed"))
    entries, y, drift = dying * eligible + rates @ state, [*state, eligible, 0], 0

    def slopes(_, y, r, moves):
        susceptible = y[12] / y[:13].sum() / (1 - prevalence)
        new = exact.spreading(r) @ y[:12] * susceptible + r["outside_infections"]
        return [*(moves @ y[:12] + new * exact.entering(r)), entries - dying * y[12] - new, new]

    for r in years:
        moves = exact.moves(r, exact.detection(r, share, increase))
        y = solve_ivp(slopes, (0, 1), y, args=(r, moves), rtol=1e-7).y[:, -1]
        drift = max(drift, abs(y[:12].sum() / y[:13].sum() - prevalence))
    return y[-1], drift


def test_the_nonlinear_model_matches_scipy(drawn):
    baseline = drawn.baseline(infrequent_uptake_ratio=1, prevalence_in_eligible=0.15)
    found = project_nonlinear(baseline, 0.5, 0.5)
    linear = project(baseline, [0.5], [0.5])["infections"][0]
    for draw in range(5):
        years = exact.years_of(baseline, draw)
        infections, drift = by_equation_a1(years, 0.5, 0.5)
        expected = infections / exact.project(years, 0.5, 0.5)[0] - 1, drift
        ours = found["infections"][draw] / linear[draw] - 1, found["drift"][draw]
        assert ours == pytest.approx(expected, rel=0.03)


def test_the_bound_holds_and_the_models_meet_as_prevalence_vanishes(baseline):
    found = project_nonlinear(baseline, 0, 0)
    assert (found["drift"] <= found["bound"]).all()
    rare = NamedArray.of({**baseline.lasting, "prevalence_in_eligible": 1e-12})
    found = project_nonlinear(baseline._replace(lasting=rare), 0, 0)["infections"]
    np.testing.assert_allclose(found, project(baseline, [0], [0])["infections"][0], 1e-8)

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivcal
from hivcal.models.self_testing.observations.outputs import surveyed
from hivcal.models.self_testing.scenarios.nonlinear import project_nonlinear
from hivcal.models.self_testing.scenarios.projection import (
    project,
    reproduction_numbers,
    thresholds,
)
from hivcal.models.self_testing.scenarios.simulation import SimulateSettings, baseline_of
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests.reference import lane


def lanes(baseline):
    return [lane(baseline, index) for index in range(len(baseline["acute"]))]


@pytest.mark.parametrize(("share", "increase", "years"), [(0, 0, 10), (1, 0.3, 10), (0.4, 5, 50)])
def test_scenarios_match_the_matrix_exponential(baseline, share, increase, years):
    infections, awareness = project(baseline, [share], [increase], years).values()
    expected = [epidemic.project(share, increase, years) for epidemic in lanes(baseline)]
    np.testing.assert_allclose(infections[0], [total for total, _ in expected], rtol=1e-6)
    np.testing.assert_allclose(awareness[0], [end[3] / end.sum() for _, end in expected], rtol=1e-6)


def test_no_change_is_the_fitted_model_run_on(prior_draws, baseline):
    factors = {f"{x}_factor": np.ones(10) for x in ("transmission", "testing", "mortality")}
    rates = NamedArray.of({**prior_draws[3], "migration": 0})
    fitted = surveyed(prior_draws[0], rates, NamedArray.of(factors, ["time"]))["infections"]
    unchanged = project(baseline, [0], [0], 10)["infections"][0]
    np.testing.assert_allclose(unchanged, fitted.sum(axis=0), rtol=1e-8)


def test_thresholds_match_brent_and_are_infinite_where_none_exists(baseline):
    solved = thresholds(baseline, np.array([0, 0.25, 1]), 10.0)
    expected = [[epidemic.threshold(share) for epidemic in lanes(baseline)] for share in (0.25, 1)]
    assert not solved[0].any()
    assert np.isinf(expected).any()
    np.testing.assert_allclose(solved[1:], expected, rtol=1e-6)


def test_reproduction_numbers_match_the_next_generation_matrix(baseline):
    expected = [epidemic.reproduction_numbers(0.5, 0.2) for epidemic in lanes(baseline)]
    np.testing.assert_allclose(np.transpose(reproduction_numbers(baseline, 0.5, 0.2)), expected)


def test_the_nonlinear_model_matches_scipy():
    baseline = baseline_of(SimulateSettings())
    epidemic, prevalence, dying = lane(baseline, 0), 0.15, 0.005
    eligible = epidemic.state.sum() * (1 - prevalence) / prevalence
    entries = dying * eligible + epidemic.mortality @ epidemic.state
    moves = epidemic.matrices(0.5, 0.5)[1]

    def equation_a1(_, y):
        rate = epidemic.transmission @ y[:4] / (1 - prevalence) * y[4] / y[:5].sum()
        return [*([rate, 0, 0, 0] - moves @ y[:4]), entries - dying * y[4] - rate, rate]

    y = solve_ivp(equation_a1, (0, 10), [*epidemic.state, eligible, 0], rtol=1e-10, atol=1e-8).y
    eligible = {"prevalence_in_eligible": prevalence, "eligible_mortality_rate": dying}
    infections, drift, _ = project_nonlinear(
        NamedArray.of({**baseline, **eligible}), 0.5, 0.5, 10
    ).values()
    assert infections[0] == pytest.approx(y[5, -1], rel=1e-6)
    assert drift[0] == pytest.approx(np.abs(y[4] / y[:5].sum(axis=0) - 0.85).max(), rel=1e-5)


def test_the_bound_holds_and_the_models_meet_as_prevalence_vanishes(baseline):
    found = project_nonlinear(baseline, 0, 0, 10)
    assert (found["drift"] <= found["bound"]).all()
    rare = {"prevalence_in_eligible": 1e-12 * baseline["prevalence_in_eligible"]}
    found = project_nonlinear(NamedArray.of({**baseline, **rare}), 0, 0, 10)["infections"]
    np.testing.assert_allclose(found, project(baseline, [0], [0], 10)["infections"][0], 1e-4)


@pytest.mark.parametrize("testing", [0.2, 12, 100])
def test_simulate_matches_the_reference_up_to_its_limits(testing):
    settings = {"phi_a": testing, "phi_s": testing, "self_test_share": 0.3, "testing_increase": 0.1}
    epidemic = lane(baseline_of(SimulateSettings(**settings)), 0)
    expected = [*epidemic.reproduction_numbers(0.3, 0.1), epidemic.project(0.3, 0.1)[0]]
    results = hivcal.simulate("self-testing", settings)
    assert list(results.values()) == pytest.approx([*expected, epidemic.threshold(0.3)], rel=1e-6)


def test_simulate_gives_none_for_a_threshold_that_does_not_exist():
    settings = {"phi_a": 6, "phi_u": 6, "lambda_a": 1, "self_test_share": 1}
    assert hivcal.simulate("self-testing", settings)["threshold_testing"] is None

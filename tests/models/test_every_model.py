"""What must hold of any model, checked on its graph and its flows with nothing compiled whole."""

from functools import cache

import numpy as np
import pytest
from pytensor.compile import Mode

import hivcal
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import BALANCE
from hivcal.workflows.study import posed
from hivcal.workflows.workflow import workflow_of
from tests.conftest import TESTS
from tests.short_fit import problem_of

WORKFLOWS = (
    "surveillance",
    "cd4",
    "test-and-treat",
    "outbreak",
    "screening-age",
    "kit-distribution",
)
# Those whose likelihood and coordinates are today's.
SAVED = (
    *("format_2/test_and_treat", "format_3/screening_age", "format_3/outbreak"),
    *("format_4/close_coordinates", "format_4/kit_distribution", "format_4/test_and_treat"),
)
INTERPRETED = Mode("py", None)
# The papers' own structures.
PAPERS = {
    "outbreak, constant": {"fit.transmission": "constant"},
    "test-and-treat, paper": {"fit.structure": "paper"},
}


@cache
def bundled(name):
    return problem_of(name.partition(",")[0], **PAPERS.get(name, {}))


@pytest.mark.parametrize("name", [*WORKFLOWS, *PAPERS])
def test_the_derived_gradient_matches_central_differences_in_every_coordinate(name):
    problem = bundled(name)
    model, point = problem.build(), problem.start(np.random.default_rng(0))
    point = {x.name: point[x.name] for x in model.value_vars}
    density, numerical = model.compile_logp(mode=INTERPRETED), []
    # Densities of large counts are small differences of large terms, whose rounding needs this.
    size = {"surveillance": 3e-5, "cd4": 1e-4}.get(name, 1e-5)
    for variable, values in point.items():
        for step in size * np.eye(values.size).reshape(-1, *values.shape):
            up, down = (density(point | {variable: values + x}) for x in (step, -step))
            numerical.append((up - down) / (2 * size))
    derived = model.compile_dlogp(mode=INTERPRETED)(point)
    np.testing.assert_allclose(derived, numerical, rtol=1e-5, atol=1e-9 * abs(density(point)))


@pytest.mark.parametrize("name", [*WORKFLOWS, *PAPERS])
def test_the_rows_log_likelihoods_add_up_to_the_graphs(name):
    problem = bundled(name)
    model, point = problem.build(), problem.start(np.random.default_rng(0))
    point = {x.name: point[x.name] for x in model.value_vars}
    whole = model.compile_logp([model["likelihood"]], mode=INTERPRETED)(point)
    terms = problem.log_likelihood({x: y[None, None] for x, y in point.items()})
    assert terms.shape == (1, 1, len(problem.likelihood_rows))
    assert terms.sum(dtype=float) == pytest.approx(whole, rel=1e-6)


# The outbreak's own tests check the path that it fits in place of flows.
@pytest.mark.parametrize("name", [x for x in (*WORKFLOWS, *PAPERS) if x != "outbreak"])
def test_flows_explain_every_change_and_no_compartment_is_negative(name, monkeypatch):
    problem, run, balances = bundled(name), Course.run, []
    drawn = problem.draw_prior(np.random.default_rng(0), 200)

    def with_balance(course, output, names, with_start=False):
        if course.start.__name__ != "no_state":
            balances.append(run(course, output.replace("c", ""), BALANCE))
        return run(course, output, names, with_start)

    monkeypatch.setattr(Course, "run", with_balance)
    with np.errstate(all="ignore"):
        problem.found(drawn)
    assert balances
    for x in balances:
        # A few prior draws grow past the range of numbers, or have rates that no solver takes.
        solved = np.isfinite(x["people"])
        assert solved.mean() > 0.98
        assert (np.abs(x["unaccounted"]) <= 1e-12 * np.fmax.reduce(x["people"]))[solved].all()
        assert (x["fewest"] >= -1e-12 * x["people"])[solved].all()


@pytest.mark.parametrize("folder", SAVED)
def test_a_released_runs_draws_have_the_log_density_that_it_recorded(folder):
    run = hivcal.load(TESTS / "fixtures" / folder)
    problem = posed(workflow_of(run, {}), run.data.assign(place=""))[0]
    density, sampled = (
        problem.build().compile_logp(mode=INTERPRETED),
        run.posterior["unconstrained_posterior"],
    )
    found = [density({x: y.to_numpy()[0, draw] for x, y in sampled.items()}) for draw in range(5)]
    np.testing.assert_allclose(found, run.posterior["sample_stats"]["logp"][0, :5], rtol=1e-6)

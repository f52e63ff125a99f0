"""The fitted years: the undiagnosed against SciPy, and the diagnosed against sums by hand."""

import numpy as np
import pytest

from hivcal.models.self_testing.dynamics import PAPER, STAGES
from hivcal.models.self_testing.observations.records import undiagnosed_course
from hivcal.models.self_testing.saved import of_the_epidemic
from tests import banded_reference as exact
from tests.models.self_testing.unsampled import county, stated
from tests.short_fit import problem_of

UNDIAGNOSED = exact.NAMES[:10]


def epidemic_of(table, **settings):
    return stated(problem_of("surveillance", table, **settings))[1]


@pytest.fixture(scope="module")
def with_imports():
    return epidemic_of(county(infected_abroad=60))


def yearly_rates(x, draw):
    _, _, history, levels, *_ = x.parameters
    lasting = history.draws(draw).part("area", 0)
    return [{**lasting, **dict(zip(levels, y, strict=True))} for y in levels.array[:, :, 0, draw].T]


def by_scipy(years):
    """Each year's undiagnosed, diagnoses and AIDS illnesses, from a steady state."""
    state, found = None, []
    for r in years:
        moves = exact.moves(r, exact.by_laboratory(r))
        inflow = (r["new_infections"] * exact.entering(r) + exact.arriving(r))[:10]
        state = np.linalg.solve(-moves[:10, :10], inflow) if state is None else state
        state, lived = exact.solved(moves[:10, :10], inflow, state)
        ill = r["fall_under200_aids"] * lived[[4, 9]].sum()
        found.append([*state, moves[exact.FOUND, :10] @ lived, ill])
    return np.transpose(found)


@pytest.mark.parametrize("years", [range(2014, 2020), range(2017, 2023)])
def test_the_undiagnosed_start_steady_and_keep_near_the_exact_solution(years):
    """Diagnoses and the undiagnosed are within 1%, even as testing falls in 2020."""
    x = epidemic_of(county(years, infected_abroad=60))
    course = undiagnosed_course(x.parameters)
    ours = np.array([course[name][:, 0] for name in (*UNDIAGNOSED, "diagnoses", "illnesses")])
    expected = np.stack([by_scipy(yearly_rates(x, draw)) for draw in range(20)], axis=-1)
    np.testing.assert_allclose(ours[:, 0], expected[:, 0], rtol=1e-8)
    np.testing.assert_allclose(ours[:10].sum(axis=0), expected[:10].sum(axis=0), rtol=0.01)
    np.testing.assert_allclose(ours[10], expected[10], rtol=0.01)
    np.testing.assert_allclose(ours[11], expected[11], rtol=0.03)


def test_the_undiagnosed_change_by_their_flows_at_the_areas_scale(with_imports):
    x = with_imports.people
    change = x["infections"] + x["imports"] - x["diagnoses"] - x["undiagnosed_deaths"]
    people = sum(x[y] for y in UNDIAGNOSED)
    np.testing.assert_allclose(people[1:], people[:-1] + change[1:], rtol=1e-10)
    each = with_imports.parameters.effects["diagnosis_rate"]
    np.testing.assert_allclose(x["diagnoses"].mean(axis=0), each * 5300)


def test_those_infected_abroad_are_diagnosed_here_but_are_not_local_infections(with_imports):
    x, saved = with_imports, of_the_epidemic(with_imports)
    for draw in range(5):
        years = yearly_rates(x, draw)
        abroad = by_scipy([r | {"new_infections": 0} for r in years])[10, -6:]
        every = by_scipy(years)[10, -6:]
        share = x.records["imported_diagnoses"] / x.records["diagnoses"]
        np.testing.assert_allclose(share[:, 0, draw], abroad / every, rtol=0.01)
        for name, rate in (("expected_infections", "infections"), ("expected_imports", "imports")):
            each = [r[f"new_{rate}"] for r in years[-6:]] / every
            ours = saved[name][0, :, draw] / x.people["diagnoses"][:, 0, draw]
            np.testing.assert_allclose(ours, each, rtol=0.01)


def test_with_no_count_of_them_nobody_is_taken_to_be_infected_abroad(drawn):
    assert "imported_infections" not in drawn.saved


def test_arrivals_are_as_far_on_as_an_untested_cohort_that_leaves_home_steadily(with_imports):
    for draw in range(5):
        r = dict(yearly_rates(with_imports, draw)[0], routine_rate=0, symptom_rate=0)
        r |= {f"mortality_{x}": 0 for x in exact.KINDS}
        leaving = 1 / with_imports.parameters.p["years_before_arrival"][draw]
        moves = exact.moves(r, exact.by_laboratory(r))[:5, :5] - leaving * np.eye(5)
        years = np.linalg.inv(-moves)[:, 0]
        np.testing.assert_allclose(exact.of(r, "arriving_"), years / years.sum())


def test_the_mean_time_to_diagnosis_matches_the_matrices(with_imports):
    ours = of_the_epidemic(with_imports)["years_to_diagnosis"][0, -1]
    for draw, years in enumerate(ours):
        r = yearly_rates(with_imports, draw)[-1]
        moves = exact.moves(r, exact.by_laboratory(r))
        stay, found = np.linalg.inv(-moves[:10, :10]), moves[exact.FOUND, :10]
        lived = stay @ exact.entering(r)[:10]
        assert years == pytest.approx(found @ stay @ lived / (found @ lived))


def test_diagnoses_within_an_assays_window_match_the_matrices(with_imports):
    """The model leaves out deaths so soon after infection."""
    x = with_imports
    for draw, ours in enumerate((x.people["found_soon"] / x.people["infections"])[-1, 0]):
        r = yearly_rates(x, draw)[-1]
        moves = exact.moves(r, exact.by_laboratory(r))
        ageing = 365.25 / x.parameters.p["recency_window_days"][draw] * np.eye(10)
        lived = np.linalg.solve(ageing - moves[:10, :10], exact.entering(r)[:10])
        assert ours == pytest.approx(moves[exact.FOUND, :10] @ lived, rel=0.02)


STILL = {"priors.typical_migration_rate": 0, "priors.migration_rate_spread": 1e-12}


def test_the_diagnosed_are_rolled_both_ways_from_a_count():
    counts = {"diagnoses": 10, "deaths": [1, 2, 3, None]}
    table = county(range(2016, 2020), diagnosed_prevalence=[None, 100, None, None], **counts)
    x = epidemic_of(table, **STILL)
    last = 117 - x.parameters.care["mortality_diagnosed"][-1, 0] * 112
    expected = np.broadcast_arrays(92, 100, 107, last)
    np.testing.assert_allclose(x.diagnosed["diagnosed"][:, 0], expected, rtol=1e-7)


def test_people_diagnosed_elsewhere_join_the_diagnosed_and_nothing_else():
    table = county(range(2016, 2020), diagnosed_prevalence=[5000, None, None, None])
    without, joined = (
        epidemic_of(x, **STILL) for x in (table, table.assign(previously_diagnosed=[9, 40, 0, 300]))
    )
    gained = (joined.diagnosed["diagnosed"] - without.diagnosed["diagnosed"])[:, 0].T
    np.testing.assert_allclose(gained, np.tile([0, 40, 40, 340], (20, 1)), atol=1e-6)
    np.testing.assert_array_equal(joined.people.array, without.people.array)


def test_testing_falls_in_2020_and_2021_by_default_and_in_no_other_year(priors):
    quiet = {"priors.testing_shock_spread": 1e-12, "priors.pandemic_spread": 0}
    table = county(range(2017, 2023))
    shocked = epidemic_of(table, **quiet)
    usual = epidemic_of(table, **quiet, **{f"priors.testing_in_{x}": 1 for x in (2020, 2021)})
    p, expected = shocked.parameters.p, np.ones((14, 20))
    expected[-3:-1] = p["testing_in_2020"], p["testing_in_2021"]
    for name in ("routine_rate", "symptom_rate"):
        levels = shocked.parameters.levels[name] / usual.parameters.levels[name]
        np.testing.assert_allclose(levels[-14:, 0], expected[-len(levels) :], rtol=1e-9)
    np.testing.assert_array_equal(
        *(x.parameters.levels["new_infections"] for x in (shocked, usual))
    )
    assert priors["testing_in_2020"].distribution.median < 0.9


def test_equal_exit_rates_give_the_erlang_closed_form_in_the_papers_stages():
    rates = {f"{x}_{y}": 0.0 for x in ("transmission", "mortality", "detection") for y in STAGES}
    rates |= dict.fromkeys(("to_chronic", "to_aids", "detection_aids", "mortality_diagnosed"), 2.0)
    end = PAPER.advance(dict(zip(STAGES, [1.0, 0, 0, 0], strict=True)), rates)
    expected = np.exp(-2) * np.array([1, 2, 4 / 2, 8 / 6])
    np.testing.assert_allclose([end[stage] for stage in STAGES], expected, rtol=1e-10)

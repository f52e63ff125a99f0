"""The likelihood and the hierarchy, tested through the sampler."""

import numpy as np
import pandas as pd
import pytest

import hivcal
from benchmarks.other_worlds import fitted
from benchmarks.worlds import simulate_world
from hivcal.data.table import load_table
from hivcal.models.self_testing.problem import SelfTestingProblem
from hivcal.models.shared.results.quantities import flat_draws, statistics
from hivcal.workflows import validation
from tests.analyses import check_validation
from tests.recovery import SIZES, YEARS, fit
from tests.simulator import simulate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def problem(priors):
    return SelfTestingProblem(load_table([simulate(1, SIZES, YEARS)[0]]).table, priors)


def test_censored_counts_recover_the_rate_that_leaving_them_out_overstates():
    frame, truth = simulate(4, [400, 350, 300, 300, 250, 200], YEARS)
    is_deaths = frame["indicator"] == "deaths"
    hidden = is_deaths & (frame["value"] < 5)
    assert 0.4 < hidden.sum() / is_deaths.sum() < 0.9
    censored = frame.assign(value=frame["value"].astype(object).mask(hidden, "<5"))
    exact, bounded, dropped = (
        statistics(flat_draws(fit(table)[0]["mortality_rate"].mean("geography")))[1:]
        for table in (frame, censored, frame[~hidden])
    )
    assert bounded[1] < truth["mortality_rate"].mean() < bounded[2]
    assert bounded[0] == pytest.approx(exact[0], rel=0.1)
    assert dropped[0] > 1.15 * exact[0]


def test_two_groups_hold_the_truth_where_testing_varies_from_person_to_person():
    """`benchmarks/test_coverage.py` fits 24 epidemics, of six worlds."""
    worlds = (simulate_world("continuous", seed, 4) for seed in range(100, 103))
    rows = pd.concat(part for world in worlds for part in fitted(*world, groups=2, seed=1))
    inside = rows["truth"].between(rows["lower"], rows["upper"])
    assert inside.mean() >= 0.85, inside.groupby(rows["quantity"]).mean()
    assert (rows["upper"] / rows["lower"])[rows["quantity"] == "undiagnosed"].median() < 2.5


def test_a_report_on_a_handful_of_cases_says_that_its_results_are_the_priors(tmp_path, no_drawing):
    counts = {"diagnoses": ["<5", 1, 0, 3], "diagnosed_prevalence": [25, 26, 25, 28]}
    table = pd.DataFrame({"geography": "Simulated village", "year": range(2019, 2023), **counts})
    run = hivcal.run("surveillance", data=table, out=tmp_path / "run")
    assert (run.path / "report.html").read_text("utf-8").count("mostly the priors") >= 2
    standing = run.summary.query("quantity == 'undiagnosed' and geography != ''")
    assert (len(standing), standing["year"].isna().sum()) == (5, 1)


def test_recency_counts_move_and_narrow_the_acute_share():
    frame, truth = simulate(2, [12000], YEARS)
    counts = frame[frame["indicator"].isin(["diagnoses", "deaths", "diagnosed_prevalence"])]
    assays = frame[frame["indicator"] == "recent_at_diagnosis"]

    def acute_share(*parts):
        results, _ = fit(pd.concat(parts))
        return statistics(flat_draws(results["p_acute_given_undiagnosed"]))[1:, 0]

    without, tested = acute_share(counts), acute_share(counts, assays)
    doubled = acute_share(counts, assays.assign(value=2 * assays["value"]))
    assert tested[1] < truth["p_acute_given_undiagnosed"].item() < tested[2]
    assert np.ptp(tested) < 0.6 * np.ptp(without)
    assert doubled[0] > 1.5 * tested[0]


def test_a_prior_draw_that_overflows_is_named_and_left_out(problem, monkeypatch, caplog):
    drawn = problem.draw_prior(np.random.default_rng(1), 50)
    drawn["own"][0, 7] = 1e5
    monkeypatch.setattr(problem, "draw_prior", lambda *_: drawn)
    assert validation._prior_predictive(problem, 1)["median"].notna().all()
    assert "leaves out 1 of 50 draws" in caplog.text


def test_a_replicate_validates(tmp_path, no_drawing):
    settings = {"sampler.tune": 200, "sampler.draws": 200}
    check_validation("surveillance", tmp_path, settings, data=simulate(1, SIZES, YEARS)[0])

"""The back-calculation's dynamics, rows, likelihood and coordinates, with no sampling."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hivcal
from hivcal.calibration.sampler.density import Density, Powers
from hivcal.data.table import fitted_rows
from hivcal.models.self_testing.cd4 import natural_history
from hivcal.models.self_testing.cd4.diagnosed import rolled
from hivcal.models.self_testing.cd4.outputs import undiagnosed_course
from hivcal.models.shared.fitting.points import joined
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.workflows.study import read_data, set_up
from hivcal.workflows.workflow import load_workflow
from tests import cd4_simulator
from tests.gradients import traced
from tests.short_fit import analysis_of, problem_of

BANDS = list(cd4_simulator.BANDS)


@pytest.fixture(scope="module")
def recent():
    return cd4_simulator.epidemic(0, "ecdc", 300, is_full=False)[0].tail(5)


def reasons(problem, indicator):
    rows = problem.table[problem.table["indicator"] == indicator]
    return dict(zip(rows["year"], rows["left_out"], strict=True))


def test_the_course_agrees_with_scipy_and_starts_steady(priors):
    p = {x: [y.distribution.median] for x, y in priors.items() if x not in natural_history.ECDC}
    v, share = {name: x[0] for name, x in p.items()}, 0.3
    years = {"new_infections": [100, 300, 50], "routine_rate": [0.2, 0.1, 0.6]}
    years["symptom_rate"] = [0.5, 0.4, 0.9]
    levels = NamedArray.of(
        {x: np.reshape(y, (3, 1, 1)) for x, y in years.items()}, ["time", "area"]
    )
    ours = undiagnosed_course(
        NamedArray.of(p), NamedArray.of({"frequent_share": [[share]]}, ["area"]), levels
    )

    entry, fall = np.array([0.58, 0.23, 0.16, 0.03]), 1 / np.array([6.37, 2.86, 3.54, 2.30])
    third, ratio = v["symptom_ratio_200_349"], v["frequent_testing_ratio"]
    prompted = np.array([0, third * v["symptom_ratio_350_499"], third, 1])

    def slope(_, y, infections, routine, symptom):
        x, change = y[:10].reshape(2, 5), np.zeros((2, 5))
        tests = routine * ratio ** np.array([[1 - share], [-share]])
        found = x * np.hstack([tests * v["lab_sensitivity_acute"], tests + symptom * prompted])
        onward = x * [12 / 2.9, *fall]
        change[:, 0] = infections * np.array([share, 1 - share])
        change[:, 1:] = onward[:, :1] * entry
        change[:, 2:] += onward[:, 1:4]
        ill = onward[:, 4].sum()
        return [*(change - found - onward).ravel(), found.sum() + ill, ill]

    state = np.zeros(12)
    for year, rates in enumerate(zip(*years.values(), strict=True)):
        for span in (1,) if year else (400, 1):
            state = [*state[:10], 0, 0]
            state = integrate.solve_ivp(slope, (0, span), state, "LSODA", args=rates, rtol=1e-10)
            state = state.y[:, -1]
        found = [
            *ours.array[-10:, year].ravel(),
            *(ours[x][year].item() for x in ("diagnoses", "illnesses")),
        ]
        np.testing.assert_allclose(found, state, rtol=1e-5)


def test_the_priors_span_the_published_natural_histories(priors):
    names = [f"cd4_years_{x[4:]}" for x in BANDS]
    for shares, years in cd4_simulator.MARKOV.values():
        for name, value in zip(
            ["cd4_start_500_plus", *names], [min(shares[0], 0.99), *years], strict=True
        ):
            low, high = priors[name].distribution.quantile([0.025, 0.975])
            assert low < value < high, name


def test_with_no_extra_noise_the_chain_of_bands_is_a_multinomial_of_those_with_a_count(recent):
    settings = {"fit.natural_history": "ecdc", "priors.stage_noise": 1e-5}
    table = recent.drop(columns=["deaths", "diagnosed_prevalence"])
    problem = problem_of("surveillance", table, **settings)
    x, seen = problem.found(problem.draw_prior(np.random.default_rng(1), 1)), problem.observations
    rows = problem.table.loc[seen.rows]
    chosen = rows["indicator"].isin(BANDS).to_numpy()
    terms, point = traced(seen.log_likelihood, [x.expected[:, 0], x.epidemic.p.array[:, 0]])
    ours = terms(point)[chosen].sum()
    found = np.array([y[-5:, 0, 0] for name, y in x.records.items() if name.startswith("found_")]).T
    counts = table[BANDS].to_numpy(int)
    shares = found / found.sum(axis=1, keepdims=True)
    assert ours == pytest.approx(stats.multinomial.logpmf(counts, counts.sum(axis=1), shares).sum())


def test_the_samplers_coordinates_leave_the_prior_standard_normal(recent):
    """The shear must be undone exactly by `draw_prior`, or validation would test another model."""
    problem = problem_of("surveillance", recent)
    drawn = problem.draw_prior(np.random.default_rng(2), 3)
    density = Density(problem, Powers(likelihood=0))
    rng = np.random.default_rng(2)
    shared, own = (rng.standard_normal((*drawn[x].shape[2:], 3)) for x in ("shared", "own"))
    own[0] = problem.inputs["own_mode"][0]
    found = [density(point)[0] for point in joined(drawn, density.shapes)[0]]
    np.testing.assert_allclose(found, -((shared**2).sum(0) + (own**2).sum((0, 1))) / 2)
    scores = problem.found(drawn)
    named = problem.shared.values(shared[: len(problem.names)])
    np.testing.assert_allclose(scores.epidemic.p["cd4_years_500_plus"], named["cd4_years_500_plus"])


def test_cd4_counts_choose_the_structure_unless_the_papers_is_named(recent):
    workflow, _ = analysis_of("surveillance", [recent], {})
    assert workflow.fit.stages == "cd4"
    assert "typical_years_to_aids" not in workflow.priors
    workflow, problem = analysis_of("surveillance", [recent], {"fit.stages": "paper"})
    assert workflow.fit.stages == "paper"
    assert "fit.stages" in reasons(problem, "cd4_500_plus")[2023]


def test_a_prior_or_setting_that_the_structure_does_without_is_named(recent):
    workflow = load_workflow("surveillance", {"priors.typical_years_to_aids": 9})
    warnings = set_up(workflow, read_data(workflow, [recent])).loaded.warnings
    assert any("typical_years_to_aids" in x for x in warnings)
    with pytest.raises(hivcal.InputError, match=r"fit\.reported_shares"):
        problem_of("surveillance", **{"fit.reported_shares": [0.9]})


def test_published_estimates_are_never_fitted_beside_cd4_counts(recent):
    problem = problem_of("surveillance", recent.assign(incidence=300, knowledge_of_status_pct=85))
    assert not {"incidence", "knowledge_of_status_pct"} & set(
        fitted_rows(problem.table)["indicator"]
    )


def test_aids_cases_stand_in_for_early_diagnoses_and_zeros_before_reporting_are_not_fitted():
    table = cd4_simulator.example()[0]
    table.loc[table["year"] < 2000, ["diagnoses", "aids_at_diagnosis", *BANDS]] = 0
    problem = problem_of("surveillance", table)
    assert [x for x, why in reasons(problem, "diagnoses").items() if not why] == [
        *range(2000, 2024)
    ]
    assert not any(reasons(problem, "new_aids_cases")[x] for x in range(1980, 1996))
    assert any("whole epidemics" in x for x in problem.cautions)


def test_a_year_that_is_not_fully_reported_expects_fewer(recent):
    settings = {"fit.reported_shares": [0.8], "priors.late_reports_error": 1}
    problem = problem_of("surveillance", recent, **settings)
    x = problem.found(problem.draw_prior(np.random.default_rng(0), 1))
    rows = problem.table.loc[problem.observations.rows]
    expected = x.expected[(rows["indicator"] == "diagnoses").to_numpy(), 0]
    np.testing.assert_allclose(expected / x.records["diagnoses"][-5:, 0, 0], [1, 1, 1, 1, 0.8])
    assert not any("fully reported" in x for x in problem.cautions)


def test_simulated_rows_keep_the_share_with_a_count_and_follow_the_draw(recent):
    problem, rng = problem_of("surveillance", recent), np.random.default_rng(4)
    drawn = problem.draw_prior(rng, 1)
    tables = [problem.simulated(drawn, rng) for _ in range(6)]
    total = pd.concat(tables).groupby("indicator")["value"].sum()
    records = {x: y[-5:].sum() for x, y in problem.found(drawn).records.items()}
    staged, real = total["diagnoses"] - total["aids_at_diagnosis"], recent.sum(numeric_only=True)
    counted = real[BANDS].sum() / (real["diagnoses"] - real["aids_at_diagnosis"])
    assert total[BANDS].sum() / staged == pytest.approx(counted, abs=0.02)
    share = records["found_over500_chronic"] / (records["diagnoses"] - records["illnesses"])
    assert total["cd4_500_plus"] / total[BANDS].sum() == pytest.approx(share, abs=0.05)


def test_the_diagnosed_are_rolled_both_ways_from_a_count():
    nan, tens = np.nan, np.full(4, 10.0)
    people = rolled(np.array([nan, 100, nan, nan]), tens, np.array([1, 2, 3, nan]), tens / 100)
    np.testing.assert_allclose(people, [92, 100, 107, 106.3])

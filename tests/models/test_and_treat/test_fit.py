import html
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import hivcal
from hivcal import InputError
from hivcal.calibration.sampler.density import log_densities
from hivcal.data.files.text import BUNDLED
from hivcal.data.table import fitted_rows
from hivcal.models.shared.results.quantities import flat_draws
from hivcal.models.test_and_treat import parameters
from hivcal.models.test_and_treat.observations.rounding import rounding_steps
from hivcal.outputs.text.checks import predictive_check
from tests import short_fit
from tests.analyses import check_for_others, check_sensitivity, check_validation
from tests.reference import staged_slopes
from tests.treatment_recovery import truth_percentiles

problem_of = partial(short_fit.problem_of, "test-and-treat")


@pytest.fixture(scope="module")
def south_africa(tmp_path_factory):
    return hivcal.run("test-and-treat", out=tmp_path_factory.mktemp("za") / "run")


@pytest.mark.slow
def test_south_africa_passes_and_the_report_shows_misfit(south_africa):
    assert south_africa.passed
    check_for_others(south_africa)
    wanted = {"r_0", "r_c", "elimination_threshold", "incidence_reduction", "prevalence_change"}
    assert wanted <= set(south_africa.summary["quantity"])
    assert {"misfit", "sweep", "paper_figure_3", "paper_figure_4"} <= {
        x.stem for x in south_africa.path.glob("figures/*")
    }
    page = html.unescape((south_africa.path / "report.html").read_text(encoding="utf-8"))
    assert "lies outside the published limits of" in page
    assert "1993 (1983 to 2003)" in page
    assert "at the transmission rate of 2024, and" in page
    rows = south_africa.summary.query("quantity == 'r_0'")
    assert rows["year"].dropna().tolist() == list(range(2010, 2025))
    assert rows["median"].iloc[0] == pytest.approx(rows["median"].iloc[-1])


@pytest.mark.slow
def test_the_sweep_of_a_draw_matches_scipy(south_africa):
    draw = south_africa.posterior["posterior"].to_dataset().isel(chain=0, draw=7)
    found = south_africa.scenarios.isel(chain=0, draw=7, geography=0)
    beta, _, *constants = draw["final_rates"].to_numpy()

    def end(alpha):
        start, rates = [*draw["final_state"].to_numpy(), 0, 0], (beta, float(alpha), *constants)
        return solve_ivp(staged_slopes, (0, 20), start, args=rates, rtol=1e-8).y[:, -1]

    current, more = end(draw["diagnosis_rate"][0, -3:].mean()), end(0.5)
    chosen = found.sel(scenario="diagnosis_rate=0.5")
    assert chosen["incidence_reduction"] == pytest.approx(
        100 * (1 - more[8] / current[8]), abs=1e-3
    )
    assert chosen["infections_averted"] == pytest.approx(current[8] - more[8], rel=1e-3)
    assert chosen["prevalence_change"] == pytest.approx(
        100 * (more[:8].sum() / current[:8].sum() - 1), abs=1e-3
    )
    for target in (0.9, 0.95):
        reached = end(found["diagnosis_rate_for_coverage"].sel(coverage=target))
        assert reached[5:8].sum() / reached[:8].sum() == pytest.approx(target, abs=1e-4)


@pytest.mark.slow
def test_draws_with_no_threshold_are_counted_and_kept(south_africa):
    threshold = flat_draws(south_africa.scenarios["elimination_threshold"])
    row = south_africa.summary.query("quantity == 'elimination_threshold'").iloc[0]
    assert 0 < row["p_infinite"] == pytest.approx(np.isinf(threshold).mean(), rel=1e-4)
    assert (south_africa.scenarios["p_no_threshold"].diff("swept_infectiousness") >= 0).all()


@pytest.mark.slow
def test_malawis_whole_series_passes(reference_data, tmp_path, no_drawing):
    data = reference_data / "unaids/unaids_national.csv"
    run = hivcal.run("test-and-treat", data=data, geography="Malawi", out=tmp_path / "run")
    assert run.passed
    assert set(fitted_rows(run.data)["stratum"]) == {"age=15+", "age=15-49"}
    assert fitted_rows(run.data)["year"].nunique() == 35
    assert predictive_check(run).groupby("indicator")["inside"].mean().min() >= 0.85
    assert run.summary.query("quantity.str.endswith('_discrepancy')")["median"].max() < 0.15


@pytest.mark.slow
def test_held_out_years_are_forecast(reference_data, tmp_path, no_drawing):
    data, settings = reference_data / "unaids/unaids_national.csv", {"sampler.retries": 0}
    settings |= {"sampler.chains": 2, "sampler.tune": 300, "sampler.draws": 150}
    with pytest.raises(hivcal.DiagnosticsError) as short:
        hivcal.backtest(
            "test-and-treat",
            data=data,
            geography="Zimbabwe",
            hold_out=5,
            settings=settings,
            out=tmp_path / "run",
        )
    scores = short.value.run.backtest.set_index("indicator")
    assert (scores["n"] == 5).all()
    assert scores["coverage_95"].mean() > 0.8
    assert scores.loc["incidence", "crps"] < scores.loc["incidence", "crps_naive"]


def test_rounding_is_read_from_each_indicators_own_figures():
    rows = pd.DataFrame(
        [
            ("a", 9, 9, 9),
            ("a", 15.2, 15.2, 15.3),
            ("b", 9600, 6900, 14000),
            ("b", 1e6, np.nan, np.nan),
        ],
        columns=["indicator", "value", "lower", "upper"],
    )
    assert rounding_steps(rows).tolist() == pytest.approx([0.1, 0.1, 100, 1e5])


@pytest.mark.slow
def test_intervals_cover_simulated_truth():
    found = pd.DataFrame(map(truth_percentiles, range(12)))
    inside = (found - 0.5).abs() <= 0.475
    assert inside.mean().min() >= 0.8, found
    assert ((found - 0.5).abs() <= 0.25).mean(axis=None) <= 0.8, found


def test_the_likelihood_is_a_correlated_lognormal_about_the_saved_course():
    problem, rng = problem_of(), np.random.default_rng(0)
    rows = problem.rows
    found, expected = [], []
    for point in (problem.start(rng), problem.start(rng)):
        found.append(log_densities(problem, point)["likelihood"][0])
        saved = problem.derive(
            {x: y[None, None] for x, y in point.items()}, rng
        ).posterior.squeeze()
        kinds = {
            "prevalence_pct": "percentage",
            "aids_deaths": "deaths",
            "treatment_coverage_pct": "treatment",
        }
        own = [saved[f"{kinds.get(x, x)}_discrepancy"] for x in rows["indicator"]]
        # A rounded figure's variance is a step squared over 12, and two limits' gap has twice that.
        rounding = rounding_steps(rows) ** 2 / 12
        variance = ((rows["upper"] - rows["lower"]) ** 2 + 2 * rounding) / 3.919928**2 + rounding
        spread = np.hypot(np.sqrt(variance) / rows["value"], own).to_numpy()
        names, years = rows["indicator"].to_numpy(), rows["year"].to_numpy()
        covariance = (
            (names[:, None] == names)
            * 0.85 ** abs(years[:, None] - years)
            * np.outer(spread, spread)
        )
        course = [saved[f"model_{x}"].sel(year=y) for x, y in zip(names, years, strict=True)]
        expected.append(
            stats.multivariate_normal(np.log(course), covariance).logpdf(np.log(rows["value"]))
        )
    assert found == pytest.approx(np.array(expected) - np.log(rows["value"]).sum(), rel=1e-5)


def test_the_bundled_figures_are_unaidss(reference_data):
    ours = hivcal.read(BUNDLED / "south_africa.csv")
    assert (
        len(ours.merge(hivcal.read(reference_data / "unaids/unaids_national.csv")))
        == len(ours)
        == 18
    )


def test_aidsinfo_exports_are_fitted_but_not_spliced_with_another_round(reference_data):
    exports = sorted(reference_data.glob("unaids/aidsinfo*"))
    malawi = {"data.geographies": ["Malawi"]}
    assert problem_of(*exports, **malawi).years == range(1990, 2021)
    later = hivcal.read(reference_data / "unaids/unaids_national.csv", settings=malawi).query(
        "year > 2020 and age == ''"
    )
    with pytest.raises(InputError, match="cannot be spliced"):
        problem_of(*exports, later, **malawi)
    with pytest.raises(InputError, match="Choose one with --geography"):
        problem_of(*exports)


def test_a_country_that_lacks_an_indicator_is_refused():
    table = hivcal.read(BUNDLED / "south_africa.csv")
    with pytest.raises(InputError, match="no usable"):
        problem_of(table.query("indicator != 'incidence'"))
    with pytest.raises(InputError, match="first_treatment_year, 2012"):
        problem_of(table, **{"fit.first_treatment_year": 2012})


@pytest.mark.slow
def test_the_sensitivity_page_has_the_runs_own_results(south_africa, tmp_path, no_drawing):
    results = {"r_0": "", "r_c": "current", "incidence_reduction": "diagnosis_rate=1"}
    check_sensitivity(south_africa, tmp_path, results)


@pytest.mark.slow
def test_a_replicate_validates(tmp_path, no_drawing):
    check_validation("test-and-treat", tmp_path, {"sampler.tune": 250, "sampler.draws": 200})


@pytest.mark.parametrize("structure", ["paper", "staged"])
def test_prior_draws_take_steps_of_the_priors_size_about_the_trend(structure):
    problem, rng = problem_of(**{"fit.structure": structure}), np.random.default_rng(0)
    drawn = problem.derive(problem.draw_prior(rng, 1000), rng).posterior.squeeze()
    walk = np.log(drawn["beta"]) - parameters.transmission_trend(drawn, drawn["year"])
    assert stats.kstest(walk.diff("year").to_numpy().ravel() / 0.1, "norm").statistic < 0.015
    if structure == "paper":
        np.testing.assert_allclose(drawn["beta"][:, -1], drawn["transmission_rate"])
    else:
        assert walk.sel(year=2010).std() == pytest.approx(0.1 * np.sqrt(7.5), rel=0.07)

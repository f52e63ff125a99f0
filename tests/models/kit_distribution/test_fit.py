import numpy as np
import pytest

import hivcal
from hivcal.models.shared.results.quantities import SAMPLE, flat_draws
from hivcal.workflows.replicate import simulate
from hivcal.workflows.workflow import load_workflow
from tests.analyses import check_for_others, check_pages, check_sensitivity, check_validation
from tests.short_fit import percentiles, posterior_of, problem_of

pytestmark = pytest.mark.slow

QUICK = {"sampler.tune": 250, "sampler.target_accept": 0.85}
# The appendix, for fixed points, taxi ranks, the two kinds of partner, and workplaces.
TABLE_S3 = [5.73, 5.18, 3.91, 19.9, 6.44]
TABLE_S4 = [
    [0.00259, 0.00185, 0.00099, 0.00022, 0.01166],
    [0.00523, 0.00265, 0.00803, 0.00088, 0.02258],
    [0.00305, 0.00087, 0.00833, 0.00106, 0.01741],
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return hivcal.run("kit-distribution", out=tmp_path_factory.mktemp("kits") / "run")


def median(array):
    return array.median(SAMPLE).squeeze().to_numpy()


def test_it_passes_and_our_host_has_the_papers_yields_with_no_factors(run):
    assert run.passed
    np.testing.assert_allclose(median(run.posterior["posterior"]["yield"])[:5], TABLE_S3, rtol=0.2)


def test_the_hosts_deaths_and_infections_in_2020_lie_within_unaids_limits(run):
    found = run.posterior["posterior"].to_dataset().sel(calendar_year=2020)
    assert 47_000 < median(found["model_aids_deaths"]) < 68_000
    assert 170_000 < median(found["model_infections"]) < 210_000


def test_the_meta_regression_and_wastage_cover_the_appendixs_values(run):
    rows = run.summary.set_index(["quantity", "scenario"]).sort_index()
    for row, value in {
        ("concordance_intercept", ""): 0.536,
        ("concordance_slope", ""): -1.218,
        ("wastage", "fixed_point"): 11,
        ("wastage", "taxi_rank"): 15,
        ("wastage", "workplace"): 7,
    }.items():
        assert rows.loc[row, "lower"] < value < rows.loc[row, "upper"]
        assert rows.loc[row, "median"] == pytest.approx(value, rel=0.25)


def test_thembisas_host_table_gives_tables_s3_and_s4(run, reference_data):
    """A host table does not move the fit, so the run's own draws serve."""
    problem = problem_of("kit-distribution", reference_data / "south_africa/thembisa")
    sampled = {"scores": run.posterior["unconstrained_posterior"]["scores"].to_numpy()[:, ::3]}
    found = problem.derive(sampled, np.random.default_rng(0)).posterior
    np.testing.assert_allclose(median(found["yield"])[:5], TABLE_S3, rtol=0.1)
    np.testing.assert_allclose(median(found["uptake"]), TABLE_S4, rtol=0.1)


def test_decisions_rest_on_net_benefit(run):
    found = run.scenarios.isel(geography=0)
    worth = 872 * 255.7 / 240 * found["undiscounted_life_years_saved"]
    expected = worth - found["undiscounted_incremental_cost"]
    np.testing.assert_allclose(found["net_benefit"], expected, atol=1e-3)
    assert (found["net_benefit"].sel(scenario="status_quo_1m") == 0).all()
    np.testing.assert_allclose(found["p_best"].sum("scenario"), 1)
    means = found["net_benefit"].mean(SAMPLE)
    for kits, name in ((1e6, "best_mix_1m"), (6.7e6, "best_mix_6.7m")):
        assert means.sel(scenario=name) >= means[found["kits"] == kits].max()


def test_the_report_loads_and_its_figures_are_legible(run):
    check_pages(run)
    check_for_others(run)


def test_the_sensitivity_page_has_the_runs_own_results(run, tmp_path, no_drawing):
    names = ("life_years_saved", "incremental_cost")
    check_sensitivity(run, tmp_path, dict.fromkeys(names, "art_partner_1m"))


def test_known_truth_is_recovered():
    workflow = load_workflow("kit-distribution", QUICK)
    truth, problem, _ = simulate(workflow, problem_of("kit-distribution"), np.random.default_rng(0))
    posterior = posterior_of(workflow, problem)
    names = [name for name, x in truth.items() if x.attrs["reported"] and x.ndim == 2]
    places = percentiles(posterior, {name: truth[name].item() for name in names})
    assert places.between(0.025, 0.975).mean() > 0.88, places
    for name in ("model_prevalence", "model_coverage"):
        found = np.median(flat_draws(posterior[name])[..., -1, :], axis=-1)
        np.testing.assert_allclose(found, flat_draws(truth[name])[..., -1, 0], rtol=0.25)


def test_a_replicate_validates(tmp_path, no_drawing):
    check_validation("kit-distribution", tmp_path, QUICK | {"sampler.draws": 150})

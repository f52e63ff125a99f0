"""The bundled counties, against the paper and against a plain SciPy loop."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hivcal.calibration.sweep import run_sweep
from hivcal.data.files.text import BUNDLED
from hivcal.data.table import load_table
from hivcal.models.self_testing.model import MODEL
from hivcal.models.self_testing.scenarios.sweep import SweepSettings, baseline_of
from hivcal.models.shared.results.quantities import flat_draws
from hivcal.priors.entries import changed
from tests.analyses import check_sensitivity
from tests.browser import CLEAN, visit
from tests.reference import lane

pytestmark = pytest.mark.slow

KING = "King County, WA"


def test_the_gate_passes(ehe):
    assert ehe.passed
    assert ehe.summary["r_hat"].max() <= 1.01
    assert ehe.summary[["ess_bulk", "ess_tail"]].min(axis=None) >= 400
    assert ehe.scenarios.sizes["geography"] == 38


def test_medians_are_near_the_papers_table_2(ehe):
    both = ehe.published.merge(ehe.summary[ehe.summary["year"].isna()])
    legible = both.groupby("geography").filter(lambda rows: len(rows) == 9)
    assert legible["geography"].nunique() == 35
    by_quantity = legible.groupby(["quantity", "scenario"])
    gap = by_quantity.apply(lambda rows: (rows["median"] - rows["value"]).abs().mean())
    reduction = by_quantity.get_group(("mean_incidence_reduction", ""))
    assert gap["mean_incidence_reduction", ""] <= 0.5
    assert reduction["median"].corr(reduction["value"]) >= 0.9
    assert gap["threshold_testing", "self_test_share=1"] <= 2.5
    assert gap["r_t", ""] <= 0.3


def test_table_2_is_not_an_input(ehe):
    assert [file["name"] for file in ehe.manifest["inputs"]] == ["ehe.csv"]
    assert not load_table([BUNDLED / "ehe.csv"])[0]["source"].str.contains("Table 2").any()


def test_the_sweep_matches_scipy_draw_by_draw(ehe, priors):
    drawn = {name: ehe.scenarios[name] for name, x in priors.items() if x.used_in == "sweep"}
    area = ehe.posterior["posterior"].to_dataset().assign(drawn).sel(geography=KING)
    results, baseline = ehe.scenarios.sel(geography=KING), baseline_of(area, 3)
    for draw in (0, 1234, 3999):
        epidemic = lane(baseline, draw)
        (before, start), (after, end) = epidemic.project(), epidemic.project(1, 0)
        expected = {
            "incidence_reduction": 100 * (1 - after / before),
            "awareness_change": 100 * (end[3] / end.sum() - start[3] / start.sum()),
            "threshold_testing": 100 * epidemic.threshold(0.5),
            "r_t": epidemic.reproduction_numbers()[0],
        }
        chosen = results.sel(
            scenario="self_test_share=1,testing_increase=0",
            threshold_scenario="self_test_share=0.5",
        )
        assert {name: flat_draws(chosen[name])[draw] for name in expected} == pytest.approx(
            expected
        )
        # Richardson extrapolation removes the midpoint rule's own error.
        mean = (4 * epidemic.mean_reduction(40) - epidemic.mean_reduction(20)) / 3
        assert flat_draws(results["mean_incidence_reduction"])[draw] == pytest.approx(mean, 1e-6)


def test_probabilities_thresholds_and_ranks_agree(ehe):
    results = ehe.scenarios.sel(threshold_scenario="self_test_share=1", self_test_share=1)
    threshold, sample = results["threshold_testing"], ["chain", "draw"]
    xr.testing.assert_allclose(
        results["p_incidence_rises"],
        (threshold > 100 * results["testing_increase"]).mean(sample),
    )
    assert ((threshold <= results["safe_testing_increase"]).mean(sample) == 0.95).all()
    best = results["mean_incidence_reduction"].argmax("geography")
    assert (results["incidence_reduction_rank"].isel(geography=best) == 1).all()


def swept(ehe, priors, **settings):
    posterior = ehe.posterior["posterior"].to_dataset().sel(geography=[KING])
    return run_sweep(MODEL, posterior, priors, SweepSettings(**settings), 1, 1, id, None, None)


def test_no_change_equals_baseline_in_every_draw(ehe, priors):
    results = swept(ehe, priors, scenarios=[[0, 0]], threshold_shares=[0])
    for name in ("incidence_reduction", "awareness_change", "threshold_testing"):
        assert not results[name].any()


def test_self_test_uncertainty_reaches_the_threshold(ehe, priors):
    fixed = changed(priors, {"self_test_sensitivity": 0.92, "self_test_delay_days": 90}, "test")
    uncertain, known = (swept(ehe, x)["threshold_testing"][..., -1].std() for x in (priors, fixed))
    assert known < 0.6 * uncertain


def test_draws_with_no_threshold_are_counted_not_dropped(ehe, priors):
    slow = changed(priors, {"self_test_delay_days": "95% between 400 and 4000"}, "test")
    results = swept(ehe, slow).sel(threshold_scenario="self_test_share=1", self_test_share=1)
    assert 0.1 < results["p_no_threshold"].item() < 0.9
    assert results["p_no_threshold"].item() == np.isinf(results["threshold_testing"]).mean()
    assert results["safe_testing_increase"].item() == np.inf
    assert results["threshold_curve"].sel(statistic="upper").item() == np.inf


def test_the_sensitivity_page_finds_what_the_sweep_implies(ehe, tmp_path):
    folder = check_sensitivity(ehe, tmp_path, {"combined_incidence_reduction": ""})
    assert visit(folder.with_suffix(".html")) == CLEAN
    shares = pd.read_csv(folder / "variance_shares.csv").set_index(["result", "input"])["share"]
    sobol = pd.read_csv(folder / "sobol_indices.csv").set_index(["result", "input"])
    # This prior is independent of all else, so the two methods estimate the same thing.
    cell = ("threshold_testing", "self_test_sensitivity")
    assert shares[cell] == pytest.approx(sobol.loc[cell, "first_order"], abs=0.06)
    assert shares["r_t", "self_test_sensitivity"] < 0.01
    values = pd.read_csv(folder / "information_values.csv").query("kind == 'single'")
    assert values["input"].iloc[0] == "expansion_testing_increase"

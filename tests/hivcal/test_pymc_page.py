"""The code of docs/pymc.md."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import hivcal

PAGE = Path(__file__).parents[2] / "docs" / "pymc.md"


@pytest.fixture(scope="module")
def page(slow):
    """Its variables, with what it printed."""
    names = {}
    with redirect_stdout(io.StringIO()) as printed:
        for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
            exec(code, names)
    return names | {"printed": printed.getvalue()}


def test_the_model_prints_its_priors_outputs_and_observations(page):
    for line in ("unknowns ~ JointPrior", "acute_stage_days", "observed_estimates ~ MvLogNormal"):
        assert line in page["printed"]
    assert page["model"].named_vars_to_dims["undiagnosed"] == ("geography", "year")


def test_with_no_added_term_its_posterior_is_runs(page, county):
    ours, theirs = (x["posterior"].to_dataset() for x in (county.posterior, page["usual"]))
    for statistic, method in (("mean", "mean"), ("std", "sd")):
        both = [np.log(x[["undiagnosed"]]) for x in (ours, theirs)]
        first, second = (getattr(x, statistic)(["chain", "draw"]) for x in both)
        error = np.hypot(*(az.mcse(x, method=method) for x in both))
        assert (abs(first - second) / error)["undiagnosed"].max() < 4


def test_the_survey_moves_the_posterior_as_reweighting_by_its_likelihood_does(page):
    model, usual = page["model"], page["usual"]
    named = ["undiagnosed", "diagnosed"]
    quickly = {"compile_kwargs": page["quickly"]["compile_kwargs"], "progressbar": False}
    x = pm.compute_deterministics(
        usual["posterior"].to_dataset(), var_names=named, model=model, **quickly
    )
    undiagnosed, diagnosed = (x[name].sel(year=2019).to_numpy().ravel() for name in named)
    weights = stats.binom.pmf(42, 600, undiagnosed / (undiagnosed + diagnosed))
    found = page["with_survey"]["posterior"]["undiagnosed"].sel(year=2019)
    assert found.mean() == pytest.approx(np.average(undiagnosed, weights=weights), rel=0.03)
    assert found.std() < 0.6 * undiagnosed.std()


def test_predictive_draws_surround_the_data_and_follow_the_priors(page, priors):
    replicates = page["replicates"]
    for name, observed in replicates["observed_data"].items():
        low, high = replicates["posterior_predictive"][name].quantile(
            [0.001, 0.999], ["chain", "draw"]
        )
        assert ((low < observed) & (observed < high) & (high < 4 * observed)).all(), name
    days = page["prior"]["prior"]["acute_stage_days"].to_numpy()
    quartiles = priors["acute_stage_days"].distribution.quantile([0.25, 0.75])
    assert np.mean((quartiles[0] < days) & (days < quartiles[1])) == pytest.approx(0.5, abs=0.12)
    assert set(page["prior"]["prior_predictive"]) == set(replicates["observed_data"])


@pytest.mark.parametrize(
    ("workflow", "settings"),
    [(x, {}) for x in ("cd4", "test-and-treat", "screening-age", "kit-distribution")]
    + [("outbreak", {"fit.transmission": "constant"})],
)
def test_pymc_draws_every_other_models_data_from_its_priors(workflow, settings):
    model = hivcal.pymc_model(workflow, settings=settings)
    drawn = pm.draw(model.observed_RVs, 5, random_seed=1, mode="FAST_COMPILE")
    for variable, values in zip(model.observed_RVs, drawn, strict=True):
        assert values.shape == (5, *model.rvs_to_values[variable].data.shape)
        assert np.isfinite(values).mean() > 0.5


def test_an_outbreak_that_is_traced_back_says_why_it_has_no_prior_draws():
    with pytest.raises(hivcal.InputError, match="traced back"):
        pm.draw(hivcal.pymc_model("outbreak")["unknowns"], mode="FAST_COMPILE")

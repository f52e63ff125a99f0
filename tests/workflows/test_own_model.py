"""The steps of docs/adding-a-model.md, on a copy of its example outside the project."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import hivcal
from hivcal.calibration.validation.ranks import SOUND
from tests.analyses import check_pages, check_sensitivity, check_validation
from tests.conftest import TESTS

pytestmark = pytest.mark.slow

BETA, GAMMA, POPULATION, FIRST_INFECTED = 1.2, 0.4, 10_000, 70


def diagnoses(beta=BETA, years=10):
    def slopes(_, state):
        infections = beta * state[0] * state[1] / POPULATION
        return -infections, infections - GAMMA * state[1], GAMMA * state[1]

    start = [POPULATION - FIRST_INFECTED, FIRST_INFECTED, 0]
    return np.diff(solve_ivp(slopes, (0, years), start, t_eval=range(years + 1), rtol=1e-9).y[2])


def near_threshold(beta, years=10):
    """With the exponential of Kermack and McKendrick's equation cut at its second power."""
    r_0, first = beta / GAMMA, FIRST_INFECTED / POPULATION

    def slope(_, x):
        return GAMMA * (1 - x - (1 - first) * (1 - r_0 * x + (r_0 * x) ** 2 / 2))

    removed = solve_ivp(slope, (0, years), [0], t_eval=range(years + 1), rtol=1e-9, atol=1e-12)
    return POPULATION * np.diff(removed.y[0])


WAYS = {
    "sir": ("sir_flows", diagnoses, {"Here": BETA}),
    "stated": ("sir", diagnoses, {"Here": BETA, "There": 1.0}),
    "plain": ("sir", near_threshold, {"Here": 0.8, "There": 0.9}),
}


def copied(way, parent):
    """An example's workflow file, with simulated counts beside it."""
    source, epidemic, betas = WAYS[way]
    folder, rng = shutil.copytree(TESTS / source, parent / "sir"), np.random.default_rng(0)
    rows = {"year": range(2011, 2021), "indicator": "diagnoses", "source": "simulated"}
    areas = [rows | {"geography": x, "value": rng.poisson(epidemic(y))} for x, y in betas.items()]
    pd.concat(map(pd.DataFrame, areas)).to_csv(folder / "counts.csv", index=False)
    return folder / f"{way}.toml"


@pytest.fixture(scope="module", params=WAYS)
def workflow(tmp_path_factory, request):
    yield copied(request.param, tmp_path_factory.mktemp("own"))
    for name in ("sir_stated", "sir_plain", "sir_results", "sir_flows"):
        sys.modules.pop(name, None)


@pytest.fixture(scope="module")
def run(workflow):
    return hivcal.run(
        workflow, data=workflow.with_name("counts.csv"), out=workflow.with_name("run")
    )


def test_it_passes_the_gate_and_recovers_an_epidemic_that_scipy_ran(run, workflow):
    assert run.passed
    truths = [beta / GAMMA for beta in WAYS[workflow.stem][2].values()]
    rows = run.summary.query("quantity == 'r_0'")
    if workflow.stem == "sir":
        truths.append(100 * (1 - diagnoses(BETA / 2).sum() / diagnoses().sum()))
        rows = pd.concat([rows, run.summary.query("scenario == 'cut=0.5'")])
    for row, truth in zip(rows.itertuples(), truths, strict=True):
        assert 0.6 * truth < row.lower < truth < row.upper < 1.5 * truth
    assert run.posterior["log_likelihood"]["observations"].sizes["row"] == len(run.data)


def test_it_gets_a_report_a_sensitivity_page_and_a_validation(run, workflow, tmp_path):
    check_pages(run)
    headline = "averted" if workflow.stem == "sir" else "r_left"
    check_sensitivity(run, tmp_path, {headline: "cut=0.1"})
    check_validation(workflow, tmp_path, {}, data=workflow.with_name("counts.csv"))


def test_a_stated_models_intervals_are_calibrated(tmp_path, no_drawing):
    workflow, short = copied("stated", tmp_path), {"sampler.tune": 150, "sampler.draws": 150}
    found = check_validation(workflow, tmp_path, short, 30, data=workflow.with_name("counts.csv"))
    assert set(found["verdict"]) == {SOUND}
    assert found["coverage_95"].mean() > 0.88
    assert 0.35 < found["coverage_50"].mean() < 0.65


def test_the_command_line_finds_it_beside_its_workflow(tmp_path, command):
    study = copied("sir", tmp_path).parent
    result = command("run", "sir.toml", "--data", TESTS.parent / "data/bundled/ehe.csv", cwd=study)
    assert result.returncode == 2
    assert "needs one area's diagnoses" in result.stderr


def test_the_example_of_flows_simulates_from_its_priors_names():
    settings = {"beta": BETA, "gamma": GAMMA, "first_infected": FIRST_INFECTED}
    found = hivcal.simulate("tests.sir_flows.sir_flows:MODEL", settings)
    assert found == {"diagnoses": pytest.approx(diagnoses().sum(), rel=1e-6)}
    with pytest.raises(hivcal.InputError, match="setting 'gamma'"):
        hivcal.simulate("tests.sir_flows.sir_flows:MODEL", {"gamma": -1})

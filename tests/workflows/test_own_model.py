"""The steps of docs/adding-a-model.md, on a copy of its example outside the project."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import hivcal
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


@pytest.fixture(scope="module", params=["sir", "sir_flows"])
def study(tmp_path_factory, request):
    """The released example, which writes its own problem, and the same model as flows."""
    folder = shutil.copytree(TESTS / request.param, tmp_path_factory.mktemp("own") / "sir")
    rows = {"geography": "Here", "year": range(2011, 2021), "indicator": "diagnoses"}
    counts = np.random.default_rng(0).poisson(diagnoses())
    pd.DataFrame(rows | {"value": counts, "source": "simulated"}).to_csv(
        folder / "counts.csv", index=False
    )
    yield folder
    for name in ("sir_model", "sir_flows"):
        sys.modules.pop(name, None)


@pytest.fixture(scope="module")
def run(study):
    return hivcal.run(study / "sir.toml", data=study / "counts.csv", out=study / "run")


def test_it_passes_the_gate_and_recovers_an_epidemic_that_scipy_ran(run):
    assert run.passed
    rows = run.summary.set_index(["quantity", "scenario"])
    averted = 100 * (1 - diagnoses(BETA / 2).sum() / diagnoses().sum())
    for row, truth in {("r_0", ""): BETA / GAMMA, ("averted", "cut=0.5"): averted}.items():
        assert 0.6 * truth < rows.loc[row, "lower"] < truth < rows.loc[row, "upper"] < 1.5 * truth


def test_it_gets_a_report_a_sensitivity_page_and_a_validation(run, study, tmp_path):
    check_pages(run)
    check_sensitivity(run, tmp_path, {"averted": "cut=0.1"})
    check_validation(study / "sir.toml", tmp_path, {}, 6, data=study / "counts.csv")


def test_the_command_line_finds_it_beside_its_workflow(study, command):
    result = command("run", "sir.toml", "--data", TESTS.parent / "data/bundled/ehe.csv", cwd=study)
    assert result.returncode == 2
    assert "needs one area's diagnoses" in result.stderr


def test_the_example_of_flows_simulates_from_its_priors_names():
    settings = {"beta": BETA, "gamma": GAMMA, "first_infected": FIRST_INFECTED}
    found = hivcal.simulate("tests.sir_flows.sir_flows:MODEL", settings)
    assert found == {"diagnoses": pytest.approx(diagnoses().sum(), rel=1e-6)}
    with pytest.raises(hivcal.InputError, match="setting 'gamma'"):
        hivcal.simulate("tests.sir_flows.sir_flows:MODEL", {"gamma": -1})

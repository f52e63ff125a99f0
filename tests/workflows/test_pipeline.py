"""The pipeline, driven by a model from outside the package."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from scipy import stats

import hivcal
from hivcal import InputError
from hivcal.calibration.sampler import sampling
from hivcal.workflows import pipeline
from tests.folders import contents

pytestmark = pytest.mark.slow


def estimate(run, quantity):
    return run.summary.set_index("quantity").loc[quantity, ["median", "lower", "upper"]].tolist()


def test_a_plugged_in_model_gets_its_exact_posterior(toy):
    run = hivcal.run(**toy)
    conjugate = stats.gamma(2 + 144, scale=1 / 3.05).ppf([0.5, 0.025, 0.975])
    assert estimate(run, "yearly_diagnoses") == pytest.approx(conjugate, rel=0.02)
    assert "It reaches" in (run.path / "report.html").read_text()
    assert {"compile", "sample", "sweep", "report"} <= set(run.manifest["timings"])


def test_a_miss_is_retried_a_bounded_number_of_times(toy):
    with pytest.raises(hivcal.DiagnosticsError, match=r"yearly_diagnoses.*sampler\.draws") as error:
        hivcal.run(**toy, settings={"sampler.draws": 10})
    assert [attempt["draws"] for attempt in error.value.run.manifest["attempts"]] == [10, 20, 40]
    rescued = hivcal.run(**toy, settings={"sampler.draws": 60, "sampler.retries": 4}, force=True)
    assert len(rescued.manifest["attempts"]) > 1


def test_a_sweep_changes_scenarios_with_no_refit(toy, tmp_path, monkeypatch):
    first = hivcal.run(**toy)
    reached, draws = estimate(first, "reached"), (first.path / "posterior.nc").read_bytes()
    monkeypatch.delattr(sampling, "sample")
    copy = hivcal.sweep(first, settings={"sweep.years": 4}, out=tmp_path / "longer")
    assert estimate(copy, "reached") == pytest.approx([2 * x for x in reached], rel=1e-4)
    assert estimate(hivcal.load(first.path), "reached") == reached

    again = hivcal.sweep(first.path, settings={"priors.reach": 0.5})
    assert estimate(again, "reached") == estimate(again, "yearly_diagnoses")
    assert (first.path / "posterior.nc").read_bytes() == draws
    for key in ("priors.yearly_diagnoses", "sampler.draws", "seed"):
        with pytest.raises(InputError, match=f"'{key}' cannot change"):
            hivcal.sweep(first, settings={key: 50})


def test_a_fault_after_sampling_costs_no_refit(toy, tmp_path, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(pipeline, "write_report", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError, match="hivcal sweep"):
            hivcal.run(**toy)
    (left,) = tmp_path.glob("run*")
    with pytest.raises(InputError, match="did not finish"):
        hivcal.load(left)
    monkeypatch.delattr(sampling, "sample")
    assert hivcal.sweep(left, out=toy["out"]).passed


def test_a_killed_run_looks_unfinished_and_harms_no_earlier_one(toy, tmp_path):
    earlier = hivcal.run(**toy).path
    before = contents(earlier)
    line = [sys.executable, "-m", "hivcal", "run", toy["workflow"], "--data", toy["data"]]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen([*line, "--seed=2", "--out", earlier, "--force"], env=environment) as run:
        while not any(tmp_path.glob("run.incomplete-*/summary.csv")):
            assert run.poll() is None
            time.sleep(0.01)
        run.kill()
    assert contents(earlier) == before
    (left,) = tmp_path.glob("run.incomplete-*")
    assert not (left / "manifest.json").exists()
    assert "status" not in json.loads((left / "checkpoint.json").read_text())


def test_a_fit_with_a_pilot_gets_the_exact_posterior_and_the_same_on_one_core_or_two(
    toy, no_drawing
):
    pilot = {"sampler.adaptation": "pilot", "sampler.least_depth": 0}
    one, two = (
        hivcal.run(**toy, settings=pilot | {"sampler.cores": x}, force=True).summary for x in (1, 2)
    )
    assert one.equals(two)
    conjugate = stats.gamma(2 + 144, scale=1 / 3.05).ppf([0.5, 0.025, 0.975])
    found = estimate(hivcal.load(toy["out"]), "yearly_diagnoses")
    assert found == pytest.approx(conjugate, rel=0.02)

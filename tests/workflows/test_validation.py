"""`validate`, and many fits at once, on the small model."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import hivcal
from hivcal import InputError
from hivcal.calibration.sampler import sampling
from hivcal.calibration.validation.ranks import NARROW, SOUND
from hivcal.cli import app
from hivcal.workflows import validation
from tests.browser import CLEAN, visit
from tests.toy_model import ToyProblem

pytestmark = pytest.mark.slow

SHORT = {"sampler.tune": 100, "sampler.draws": 200, "sampler.least_depth": 0}
HERE = SHORT | {"sampler.cores": 1}


def saved(folder):
    return {path.name: path.read_bytes() for path in (folder / "replicates").glob("*.json")}


def test_a_sound_model_passes_and_its_page_loads(toy):
    found = hivcal.validate(**toy, replicates=40, settings=HERE)
    assert found["quantity"].tolist() == ["reached", "yearly_diagnoses"]
    assert set(found["verdict"]) == {SOUND}
    assert found["coverage_95"].min() >= 0.85
    assert visit(toy["out"] / "validation.html") == CLEAN
    prior = pd.read_csv(toy["out"] / "tables/prior_predictive.csv")
    # The negative binomial of a gamma(2, 0.05) rate.
    assert prior[["lower", "upper"]].iloc[0].tolist() == pytest.approx([4, 114], abs=3, rel=0.1)


def test_a_wrong_likelihood_is_caught(toy, monkeypatch, no_drawing):
    monkeypatch.setattr(ToyProblem, "repeats", 9.0)
    line = ["validate", toy["workflow"], "--data", toy["data"], "--out", toy["out"]]
    line += ["--replicates=30", *(f"--set={key}={value}" for key, value in HERE.items())]
    assert CliRunner().invoke(app, list(map(str, line))).exit_code == 3
    found = pd.read_csv(toy["out"] / "coverage.csv").set_index("quantity")
    assert found.loc["yearly_diagnoses", "verdict"] == NARROW
    assert "are not calibrated" in (toy["out"] / "validation.html").read_text(encoding="utf-8")


def test_failed_fits_are_counted(toy, monkeypatch, no_drawing):
    sample, calls = sampling.sample, iter(range(99))

    def first_fails(*arguments):
        if next(calls) == 0:
            raise RuntimeError("It broke.")
        return sample(*arguments)

    monkeypatch.setattr(sampling, "sample", first_fails)
    found = hivcal.validate(**toy, replicates=3, settings=HERE | {"sampler.draws": 10})
    assert found[["replicates", "failed"]].values.tolist() == [[3, 3]] * 2
    assert found["coverage_95"].max() <= 2 / 3
    assert "It broke." in (toy["out"] / "validation.html").read_text(encoding="utf-8")


def test_it_goes_on_after_an_interruption(toy, tmp_path, monkeypatch, no_drawing):
    whole = hivcal.validate(**toy | {"out": tmp_path / "whole"}, replicates=4, settings=HERE)
    run_replicate, numbers = validation.run_replicate, []

    def interrupted(job):
        numbers.append(job[1])
        if len(numbers) == 3:
            raise KeyboardInterrupt
        return run_replicate(job)

    monkeypatch.setattr(validation, "run_replicate", interrupted)
    with pytest.raises(KeyboardInterrupt, match="2 replicates are saved"):
        hivcal.validate(**toy, replicates=4, settings=HERE)
    (toy["out"] / "replicates/00002.json").write_text("{")
    pd.testing.assert_frame_equal(hivcal.validate(**toy, replicates=4, settings=HERE), whole)
    assert numbers == [1, 2, 3, 2, 3, 4]

    with pytest.raises(InputError, match=r"differs in its priors.*--force"):
        hivcal.validate(**toy, settings=HERE | {"priors.reach": 0.5})
    assert saved(toy["out"]) == saved(tmp_path / "whole")
    with pytest.raises(InputError, match="is not a validation"):
        hivcal.validate(**toy | {"out": tmp_path}, force=True)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and its two workers, each a process of its own on loopback."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    file, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            line = [sys.executable, "-m", "dask", *arguments, *local, f"--scheduler-file={file}"]
            process = stack.enter_context(subprocess.Popen(line, env=environment, **quiet))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port=0")
        workers = [start("worker", "--nthreads=1", "--no-nanny") for _ in range(2)]
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], workers


def test_processes_and_dask_agree_though_a_worker_is_killed(toy, tmp_path, cluster, no_drawing):
    (address, workers), options = cluster, toy | {"replicates": 16}
    local = hivcal.validate(
        **options | {"out": tmp_path / "local"}, settings=SHORT | {"sampler.cores": 2}
    )
    finished, done_at_the_kill = threading.Event(), []

    def kill_one():
        while not finished.wait(0.02):
            if count := len(saved(toy["out"])):
                workers[0].kill()
                done_at_the_kill.append(count)
                return

    killer = threading.Thread(target=kill_one)
    killer.start()
    try:
        remote = hivcal.validate(**options, settings=SHORT, scheduler=address)
    finally:
        finished.set()
        killer.join()
    assert 0 < done_at_the_kill[0] < 8
    pd.testing.assert_frame_equal(remote, local)
    assert saved(toy["out"]) == saved(tmp_path / "local")

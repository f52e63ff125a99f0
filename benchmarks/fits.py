"""Whole processes, timed from outside."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import xarray as xr

import hivcal
from benchmarks import cases
from benchmarks.states import FILES
from hivcal.calibration.compiling.density import Density
from hivcal.calibration.runs.summary import summarise
from hivcal.calibration.sweep import run_sweep

_WORKFLOWS = ("ehe", "outbreak", "test-and-treat", "screening-age", "kit-distribution")


def timed(*arguments, **environment):
    """Seconds and peak gigabytes of `python -m`. A fit that fails its gate is timed too."""
    line, started = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    process = subprocess.Popen(line, env=os.environ | environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 3):
        sys.exit(f"{' '.join(line)} exited with {process.returncode}.")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def timed_run(out, *options, **environment):
    seconds, peak = timed("hivcal", "run", *options, "--out", out, "--force", **environment)
    manifest = hivcal.load(out).manifest
    return manifest["timings"] | {
        "whole (s)": seconds,
        "peak (GB)": peak,
        "attempts": len(manifest["attempts"]),
        "passed": int(manifest["status"] == "passed"),
    }


def _labelled(label, figures):
    return {f"{label}: {name}": value for name, value in figures.items()}


def fitted_states(folder):
    """It also leaves the caches warm."""
    if not (folder / "states").exists():
        timed_run(folder / "states", "surveillance", *cases.STATE_OPTIONS)
    return hivcal.load(folder / "states")


def compile_share(folder, repeats):
    """Each repeat has other counts of diagnoses, and another prior."""
    fitted_states(folder)
    table = hivcal.read(FILES)
    for repeat in repeats:
        more = repeat * (table["indicator"] == "diagnoses") * (table["value"] // 100)
        table.assign(value=table["value"] + more).to_csv(folder / "revised.csv", index=False)
        prior = f"priors.acute_transmission_ratio=95% between 0.53 and {7 - repeat / 10}"
        options = ["--data", folder / "revised.csv", "--set", prior, *cases.STATE_SETTINGS]
        found = timed_run(folder / "revised", "surveillance", *options)
        yield found | {"compile share (%)": 100 * found["compile"] / found["whole (s)"]}


def bundled_workflows(folder, repeats):
    """Each with empty caches, then again."""
    for seed in repeats:
        row = {}
        for name in _WORKFLOWS:
            with tempfile.TemporaryDirectory() as caches:
                empty = dict.fromkeys(["HIVCAL_CACHE", "NUMBA_CACHE_DIR"], caches)
                empty["PYTENSOR_FLAGS"] = f"base_compiledir={caches}"
                for label in ("first", "again"):
                    found = timed_run(folder / name, name, "--seed", seed, **empty)
                    row |= _labelled(f"{name}, {label}", found)
        yield row


def ten_times_the_areas(folder, repeats):
    fitted_states(folder)
    files = {x: cases.simulated_areas(x, folder / f"simulated-{x}.csv") for x in (51, 510)}
    for seed in repeats:
        few, many = (
            timed_run(folder / f"areas-{x}", "surveillance", "--data", file, "--seed", seed)
            for x, file in files.items()
        )
        ratio = many["whole (s)"] / few["whole (s)"]
        yield _labelled(51, few) | _labelled(510, many) | {"times as long": ratio}


def against_numpyro(folder, repeats):
    """hivcal's time is a whole run, with its sweep and report. NumPyro's stops at the draws, and
    leaves out XLA's compiling, which a warm cache would save."""
    fitted_states(folder)
    (workflow, problem), file = cases.states(), folder / "numpyro.npz"
    _check_same_model(problem)
    for seed in repeats:
        out = folder / "beside-numpyro"
        own = timed_run(out, "surveillance", *cases.STATE_OPTIONS, "--seed", seed)["whole (s)"]
        peer = timed("benchmarks.peer_numpyro", file, seed)[0]
        with np.load(file) as saved:
            sampled = dict(saved)
        effort = {x: sampled.pop(x).sum() for x in ("num_steps", "diverging", "compiling")}
        peer -= effort["compiling"]
        posterior = problem.derive(sampled, np.random.default_rng(0)).posterior
        given = (workflow.priors, workflow.sweep, seed, 2, id, problem.table, workflow.fit)
        ours, theirs = (
            summarise(x[list(workflow.model.headlines)])
            for x in (
                xr.load_dataset(out / "scenarios.nc"),
                run_sweep(workflow.model, posterior, *given),
            )
        )
        errors = (ours["upper"] - ours["lower"]) / 3.92 * 1.25
        errors *= np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"])
        least = ours["ess_bulk"].min(), theirs["ess_bulk"].min()
        yield {
            **_labelled("hivcal", {"seconds": own, "least ESS": least[0]}),
            **_labelled("NumPyro", {"seconds": peer, "least ESS": least[1]}),
            **_labelled("NumPyro", effort),
            "times the ESS a second": least[0] / own / (least[1] / peer),
            "medians apart (most errors)": ((ours["median"] - theirs["median"]) / errors)
            .abs()
            .max(),
        }


def _check_same_model(problem):
    import jax
    from numpyro.infer.util import log_density

    from benchmarks.peer_numpyro import model

    density, point = Density(problem), problem.start(np.random.default_rng(0))
    theirs = jax.jit(jax.grad(lambda x: log_density(model, (problem,), {}, x)[0]))(point)
    ours = density(density.flat(point))[1]
    np.testing.assert_allclose(density.flat(theirs), ours, atol=1e-6 * np.abs(ours).max())

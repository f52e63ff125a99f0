"""Time by stage and peak memory of `hivcal run ehe`, and the sweep against a SciPy loop.

python -m benchmarks.speed [--repeats 3]

Needs Linux or macOS, and an otherwise idle machine.
"""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hivcal
from hivcal.calibration.sweep import run_sweep
from hivcal.models.quantities import flat_draws
from hivcal.models.self_testing.scenarios import baseline_of
from hivcal.workflows.workflow import load_workflow
from tests.reference import lane

LOOPED_DRAWS = 200


def timed_command(arguments: list[str], caches: Path) -> dict[str, float]:
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(caches / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
    }
    started = time.perf_counter()
    line = [sys.executable, "-m", "hivcal", *arguments]
    process = subprocess.Popen(
        line, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"hivcal {' '.join(arguments)} exited with {process.returncode}.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"whole process": time.perf_counter() - started, "peak memory (GB)": peak / 1e9}


def timed_run(folder: Path) -> dict[str, float]:
    out = folder / "run"
    whole = timed_command(["run", "ehe", "--out", str(out), "--force"], folder)
    return json.loads((out / "manifest.json").read_text(encoding="utf-8"))["timings"] | whole


def compare_sweeps(run: hivcal.Run) -> None:
    """Both on one core. Ours is the whole sweep; the loop does only the grid and thresholds."""
    workflow = load_workflow("ehe", {})
    posterior, settings = run.posterior["posterior"].to_dataset(), workflow.sweep
    given = (workflow.priors, settings, 1, 1, id, run.data, workflow.fit)
    run_sweep(workflow.model, posterior.isel(geography=[0]), *given)
    started = time.perf_counter()
    ours = run_sweep(workflow.model, posterior, *given)
    solved = ours["r_t"].size
    our_cost = (time.perf_counter() - started) / solved

    drawn = {name: ours[name] for name in workflow.priors if name in ours}
    baseline = baseline_of(posterior.assign(drawn).isel(geography=0), settings.baseline_years)
    looped = []
    started = time.perf_counter()
    for draw in range(LOOPED_DRAWS):
        epidemic = lane(baseline, draw)
        for share in settings.self_test_shares:
            for increase in settings.testing_increases:
                epidemic.project(share, increase)
        looped.append([100 * epidemic.threshold(share) for share in settings.threshold_shares])
    loop_cost = (time.perf_counter() - started) / LOOPED_DRAWS

    thresholds = flat_draws(ours["threshold_testing"])[0, :, :LOOPED_DRAWS].T
    print(f"Sweep: {our_cost * 1e6:.0f} µs for each of {solved:,} area-draws")
    print(f"SciPy loop: {loop_cost * 1e6:,.0f} µs for each of {LOOPED_DRAWS}")
    print(f"The sweep is {loop_cost / our_cost:.0f} times faster")
    print(f"Thresholds differ by at most {np.abs(thresholds / looped - 1).max():.0e}, relatively")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold = timed_run(folder)
        warm = pd.DataFrame(timed_run(folder) for _ in range(repeats)).median()
        table = pd.DataFrame({"cold": pd.Series(cold), f"compiled (median of {repeats})": warm})
        print(f"\nSeconds, for hivcal run ehe\n{table.round(2)}\n")
        helps = [timed_command(["--help"], folder)["whole process"] for _ in range(5)]
        print(f"--help: {statistics.median(helps):.2f} s")
        compare_sweeps(hivcal.load(folder / "run"))


if __name__ == "__main__":
    main()

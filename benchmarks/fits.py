"""Whole processes, timed from outside."""

import io
import itertools
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks import cases
from benchmarks.states import DATA

RELEASE = "eb3cb8f"
_OTHERS = ("outbreak", "scott-county", "test-and-treat", "screening-age", "kit-distribution")
# The arguments of `hivcal run`, for each job that is not a bundled workflow as it is.
_JOBS = {
    "county": ["ehe", "--geography=53033"],
    "states": ["surveillance", *cases.STATE_OPTIONS],
    "netherlands": ["surveillance", f"--data={DATA / 'ecdc/netherlands_2018/input'}"],
    # In place of a download.
    "scott-county": ["scott-county", f"--data={DATA / 'scott_county'}"],
}
_JOBS["netherlands"].append("--set=fit.natural_history=ecdc")
_ROOT = Path(__file__).parents[1]


def timed(*arguments, tree=_ROOT, **environment):
    """Seconds and peak gigabytes of `python -m`. A fit that fails its gate is timed too."""
    line, started = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(line, env=os.environ | environment, cwd=tree, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 3):
        sys.exit(f"{' '.join(line)} exited with {process.returncode}.")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def timed_run(out, *options, command="run", **environment):
    seconds, peak = timed("hivcal", command, *options, "--out", out, "--force", **environment)
    manifest = json.loads((out / "manifest.json").read_text(encoding="utf-8"))
    return manifest["timings"] | {
        "whole (s)": seconds,
        "peak (GB)": peak,
        "folder (MB)": sum(x.stat().st_size for x in out.rglob("*")) / 1e6,
        "attempts": len(manifest["attempts"]),
        "passed": int(manifest["status"] == "passed"),
    }


def labelled(label, figures):
    return {f"{label}: {name}": value for name, value in figures.items()}


def _compared(first, second, **labels):
    ratio = {"times as long": first["whole (s)"] / second["whole (s)"]}
    return labelled(labels["of"], first) | labelled(labels["against"], second) | ratio


def _trees(folder):
    """This one, and the last release's. Each is found first by `python -m` in its own folder."""
    if not (released := folder / RELEASE).exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=_ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="tar")
    return {"now": _ROOT, RELEASE: released}


def warmed(folder, *options, tree=_ROOT):
    """A few draws leave the caches warm."""
    brief = [f"--set=sampler.{x}" for x in ("draws=20", "tune=30", "retries=0", "thin=1")]
    timed_run(folder / f"warming-{tree.name}", *options, *brief, tree=tree)


def _beside_the_release(folder, name, seed, empty=False):
    found = []
    for label, tree in _trees(folder).items():
        with tempfile.TemporaryDirectory() as place:
            caches = dict.fromkeys(["HIVCAL_CACHE", "NUMBA_CACHE_DIR"], place)
            caches["PYTENSOR_FLAGS"] = f"base_compiledir={place}"
            out, environment = folder / f"{name}-{label}", caches if empty else {}
            options = (*_JOBS.get(name, [name]), "--seed", seed)
            found.append(timed_run(out, *options, tree=tree, **environment))
    return labelled(name, _compared(*found, of="now", against=RELEASE))


def whole_runs(names, folder, repeats):
    for name, tree in itertools.product(names, _trees(folder).values()):
        warmed(folder, *_JOBS.get(name, [name]), tree=tree)
    for seed in repeats:
        yield {x: y for name in names for x, y in _beside_the_release(folder, name, seed).items()}


def other_workflows(folder, repeats):
    return whole_runs(_OTHERS, folder, repeats)


def sweep_of_one_area(folder, repeats):
    runs = {tree: folder / f"county-{label}" for label, tree in _trees(folder).items()}
    for tree, out in runs.items():
        if not out.exists():
            timed_run(out, *_JOBS["county"], tree=tree)
    for _ in repeats:
        found = (timed("hivcal", "sweep", out, tree=tree) for tree, out in runs.items())
        figures = [dict(zip(("whole (s)", "peak (GB)"), x, strict=True)) for x in found]
        yield _compared(*figures, of="now", against=RELEASE)


def first_run(folder, repeats):
    return (_beside_the_release(folder, "ehe", seed, empty=True) for seed in repeats)


def one_new_year(folder, repeats):
    old, earlier = folder / "to-2021", "--set=data.years=2017-2021"
    timed_run(old, "surveillance", *cases.STATE_OPTIONS, earlier)
    for seed in repeats:
        new = [old, *cases.STATE_FILES, "--seed", seed]
        updated = timed_run(folder / "updated", *new, command="update")
        yield _compared(updated, states(folder, seed), of="update", against="fresh")


def states(folder, seed):
    return timed_run(folder / "states", "surveillance", *cases.STATE_OPTIONS, "--seed", seed)


def full_sensitivity(folder, repeats):
    warmed(folder, "ehe")
    for seed in repeats:
        run = timed_run(out := folder / "sensitive", "ehe", "--seed", seed)["whole (s)"]
        seconds = timed("hivcal", "sensitivity", out)[0]
        tables = (out / f"sensitivity/{x}_results.csv" for x in ("variant", "structure"))
        rows = pd.concat(map(pd.read_csv, tables)).drop_duplicates("variant")
        ways = {x: rows["how"].str.contains(x).sum() for x in ("reweighted", "refitted")}
        failed = {"failed": (rows["status"] == "failed").sum()}
        yield {"run (s)": run, "whole (s)": seconds, "times as long": seconds / run} | ways | failed


def ten_times_the_areas(folder, repeats):
    files = {x: cases.simulated_areas(x, folder / f"simulated-{x}.csv") for x in (51, 510)}
    warmed(folder, "surveillance", "--data", files[51])
    for seed in repeats:
        few, many = (
            timed_run(folder / f"areas-{x}", "surveillance", "--data", file, "--seed", seed)
            for x, file in files.items()
        )
        yield _compared(many, few, of=510, against=51)

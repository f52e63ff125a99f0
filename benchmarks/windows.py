"""The 51 US states in each six-year window: the gate, trends beside CDC's, and forecasts.

    python -m benchmarks.windows FOLDER [--windows 2010 2012 ...] [--data counts stage3 all]
        [--only fit|score] [--horizons 1 3 5] [--against OTHER_FOLDER] [--short]

The files come from HIVCAL_REFERENCE_DATA. Each run is kept in FOLDER, and is not fitted again.
Scoring reads the saved runs, and writes trends.csv and forecasts.csv there. `--against` sets the
forecasts beside those that another folder holds. To make that folder with an earlier release:

    PYTHONPATH=ITS_CHECKOUT:. python -P -m benchmarks.windows OTHER_FOLDER --horizons 1
"""

import argparse
import logging
from contextlib import suppress
from pathlib import Path

import pandas as pd

import hivcal
from benchmarks import window_forecasts, window_trends
from benchmarks.state_files import CHOICES, FIRST_YEARS, inputs

SHORT = {"sampler.chains": 2, "sampler.tune": 100, "sampler.draws": 200, "sampler.thin": 1}
SHORT |= {"sampler.target_accept": 0.8, "sampler.least_depth": 3, "sampler.retries": 0}
SHORT |= {"sweep.self_test_shares": [0, 1], "sweep.testing_increases": [0, 1]}


def fit(out, first_year, data, is_short):
    sources, settings = inputs(first_year, data)
    settings |= SHORT if is_short else {}
    # A run that fails the gate is saved too, and counts.
    with suppress(hivcal.DiagnosticsError):
        hivcal.run("surveillance", data=sources, settings=settings, out=out, force=True)


def gate(run):
    return {
        "passed": run.passed,
        "attempts": len(run.manifest["attempts"]),
        "seconds": round(sum(run.manifest["timings"].values())),
    }


def score(folder, paths, horizons, against):
    fits, cells = [], []
    for (data, first_year), path in paths.items():
        run, labels = hivcal.load(path), {"data": data, "window": first_year}
        fits.append(labels | gate(run) | window_trends.trends(run))
        cells.append(window_forecasts.scored(run, horizons).assign(**labels))
    fits, cells = pd.DataFrame(fits), pd.concat(cells)
    fits.to_csv(folder / "trends.csv", index=False)
    cells.to_csv(folder / "forecasts.csv", index=False)
    print(fits.set_index(["data", "window"]).sort_index().round(1).to_string(na_rep=""))
    at_once = (fits["passed"] & (fits["attempts"] == 1)).sum()
    print(f"\n{fits['passed'].sum()} of {len(fits)} passed, {at_once} at the first attempt.")
    print(window_trends.KEY)
    window_forecasts.report(cells)
    if against:
        window_forecasts.compare(cells, pd.read_csv(against / "forecasts.csv"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--windows", type=int, nargs="+", default=FIRST_YEARS, choices=FIRST_YEARS)
    parser.add_argument("--data", nargs="+", default=[*CHOICES], choices=CHOICES)
    parser.add_argument("--only", choices=["fit", "score"])
    parser.add_argument("--horizons", type=int, nargs="+", default=[1, 3, 5])
    parser.add_argument("--against", type=Path)
    parser.add_argument("--short", action="store_true", help="too few draws for the gate")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    finished = {}
    for data, first_year in ((x, y) for y in given.windows for x in given.data):
        out = given.folder / f"{data}-{first_year}"
        if given.only != "score" and not (out / "manifest.json").exists():
            fit(out, first_year, data, given.short)
            print(out.name, gate(hivcal.load(out)), flush=True)
        if (out / "manifest.json").exists():
            finished[data, first_year] = out
    if not finished:
        parser.error(f"{given.folder} holds none of these runs.")
    if given.only != "fit":
        score(given.folder, finished, given.horizons, given.against)


if __name__ == "__main__":
    main()

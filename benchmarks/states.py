"""The US states: the gate, predictive coverage, an update against a fresh fit, and backtests.

    python -m benchmarks.states fits|update|backtests FOLDER

The files come from HIVCAL_REFERENCE_DATA, and the runs are kept in FOLDER.
"""

import os
import sys
from pathlib import Path

import pandas as pd

import hivcal
from hivcal.outputs.text.checks import predictive_check

DATA = Path(os.environ["HIVCAL_REFERENCE_DATA"])
COUNTS = [
    DATA / f"atlasplus/state_{x}_2008-2022.csv"
    for x in ("diagnoses", "deaths", "diagnosed_prevalence")
]
FILES = [
    *COUNTS,
    DATA / "atlasplus/state_incidence_2010-2022.csv",
    DATA / "us_tables/state_knowledge_of_status.csv",
]
STATES = {"data.exclude_geographies": ["60", "66", "69", "70", "72", "78"]}


def fit(out, years="2017-2022", data=FILES, seed=1, **settings):
    if not out.exists():
        hivcal.run(
            "surveillance", data=data, years=years, seed=seed, settings=STATES | settings, out=out
        )
    return hivcal.load(out)


def fits(folder):
    care = {"data": [*FILES, DATA / "us_tables/states_care.csv"], "data.prefer": "atlasplus"}
    for run in (fit(folder / "fresh"), fit(folder / "care", **care)):
        print(run.path.name, len(run.manifest["attempts"]), run.manifest["diagnostics"])
        print(f"{sum(run.manifest['timings'].values()):.0f} s", run.manifest["timings"])
        print(predictive_check(run).groupby("indicator")["inside"].mean().round(3).to_dict())


def update(folder):
    """With another seed, as with the same one the two fits are identical."""
    old = fit(folder / "2021", "2017-2021")
    new = hivcal.update(old, data=FILES, seed=2, out=folder / "2022", force=True)
    rows = hivcal.compare(fit(folder / "fresh"), new, out=folder / "comparison", force=True)
    rows = rows[(rows["unit"] != "rank") & (rows["monte_carlo_error"] > 0)]
    scores = (rows["change"] / rows["monte_carlo_error"]).abs()
    print(f"{len(rows)} results; in Monte Carlo errors:", scores.quantile([0.5, 0.95, 1]).tolist())
    print("Width ratios:", rows["width_ratio"].quantile([0, 0.5, 1]).tolist())


def backtests(folder):
    scores = {}
    for year in range(2022, 2014, -1):
        # The earlier years need only forecasts, which shorter chains give.
        quick = (
            {}
            if year == 2022
            else {"sampler.chains": 2, "sampler.draws": 500, "sampler.retries": 0}
        )
        options = {"data": FILES, "years": (year - 5, year), "settings": STATES | quick}
        try:
            run = hivcal.backtest("surveillance", **options, out=folder / f"to-{year}", force=True)
        except hivcal.DiagnosticsError as error:
            run = error.run
        scores[year] = pd.read_csv(run.path / "backtest/scores.csv").assign(passed=run.passed)
    print(pd.concat(scores).drop(columns="note", errors="ignore").round(3).to_string())


if __name__ == "__main__":
    {"fits": fits, "update": update, "backtests": backtests}[sys.argv[1]](Path(sys.argv[2]))

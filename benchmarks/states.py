"""The US states: the gate, predictive coverage, an update against a fresh fit, and backtests.

    python -m benchmarks.states fits|update|backtests|awareness|gate FOLDER

The files come from HIVCAL_REFERENCE_DATA, and the runs are kept in FOLDER.
"""

import os
import sys
from pathlib import Path

import pandas as pd

import hivcal
from hivcal.models.shared.results.quantities import flat_draws, statistics
from hivcal.outputs.text.checks import predictive_check
from hivcal.workflows.refit import refit
from tests.short_fit import analysis_of, tree_of

DATA = Path(os.environ["HIVCAL_REFERENCE_DATA"]).resolve()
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
# The two largest, the two smallest, and six between.
ALONE = ("California", "Florida", "Georgia", "Ohio", "Nevada", "Oregon", "Iowa", "Maine")
ALONE += ("Vermont", "Wyoming")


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
            else {
                "sampler.chains": 2,
                "sampler.draws": 500,
                "sampler.thin": 1,
                "sampler.retries": 0,
            }
        )
        options = {"data": FILES, "years": (year - 5, year), "settings": STATES | quick}
        try:
            run = hivcal.backtest("surveillance", **options, out=folder / f"to-{year}", force=True)
        except hivcal.DiagnosticsError as error:
            run = error.run
        scores[year] = pd.read_csv(run.path / "backtest/scores.csv").assign(passed=run.passed)
    print(pd.concat(scores).drop(columns="note", errors="ignore").round(3).to_string())


def _stage3():
    rows = pd.read_csv(DATA / "us_stage/states_stage3_2008-2018.csv", dtype={"fips": str})
    rows = rows.rename(columns={"stage3": "value", "diagnoses": "denominator"})
    return rows.drop(columns="report").assign(indicator="stage3_at_diagnosis")


def awareness(_):
    """Fitted to 2012-16 with no knowledge of status, against CDC's first figure, for 2017."""
    cdc = hivcal.read(FILES[-1]).query("indicator == 'knowledge_of_status_pct' and year == 2017")
    cdc = cdc.set_index("geography")["value"].dropna()
    for label, more in (("With stage 3", [_stage3()]), ("Without", [])):
        settings = STATES | {"data.years": "2012-2016"}
        tree = tree_of(*analysis_of("surveillance", [*FILES[:-1], *more], settings), 1000)
        ours = tree["posterior"]["knowledge_of_status"].isel(year=-1)
        theirs = cdc.reindex(ours["geography"]).dropna()
        _, median, lower, upper = statistics(flat_draws(ours.sel(geography=list(theirs.index))))
        middle = pd.DataFrame({"CDC": theirs, "ours": median, "width": upper - lower}).median()
        inside = theirs.between(lower, upper)
        print(f"{label}: {inside.sum()} of {len(inside)} inside;", middle.round(1).to_dict())


def gate(folder):
    """First attempts for one area, on three seeds. Each CSV file in the folder is an area too."""
    cases = {file.name: ([file], {}) for file in sorted(folder.glob("*.csv"))}
    for state in ALONE:
        settings = {"data.years": "2017-2022", "data.geographies": [state]}
        cases |= {state: (FILES, settings), f"{state}, counts alone": (COUNTS, settings)}
    for name, (data, settings) in cases.items():
        for seed in (1, 2, 3):
            once = settings | {"seed": seed, "sampler.retries": 0}
            workflow, problem = analysis_of("surveillance", data, once)
            print(name, seed, refit(workflow, problem).problems or "passed", flush=True)


if __name__ == "__main__":
    measures = {x.__name__: x for x in (fits, update, backtests, awareness, gate)}
    measures[sys.argv[1]](Path(sys.argv[2]))

"""The US states: predictive coverage, an update against a fresh fit, and the gate for one area.

    python -m benchmarks.states fits|update|gate FOLDER

The files come from HIVCAL_REFERENCE_DATA, and the runs are kept in FOLDER.
"""

import sys
from pathlib import Path

import hivcal
from benchmarks.state_files import DATA, TERRITORIES, inputs
from hivcal.outputs.text.checks import predictive_check
from hivcal.workflows.refit import refit
from tests.short_fit import analysis_of

COUNTS, _ = inputs(2017, "counts")
FILES = [
    *COUNTS,
    DATA / "atlasplus/state_incidence_2010-2022.csv",
    DATA / "us_tables/state_knowledge_of_status.csv",
]
STATES = {"data.exclude_geographies": TERRITORIES}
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
    measures = {x.__name__: x for x in (fits, update, gate)}
    measures[sys.argv[1]](Path(sys.argv[2]))

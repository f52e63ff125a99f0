"""The US states: predictive coverage, and an update against a fresh fit.

    python -m benchmarks.states fits|update FOLDER

The files come from HIVCAL_REFERENCE_DATA, and the runs are kept in FOLDER.
"""

import sys
from pathlib import Path

import hivcal
from benchmarks.state_files import DATA, TERRITORIES, inputs
from hivcal.outputs.text.checks import predictive_check

COUNTS, _ = inputs(2017, "counts")
FILES = [
    *COUNTS,
    DATA / "atlasplus/state_incidence_2010-2022.csv",
    DATA / "us_tables/state_knowledge_of_status.csv",
]
STATES = {"data.exclude_geographies": TERRITORIES}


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


if __name__ == "__main__":
    measures = {x.__name__: x for x in (fits, update)}
    measures[sys.argv[1]](Path(sys.argv[2]))

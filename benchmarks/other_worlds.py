"""Coverage and width of the self-testing model's intervals in the epidemics of `worlds.py`.

    python -m benchmarks.other_worlds FILE.csv [--replicates 10] [--areas 10] [--groups 2 1]
        [--worlds NAME...]

Each fit is added to the file as it ends, and a second call goes on from there. No fit is dropped.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.worlds import WORLDS, simulate_world
from hivcal.calibration.sampler.sampling import divergences
from hivcal.models.shared.results.quantities import flat_draws, statistics
from tests.short_fit import analysis_of, sweep_of, tree_of

QUICK = {"sampler.tune": 250, "sweep.self_test_shares": [0, 1], "sweep.testing_increases": [0, 1]}
QUICK |= {"sweep.threshold_shares": [1], "sampler.target_accept": 0.85}
DRAWS = 300


def fitted(table, truth, groups, seed):
    workflow, problem = analysis_of("surveillance", [table], QUICK | {"fit.testing_groups": groups})
    tree = tree_of(workflow, problem, DRAWS, seed)
    results = sweep_of(workflow, problem, tree["posterior"].to_dataset(), seed)
    results = results.isel(threshold_scenario=0).sel(geography=list(truth.index))
    for name, values in truth.items():
        _, median, lower, upper = statistics(flat_draws(results[name]))
        limits = {"truth": values, "median": median, "lower": lower, "upper": upper}
        yield pd.DataFrame(limits).assign(
            quantity=name, groups=groups, diverged=divergences(tree) > 0
        )


def summary(rows):
    rows = rows.assign(
        inside=100 * rows["truth"].between(rows["lower"], rows["upper"]),
        width=rows["upper"] / rows["lower"],
        bias=100 * (rows["median"] / rows["truth"] - 1),
    )
    by = ["world", "groups", "quantity"]
    found = rows.groupby(by).agg(
        {"inside": "mean", "width": "median", "bias": "median", "diverged": "mean"}
    )
    # Areas of one replicate share their errors, so replicates set the standard error.
    errors = rows.groupby([*by, "replicate"])["inside"].mean().groupby(by).sem()
    return found.assign(error=errors, areas=rows.groupby(by).size()).round(2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--areas", type=int, default=10)
    parser.add_argument("--groups", type=int, nargs="+", default=[2, 1])
    parser.add_argument("--worlds", nargs="+", default=WORLDS, choices=WORLDS)
    options = parser.parse_args()
    rows = (
        pd.read_csv(options.file)
        if options.file.exists()
        else pd.DataFrame(columns=["world", "replicate"])
    )
    for replicate, world in ((x, y) for x in range(options.replicates) for y in options.worlds):
        if not np.any((rows["world"] == world) & (rows["replicate"] == replicate)):
            table, truth = simulate_world(world, replicate, options.areas)
            parts = [
                x for groups in options.groups for x in fitted(table, truth, groups, replicate)
            ]
            new = pd.concat(parts).assign(world=world, replicate=replicate)
            rows = pd.concat([rows, new]) if len(rows) else new
            rows.to_csv(options.file, index=False)
    print(summary(rows).to_string())


if __name__ == "__main__":
    main()

"""Coverage and width for an area's groups, in epidemics simulated person by person.

    python -m benchmarks.group_worlds FILE.csv [--worlds NAME...] [--replicates 14]

In every second replicate, the groups have one year of each indicator and the total has all eight.
Each fit is added to the file as it ends, and a second call goes on from there. No fit is dropped.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd

from hivcal.calibration.sampler.sampling import divergences
from hivcal.models.self_testing.disparities import CLEAR, RATIOS
from hivcal.models.shared.results.quantities import flat_draws, statistics
from tests import group_simulator
from tests.short_fit import analysis_of, tree_of

WORLDS = {"ages": ("age", False), "unequal": ("group", False), "alike": ("group", True)}
QUICK, DRAWS = {"sampler.tune": 150, "sampler.target_accept": 0.9}, 300


def fitted(world, replicate):
    (by, are_alike), is_sparse = WORLDS[world], replicate % 2 == 1
    seed = [replicate, *world.encode()]
    table, truth = group_simulator.epidemic(seed, by, are_alike=are_alike, is_sparse=is_sparse)
    workflow, problem = analysis_of("surveillance", [table], QUICK | {"data.by": by})
    tree = tree_of(workflow, problem, DRAWS, replicate)
    last = tree["posterior"].to_dataset().isel(year=-1)
    rows = truth.reset_index(name="truth")
    draws = np.array([flat_draws(last[x].sel(geography=y)) for x, y in truth.index])
    rows[["median", "lower", "upper"]] = statistics(draws)[1:].T
    labels = {"world": world, "replicate": replicate, "sparse": is_sparse}
    return rows.assign(worse=np.mean(draws > 1, axis=1), divergences=divergences(tree), **labels)


def report(rows):
    rows = rows.assign(
        coverage=100 * rows["truth"].between(rows["lower"], rows["upper"]),
        width=rows["upper"] / rows["lower"],
        bias=100 * (rows["median"] / rows["truth"] - 1),
    )
    scores = {"truth": "size", "coverage": "mean", "width": "median", "bias": "median"}
    for by in (["world", "sparse", "quantity"], ["world", "quantity"], ["quantity"]):
        print(rows.groupby(by).agg(scores).rename(columns={"truth": "groups"}).round(2), "\n")
    print(rows.query("world == 'ages'").groupby(["quantity", "geography"]).agg(scores).round(2))
    for world, own in rows[rows["quantity"].isin(RATIOS)].groupby("world"):
        claims = abs(own["worse"] - 0.5) >= CLEAR - 0.5
        print(f"{world}: a disparity is claimed in {claims.sum()} of {len(claims)} comparisons.")
    fits = rows.drop_duplicates(["world", "replicate"])
    print(f"{(fits['divergences'] > 0).sum()} of {len(fits)} fits had a divergence.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--worlds", nargs="+", default=WORLDS, choices=WORLDS)
    parser.add_argument("--replicates", type=int, default=14)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    done = pd.read_csv(given.file) if given.file.exists() else {"world": [], "replicate": []}
    for case in ((x, y) for y in range(given.replicates) for x in given.worlds):
        if case not in zip(done["world"], done["replicate"], strict=True):
            rows = fitted(*case)
            rows.to_csv(given.file, mode="a", header=not given.file.exists(), index=False)
            print(*case, flush=True)
    report(pd.read_csv(given.file))


if __name__ == "__main__":
    main()

"""Coverage, width and bias of the self-testing model's 95% intervals, in simulated epidemics.

    python -m benchmarks.other_worlds FILE.csv [--worlds NAME...] [--replicates 10]

The worlds are those of `worlds.py` and `cd4_worlds.py`. Each fit is added to the file as it ends,
and a second call goes on from there. No fit is dropped. `--replicates 0` only prints the file.
"""

import argparse
import logging
import time
from pathlib import Path

import pandas as pd

from benchmarks import cd4_worlds, worlds
from benchmarks.truths import AHEAD
from benchmarks.world_scores import CASE, report
from hivcal.calibration.sampler.sampling import divergences
from hivcal.models.shared.results.quantities import flat_draws, statistics
from tests.short_fit import analysis_of, sweep_of, tree_of

WORLDS = (*worlds.WORLDS, *cd4_worlds.WORLDS, *cd4_worlds.BLIND)
QUICK = {"sampler.tune": 150, "sampler.thin": 1, "sampler.target_accept": 0.9}
QUICK |= {"sweep.self_test_shares": [0, 1], "sweep.testing_increases": [0, 1]}
QUICK |= {"sweep.threshold_shares": [1], "sampler.least_depth": 3}
AREAS, DRAWS = 6, 300


def cases(names, replicates):
    """A replicate of every world before the next, so that a study cut short has them all."""
    for replicate in range(replicates):
        for world in names:
            yield world, replicate, False
            # One area's whole history takes as long to fit as six areas' last years.
            if world.startswith("cd4-") and replicate % 3 == 1:
                yield world, replicate, True


def simulated(world, replicate, whole_history):
    if world in worlds.WORLDS:
        return worlds.simulate_world(world, replicate, AREAS)
    return cd4_worlds.simulate_world(world, replicate, 1 if whole_history else AREAS, whole_history)


def _draws(quantity, posterior, results, last):
    if quantity == "infections_change":
        now, before = (posterior["infections"].sel(year=x) for x in (last, last - AHEAD))
        return 100 * (now / before - 1)
    if quantity == "projected_infections":
        baseline = results[quantity].sel(projected_scenario="baseline", year=last + AHEAD)
        return baseline.rename(projected_geography="geography")
    if quantity == "threshold_testing":
        return results[quantity].isel(threshold_scenario=0)
    return posterior[quantity].sel(year=last)


def fitted(table, truth, seed, groups=None):
    """For each quantity, the truth's rows with a fit's median and limits."""
    settings = QUICK | ({"fit.testing_groups": groups} if groups else {})
    workflow, problem = analysis_of("surveillance", [table], settings)
    tree = tree_of(workflow, problem, DRAWS, seed)
    posterior = tree["posterior"].to_dataset()
    results = sweep_of(workflow, problem, posterior, seed)
    for quantity, rows in truth.reset_index().groupby("quantity"):
        draws = _draws(quantity, posterior, results, table["year"].max())
        _, median, lower, upper = statistics(flat_draws(draws.sel(geography=[*rows["geography"]])))
        yield rows.assign(median=median, lower=lower, upper=upper, divergences=divergences(tree))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--worlds", nargs="+", default=WORLDS, choices=WORLDS)
    parser.add_argument("--replicates", type=int, default=10)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    done = {*saved(given.file)[CASE].itertuples(index=False)}
    for case in cases(given.worlds, given.replicates):
        if case not in done:
            table, truth = simulated(*case)
            start = time.perf_counter()
            rows = pd.concat(fitted(table, truth, seed=case[1]))
            seconds = round(time.perf_counter() - start, 1)
            rows = rows.assign(**dict(zip(CASE, case, strict=True)), seconds=seconds)
            rows.to_csv(given.file, mode="a", header=not given.file.exists(), index=False)
            print(*case, f"{seconds} s", flush=True)
    rows = saved(given.file)
    report(rows[rows["world"].isin(given.worlds)])


def saved(file):
    # One world's name is a number.
    return pd.read_csv(file, dtype={"world": str}) if file.exists() else pd.DataFrame(columns=CASE)


if __name__ == "__main__":
    main()

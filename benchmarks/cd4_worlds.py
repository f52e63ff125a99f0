"""Coverage of back-calculations, on epidemics simulated person by person.

python -m benchmarks.cd4_worlds FILE.csv [--epidemics 56]
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd

from hivcal.models.shared.results.presentation import limits_of
from tests.cd4_simulator import HISTORIES, LAST, epidemic
from tests.short_fit import analysis_of, tree_of

SHORT = {"tune": 250, "thin": 1, "least_depth": 5, "target_accept": 0.95}
DRAWS, YEARS = 500, 12


def scored(number):
    history, is_full = HISTORIES[number % 4], bool(number // 4 % 2)
    size = np.exp(np.random.default_rng([number, 1]).uniform(np.log(100), np.log(1500)))
    table, truth = epidemic([number, 2], history, size, is_full)
    for fitted in ("uncertain", "ecdc"):
        settings = {f"sampler.{x}": y for x, y in SHORT.items()} | {"fit.natural_history": fitted}
        tree = tree_of(*analysis_of("surveillance", [table], settings), DRAWS)
        for name in truth:
            rows = limits_of(tree["posterior"][name].isel(geography=0)).tail(YEARS)
            yield (
                rows.rename_axis("year")
                .reset_index()
                .assign(
                    truth=truth[name].tail(YEARS).to_numpy(),
                    quantity=name,
                    epidemic=number,
                    history=history,
                    is_full=is_full,
                    fitted=fitted,
                    divergences=int(tree["sample_stats"]["diverging"].sum()),
                )
            )


def summary(rows, *by):
    rows = rows.assign(
        coverage=100 * rows["truth"].between(rows["lower"], rows["upper"]),
        width=rows["upper"] / rows["lower"],
        bias=100 * (rows["median"] / rows["truth"] - 1),
    )
    groups = rows.groupby(["fitted", "quantity", *by])
    each = rows.groupby(["fitted", "quantity", *by, "epidemic"])["coverage"].mean()
    found = groups.agg({"coverage": "mean", "width": "median", "bias": "median"})
    return found.assign(error=each.groupby(["fitted", "quantity", *by]).sem()).round(2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="Goes on from the epidemics already in it.")
    parser.add_argument("--epidemics", type=int, default=56)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    done = set(pd.read_csv(given.file)["epidemic"]) if given.file.exists() else set()
    for number in sorted(set(range(given.epidemics)) - done):
        rows = pd.concat(scored(number))
        rows.to_csv(given.file, mode="a", header=not given.file.exists(), index=False)
    rows = pd.read_csv(given.file)
    rows = rows.assign(last_year=rows["year"] == LAST)
    for by in ((), ("history",), ("is_full",), ("last_year",)):
        print(summary(rows, *by), end="\n\n")


if __name__ == "__main__":
    main()

"""How often the intervals hold the truth, on data from the tests' stochastic simulator.

python -m benchmarks.coverage [--replicates 120] [--areas 6]
"""

import argparse

import pandas as pd

from tests.recovery import SIZES, coverage, truth_percentiles

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replicates", type=int, default=120)
parser.add_argument("--areas", type=int, default=len(SIZES), choices=range(1, len(SIZES) + 1))
arguments = parser.parse_args()

seeds = range(1000, 1000 + arguments.replicates)
percentiles = pd.concat(truth_percentiles(seed, SIZES[: arguments.areas]) for seed in seeds)
wide, half = coverage(percentiles, 0.95), coverage(percentiles, 0.5)
# Areas of one replicate share their errors, so the standard error is taken between replicates.
table = {"95% interval": wide.mean(), "standard error": wide.sem(), "50% interval": half.mean()}
print((100 * pd.DataFrame(table)).round(1).to_string())
diverged = percentiles.groupby("replicate")["diverged"].any()
print(f"{diverged.sum()} of {len(diverged)} fits had a divergence. All are counted.")

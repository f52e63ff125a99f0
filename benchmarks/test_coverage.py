"""Small studies of coverage, each with the least that it must show. They take a few minutes.

python -m pytest benchmarks/test_coverage.py --numprocesses 2
"""

import pandas as pd
import pytest

from benchmarks.other_worlds import fitted
from benchmarks.worlds import WORLDS, simulate_world
from tests import outbreak_recovery
from tests.recovery import forecast_cells


def test_the_main_model_holds_the_truth_in_24_epidemics_of_six_worlds():
    epidemics = (simulate_world(world, seed, 4) for world in WORLDS for seed in range(100, 104))
    rows = pd.concat(part for x in epidemics for part in fitted(*x, groups=2, seed=1))
    inside = rows["truth"].between(rows["lower"], rows["upper"]).groupby(rows["quantity"]).mean()
    print(inside)
    # Areas share their errors, so each quantity has little more than 24 independent trials.
    assert inside.min() >= 0.8, inside
    assert 0.9 <= inside.mean() <= 0.99, inside


def test_its_forecasts_cover_simulated_later_years():
    cells = pd.concat(map(forecast_cells, range(8)))
    coverage = cells.groupby("indicator")["inside"].mean()
    assert coverage.min() >= 0.85, coverage
    assert 0.4 < cells["percentile"].between(25, 75).mean() < 0.65


@pytest.mark.parametrize("recency", ["recency", "line_list"])
def test_intervals_cover_the_truth_of_outbreaks_simulated_person_by_person(recency):
    found = pd.DataFrame(outbreak_recovery.truth_percentiles(x, recency) for x in range(8))
    inside = (found - 0.5).abs() <= 0.475
    assert inside.mean().min() >= 0.75, found
    assert inside.mean(axis=None) >= 0.87, found
    assert ((found - 0.5).abs() <= 0.25).mean(axis=None) <= 0.8, found

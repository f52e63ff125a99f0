"""Where known truths fall among the posterior's draws, and whether that is as it should be."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

from hivcal.models.shared.arrays import Array
from hivcal.models.shared.results.quantities import quantile

FALSE_ALARMS = 0.01
"""The chance that a sound model has any quantity flagged."""
SOUND, NARROW, WIDE, HIGH, LOW = "no sign of fault", "too narrow", "too wide", "too high", "too low"


def placed(truth: float, draws: Array, rng: np.random.Generator) -> dict[str, float | bool]:
    """The rank is from 0 to 1. Ties are broken at random, so that it is uniform for an age too."""
    below, level = np.sum(draws < truth), np.sum(draws == truth)
    lower, low, high, upper = quantile(draws, [0.025, 0.25, 0.75, 0.975])
    return {
        "rank": float((below + rng.random() * (level + 1)) / (len(draws) + 1)),
        "inside_95": bool(lower <= truth <= upper),
        "inside_50": bool(low <= truth <= high),
    }


def places_of(replicates: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each replicate and quantity. A fit with no draws misses every truth."""
    quantities = dict.fromkeys((y["kind"], y["quantity"]) for x in replicates for y in x["places"])
    missed = [
        {"kind": kind, "quantity": name, "rank": np.nan, "inside_95": False, "inside_50": False}
        for kind, name in quantities
    ]
    return pd.DataFrame(
        {"replicate": x["replicate"], "failed": bool(x["problems"]), **place}
        for x in replicates
        for place in x["places"] or missed
    )


def coverage_of(places: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity. Failed fits count in all but the column that says otherwise."""
    groups = places.groupby(["kind", "quantity"], sort=False)
    table = groups.agg(
        replicates=("failed", "size"),
        failed=("failed", "sum"),
        coverage_95=("inside_95", "mean"),
        coverage_50=("inside_50", "mean"),
    )
    # With Agresti and Coull's two more hits and misses, so that 100% does not claim to be exact.
    shrunk = (table["coverage_95"] * table["replicates"] + 2) / (table["replicates"] + 4)
    table.insert(3, "standard_error", np.sqrt(shrunk * (1 - shrunk) / (table["replicates"] + 4)))
    passed = places[~places["failed"]].groupby(["kind", "quantity"])["inside_95"].mean()
    judged = [_judged(rows, FALSE_ALARMS / len(groups)) for _, rows in groups]
    table[["p_value", "verdict"]] = pd.DataFrame(judged, table.index)
    return table.assign(coverage_95_passed=passed).reset_index()


def _judged(rows: pd.DataFrame, alarm: float) -> tuple[float, str]:
    """The lesser of two tests, doubled: ArviZ's of uniform ranks, and the binomial of misses."""
    ranks, misses = rows["rank"].dropna().to_numpy(), int((~rows["inside_95"]).sum())
    uniform = float(array_stats.uniformity_test(ranks)[0]) if len(ranks) > 1 else 1.0
    p_value = min(2 * min(uniform, float(stats.binom.sf(misses - 1, len(rows), 0.05))), 1)
    if p_value >= alarm:
        return p_value, SOUND
    # Each of these has a spread of 1 if the ranks are uniform.
    off_centre = (ranks.mean() - 0.5) * np.sqrt(12 * len(ranks))
    far_out = (np.abs(ranks - 0.5).mean() - 0.25) * np.sqrt(48 * len(ranks))
    if abs(off_centre) > max(abs(far_out), 2):
        return p_value, LOW if off_centre > 0 else HIGH
    return p_value, NARROW if far_out > 0 or misses > 0.05 * len(rows) else WIDE

"""Tables of coverage, width and bias, from the rows that `other_worlds.py` saves."""

import numpy as np
import pandas as pd

from benchmarks.cd4_worlds import BLIND

CASE = ["world", "replicate", "whole_history"]
LEAST_COVERAGE = 85
KEY = f"""\
coverage: the percentage of 95% intervals that hold the truth. error: its standard error over fits.
width: upper over lower limit. bias: percent over the truth. Both are medians, and for
infections_change both are differences, in points. of_expected: coverage of infections without the
chance in their count. low: coverage is more than two standard errors below {LEAST_COVERAGE}%."""


def _scores(rows):
    inside = rows["truth"].between(rows["lower"], rows["upper"])
    # A fit's areas share their errors, so fits are the independent units.
    misses = (inside - inside.mean()).groupby([rows[x] for x in CASE]).sum()
    error = 100 * np.sqrt(len(misses) * misses.var()) / len(rows)
    if rows["quantity"].iloc[0] == "infections_change":
        width, bias = rows["upper"] - rows["lower"], rows["median"] - rows["truth"]
    else:
        width, bias = rows["upper"] / rows["lower"], 100 * (rows["median"] / rows["truth"] - 1)
    known = rows.dropna(subset="expected")
    return {
        "areas": len(rows),
        "fits": len(misses),
        "coverage": 100 * inside.mean(),
        "error": error,
        "width": width.median(),
        "bias": bias.median(),
        "of_expected": 100 * known["expected"].between(known["lower"], known["upper"]).mean(),
        "low": "low" if 100 * inside.mean() + 2 * error < LEAST_COVERAGE else "",
    }


def summary(rows, *by):
    groups = rows.groupby([*by, "quantity"])
    return pd.DataFrame([_scores(part) for _, part in groups], groups.size().index)


def report(rows):
    if rows.empty:
        print("No fits yet.")
        return
    told, blind = (rows[rows["world"].isin(BLIND) == x] for x in (False, True))
    arrivals = blind.assign(truth=blind["with_arrivals"], expected=np.nan).dropna(subset="truth")
    for title, chosen, by in (
        ("By world", told, ["world"]),
        ("Whole histories, which are counted above too", told[told["whole_history"]], []),
        ("Blind, against local infections", blind, ["world"]),
        ("Blind, against local infections and arrivals", arrivals, ["world"]),
        ("All worlds but the blind", told, []),
    ):
        if len(chosen):
            print(f"\n{title}\n{summary(chosen, *by).round(2).to_string(na_rep='')}")
    fits = rows.drop_duplicates(CASE)
    diverged, minutes = (fits["divergences"] > 0).sum(), fits["seconds"].sum() / 60
    print(f"\n{KEY}\n\n{len(fits)} fits took {minutes:.0f} minutes. {diverged} had a divergence.")

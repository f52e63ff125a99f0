"""What could be worked out about people from an outbreak's run folder."""

import numpy as np
import pandas as pd


def small_steps(totals):
    steps = np.diff(sorted(set(totals)))
    return steps[steps < 5].tolist()


def check_no_small_count(folder, diagnoses):
    """In the numbers behind every figure."""
    tables = [pd.read_csv(path) for path in folder.glob("tables/*.csv")]
    rows = pd.concat(x for x in tables if "curve" in x)
    drawn = rows.loc[rows["curve"] == "Cumulative diagnoses", "median"]
    assert (small_steps([0, *drawn]), drawn.max()) == ([], diagnoses)
    is_bound = rows["curve"].str.contains("ounds") & ~rows["quantity"].str.contains("rate")
    assert set(rows.loc[is_bound, ["lower", "upper"]].to_numpy().ravel() % 5) == {0}
    assert not any(x.filter(like="observed").isin(range(1, 5)).any(axis=None) for x in tables)

"""The cells that differ between two runs, as a page may list them."""

import pandas as pd

from hivcal.calibration.runs.saved_run import Run
from hivcal.data.checks.consistency import CELL
from hivcal.data.indicators import kind_of
from hivcal.data.small_counts import HIDDEN, is_small
from hivcal.outputs.disclosure.runs import is_hidden


def masked_revisions(cells: pd.DataFrame, old: Run, new: Run, hide_below: int) -> pd.DataFrame:
    """`cells` are those of `compare_cells`, and the runs are `screened`.

    A revision by a few people is a small count too, so it keeps only its new figure.
    """
    hidden = is_hidden(cells, old.data) | is_hidden(cells, new.data)
    both = old.data.dropna(subset="value").merge(
        new.data, on=[*CELL, "date"], suffixes=("", "_new")
    )
    moves = pd.DataFrame({x: both[x] - both[f"{x}_new"] for x in ("value", "denominator")})
    # A denominator that was taken from another row is not listed.
    moves.loc[both["denominator_from"].isin(both["indicator"]), "denominator"] = 0
    moves["rest"] = moves["denominator"].replace(0, float("nan")) - moves["value"]
    few = is_small(moves.abs(), hide_below).any(axis=1) & (
        both["indicator"].map(kind_of) == "count"
    )
    keys = [pd.MultiIndex.from_frame(x[[*CELL, "date"]]) for x in (cells, both[few])]
    earlier = hidden | keys[0].isin(keys[1])
    shown = cells.assign(
        old=cells["old"].mask(earlier & (cells["old"] != ""), HIDDEN),
        new=cells["new"].mask(hidden & (cells["new"] != ""), HIDDEN),
        change_pct=cells["change_pct"].mask(earlier),
    )
    # That a date has a row at all says that someone was diagnosed then.
    return shown[~(hidden & (cells["date"] != ""))]

"""An earlier run's rows of an outbreak, brought up to date by new files.

A run keeps no ids, so only the weekly numbers can show whether a new line list repeats its people.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hivcal.data.checks.releases import EARLIER_RUN
from hivcal.data.errors import InputError
from hivcal.data.formats.dated import CASES, DIAGNOSES
from hivcal.data.formats.tallies import ALIKE, FROM_THE_LIST, WEEK, by_week, tallied

type _Counts = NDArray[np.float64]

# Fewer cases than this may fall in the earlier ones' weeks by chance.
_MANY = 5
# A list that repeats a period has nearly all of its people, so one who is absent weighs this much.
_ABSENT = 3
# Late reports do not come to half of the cases of this many weeks.
_QUARTER = 13
_WHOLE_LIST = "give a list of every case from the outbreak's start"


def updated(earlier: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """`new` has a row for each person of any line list. With the warnings that the join needs."""
    earlier = earlier.assign(place=EARLIER_RUN, origin=EARLIER_RUN)[new.columns]
    (old_counts, old_recency), (counts, recency) = (
        (x[x["indicator"] == DIAGNOSES], x[x["indicator"] != DIAGNOSES]) for x in (earlier, new)
    )
    warnings: list[str] = []
    if recency.empty:
        recency = old_recency
    elif _is_list(old_recency) and _is_list(recency):
        recency, warnings = _joined_lists(tallied(old_recency), recency)
    elif _is_list(old_recency) != _is_list(recency) and not old_recency.empty:
        warnings = ["The new recency data are of another kind, so they replace the earlier run's."]
    if not old_counts["source"].str.endswith(FROM_THE_LIST).all():
        counts = _joined_counts(old_counts, counts)
    elif not counts.empty:
        _check_reach(old_counts, counts)
    return pd.concat([counts, recency], ignore_index=True), warnings


def _is_list(recency: pd.DataFrame) -> bool:
    return bool(recency["indicator"].isin(CASES).any())


def _joined_counts(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    starts = pd.to_datetime(old["date"])
    # Months differ in length, so the last period lasts at least as long as the shortest.
    within = pd.to_datetime(new["date"]).between(
        starts.min(), starts.max() + starts.diff().min(), "left"
    )
    for row in new[within & ~new["date"].isin(old["date"])].itertuples():
        raise InputError(
            f"{row.place}: the period from {row.date} begins inside one of the earlier run's, so "
            "its people would count twice. Give the same periods, or fit afresh with 'hivcal run'."
        )
    return pd.concat([old[~old["date"].isin(new["date"])], new], ignore_index=True)


def _check_reach(listed: pd.DataFrame, counts: pd.DataFrame) -> None:
    """New counts take the place of all those that were made from a list."""
    first = counts.sort_values("date").iloc[0]
    if (pd.Timestamp(first["date"]) - pd.Timestamp(listed["date"].min())).days >= WEEK:
        raise InputError(
            f"{first['place']}: these diagnoses begin after the earlier run's line list, whose "
            "first cases would be lost. Give diagnoses from the outbreak's start, or a line list."
        )


def _joined_lists(old: pd.DataFrame, people: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    new, name = tallied(people), Path(people["origin"].iloc[0]).name
    weekly = by_week(old, new)
    weeks, (had, has) = weekly[0].index, (np.asarray(x, np.float64) for x in weekly)
    (old_first, old_last), (first, last) = (np.flatnonzero(x)[[0, -1]] for x in (had, has))
    covered = _covered(had, has, name)
    kept = [old[~old["date"].isin(weeks[covered])]]
    # A list may begin or end in mid-week, so its first and last week keep those whom it lacks.
    for edge in set(weeks[covered][:1]) | set(weeks[covered][-1:]):
        kept.append(_unmatched(*(x[x["date"] == edge] for x in (old, new))))
    added = has * ~covered
    said = {
        f"{name} repeats a period of the earlier run, and replaces its cases there.": covered.any(),
        f"{name} lacks some of the earlier run's cases of that period, and they are dropped.": (
            (had > has)[covered][1:-1].any()
        ),
        f"{name} has cases from before the earlier run's last week, outside any period that it "
        "repeats. They are added as late reports. If the earlier run had them already, "
        f"{_WHOLE_LIST}.": added[:old_last].any(),
        f"{name} goes on from within the earlier run's last week, and its cases of that week are "
        f"added. If the earlier run had them already, {_WHOLE_LIST}.": added[old_last] > 0,
        f"More than a month lies between the earlier run's cases and those of {name}. Nobody is "
        f"taken to have been diagnosed in it. If anyone was, {_WHOLE_LIST}.": (
            max(first - old_last, old_first - last) > 5
        ),
    }
    both = pd.concat([new, *kept], ignore_index=True).assign(origin=people["origin"].iloc[0])
    return both, [sentence for sentence, applies in said.items() if applies]


def _unmatched(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """As many of a week's earlier people as the new list is short of, and unlike any of its own."""
    listed = old[ALIKE].merge(new, "left", ALIKE)["value"].fillna(0).to_numpy()
    spare = (old["value"] - listed).clip(lower=0).cumsum()
    spare = spare.clip(upper=max(old["value"].sum() - new["value"].sum(), 0))
    return old.assign(value=np.diff(spare, prepend=0)).query("value > 0")


def _covered(had: _Counts, has: _Counts, name: str) -> NDArray[np.bool_]:
    """The weeks that a new list gives again, from the people whom each list has by week."""
    (old_first, old_last), (first, last) = (np.flatnonzero(x)[[0, -1]] for x in (had, has))
    weeks = np.arange(len(had))
    shared: NDArray[np.bool_] = (max(first, old_first) <= weeks) & (weeks <= min(last, old_last))
    if not shared.any():
        return shared
    if repeated := _repeated(had, has, weeks[shared]):
        start, end = repeated
        start -= _reach(had[first:start][::-1], has[first:start][::-1])
        # Several cases in the week before are likelier to be part of that week than late reports.
        start -= int(start > first and 1 < has[start - 1] < had[start - 1])
        end += _reach(had[end + 1 : last + 1], has[end + 1 : last + 1])
        return (start <= weeks) & (weeks <= end)
    before_last = has[shared & (weeks < old_last)].sum()
    if before_last < max(_MANY, had[shared].sum() / 2):
        return np.zeros(len(weeks), bool)
    if shared.sum() < _QUARTER and first > old_first + 1:
        raise InputError(
            f"{name}: its weeks overlap the earlier run's but hold other numbers of cases, so it "
            "may be late reports or a corrected list. A run keeps no ids to tell by, so "
            f"{_WHOLE_LIST}."
        )
    return np.asarray((first <= weeks) & (weeks <= last))


def _repeated(had: _Counts, has: _Counts, shared: NDArray[np.intp]) -> tuple[int, int] | None:
    """The first and last week of the stretch in which the lists agree best, if beyond chance."""
    matched = np.minimum(had, has)
    absent = had - matched
    # Either end of the new list may be only part of a week.
    absent[np.flatnonzero(has)[[0, -1]]] = 0
    scores = np.append(0, (matched - _ABSENT * absent)[shared].cumsum())
    after = int(np.argmax(scores - np.minimum.accumulate(scores)))
    before = int(np.argmin(scores[: after + 1]))
    weeks = [int(week) for week in shared[before:after] if matched[week]]
    if (has >= had)[weeks].sum() < 2:
        return None
    if not had[weeks[-1] + 1 :].any() or scores[after] - scores[before] >= _MANY:
        return weeks[0], weeks[-1]
    return None


def _reach(had: _Counts, has: _Counts) -> int:
    """For how many weeks beyond that stretch the new list has nearly as many cases as the earlier.

    Its cases past all of those count for little: they show only that the list goes on.
    """
    is_past = had[::-1].cumsum()[::-1] == 0
    found = (has * ~is_past).cumsum() + np.minimum((has * is_past).cumsum(), 2)
    reached = np.flatnonzero((has > 0) & (had.cumsum() - found <= np.maximum(found / 4, 1)))
    return int(reached[-1]) + 1 if len(reached) else 0

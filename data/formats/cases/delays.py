"""How much of each recent year a list holds, from its delays between diagnosis and notification.

A list lacks the cases whose delays run past its last report. Reverse-time hazards, which are the
chain ladder's, are free of that right truncation (Brookmeyer and Liao, Am J Epidemiol 1990).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hivcal.data.formats.cases.cohorts import Months, percent_reported
from hivcal.data.formats.cases.listing import Listing
from hivcal.data.formats.cases.people import is_of_countries
from hivcal.data.formats.cases.timing import Calendar, Dates, months_of

# Delays change, so only the last years' diagnoses are used, and no delay over two thirds of that.
_RECENT_MONTHS, _FOLLOWED = 72, 2 / 3
# Recent cases that give a share at all, and that give an area its own.
_ENOUGH, _ENOUGH_ALONE = 50, 200
# Half of the longest delay followed must hold this much, or longer ones may be common.
_DIED_DOWN = 0.9
# A year is complete from the first percentage on, or from the second if that is only rough.
_COMPLETE, _ROUGHLY_COMPLETE = 99, 95
# So many last reports may be mistyped dates, if this many usual intervals lie before them.
_LONE, _FAR = 3, 10
_UNKNOWN: Months = (math.nan,) * 12


def reported_so_far(
    listing: Listing, calendar: Calendar, diagnosis: Dates, cases: pd.DataFrame, is_new: Any
) -> dict[tuple[str, int], Months]:
    """By area and year, the share of each month's diagnoses that is in. Complete years have none.

    `cases` have each row's area and size.
    """
    if not calendar.has("notification"):
        return {}
    outcome = "they do not count towards the reporting delay"
    report = calendar.if_readable("notification", outcome)
    too_soon = report.is_before(diagnosis) & is_new
    listing.note(too_soon, "notification before diagnosis", outcome, is_set_aside=False)
    cases = cases[["area", "size"]].assign(
        diagnosed=diagnosis.middle,
        notified=np.where(too_soon, np.nan, np.maximum(report.middle, diagnosis.first_day)),
        days=np.maximum(*(x.last_day - x.first_day for x in (diagnosis, report))),
    )[is_new]
    dated = cases.dropna()
    if 2 * _recent(dated, cases)["size"].sum() <= _recent(cases, cases)["size"].sum():
        listing.warn(
            "has no date of notification for most recent cases, so it cannot show whether reports "
            "are still to come. If they are, name those years in data.preliminary_years."
        )
        return {}
    pooled, found = dict(_shares(dated)), dict[tuple[str, int], Months]()
    for area, own in cases.groupby("area"):
        alone = own.dropna()
        is_alone = is_of_countries(listing) or _recent(alone, own)["size"].sum() >= _ENOUGH_ALONE
        shares = dict(_shares(alone)) if is_alone and len(alone) else pooled
        found |= {(str(area), year): months for year, months in shares.items()}
    return found


def _recent(cases: pd.DataFrame, among: pd.DataFrame) -> pd.DataFrame:
    since = float(among["diagnosed"].max()) - _RECENT_MONTHS * 365.25 / 12
    return cases[cases["diagnosed"] > since]


def _shares(cases: pd.DataFrame) -> Iterator[tuple[int, Months]]:
    last_report = _last_report(cases["notified"].to_numpy(), cases["size"].to_numpy())
    recent = _recent(cases, cases[cases["notified"] <= last_report])
    step, is_batched = _resolution(recent)
    # Rougher dates would smear the delays. They are taken to have the same ones as the rest.
    recent = recent[recent["days"] < 31 * step]
    start, end = (months_of(recent[x]) // step for x in ("diagnosed", "notified"))
    final = int(months_of(last_report)) // step
    # The period of the last report counts only if it was all but over.
    cut = final if is_batched or months_of(last_report + 3 * step) // step > final else final - 1
    # A list may begin with a year of reports, whose earlier diagnoses are only the late ones.
    first = max(int(months_of(cases["notified"].min())) // step, cut - _RECENT_MONTHS // step + 1)
    used, sizes = (start >= first) & (end <= cut), recent["size"].to_numpy()
    if not used.any():
        return
    within = _delay_distribution(start[used], end[used], sizes[used], cut)
    is_sure = sizes[used].sum() >= _ENOUGH and within[(len(within) - 1) // 2] >= _DIED_DOWN
    for year in range((cut - len(within)) * step // 12, final * step // 12 + 1):
        periods = (12 * year + np.arange(12)) // step
        shares, next_shares = (
            np.append(0, within)[(x - periods + 1).clip(0, len(within))] for x in (cut, cut + 1)
        )
        # The reports since the cut are in the year's count too.
        own = start * step // 12 == year
        if counted := sizes[own & (end <= cut)].sum():
            gained = shares.sum() * (sizes[own].sum() / counted - 1)
            due = (next_shares - shares) * (periods <= final)
            shares = np.minimum(shares + due * gained / max(due.sum(), 1e-9), 1)
        elif own.any():
            yield year, _UNKNOWN
            continue
        if (is_last := periods == final).any():
            shares[is_last] = _tapered(shares[is_last].mean(), step)
        # Months after the last report are not late but absent, which makes a part-year.
        months = tuple(np.where(periods > final, 1.0, shares).round(3).tolist())
        if percent_reported(months) < (_COMPLETE if is_sure else _ROUGHLY_COMPLETE):
            yield year, months if is_sure else _UNKNOWN


def _tapered(share: float, months: int) -> Any:
    """By month of the last period, as if delays were exponential. What it lacks is mostly of its
    last months, whose few cases would otherwise pass for a part-year."""
    from scipy.optimize import brentq  # slow import

    waited = np.arange(months)[::-1] + 0.5
    unreported = brentq(lambda x: np.mean(1 - x**waited) - share, 0, 1)
    return 1 - unreported**waited


def _last_report(days: Any, sizes: Any) -> float:
    """The day up to which the list was kept. A few reports long after the rest do not show it."""
    latest = np.sort(days)[-_LONE - 1 :]
    is_near = (days <= latest[0]) & (days > latest[0] - 365)
    is_far = np.diff(latest) > max(31, _FAR * 365 / sizes[is_near].sum())
    return float(latest[np.argmax(is_far)] if is_far.any() else latest[-1])


def _resolution(cases: pd.DataFrame) -> tuple[int, bool]:
    """The months in a period of the dates, and whether each period's reports share one date."""

    def is_one_date(days: "pd.Series[float]", step: int) -> bool:
        times = days.groupby([months_of(days) // step, days]).size()
        return bool(2 * times.groupby(level=0).max().sum() > len(days))

    for step in (12, 3, 1):
        is_batched = is_one_date(cases["notified"], step)
        if is_batched or is_one_date(cases["diagnosed"], step):
            break
    return step, is_batched


def _delay_distribution(start: Any, end: Any, sizes: Any, cut: int) -> Any:
    """The share reported within 0, 1, 2... periods, of those within the longest delay followed."""
    longest = math.ceil(_FOLLOWED * (cut - start.min()))
    delay, room, within = np.maximum(end - start, 0), cut - start, np.ones(longest + 1)
    for periods in range(longest, 0, -1):
        at_risk = sizes[(delay <= periods) & (room >= periods)].sum()
        within[periods - 1] = within[periods] * (
            1 - sizes[delay == periods].sum() / max(at_risk, 1)
        )
    return within

"""When an outbreak came to light, which stands in for the date of a response that is not given."""

import numpy as np
from scipy import stats

from hivcal.models.shared.arrays import Array, Indices

SCALE_UP_DAYS = 150
"""In the paper, from the first diagnosis to the response's full strength."""
# The crest is the busiest stretch of about this many days.
_CREST_DAYS = 56
# A rise is at least this many times the rate before it, and this unlikely by chance.
_LEAST_RISE, _CHANCE = 2, 0.001


def onset(edges: Indices, counts: Array, end: int) -> int:
    """The first day of the period in which diagnoses rose from a long quiet lead-in, or else of the
    first diagnosis. Only the periods that begin before the day `end` count."""
    first = int(np.flatnonzero(counts)[0])
    last = max(int(np.searchsorted(edges[:-1], end)), first + 1)
    days, totals = edges[first : last + 1], np.append(0, counts[first:last].cumsum())
    together = min(max(round(_CREST_DAYS / np.median(np.diff(days))), 1), last - first)
    crest = int(np.argmax(totals[together:] - totals[:-together]))
    if days[crest] - days[0] <= SCALE_UP_DAYS:
        return int(days[0])
    # The change point of a Poisson rate, up to the crest's end.
    after = crest + together
    found, before = totals[after], totals[1:after]
    share = (days[1:after] - days[0]) / (days[after] - days[0])
    surprise = stats.binom.logpmf(before, found, share) - stats.binom.logpmf(
        before, found, before / found
    )
    rise = (found - before) / (1 - share) / (before / share)
    at = int(np.argmin(np.where(rise >= _LEAST_RISE, surprise, 0)))
    is_clear = rise[at] >= _LEAST_RISE and stats.binom.cdf(before[at], found, share[at]) < _CHANCE
    return int(days[at + 1 if is_clear else 0])

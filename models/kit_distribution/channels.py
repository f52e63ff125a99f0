"""Who gets each channel's kits, who uses them, and what they find.

It works on any cells of age and sex, so our own host and a user's table share it.
"""

import math

import numpy as np

from hivcal.models.shared.kernels.compiled import Array, compiled

FIXED_POINT, TAXI_RANK, ANC_PARTNER, ART_PARTNER, WORKPLACE, PRIMARY_PHC = range(6)
CHANNELS = 6

# People as a test would find them, so those with acute infection are among the negative.
# Those OFF_ART have broken it off. They retest as patients do, but bring no kits home.
NEVER_NEGATIVE, TESTED_NEGATIVE, NEVER_POSITIVE, TESTED_POSITIVE, KNOWN, ON_ART, OFF_ART = range(7)
GROUPS = 7

# A cell's pattern: its relative reach by each channel, and then these. Its partners lie between
# two cells, and PARTNERS is that place, with a fraction.
PARTNERS, IS_FEMALE, BIRTHS, PATTERN = range(CHANNELS, CHANNELS + 4)

# A draw's values. The last two are by channel.
KIT_KNOWN, KIT_ON_ART, CLINIC_TESTED, CLINIC_KNOWN, CLINIC_ON_ART, INTERCEPT, SLOPE = range(7)
WASTAGE, FACTOR = 7, 7 + CHANNELS

# What becomes of a channel's kits. RATE is their use a year by an untested person of reach 1.
USED, WASTED, POSITIVE, RATE, UPTAKE, TALLY = range(6)

_RAREST = 1e-6


@compiled
def both_positive(first: float, second: float, odds_ratio: float) -> float:
    """The share of couples who both have HIV, from each side's prevalence.

    This is the appendix's root with its numerator rationalised, which removes the 0/0 at a ratio
    of 1.
    """
    middle, product = 1 + (odds_ratio - 1) * (first + second), odds_ratio * first * second
    return 2 * product / (middle + math.sqrt(max(middle**2 - 4 * (odds_ratio - 1) * product, 0.0)))


@compiled
def _reach_of_patients(people: Array, pattern: Array, values: Array, reach: Array) -> None:
    """The chance of a partner on treatment, for each cell's negative and positive people."""
    cells = people.shape[1]
    prevalence, treated = np.empty(cells), np.empty(cells)
    for cell in range(cells):
        positive = 0.0
        for group in range(NEVER_POSITIVE, GROUPS):
            positive += people[group, cell]
        everyone = positive + people[NEVER_NEGATIVE, cell] + people[TESTED_NEGATIVE, cell] + _RAREST
        prevalence[cell] = min(max(positive / everyone, _RAREST), 1 - _RAREST)
        treated[cell] = people[ON_ART, cell] / everyone
    for cell in range(cells):
        low = min(int(pattern[PARTNERS, cell]), cells - 2)
        part, own = pattern[PARTNERS, cell] - low, prevalence[cell]
        theirs = (1 - part) * prevalence[low] + part * prevalence[low + 1]
        coverage = ((1 - part) * treated[low] + part * treated[low + 1]) / theirs
        women = own if pattern[IS_FEMALE, cell] else theirs
        ratio = math.exp(values[INTERCEPT] + values[SLOPE] * math.log(women))
        both, scale = both_positive(own, theirs, ratio), pattern[ART_PARTNER, cell] * coverage
        reach[ART_PARTNER, 0, cell] = scale * max(theirs - both, 0.0) / (1 - own)
        reach[ART_PARTNER, 1, cell] = scale * both / own


@compiled
def _willing(channel: int, group: int, values: Array) -> float:
    """A group's relative rate of testing. At a clinic it is that of the tests replaced."""
    at_clinic = channel == PRIMARY_PHC
    if group == KNOWN:
        return float(values[CLINIC_KNOWN if at_clinic else KIT_KNOWN])
    if group >= ON_ART:
        return float(values[CLINIC_ON_ART if at_clinic else KIT_ON_ART])
    return values[CLINIC_TESTED] if at_clinic and group % 2 == 1 else 1.0


@compiled
def distribute(
    people: Array, pattern: Array, values: Array, kits: Array, reach: Array, tally: Array
) -> None:
    """Fill `reach` by (channel, positive or not, cell) and `tally` by (outcome, channel).

    Those who would not use a kit do not fetch one, but a partner brings it to them anyway.
    """
    _reach_of_patients(people, pattern, values, reach)
    for channel in range(CHANNELS):
        for cell in range(people.shape[1]):
            if channel != ART_PARTNER:
                reach[channel, 0, cell] = reach[channel, 1, cell] = pattern[channel, cell]
            reach[channel, 1, cell] *= values[FACTOR + channel]
        is_brought = channel in (ANC_PARTNER, ART_PARTNER)
        kept = 1 - values[WASTAGE + channel]
        given = used = wasted = positive = 0.0
        for group in range(GROUPS):
            reached, has_hiv = 0.0, int(group >= NEVER_POSITIVE)
            for cell in range(people.shape[1]):
                reached += people[group, cell] * reach[channel, has_hiv, cell]
            willing = _willing(channel, group, values)
            taken, using = (reached, willing * kept) if is_brought else (reached * willing, kept)
            given, used, wasted = given + taken, used + taken * using, wasted + taken * (1 - using)
            positive += has_hiv * taken * using
        scale = kits[channel] / given if kits[channel] else 0.0
        tally[USED, channel], tally[WASTED, channel] = scale * used, scale * wasted
        tally[POSITIVE, channel], tally[RATE, channel] = scale * positive, scale * kept
        tally[UPTAKE, channel] = scale if is_brought else scale * kept
    births = 0.0
    for group in range(GROUPS):
        for cell in range(people.shape[1]):
            births += people[group, cell] * pattern[BIRTHS, cell]
    tally[UPTAKE, ANC_PARTNER] = kits[ANC_PARTNER] / births


@compiled
def tallies(people: Array, patterns: Array, values: Array, kits: Array) -> Array:
    """By (draw, year, outcome, channel), from people by (draw, year, group, cell)."""
    found = np.empty((len(values), len(kits), TALLY, CHANNELS))
    reach = np.empty((CHANNELS, 2, people.shape[3]))
    for draw in range(len(values)):
        for year in range(len(kits)):
            tally = found[draw, year]
            distribute(people[draw, year], patterns[year], values[draw], kits[year], reach, tally)
    return found

"""Who gets each channel's kits, who uses them, and what they find.

It works on any cells of age and sex, so our own host and a user's table share it. People are in
the groups that a test would find them in, so those with acute infection are among the negative.
"""

from typing import NamedTuple

import numpy as np

from hivcal.data.formats.hosts import GROUPS
from hivcal.models.kit_distribution.dynamics.host import DIAGNOSED, UNDIAGNOSED, WINDOW
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Named

CHANNELS = {
    "fixed_point": "Fixed points",
    "taxi_rank": "Taxi ranks",
    "anc_partner": "Partners of pregnant women",
    "art_partner": "Partners of ART patients",
    "workplace": "Workplaces",
    "primary_phc": "Clinics",
}
BROUGHT, CLINIC = ("anc_partner", "art_partner"), "primary_phc"
OUTSIDE_CLINICS = tuple(name for name in CHANNELS if name != CLINIC)

# Those off ART have broken it off. They retest as patients do, but bring no kits home.
NEVER_NEGATIVE, TESTED_NEGATIVE, NEVER_POSITIVE, TESTED_POSITIVE, KNOWN, ON_ART, OFF_ART = GROUPS
_WITH_HIV = (NEVER_POSITIVE, TESTED_POSITIVE, KNOWN, ON_ART, OFF_ART)
_RAREST = 1e-6


class Fate(NamedTuple):
    """Of a channel's kits in a year."""

    used: Values
    wasted: Values
    positive: Values
    uptake: Values
    testing: Values
    """By cell, the rate of use by an untested person without HIV."""
    finding: Values
    """And by one with HIV."""


def as_tested(x: Named) -> Named:
    """The host's people, by GROUPS."""
    early = sum(x[stages[0]] for stages in UNDIAGNOSED.values())
    acute = np.minimum(WINDOW * x["infections"] / np.maximum(early, 1e-300), 1.0)
    people = {KNOWN: sum(x[y] for y in DIAGNOSED), ON_ART: x["treated"], OFF_ART: x["interrupted"]}
    for history, negative, positive in (
        ("never_tested", NEVER_NEGATIVE, NEVER_POSITIVE),
        ("tested", TESTED_NEGATIVE, TESTED_POSITIVE),
    ):
        hidden = acute * x[UNDIAGNOSED[history][0]]
        people[negative] = x[history] + hidden
        people[positive] = sum(x[name] for name in UNDIAGNOSED[history]) - hidden
    return {name: people[name] for name in GROUPS}


def wastage(p: Named, channel: str) -> Values:
    """A partner's kit that is not known to have been used may have been used all the same."""
    if channel in BROUGHT:
        return (1 - p[f"{channel}_known_use"]) * p[f"{channel}_unknown_wastage"]
    return p[f"{channel}_wastage"]


def both_positive(first: Values, second: Values, odds_ratio: Values) -> Values:
    """The share of couples who both have HIV, from each side's prevalence.

    This is the appendix's root with its numerator rationalised, which removes the 0/0 at a ratio
    of 1.
    """
    middle, product = 1 + (odds_ratio - 1) * (first + second), odds_ratio * first * second
    return (
        2 * product / (middle + np.sqrt(np.maximum(middle**2 - 4 * (odds_ratio - 1) * product, 0)))
    )


def _partner_on_treatment(people: Named, r: Named) -> tuple[Values, Values]:
    """Its chance, for each cell's negative and positive people."""
    everyone = sum(people[group] for group in GROUPS) + _RAREST
    own = np.clip(sum(people[group] for group in _WITH_HIV) / everyone, _RAREST, 1 - _RAREST)

    def of_partners(values: Values) -> Values:
        """They lie between two cells."""
        low = np.floor(r["partners"])
        part = r["partners"] - low
        return (1 - part) * np.take(values, low) + part * np.take(values, low + 1)

    theirs = of_partners(own)
    women = np.where(r["is_female"], own, theirs)
    ratio = np.exp(r["concordance_intercept"] + r["concordance_slope"] * np.log(women))
    both, coverage = (
        both_positive(own, theirs, ratio),
        of_partners(people[ON_ART] / everyone) / theirs,
    )
    return coverage * np.maximum(theirs - both, 0) / (1 - own), coverage * both / own


def _willing(channel: str, r: Named) -> Named:
    """Each group's relative rate of testing. At a clinic it is that of the tests replaced."""
    kind = "retesting" if channel == CLINIC else "kit_retesting"
    tested = r["retesting_negative"] if channel == CLINIC else 1.0
    return {
        **dict.fromkeys((NEVER_NEGATIVE, NEVER_POSITIVE), 1.0),
        **dict.fromkeys((TESTED_NEGATIVE, TESTED_POSITIVE), tested),
        KNOWN: r[f"{kind}_diagnosed"],
        **dict.fromkeys((ON_ART, OFF_ART), r[f"{kind}_treated"]),
    }


def fate(channel: str, people: Named, r: Named) -> Fate:
    """Those who would not use a kit do not fetch one, but a partner brings it to them anyway."""
    negative, positive = _partner_on_treatment(people, r) if channel == "art_partner" else (1, 1)
    negative, positive = (r[f"{channel}_reach"] * x for x in (negative, positive))
    positive = positive * r[f"{channel}_factor"]
    reached = {x: np.sum(people[x] * (positive if x in _WITH_HIV else negative)) for x in GROUPS}
    willing = {x: reached[x] * share for x, share in _willing(channel, r).items()}
    kits, kept = r[f"{channel}_kits"], 1 - wastage(r, channel)
    offer = np.where(kits, kits / sum((reached if channel in BROUGHT else willing).values()), 0.0)
    uptake = offer if channel in BROUGHT else offer * kept
    if channel == "anc_partner":
        uptake = kits / np.sum(r["births"] * sum(people[group] for group in GROUPS))
    used, found = (offer * kept * sum(willing[x] for x in groups) for groups in (GROUPS, _WITH_HIV))
    return Fate(used, kits - used, found, uptake, offer * kept * negative, offer * kept * positive)

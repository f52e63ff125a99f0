"""A year of the host with kits, and what it comes to."""

import numpy as np

from hivcal.models.kit_distribution.dynamics import host
from hivcal.models.kit_distribution.dynamics.channels import (
    CHANNELS,
    CLINIC,
    OUTSIDE_CLINICS,
    as_tested,
    fate,
)
from hivcal.models.shared.dynamics.flows import Named

TESTS = ("negative_tests", "positive_tests", "negative_antenatal_tests", "positive_antenatal_tests")
FLOWS = (
    *("infected", "treated_years", "first_starts", "kits_used", "kits_wasted", *TESTS),
    *("discounted_years_lost", "years_lost"),
)


def year_with_kits(before: Named, r: Named) -> Named:
    """A kit at a clinic replaces a general test, so it adds no diagnosis, and one with no test
    left to replace is wasted. A positive one is confirmed on the spot, which saves no test."""
    people = as_tested(before)
    fates = {channel: fate(channel, people, r) for channel in CHANNELS}
    kits = {
        "kit_testing": sum(fates[x].testing for x in OUTSIDE_CLINICS),
        "kit_diagnosing": sum(fates[x].finding * r[f"{x}_effect"] for x in OUTSIDE_CLINICS),
        "confirmations": r["confirmation"] * sum(fates[x].positive for x in OUTSIDE_CLINICS),
    }
    x, clinic = host.year(before, r, kits), fates[CLINIC]
    offered, usual = clinic.used - clinic.positive, x["negative_tests"]
    spare = np.where(offered > usual, clinic.used * (1 - usual / offered), 0.0)
    return x | {
        "infected": np.sum(x["infections"]),
        "treated_years": np.sum(before["treated"] + x["treated"]) / 2,
        "first_starts": np.sum(x["starts"]),
        "kits_used": sum(y.used for y in fates.values()) - spare,
        "kits_wasted": sum(y.wasted for y in fates.values()) + spare,
        "negative_tests": usual - np.minimum(offered, usual),
        "positive_tests": x["positive_tests"] + kits["confirmations"],
        "discounted_years_lost": np.sum(x["aids_deaths"] * r["discounted_expectancy"]),
        "years_lost": np.sum(x["aids_deaths"] * r["expectancy"]),
    }

"""The cohort, a year of age at a time. Each flow is a share of those whom the last one left.

The undiagnosed of each stratum are a vector, by year of infection. Once infected, high- and
low-risk MSM who screen alike fare alike, so they share a stratum.
"""

from collections.abc import Iterator

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named, tally
from hivcal.models.shared.dynamics.solvers import Stepped

FIRST_AGE, LAST_AGE, YEARS = 16, 64, 16
AGES, YEAR = np.arange(FIRST_AGE, LAST_AGE + 1), np.arange(YEARS)
FIRST_YEAR, NEXT_YEAR = 1.0 * (YEAR == 0), np.eye(YEARS, k=-1)
# Equal shares fall ill in years 2 to 16, so the hazard reaches exactly 1.
LATER_SYMPTOMS = (1 - FIRST_YEAR) / (YEARS - YEAR)

STRATA = {
    "msm": ("annual", "non_annual", "never"),
    "other_men": ("men",),
    "women": ("pregnant", "not_pregnant"),
}
GROUPS = tuple(STRATA)
UNINFECTED = {"high_risk_msm": "msm", "low_risk_msm": "msm"} | {x: x for x in GROUPS[1:]}
PARTNERS = {"msm": "msm", "other_men": "women", "women": "other_men"}
COMPARTMENTS = (*UNINFECTED, *(x for strata in STRATA.values() for x in strata))


def flows(x: Named, r: Named) -> Iterator[Flow]:
    def undiagnosed() -> Named:
        return {group: np.sum(sum(x[name] for name in STRATA[group])) for group in GROUPS}

    def diagnosed(route: str, chances: Named) -> Iterator[Flow]:
        for group, strata in STRATA.items():
            for name in strata:
                chance = chances.get(name, chances.get(group, 0.0))
                yield Flow(f"{route}_{group}", name, OUTSIDE, chance * x[name])

    # Risk-based and prenatal tests, in a year of infection.
    def targeted(year: Values) -> Named:
        due = 1 / np.maximum(r["screening_interval"] - year, 1.0)
        return {"annual": 1.0, "non_annual": due, "pregnant": r["prenatal_tested"]}

    for source, group in UNINFECTED.items():
        infected = r[f"risk_{source}"] * x[source]
        shares = {name: r[f"{name}_of_{source}"] for name in STRATA[group]}
        for name, share in shares.items():
            yield Flow(f"infected_{group}", source, name, share * infected, FIRST_YEAR)
        untested = sum(share * (1 - targeted(0).get(name, 0)) for name, share in shares.items())
        yield tally(
            "negative_tests", x[source] * untested * (1 - r["other_testing"]) * r["routine"]
        )

    at_first = undiagnosed()
    yield from diagnosed("targeted", targeted(YEAR))
    yield from diagnosed("other", dict.fromkeys(GROUPS, r["other_testing"]))
    yield from diagnosed("routine", dict.fromkeys(GROUPS, r["routine"]))
    yield tally("undiagnosed_years", sum([*at_first.values(), *undiagnosed().values()]) / 2)
    symptoms = r["first_year_symptoms"] * FIRST_YEAR + LATER_SYMPTOMS
    yield from diagnosed("symptoms", dict.fromkeys(GROUPS, symptoms))
    left = undiagnosed()
    named = {
        a: r["partner_yield"] * np.maximum(at_first[b] - left[b], 0) for a, b in PARTNERS.items()
    }
    reached = {a: np.minimum(named[a] / np.maximum(left[a], 1e-100), 1) for a in GROUPS}
    yield from diagnosed("partners", reached)

    for name in COMPARTMENTS[len(UNINFECTED) :]:
        yield Flow("ageing", name, name, x[name], NEXT_YEAR)
    conceiving = r["conception"] * x["not_pregnant"]
    yield Flow("births", "pregnant", "not_pregnant", x["pregnant"])
    yield Flow("conceptions", "not_pregnant", "pregnant", conceiving)


COHORT = Stepped(COMPARTMENTS, flows)

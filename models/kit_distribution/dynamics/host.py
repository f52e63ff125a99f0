"""The host: a year of infection, testing, treatment and death.

Each compartment is a vector of cells. A cell is one sex of one five-year birth cohort: men first,
and the oldest first. People stay in their cell for life, so ageing blurs nothing. Each flow is a
share of those whom the last one left, so no count can go below 0, whatever the rates.
"""

from collections.abc import Iterator

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named, tally
from hivcal.models.shared.dynamics.solvers import Stepped

COHORTS = 18
CELLS = 2 * COHORTS
IS_MALE = np.arange(CELLS) < COHORTS

STAGES = ("above_350", "200_to_349", "below_200")
NEGATIVE = ("never_tested", "tested")
UNDIAGNOSED = {history: tuple(f"{history}_{x}" for x in STAGES) for history in NEGATIVE}
DIAGNOSED = tuple(f"diagnosed_{x}" for x in STAGES)
UNTREATED = (*UNDIAGNOSED["never_tested"], *UNDIAGNOSED["tested"], *DIAGNOSED)
EVER_TREATED = ("treated", "interrupted")
POSITIVE = (*UNTREATED, *EVER_TREATED)
LIVING = (*NEGATIVE, *POSITIVE)
_LAST_RESULT = {
    **dict.fromkeys(("never_tested", *UNDIAGNOSED["never_tested"]), ""),
    **dict.fromkeys(("tested", *UNDIAGNOSED["tested"]), "negative"),
    **dict.fromkeys(DIAGNOSED, "diagnosed"),
    **dict.fromkeys(EVER_TREATED, "treated"),
}

WINDOW = 0.25
"""Years after infection in which a test is negative."""
DETECTABLE = (1 - WINDOW) ** 2 / 2
"""The mean part of their first year in which the newly infected would test positive."""
ILLNESS = dict(zip(POSITIVE, [*[0.085, 0.27, 0.9] * 3, 0.1, 0.27], strict=True))
"""Opportunistic infections a year: Thembisa's, with its two earliest stages averaged. Those who
have broken off treatment are assumed to be like the middle stage."""
_AGE_GAPS = {-1: 0.1, 0: 0.35, 1: 0.4, 2: 0.15}
"""Assumed shares of couples by how many cohorts older the man is: 3 years on average."""
_OF_MEN = sum(share * np.eye(COHORTS, k=gap) for gap, share in _AGE_GAPS.items())
MIXING = np.kron([[0, 1], [0, 0]], _OF_MEN) + np.kron([[0, 0], [1, 0]], np.transpose(_OF_MEN))


def flows(x: Named, r: Named) -> Iterator[Flow]:
    infectious = sum(x[name] for name in (*UNTREATED, "interrupted"))
    infectious += r["treated_infectiousness"] * x["treated"] + r["acute"] * r["newly_infected"]
    # A cohort that is not yet 15 meets nobody, and must not divide by 0.
    exposure = (MIXING @ infectious) / (MIXING @ sum(x[name] for name in LIVING) + 1e-9)
    infected_share = 1 - np.exp(-r["transmission"] * r["risk"] * exposure)

    # General testing is at the rate that makes all health workers' tests add up to the total.
    retesting = {name: r[f"retesting_{x}"] if x else 1.0 for name, x in _LAST_RESULT.items()}
    seeking = {name: retesting[name] * np.sum(r["general"] * x[name]) for name in LIVING}
    antenatal = r["pregnant_tested"] * r["fertility"]
    pregnant = [np.sum(antenatal * sum(x[y] for y in names)) for names in (NEGATIVE, UNTREATED)]
    ill_tests = r["ill_tested"] * np.sum(sum(ILLNESS[name] * x[name] for name in POSITIVE))
    spare = r["tests"] - r["confirmations"] - sum(pregnant) - ill_tests
    base = np.maximum(spare, 0.0) / sum(seeking.values())
    yield tally("negative_tests", base * sum(seeking[name] for name in NEGATIVE))
    yield tally("positive_tests", base * sum(seeking[name] for name in POSITIVE) + ill_tests)
    yield tally("negative_antenatal_tests", pregnant[0])
    yield tally("positive_antenatal_tests", pregnant[1])

    for history, stages in UNDIAGNOSED.items():
        infected, kit = infected_share * x[history], r["kit_diagnosing"]
        general = base * retesting[history] * r["general"]
        testing, missed = general + antenatal + kit, np.exp(-general - antenatal - kit)
        linking = r["linkage_general"] * (general + r["confirmation"] * kit)
        linking += r["linkage_pregnant"] * antenatal
        yield Flow("infections", history, stages[0], DETECTABLE * infected)
        for stage, name in zip(STAGES, stages, strict=True):
            ill = r["ill_tested"] * ILLNESS[name]
            found = x[name] * (1 - missed * np.exp(-ill))
            linked = r[f"access_{stage}"] * (linking + r["linkage_ill"] * ill) / (testing + ill)
            yield Flow("starts", name, "treated", found * linked)
            yield Flow("diagnoses", name, f"diagnosed_{stage}", found - found * linked)
        yield Flow("infections", history, stages[0], (1 - DETECTABLE) * infected)
    untested = np.exp(-base * r["general"] - antenatal - r["kit_testing"])
    yield Flow("first_tests", "never_tested", "tested", (1 - untested) * x["never_tested"])

    def by_sex(rate: str) -> Values:
        return np.where(IS_MALE, r[f"men_{rate}"], r[f"women_{rate}"])

    for stage, name in zip(STAGES, DIAGNOSED, strict=True):
        yield Flow("starts", name, "treated", by_sex(f"start_{stage}") * x[name])
    yield Flow("restarts", "interrupted", "treated", by_sex("restart") * x["interrupted"])
    yield Flow("interruptions", "treated", "interrupted", r["stop"] * x["treated"])
    for names in (*UNDIAGNOSED.values(), DIAGNOSED):
        for stage, name, onward in zip(STAGES, names, (*names[1:], OUTSIDE), strict=True):
            flow = "aids_deaths" if onward == OUTSIDE else "progression"
            yield Flow(flow, name, onward, r[f"progress_{stage}"] * x[name])
    for name in EVER_TREATED:
        yield Flow("aids_deaths", name, OUTSIDE, r[f"{name}_death"] * x[name])
    for name in LIVING:
        yield Flow("other_deaths", name, OUTSIDE, r["mortality"] * x[name])
    yield Flow("entries", OUTSIDE, "never_tested", r["entrants"] * (1 - r["entrants_with_hiv"]))
    yield Flow("entries", OUTSIDE, "diagnosed_200_to_349", r["entrants"] * r["entrants_with_hiv"])


HOST = Stepped(LIVING, flows)
STATE = (*LIVING, "infections")
"""The past year's infections are in the compartments too. They are more infectious."""
_NO_KITS = dict.fromkeys(("kit_testing", "kit_diagnosing", "confirmation", "confirmations"), 0.0)


def start(rows: Named) -> dict[str, Values]:
    return {name: rows[name] for name in STATE}


def year(x: Named, r: Named, kits: Named = _NO_KITS) -> dict[str, Values]:
    after = HOST.advance(x, {**r, **kits, "newly_infected": x["infections"]})
    return after | {"tests_a_cell": r["tests"] * np.full(CELLS, 1 / CELLS)}

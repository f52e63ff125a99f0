"""The paper's four equations.

Compartments are people, out of a population that may change from year to year. With a population
of 1 they are the paper's fractions.

    H_u untreated       beta  transmission    epsilon treated_infectiousness
    A_u untreated_aids  alpha diagnosis       rho     progression
    H_d treated         mu    mortality       gamma   treated_progression
    A_d treated_aids    delta aids_mortality
"""

from collections.abc import Iterator

from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named
from hivcal.models.shared.dynamics.solvers import Nonlinear

COMPARTMENTS = ("untreated", "untreated_aids", "treated", "treated_aids")
ON_TREATMENT = ("treated", "treated_aids")


def flows(x: Named, r: Named) -> Iterator[Flow]:
    susceptible = 1 - sum(x[name] for name in COMPARTMENTS) / r["population"]
    infectious = x["untreated"] + r["treated_infectiousness"] * x["treated"]
    slowed = r["treated_progression"] * r["progression"]

    yield Flow("infections", OUTSIDE, "untreated", r["transmission"] * infectious * susceptible)
    yield Flow("diagnoses", "untreated", "treated", r["diagnosis"] * x["untreated"])
    yield Flow("aids", "untreated", "untreated_aids", r["progression"] * x["untreated"])
    yield Flow("aids", "treated", "treated_aids", slowed * x["treated"])
    for name in ("untreated_aids", "treated_aids"):
        yield Flow("aids_deaths", name, OUTSIDE, r["aids_mortality"] * x[name])
    for name in COMPARTMENTS:
        yield Flow("other_deaths", name, OUTSIDE, r["mortality"] * x[name])


EPIDEMIC = Nonlinear(COMPARTMENTS, flows)

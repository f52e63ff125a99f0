"""The paper's four compartments (equations 1 to 4), and its rates of diagnosis. Rates are per year.

    a acute      lambda transmission   sigma(a to u) to_chronic
    u chronic    mu     mortality      sigma(u to s) to_aids
    s aids       phi    testing        kappa         lab_sensitivity, self_test_sensitivity
    d diagnosed  gamma  share          chi           increase

Net migration of the diagnosed is ours. It is fitted, and is 0 in every scenario.
"""

from collections.abc import Iterator

from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named
from hivcal.models.shared.dynamics.solvers import Linear
from hivcal.models.shared.kernels.compiled import Values

UNDIAGNOSED = ("acute", "chronic", "aids")
STAGES = (*UNDIAGNOSED, "diagnosed")


def flows(x: Named, r: Named) -> Iterator[Flow]:
    for stage in STAGES:
        yield Flow("infections", OUTSIDE, "acute", r[f"transmission_{stage}"] * x[stage])
        yield Flow("deaths", stage, OUTSIDE, r[f"mortality_{stage}"] * x[stage])
    yield Flow("progression", "acute", "chronic", r["to_chronic"] * x["acute"])
    yield Flow("progression", "chronic", "aids", r["to_aids"] * x["chronic"])
    for stage in UNDIAGNOSED:
        yield Flow("diagnoses", stage, "diagnosed", r[f"detection_{stage}"] * x[stage])
    yield Flow("migrants", OUTSIDE, "diagnosed", r["migration"] * x["diagnosed"])


def lab_detection(r: Named, stage: str) -> Values:
    return r[f"lab_sensitivity_{stage}"] * r[f"testing_{stage}"]


def detection(r: Named, stage: str, share: Values, increase: Values) -> Values:
    """When `share` of tests are self-tests, which take a while to confirm, and testing is up."""
    tests = (1 + increase) * r[f"testing_{stage}"]
    by_self_test = r[f"self_test_sensitivity_{stage}"] * tests / (1 + tests * r[f"delay_{stage}"])
    return share * by_self_test + (1 - share) * (1 + increase) * lab_detection(r, stage)


EPIDEMIC = Linear(STAGES, flows)

"""The paper's four stages (equations 1 to 4), and its rates of diagnosis. Rates are per year.

    a acute      lambda transmission   sigma(a to u) to_chronic
    u chronic    mu     mortality      sigma(u to s) to_aids
    s aids       phi    testing        kappa         lab_sensitivity, self_test_sensitivity
    d diagnosed  gamma  share          chi           increase

Two things are ours. People may test frequently or infrequently, until AIDS brings symptoms. And the
diagnosed migrate, in the fit but in no scenario.
"""

from collections.abc import Iterator

from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named
from hivcal.models.shared.dynamics.solvers import Linear
from hivcal.models.shared.kernels.compiled import Values

EARLY = ("acute", "chronic")
UNDIAGNOSED = (*EARLY, "aids")
STAGES = (*UNDIAGNOSED, "diagnosed")


class Testers:
    def __init__(self, *groups: str) -> None:
        self.groups = groups
        self.undiagnosed = (*(group + stage for group in groups for stage in EARLY), "aids")
        self.epidemic = Linear((*self.undiagnosed, "diagnosed"), self.flows)

    def flows(self, x: Named, r: Named) -> Iterator[Flow]:
        everyone = (*self.undiagnosed, "diagnosed")
        infections = sum(r[f"transmission_{stage_of(name)}"] * x[name] for name in everyone)
        for group in self.groups:
            acute, chronic, share = (
                f"{group}acute",
                f"{group}chronic",
                r[f"{group}share"] if group else 1,
            )
            yield Flow("infections", OUTSIDE, acute, share * infections)
            yield Flow("progression", acute, chronic, r["to_chronic"] * x[acute])
            yield Flow("progression", chronic, "aids", r["to_aids"] * x[chronic])
        for name in self.undiagnosed:
            yield Flow("diagnoses", name, "diagnosed", r[f"detection_{name}"] * x[name])
        for name in everyone:
            yield Flow("deaths", name, OUTSIDE, r[f"mortality_{stage_of(name)}"] * x[name])
        yield Flow("migrants", OUTSIDE, "diagnosed", r["migration"] * x["diagnosed"])


ONE_GROUP, TWO_GROUPS = Testers(""), Testers("frequent_", "infrequent_")


def testers_in(rows: Named) -> Testers:
    return TWO_GROUPS if "frequent_share" in rows else ONE_GROUP


def stage_of(compartment: str) -> str:
    return compartment.rpartition("_")[2]


def lab_detection(r: Named, name: str) -> Values:
    return r[f"lab_sensitivity_{stage_of(name)}"] * r[f"testing_{name}"]


def detection(r: Named, name: str, share: Values, increase: Values) -> Values:
    """When `share` of tests are self-tests, which take a while to confirm, and testing is up."""
    stage, tests = stage_of(name), (1 + increase) * r[f"testing_{name}"]
    by_self_test = r[f"self_test_sensitivity_{stage}"] * tests / (1 + tests * r[f"delay_{stage}"])
    return share * by_self_test + (1 - share) * (1 + increase) * lab_detection(r, name)

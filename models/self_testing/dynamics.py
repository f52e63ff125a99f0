"""The paper's four stages (equations 1 to 4), and its rates of diagnosis. Rates are per year.

    a acute      lambda transmission   sigma(a to u) to_chronic
    u chronic    mu     mortality      sigma(u to s) to_aids
    s aids       phi    testing        kappa         lab_sensitivity, self_test_sensitivity
    d diagnosed  gamma  share          chi           increase

Three things are ours. People may test frequently or infrequently, until AIDS brings symptoms. The
diagnosed migrate, in the fit but in no scenario. And CD4 bands may take the place of u and s.
"""

from collections.abc import Iterator
from itertools import pairwise

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named, tally
from hivcal.models.shared.dynamics.solvers import Linear

EARLY = ("acute", "chronic")
UNDIAGNOSED = (*EARLY, "aids")
STAGES = (*UNDIAGNOSED, "diagnosed")
BANDS = ("over500_chronic", "over350_chronic", "over200_chronic", "under200_aids")
"""By CD4 count. Each name ends with the stage whose transmission, mortality and tests it has."""


class Testers:
    by_group: tuple[str, ...] = EARLY
    together: tuple[str, ...] = ("aids",)

    def __init__(self, *groups: str) -> None:
        self.groups = groups
        self.undiagnosed = (*(x + stage for x in groups for stage in self.by_group), *self.together)
        self.epidemic = Linear((*self.undiagnosed, "diagnosed"), self.flows)

    def flows(self, x: Named, r: Named) -> Iterator[Flow]:
        everyone = (*self.undiagnosed, "diagnosed")
        infections = sum(r[f"transmission_{stage_of(name)}"] * x[name] for name in everyone)
        yield from self.until_diagnosis(x, r, infections, "diagnosed")
        yield Flow("deaths", "diagnosed", OUTSIDE, r["mortality_diagnosed"] * x["diagnosed"])
        yield Flow("migrants", OUTSIDE, "diagnosed", r["migration"] * x["diagnosed"])

    def until_diagnosis(self, x: Named, r: Named, infections: Values, end: str) -> Iterator[Flow]:
        for group in self.groups:
            share = r[f"{group}share"] if group else 1
            yield Flow("infections", OUTSIDE, f"{group}acute", share * infections)
            yield from self.progression(x, r, group, end)
        for name in self.undiagnosed:
            yield Flow("diagnoses", name, end, r[f"detection_{name}"] * x[name])
        for name in self.undiagnosed:
            yield Flow("deaths", name, OUTSIDE, r[f"mortality_{stage_of(name)}"] * x[name])

    def progression(self, x: Named, r: Named, group: str, end: str) -> Iterator[Flow]:
        acute, chronic = f"{group}acute", f"{group}chronic"
        yield Flow("progression", acute, chronic, r["to_chronic"] * x[acute])
        yield Flow("progression", chronic, "aids", r["to_aids"] * x[chronic])


class BandedTesters(Testers):
    """The acute stage leads to any band, and each to the next. An AIDS illness follows the last,
    and is diagnosed at once."""

    by_group, together = ("acute", *BANDS), ()

    def __init__(self, *groups: str) -> None:
        super().__init__(*groups)
        self.seeded = Linear(("source", *self.undiagnosed), self.seeded_flows)

    def seeded_flows(self, x: Named, r: Named) -> Iterator[Flow]:
        """For back-calculation: `source` stays as it is, and holds the yearly infections."""
        return self.until_diagnosis(x, r, x["source"], OUTSIDE)

    def progression(self, x: Named, r: Named, group: str, end: str) -> Iterator[Flow]:
        acute, last = f"{group}acute", group + BANDS[-1]
        for band in BANDS:
            entering = r["to_chronic"] * r[f"entry_{band}"] * x[acute]
            yield Flow("progression", acute, group + band, entering)
        for band, lower in pairwise(BANDS):
            yield Flow(
                "progression", group + band, group + lower, r[f"fall_{band}"] * x[group + band]
            )
        illnesses = r[f"fall_{BANDS[-1]}"] * x[last]
        yield Flow("diagnoses", last, end, illnesses)
        yield tally("illnesses", illnesses)


ONE_GROUP, TWO_GROUPS = Testers(""), Testers("frequent_", "infrequent_")
ONE_BANDED, TWO_BANDED = BandedTesters(""), BandedTesters(*TWO_GROUPS.groups)


def banded_testers(rows: Named) -> BandedTesters:
    return TWO_BANDED if "frequent_share" in rows else ONE_BANDED


def testers_in(rows: Named) -> Testers:
    if f"fall_{BANDS[0]}" in rows:
        return banded_testers(rows)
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

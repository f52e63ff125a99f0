"""A programme that posts self-test kits to one area, at a steady number a year.

Only some of the undiagnosed would ever take a kit. So the undiagnosed are followed twice, as they
usually go and as takers go, and the epidemic is a mixture of the two. Each taker's rate of using
kits is in proportion to the kits posted, so each kit finds fewer as the takers run out.
"""

from collections import ChainMap
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy import special

from hivcal.models.self_testing.dynamics import (
    STAGES,
    Testers,
    lab_detection,
    stage_of,
    testers_in,
)
from hivcal.models.self_testing.scenarios.projection import pace
from hivcal.models.self_testing.settings import SweepSettings
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, no_state
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow, Named, tally
from hivcal.models.shared.dynamics.solvers import Linear
from hivcal.models.shared.kernels.named_arrays import NamedArray

PRIORS = (
    *("kit_used_share", "kit_positivity", "kit_linkage", "kit_reach", "kit_displacement"),
    *("kit_cost", "clinic_test_cost", "lifetime_cost", "years_in_care", "programme_chance"),
)
OUTCOMES = {
    "extra_diagnoses": ("people", "People found sooner"),
    "undiagnosed_reduction": ("people", "Fewer undiagnosed at the end"),
    "infections_averted": ("people", "Infections averted"),
    "programme_cost": ("US$", "Cost of the kits"),
    "net_cost": ("US$", "Net cost, with care, discounted"),
}
_TAKER = "taker_"
_TINY = 1e-300


def _flows(testers: Testers, x: Named, r: Named) -> Iterator[Flow]:
    everyone, reach = testers.epidemic.compartments, r["kit_reach"]
    mixed = {name: (1 - reach) * x[name] + reach * x[_TAKER + name] for name in everyone}
    infections = sum(r[f"transmission_{stage_of(name)}"] * mixed[name] for name in everyone)
    gains = {name: r[f"kit_gain_{name}"] for name in testers.undiagnosed}
    faster = {f"detection_{name}": r[f"detection_{name}"] + gain for name, gain in gains.items()}
    for prefix, rates in (("", r), (_TAKER, ChainMap(faster, r))):  # type: ignore[arg-type]
        own = {name: x[prefix + name] for name in everyone}
        dying = Flow("deaths", "diagnosed", OUTSIDE, r["mortality_diagnosed"] * own["diagnosed"])
        for flow in (*testers.until_diagnosis(own, rates, infections, "diagnosed"), dying):
            source, target = (y if y == OUTSIDE else prefix + y for y in (flow.source, flow.target))
            yield Flow("either", source, target, flow.amount)
    yield tally("infected", infections)
    yield tally("found", reach * sum(gain * x[_TAKER + name] for name, gain in gains.items()))
    yield tally("care_years", reach * (x[f"{_TAKER}diagnosed"] - x["diagnosed"]))


@cache
def _twice(testers: Testers) -> Linear:
    names = testers.epidemic.compartments
    return Linear((*names, *(_TAKER + x for x in names)), partial(_flows, testers))


def _usual(r: Named, discount: Values) -> dict[str, Values]:
    """To discount a total is to let everyone leave at that further rate."""
    detection = {f"detection_{x}": lab_detection(r, x) for x in testers_in(r).undiagnosed}
    mortality = {f"mortality_{x}": r[f"mortality_{x}"] + discount for x in STAGES}
    return {**r, **detection, **mortality, "migration": 0.0}


def _gains(r: Named) -> Iterator[tuple[str, Values]]:
    """A taker's further hazard of diagnosis: by kits, less that of the clinic tests given up."""
    names = testers_in(r).undiagnosed
    keenness = {
        x: 1.0 if x.startswith("frequent_") else r.get("infrequent_uptake_ratio", 1.0)
        for x in names
    }
    sensitivity = {x: r[f"self_test_sensitivity_{stage_of(x)}"] for x in names}
    findable = r["kit_reach"] * sum(keenness[x] * sensitivity[x] * r[x] for x in names)
    positives = r["kits"] * r["kit_used_share"] * r["kit_positivity"]
    for name in names:
        using = keenness[name] * positives / np.maximum(findable, 1e-9)
        confirming = using * sensitivity[name] * r["kit_linkage"]
        gain = confirming / (1 + confirming * r[f"delay_{stage_of(name)}"])
        # Symptoms bring people to a clinic whatever kits they have.
        if stage_of(name) != "aids":
            given_up = r["kit_displacement"] * using / np.maximum(r[f"testing_{name}"], _TINY)
            gain = gain + lab_detection(r, name) * np.expm1(-given_up)
        yield f"kit_gain_{name}", gain


def _programme(_: Named, r: Named) -> Named:
    testers, reach = testers_in(r), r["kit_reach"]
    start = {y + x: r[x] for x in testers.epidemic.compartments for y in ("", _TAKER)}
    rates = _usual(r, r["discount"]) | dict(_gains(r))
    end = _twice(testers).advance_far(start, rates, r["years"])
    left = sum((1 - reach) * end[x] + reach * end[_TAKER + x] for x in testers.undiagnosed)
    return end | {"undiagnosed": left}


def yearly_diagnoses(baseline: Named) -> Array:
    names = testers_in(baseline).undiagnosed
    return np.asarray(sum(lab_detection(baseline, x) * baseline[x] for x in names))


def _positivity(p: Named, settings: SweepSettings) -> Values:
    """A programme's own counts replace the prior: they are Poisson, with Jeffreys' prior."""
    if settings.programme_kits is None or settings.programme_diagnoses is None:
        return p["kit_positivity"]
    count, chance = settings.programme_diagnoses, special.ndtr(p["programme_chance"])
    each = special.gammaincinv(count + 0.5, chance) / settings.programme_kits
    return np.minimum(each / np.maximum(p["kit_used_share"] * p["kit_linkage"], _TINY), 1)


def yearly_care_cost(baseline: Named, p: Named, discount: float) -> Values:
    """The lifetime cost, spread evenly over the discounted years that an infection spends in care.

    The fitted death rate is of people who are mostly young, and would give them 90 such years.
    """
    rates = _usual(baseline, discount) | {"mortality_diagnosed": 1 / p["years_in_care"] + discount}
    return p["lifetime_cost"] / testers_in(baseline).epidemic.years_in("diagnosed", rates)


def outcomes(baseline: NamedArray, p: Named, kits: Values, settings: SweepSettings) -> Array:
    """By (OUTCOMES, programme, draw), from kits a year by programme, or by (programme, draw)."""
    years, rate, draws = float(settings.years), settings.discount_rate, baseline.array.shape[1]
    kits = np.broadcast_to(np.reshape(kits, (len(kits), -1)), (len(kits), draws))
    given = NamedArray.of(
        {**baseline, **{x: p[x] for x in PRIORS}, "kit_positivity": _positivity(p, settings)}
    )
    programmes = NamedArray.of({"kits": np.pad(kits, ((1, 0), (0, 0)))}, ["time"])

    def changes(discount: float) -> Named:
        course = Course(_programme, no_state, [given, programmes], effort=pace(baseline))
        names = ["found", "undiagnosed", "infected", "care_years"]
        totals = course.given(years=years, discount=discount).run(["time"], names)
        return {name: x[1:] - x[0] for name, x in totals.items()}

    plain, discounted = changes(0.0), changes(rate)
    care = yearly_care_cost(baseline, p, rate) * discounted["care_years"]
    care = care + p["lifetime_cost"] * discounted["infected"]
    spared = p["kit_used_share"] * p["kit_displacement"] * p["clinic_test_cost"]
    net = kits * (p["kit_cost"] - spared) * years * special.exprel(-rate * years) + care
    spent = kits * p["kit_cost"] * years
    return np.array([plain["found"], 0 - plain["undiagnosed"], 0 - plain["infected"], spent, net])

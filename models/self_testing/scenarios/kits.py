"""A programme that posts self-test kits to one area, at a steady number a year.

Only some of the undiagnosed would ever take a kit. So the undiagnosed are followed twice, as they
usually go and as takers go, and the epidemic is a mixture of the two. Each taker's rate of using
kits is in proportion to the kits posted, so each kit finds fewer as the takers run out.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from hivcal.models.self_testing.dynamics import (
    DIAGNOSED,
    EPIDEMIC,
    ONE_A_YEAR,
    UNAWARE,
    UNDIAGNOSED,
    exposure,
    infections,
    lab_detection,
    stage_of,
    tests,
)
from hivcal.models.self_testing.parameters.future import Baseline
from hivcal.models.self_testing.settings import SweepSettings
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.tracing.loops import State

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
_TOTALS = ("found", "infected", "discounted_infected", "discounted_care_years")
_TINY = 1e-300


def _gains(r: Named) -> Iterator[tuple[str, Values]]:
    """A taker's further hazard of diagnosis: by kits, less that of the clinic tests given up."""
    names, usual, clinic = UNDIAGNOSED, tests(r), lab_detection(r)
    keenness = {
        x: 1.0 if x.startswith("frequent_") else r["infrequent_uptake_ratio"] for x in names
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
            given_up = r["kit_displacement"] * using / np.maximum(usual[name], _TINY)
            gain = gain + clinic[f"detection_{name}"] * np.expm1(-given_up)
        yield name, gain


def _start(r: Named) -> State:
    people = {y + x: r[x] for x in EPIDEMIC.compartments for y in ("", _TAKER)}
    return people | dict.fromkeys(_TOTALS, 0.0)


def _year(x: Named, given: Named) -> Named:
    r, gains, reach = {**given, **lab_detection(given)}, dict(_gains(given)), given["kit_reach"]
    faster = r | {f"detection_{name}": r[f"detection_{name}"] + y for name, y in gains.items()}
    classes = (x, r), ({name: x[_TAKER + name] for name in EPIDEMIC.compartments}, faster)

    def mixed(usual: Values, takers: Values) -> Values:
        return usual + reach * (takers - usual)

    new = infections(r, *map(mixed, *(exposure(*y) for y in classes)))
    usual, takers = (
        EPIDEMIC.advance(y, z | {"new_infections": new}, r["length"]) for y, z in classes
    )
    care_years = reach * sum(takers[f"years_in_{y}"] - usual[f"years_in_{y}"] for y in DIAGNOSED)
    found = reach * sum(gain * takers[f"years_in_{name}"] for name, gain in gains.items())
    added = (
        found,
        usual["infections"],
        r["discount"] * usual["infections"],
        r["discount"] * care_years,
    )
    return {
        **{
            y + name: end[name]
            for name in EPIDEMIC.compartments
            for y, end in (("", usual), (_TAKER, takers))
        },
        **{name: x[name] + y for name, y in zip(_TOTALS, added, strict=True)},
        "undiagnosed": sum(mixed(usual[name], takers[name]) for name in UNDIAGNOSED),
    }


def yearly_diagnoses(baseline: Baseline) -> Array:
    r = lab_detection({**baseline.lasting, **baseline.now})
    return np.asarray(sum(r[f"detection_{x}"] * baseline.lasting[x] for x in UNDIAGNOSED))


def _positivity(p: Named, settings: SweepSettings) -> Values:
    """A programme's own counts replace the prior: they are Poisson, with Jeffreys' prior."""
    if settings.programme_kits is None or settings.programme_diagnoses is None:
        return p["kit_positivity"]
    count, chance = settings.programme_diagnoses, special.ndtr(p["programme_chance"])
    each = special.gammaincinv(count + 0.5, chance) / settings.programme_kits
    return np.minimum(each / np.maximum(p["kit_used_share"] * p["kit_linkage"], _TINY), 1)


def yearly_care_cost(baseline: Baseline, p: Named, discount: float) -> Values:
    """The lifetime cost, spread evenly over the discounted years that an infection spends in care.

    The fitted death rate is of people who are mostly young, and would give them 90 such years.
    """
    r = {**baseline.lasting, **baseline.now, **ONE_A_YEAR, "ceasing": 0.0, "departure": 0.0}
    # To discount a total is to let everyone leave at that further rate.
    r |= {f"mortality_{x}": r[f"mortality_{x}"] + discount for x in UNAWARE} | lab_detection(r)
    r["mortality_diagnosed"] = 1 / p["years_in_care"] + discount
    return p["lifetime_cost"] / EPIDEMIC.steady(r)["transmitting"]


def outcomes(baseline: Baseline, p: Named, kits: Values, settings: SweepSettings) -> Array:
    """By (OUTCOMES, programme, draw), from kits a year by programme, or by (programme, draw)."""
    years, rate, lengths = float(settings.years), settings.discount_rate, baseline.yearly["length"]
    kits = np.broadcast_to(np.reshape(kits, (len(kits), -1)), (len(kits), lengths.shape[1]))
    discounts = np.exp(-rate * np.arange(len(lengths))) * special.exprel(-rate * lengths[:, 0])
    given = {x: p[x] for x in PRIORS} | {"kit_positivity": _positivity(p, settings)}
    course = Course(_year, _start, baseline.tables)
    course = course.given(NamedArray.of(given), NamedArray.of({"discount": discounts}, ["time"]))
    names = (*_TOTALS, "undiagnosed")
    none, *some = (course.given(kits=x).run([], names).array for x in (0 * kits[0], *kits))
    change = dict(zip(names, np.stack(some, axis=1) - none[:, None], strict=True))

    care = yearly_care_cost(baseline, p, rate) * change["discounted_care_years"]
    care = care + p["lifetime_cost"] * change["discounted_infected"]
    spared = p["kit_used_share"] * p["kit_displacement"] * p["clinic_test_cost"]
    net = kits * (p["kit_cost"] - spared) * years * special.exprel(-rate * years) + care
    spent = kits * p["kit_cost"] * years
    return np.array(
        [change["found"], 0 - change["undiagnosed"], 0 - change["infected"], spent, net]
    )

"""The epidemic year by year, and what surveillance records or estimates of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hivcal.models.self_testing.dynamics import (
    BANDS,
    COURSE,
    DAYS_A_YEAR,
    GROUPS,
    UNDIAGNOSED,
    UNTIL_DIAGNOSIS,
    lab_detection,
)
from hivcal.models.self_testing.observations.diagnosed import diagnosed_course
from hivcal.models.self_testing.parameters.natural_history import acute_counts
from hivcal.models.self_testing.parameters.prior import RECORDED_STAGES, Parameters
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply, stacked
from hivcal.models.shared.kernels.traced import einsum, elementwise

FLOWS = (
    *("infections", "imports", "diagnoses", "illnesses", "undiagnosed_deaths", "found_soon"),
    *(f"found_{step}" for step in COURSE),
)
RECORDS = (
    *("infections", "diagnoses", "reported_diagnoses", "imported_diagnoses", "aids_cases"),
    *("illnesses", "recorded_stage3", "recorded_late", "assay_recent"),
    *(f"{kind}_{band}" for kind in ("found", "favoured") for band in BANDS),
    *("diagnosed", "rolled", "deaths", "reported_deaths", "undiagnosed_deaths"),
    *("in_care", "suppressed", "estimated_infections", "estimated_prevalence"),
    *("following_diagnoses", "following_per_diagnosis"),
)
"""All are people but the last. `found` is diagnoses with no AIDS illness, by the band
of their count, and `favoured` weighs those by their chance of having a count, where few do. The
last two are the part of an estimate of infections that follows the diagnoses counted."""
# Assumed: of an age band's diagnoses, about the least share whose infections were at that age.
_LEAST_OWN_SHARE = 0.25


class Epidemic(NamedTuple):
    """Tables are by year of the data, and by area."""

    parameters: Parameters
    people: NamedArray
    """The FLOWS, and the undiagnosed at the year's end."""
    diagnosed: NamedArray
    records: NamedArray
    """Those of any totals come after the areas'."""


def _found_while_recent(r: Named) -> Values:
    """An infection leaves the assay's window at a constant rate. Few die in it."""
    ageing, onward = DAYS_A_YEAR / r["recency_window_days"], r["to_chronic"]

    def of_group(group: str) -> Values:
        acute, later, from_here = r[f"detection_{group}acute"], 0.0, 1.0
        for band in reversed(BANDS):
            found, falling = r[f"detection_{group}{band}"], r[f"fall_{band}"]
            from_here = (found + falling * from_here) / (found + falling + ageing)
            later = later + r[f"entry_{band}"] * from_here
        chance = (acute + onward * later) / (acute + onward + ageing)
        return chance * r[f"{group}share"]

    return sum(map(of_group, GROUPS))


def with_flows(x: Named, r: Named) -> dict[str, Values]:
    """What a year of the dynamics gave, with the rest of the FLOWS."""
    found = {f"found_{y}": sum(x[f"found_from_{group}{y}"] for group in GROUPS) for y in COURSE}
    soon = x["infections"] * _found_while_recent(r)
    return {**x, **found, "diagnoses": x["found"] + x["illnesses"], "found_soon": soon}


def _steady(given: Named) -> dict[str, Values]:
    return UNTIL_DIAGNOSIS.steady({**given, **lab_detection(given)})


def _year(people: Named, given: Named) -> Named:
    r = {**given, **lab_detection(given)}
    return with_flows(UNTIL_DIAGNOSIS.advance(people, r), r)


_AGED = tuple(f"ageing_out_from_{name}" for name in UNDIAGNOSED)
_AGEING_IN = tuple(f"ageing_into_{name}" for name in UNDIAGNOSED)


def undiagnosed_course(x: Parameters, *none: str, inflow: Values = None) -> NamedArray:
    """From a steady state at the first year's levels, and with `none` of these. Age bands lose
    those who outgrow them, and gain any `inflow`, by (compartment, year, area)."""
    levels = {name: 0.0 if name in none else y for name, y in x.levels.items()}
    tables, names = (
        [x.p, x.history, NamedArray.of(levels, ["time", "area"])],
        [*FLOWS, *UNDIAGNOSED],
    )
    if x.groups.has_ages:
        nobody = stacked([0.0, x.levels["routine_rate"]])[[0] * len(_AGEING_IN)]
        arriving = nobody if inflow is None else inflow
        tables.append(NamedArray(arriving, ["row", "time", "area"], _AGEING_IN))
        tables.append(NamedArray.of({"ageing": x.effects["undiagnosed_ageing"]}, ["area"]))
        names += _AGED
    return Course(_year, _steady, tables).run(["time", "area"], names)


def _scaled(x: Named, scale: Values) -> Named:
    return {name: scale * y for name, y in x.items()}


def _with_those_aged_in(own: Named, scale: Values, aged_in: Named) -> Named:
    return {name: scale * y + aged_in[name] for name, y in own.items()}


def _own_part(diagnoses: Values, aged_in: Values) -> Values:
    """The diagnoses less those of people who aged in, but bent so that some are always left."""
    left = diagnoses - aged_in
    return (left + np.sqrt(left**2 + 4 * _LEAST_OWN_SHARE * diagnoses * aged_in)) / 2


def _at_scale(
    x: Parameters,
    own: NamedArray,
    scale_given: Callable[[NamedArray | None], Values],
    years: slice,
    *none: str,
) -> tuple[NamedArray, Values]:
    """The areas' `own` course at its scale, and that scale, given the course of any who aged in.

    With age bands, each run gives one more its right inflow, from the youngest up.
    """
    scale = NamedArray(scale_given(None), ["area"])
    if x.groups.most_bands == 1:
        return apply(_scaled, own.part("time", years), scale), scale.array
    found = apply(_scaled, own, scale)
    for _ in range(x.groups.most_bands - 1):
        inflow = x.groups.from_younger(found.array[-len(_AGED) :])
        aged_in = undiagnosed_course(x, *none, "new_infections", "new_imports", inflow=inflow)
        scale = NamedArray(scale_given(aged_in), ["area"])
        found = apply(_with_those_aged_in, own, scale, aged_in)
    return found.part("time", years), scale.array


def epidemic(m: Statement, x: Parameters, has_imports: bool, has_aids_cases: bool) -> Epidemic:
    counts, years = m.table("counts"), slice(-len(m.inputs["year_shares"]), None)

    def mean_diagnoses(course: NamedArray) -> Values:
        return einsum("ta,ta->a", m.inputs["year_shares"], course["diagnoses"][years])

    # The data fix an area's diagnoses far better than its infections, so those set its scale. In an
    # age band that is all of them: a prior on its own alone would favour a short wait.
    usual = x.effects["diagnosis_rate"] * m.fixed(x.groups.traits["scale"])
    for_each = mean_diagnoses(relative := undiagnosed_course(x))

    def scale_given(aged_in: NamedArray | None) -> Values:
        own = usual if aged_in is None else elementwise(_own_part, usual, mean_diagnoses(aged_in))
        return own / for_each

    def had_there_been(flow: str, *none: str) -> Values:
        return _at_scale(x, undiagnosed_course(x, *none), lambda _: scale, years, *none)[0][flow]

    course, scale = _at_scale(x, relative, scale_given, years)
    parts = {"imported_diagnoses": 0.0, "aids_cases": 0.0}
    if has_imports:
        parts["imported_diagnoses"] = had_there_been("diagnoses", "new_infections")
    if has_aids_cases:
        # Before there was treatment, a diagnosis did not put off AIDS.
        parts["aids_cases"] = had_there_been("illnesses", "routine_rate", "symptom_rate")
    flows = {name: course[name] for name in (*FLOWS, *UNDIAGNOSED)}
    people = NamedArray.of(flows | parts, ["time", "area"])
    diagnoses = NamedArray.of({"diagnoses": people["diagnoses"]}, ["time", "area"])
    diagnosed = diagnosed_course(x.effects, x.groups, counts, diagnoses, x.care)
    given = (x.p, x.history, x.effects, x.stage_errors, counts, x.care, people, diagnosed)
    return Epidemic(x, people, diagnosed, _with_totals(apply(records, *given), m.inputs["totals"]))


def summed(added: Named) -> Named:
    """A total's RECORDS, from the sums of its groups'."""
    following = added["following_diagnoses"] / added["reported_diagnoses"]
    return {**added, "following_per_diagnosis": following}


def _with_totals(found: NamedArray, totals: Array) -> NamedArray:
    """`totals` is 1 at each (total, group of it)."""
    if not len(totals):
        return found
    sums = apply(summed, replace(found, array=einsum("wa,rta->rtw", totals, found.array)))
    return replace(found, array=np.concatenate([found.array, sums.array], axis=2))


def _reported(p: Named, counts: Named, kind: str) -> Values:
    """The share that has been reported so far: as given, or else of a preliminary year."""
    given = counts[f"unreported_{kind}"]
    share = (1 - given) / (1 - given + given * p["late_reports_error"])
    return share * (1 - counts[f"preliminary_{kind}"] * p[f"unreported_{kind}_share"])


def _stages(p: Named, history: Named, errors: Named, x: Named) -> dict[str, Values]:
    """The year's diagnoses, shared among the RECORDED_STAGES."""
    acute = acute_counts({**p, **history})
    found = {band: x[f"found_{band}"] + acute[band] * x["found_acute"] for band in BANDS}
    weights = {name: errors[name] * found.get(name, x["illnesses"]) for name in RECORDED_STAGES}
    each = x["diagnoses"] / sum(weights.values())
    return {name: each * weight for name, weight in weights.items()}


def records(
    p: Named,
    history: Named,
    effects: Named,
    errors: Named,
    counts: Named,
    care: Named,
    x: Named,
    diagnosed: Named,
) -> Named:
    found, counted = _stages(p, history, errors, x), effects["stage3_recording"]
    stage3 = found["illness"] + counted * found[BANDS[-1]]
    # tanh only keeps the recent below all diagnoses, when infections rise steeply in a year.
    recent, tilt = np.tanh(x["found_soon"] / x["diagnoses"]), np.log(effects["late_count_odds"])
    reported, infections = (
        x["diagnoses"] * _reported(p, counts, "diagnoses"),
        x["infections"] + x["imports"],
    )
    estimated, undiagnosed = (
        infections * p["incidence_estimate_bias"],
        sum(x[y] for y in UNDIAGNOSED),
    )
    every = {
        **x,
        **diagnosed,
        **{name: care[name] * diagnosed["diagnosed"] for name in ("in_care", "suppressed")},
        "infections": infections,
        "reported_diagnoses": reported,
        "illnesses": found["illness"],
        "recorded_stage3": stage3,
        "recorded_late": stage3 + counted * found[BANDS[-2]],
        "assay_recent": x["diagnoses"] * (recent + (1 - recent) * p["false_recent_rate"]),
        **{f"found_{band}": found[band] for band in BANDS},
        **{f"favoured_{y}": found[y] * np.exp(tilt * (n / 3 - 0.5)) for n, y in enumerate(BANDS)},
        "reported_deaths": diagnosed["deaths"] * _reported(p, counts, "deaths"),
        "estimated_infections": estimated,
        "estimated_prevalence": diagnosed["diagnosed"]
        + undiagnosed * p["undiagnosed_estimate_bias"],
        "following_diagnoses": estimated * p["incidence_loading"],
        "following_per_diagnosis": estimated * p["incidence_loading"] / reported,
    }
    return {name: every[name] for name in RECORDS}

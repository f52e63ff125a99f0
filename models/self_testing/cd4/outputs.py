"""The undiagnosed, year by year, and what surveillance records of them."""

import numpy as np

from hivcal.models.self_testing.cd4.natural_history import acute_counts, natural_history, value
from hivcal.models.self_testing.cd4.parameters import SIZE, yearly_rates
from hivcal.models.self_testing.dynamics import BANDS, ONE_BANDED, banded_testers, stage_of
from hivcal.models.self_testing.observations.outputs import assay_recent_share, found_while_recent
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.kernels.named_arrays import NamedArray

_FLOWS = (
    *("diagnoses", "illnesses", "deaths", "found_soon"),
    *(f"found_{stage}" for stage in ONE_BANDED.undiagnosed),
)
STAGES_FOUND = (*BANDS, "illness")
RECORDS = (
    *("diagnoses", "unreported", "illnesses", "recorded_stage3", "assay_recent"),
    *(f"{kind}_{band}" for kind in ("found", "favoured") for band in BANDS),
    *("mortality_rate", "in_care", "suppressed", "aids_cases"),
)
"""Flows are in people. `found` is diagnoses with no AIDS illness, by the band of their count, and
`favoured` weighs those by their chance of having a count, where few do."""


def _steady(r: Named, infections: Values) -> dict[str, Values]:
    def leaving(group: str, stage: str, onward: Values) -> Values:
        return onward + r[f"detection_{group}{stage}"] + r[f"mortality_{stage_of(stage)}"]

    x = {}
    for group in banded_testers(r).groups:
        share = r[f"{group}share"] if group else 1
        acute = x[f"{group}acute"] = share * infections / leaving(group, "acute", r["to_chronic"])
        falling = 0.0
        for band in BANDS:
            entering = falling + r["to_chronic"] * r[f"entry_{band}"] * acute
            x[group + band] = entering / leaving(group, band, r[f"fall_{band}"])
            falling = r[f"fall_{band}"] * x[group + band]
    return x


def _start(given: Named) -> dict[str, Values]:
    return _steady(yearly_rates(given), given["new_infections"])


def surveyed_year(people: Named, given: Named) -> Named:
    r = yearly_rates(given)
    testers = banded_testers(r)
    x = testers.seeded.advance({**people, "source": given["new_infections"]}, r)
    for stage in testers.by_group:
        x[f"found_{stage}"] = sum(x[f"diagnoses_from_{group}{stage}"] for group in testers.groups)
    x[f"found_{BANDS[-1]}"] = x[f"found_{BANDS[-1]}"] - x["illnesses"]
    soon = found_while_recent({**given, **r})
    return x | {"found_soon": soon * given["new_infections"]}


def undiagnosed_course(p: NamedArray, effects: NamedArray, levels: NamedArray) -> NamedArray:
    """From a steady state at the first year's rates."""
    names = (*_FLOWS, *banded_testers(effects).undiagnosed)
    return Course(surveyed_year, _start, [p, effects, levels]).run(["time", "area"], names)


def _untested(given: Named) -> dict[str, Values]:
    return natural_history(given) | {f"detection_{x}": 0.0 for x in ONE_BANDED.undiagnosed}


def _untested_start(given: Named) -> dict[str, Values]:
    return _steady(_untested(given), given["new_infections"])


def _untested_year(people: Named, given: Named) -> Named:
    people = {**people, "source": given["new_infections"]}
    return ONE_BANDED.seeded.advance(people, _untested(given))


def untreated_course(p: NamedArray, levels: NamedArray) -> NamedArray:
    """Before there was treatment, a diagnosis did not put off AIDS. So all AIDS cases are the
    `illnesses` that there would be if nobody were tested."""
    names = ("illnesses", *ONE_BANDED.undiagnosed)
    return Course(_untested_year, _untested_start, [p, levels]).run(["time", "area"], names)


def stage_shares(p: Named, x: Named) -> Named:
    """Of the year's diagnoses, in the order of STAGES_FOUND."""
    acute = acute_counts(p)
    found = {band: x[f"found_{band}"] + acute[band] * x["found_acute"] for band in BANDS}
    return {name: y / x["diagnoses"] for name, y in (found | {"illness": x["illnesses"]}).items()}


def records(
    p: Named, effects: Named, x: Named, untreated: Named, shares: Named, misfit: Named, mean: Values
) -> Named:
    """`misfit` has the scores of lasting errors in the `shares`. `mean` is that of the unscaled
    diagnoses, over the area's years of data."""
    scale, swing = effects[SIZE] / mean, value(p, "stage_misfit")
    weights = {name: shares[name] * np.exp(swing * misfit[name]) for name in STAGES_FOUND}
    diagnoses = scale * x["diagnoses"]
    found = {name: diagnoses / sum(weights.values()) * y for name, y in weights.items()}
    illnesses, tilt = found["illness"], np.log(effects["late_count_odds"])
    return {
        "diagnoses": diagnoses,
        "unreported": diagnoses * p["late_reports_error"],
        "illnesses": illnesses,
        "recorded_stage3": illnesses + found[BANDS[-1]] * p["cd4_counted_share"],
        "assay_recent": diagnoses * assay_recent_share(p, x["found_soon"], x["diagnoses"]),
        **{f"found_{band}": found[band] for band in BANDS},
        **{f"favoured_{y}": found[y] * np.exp(tilt * (n / 3 - 0.5)) for n, y in enumerate(BANDS)},
        "mortality_rate": effects["mortality_rate"],
        "in_care": effects["in_care"],
        "suppressed": effects["in_care"] * effects["suppressed_in_care"],
        "aids_cases": scale * untreated["illnesses"],
    }

"""The coordinates that the sampler moves in. They change its speed, and not the posterior.

An effect that an area's data pin down samples best as itself (centred), and one that they say
little about as a standard score (non-centred). Each effect of each area takes a weight between
the two. Where the data fix a product of parameters, that product is sampled in place of one of
them, and the prior's mean is shifted to match.

The functions down to `area_rates` are formulas (see `formula.py`).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.fft import dct

from hivcal.models.self_testing import structure
from hivcal.models.self_testing.observations.likelihood import (
    INCIDENCE_KIND,
    PREVALENCE_KIND,
    AreaEvidence,
)
from hivcal.models.self_testing.stage_rates import Parameters, mortality_ratios
from hivcal.models.shared.fitting.likelihood import ESTIMATE, LEVEL
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.priors.entries import Priors

SHIFTED = ("typical_years_to_aids", "typical_infections_per_diagnosis", "incidence_estimate_bias")
SHIFTS = ("to_middle", "to_first_count", "diagnosis_rate", "has_deaths", "mortality_centring")
# Mortality is sampled given these, with the level of diagnoses.
EFFECTS = tuple(name for name in structure.EFFECTS if name != "mortality_rate")
LEVELS = ("diagnoses", "mortality")
_ROUGH_AIDS_SHARE, _ROUGH_UNAWARE, _ROUGH_LOSSES = 0.08, 0.14, 0.15


def effect_means(p: Parameters, weights: Parameters) -> list[Values]:
    centres = {name: structure.centre(p, name) for name in EFFECTS}
    # Estimates of the undiagnosed fix an area's hazard only together with their bias.
    bias = np.log(p["undiagnosed_estimate_bias"])
    centres["diagnosis_hazard"] = centres["diagnosis_hazard"] - bias
    return [weights[name] * centres[name] for name in EFFECTS]


def effect_deviations(p: Parameters, weights: Parameters) -> list[Values]:
    return [np.exp(weights[name] * np.log(p[f"{name}_spread"])) for name in EFFECTS]


def effects(p: Parameters, sampled: Parameters, means: Parameters, sds: Parameters) -> list[Values]:
    return [_pooled(p, name, (sampled[name] - means[name]) / sds[name]) for name in EFFECTS]


def _pooled(p: Parameters, effect: str, score: Values) -> Values:
    return structure.centre(p, effect) + p[f"{effect}_spread"] * score


def score_shifts(p: Parameters, coupling: Values) -> list[Values]:
    """How far each of SHIFTED must move to keep the fit, as the other shared parameters do.

    Stage 3 at diagnosis is near recorded share / (years to AIDS x hazard). The more of the
    undiagnosed die, the more infections it takes to sustain diagnoses, and the more the estimates
    must have missed.
    """
    hazard = p["typical_diagnosis_hazard"]
    excess = _undiagnosed_mortality(p, p["typical_in_care"] * p["typical_suppressed_in_care"])
    dying = p["typical_mortality_rate"] * excess / (1 + _ROUGH_UNAWARE * (excess - 1))
    losses = np.log((1 + dying / hazard) / (1 + _ROUGH_LOSSES))
    staging = np.log(p["stage3_recorded_share"] / hazard) - coupling[len(SHIFTED)]
    return [coupling[0] * staging, coupling[1] * losses, -coupling[2] * losses]


def _undiagnosed_mortality(p: Parameters, suppressed: Values) -> Values:
    """Roughly, over that of the diagnosed."""
    dying = mortality_ratios(p, suppressed)
    return ((1 - _ROUGH_AIDS_SHARE) * dying[1] + _ROUGH_AIDS_SHARE * dying[2]) / dying[3]


def _mortality_ratios(p: Parameters, effects: Parameters, shifts: Parameters) -> list[Values]:
    """Roughly the mortality of the undiagnosed, and of everyone, over that of the diagnosed."""
    undiagnosed = _undiagnosed_mortality(p, structure.care_shares(effects)[1])
    rate = shifts["diagnosis_rate"]
    unaware = rate / (rate + np.exp(effects["diagnosis_hazard"]))
    return [undiagnosed, 1 + unaware * (undiagnosed - 1)]


def _level_gap(p: Parameters, effects: Parameters, shifts: Parameters) -> Values:
    """Diagnoses are the best-known flow, so the sampler moves in their number in the middle year,
    for each diagnosed person. This is roughly the log of the starting transmission rate over that.
    """
    hazard, balance = (np.exp(effects[x]) for x in ("diagnosis_hazard", "infections_per_diagnosis"))
    undiagnosed, everyone = _mortality_ratios(p, effects, shifts)
    leaving = hazard + p["typical_mortality_rate"] * undiagnosed / everyone
    # Diagnoses relax from their first level towards the one that infections sustain.
    remaining = np.exp(-leaving * shifts["to_middle"])
    growth = remaining + (1 - remaining) * balance * hazard / leaving
    aware = hazard / (hazard + shifts["diagnosis_rate"] / growth)
    return np.log(balance * aware / growth) + shifts["to_first_count"] * effects["migration_rate"]


def _mortality_prior(p: Parameters, effects: Parameters, shifts: Parameters) -> list[Values]:
    """Only the diagnosed have their deaths counted, so their mortality is what such data fix."""
    gap = shifts["has_deaths"] * np.log(_mortality_ratios(p, effects, shifts)[1])
    weight = shifts["mortality_centring"]
    mean = weight * (structure.centre(p, "mortality_rate") - gap)
    return [mean, np.exp(weight * np.log(p["mortality_rate_spread"]))]


def level_priors(p: Parameters, effects: Parameters, shifts: Parameters) -> list[Values]:
    """The means of LEVELS, then their standard deviations."""
    diagnoses = np.log(p["typical_transmission_rate"]) - _level_gap(p, effects, shifts)
    mortality, deviation = _mortality_prior(p, effects, shifts)
    return [diagnoses, mortality, p["transmission_rate_spread"], deviation]


def area_rates(
    p: Parameters, effects: Parameters, levels: Parameters, size: Values, shifts: Parameters
) -> list[Values]:
    mean, deviation = _mortality_prior(p, effects, shifts)
    mortality = _pooled(p, "mortality_rate", (levels["mortality"] - mean) / deviation)
    every = {name: effects[name] for name in EFFECTS} | {"mortality_rate": mortality}
    transmission = np.exp(levels["diagnoses"] + _level_gap(p, effects, shifts))
    diagnosed = size * np.exp(-shifts["to_first_count"] * effects["migration_rate"])
    return structure.area_rates(p, every, transmission, diagnosed)


def rotation(areas: Sequence[AreaEvidence], priors: Priors, names: Sequence[str]) -> dict[str, Any]:
    """Pairs of shared parameters whose ratio the data fix better than either, turned so that the
    ratio is one coordinate. Turning independent standard scores leaves their prior as it is."""
    counted = np.mean([bool(area.mean("deaths")) * (1 - area.rough_awareness) for area in areas])
    estimated = any(_precisions(area)["diagnosis_hazard"] for area in areas)
    # The data fix the first of each pair, over the second to this power.
    pairs = {
        ("typical_diagnosis_hazard", "undiagnosed_estimate_bias"): float(estimated),
        ("typical_mortality_rate", "chronic_mortality_ratio"): counted,
    }
    partners, turns = np.arange(len(names) + len(areas)), np.zeros((2, len(names) + len(areas)))
    turns[0] = 1
    for (first, second), power in pairs.items():
        spreads = priors[first].distribution.log_spread, priors[second].distribution.log_spread
        angle = math.atan(power * spreads[1] / spreads[0]) if spreads[0] else 0
        both = [names.index(first), names.index(second)]
        partners[both] = both[::-1]
        turns[:, both] = [[math.cos(angle)] * 2, [math.sin(angle), -math.sin(angle)]]
    return {"partners": partners, "turns": turns}


def turned(scores: Values, partners: Values, turns: Values) -> Values:
    return turns[0] * scores + turns[1] * scores[partners]


def year_basis(years: int) -> Array:
    """Rows that turn independent standard scores into ones that sum to 0 over the years.

    They are orthonormal cosines, so a trend, which the data confound with other parameters, is
    sampled apart from the wiggles that they fix. The first row is 0, as the mean is not used.
    """
    basis = np.asarray(dct(np.eye(years), norm="ortho", axis=0))
    basis[0] = 0
    return basis


def tuning(areas: Sequence[AreaEvidence], priors: Priors) -> dict[str, Array]:
    """The weights and shifts above, from a rough count of what each area's data can tell."""
    known = [_precisions(area) for area in areas]
    precisions = {x: np.array([area.get(x, 0) for area in known]) for x in structure.EFFECTS}

    def median(name: str) -> float:
        return priors[name].distribution.median

    def weight(spread: float, precision: Values) -> Values:
        return spread**2 * precision / (1 + spread**2 * precision)

    centring = {x: weight(median(f"{x}_spread"), precisions[x]) for x in structure.EFFECTS}
    trending = bool(precisions["testing_trend"].any())
    totals = [
        precisions["years_to_aids"].sum(),
        precisions["testing_trend"].sum() / 10,
        precisions["infections_per_diagnosis"].sum() * trending,
    ]
    spreads = [priors[name].distribution.log_spread for name in SHIFTED]
    coupling = [weight(x, total) / (x or 1) for x, total in zip(spreads, totals, strict=True)]
    usual_ratio = median("stage3_recorded_share") / median("typical_diagnosis_hazard")
    middle = len(areas[0].years) / 2
    shifts = [
        (middle, area.years_to_first_count, area.rough_diagnosis_rate, bool(area.mean("deaths")))
        for area in areas
    ]
    return {
        "centring": np.array([centring[name] for name in EFFECTS]),
        "shifts": np.vstack([np.transpose(shifts), centring["mortality_rate"]]).copy(),
        "coupling": np.array([*coupling, math.log(usual_ratio)]),
    }


def _precisions(area: AreaEvidence) -> dict[str, float]:
    def yearly(indicator: str, noise: float) -> dict[int, float]:
        rows = (row for (name, _), row in area.rows.items() if name == indicator)
        return {row.year: 1 / (1 / (row.value + 0.5) + noise**2) for row in rows}

    def of_trend(by_year: dict[int, float]) -> float:
        middle = sum(by_year) / max(len(by_year), 1)
        return sum(precision * (year - middle) ** 2 for year, precision in by_year.items())

    def of_estimates(kind: int) -> float:
        estimates = (item for item in area.observations if item.family == ESTIMATE)
        return max((1 / x.variance for x in estimates if x.group % 2 == kind), default=0)

    deaths = yearly("deaths", 0.05)
    unaware = max(1 - area.rough_awareness, 0.05)
    changes = sum(item.family == LEVEL for item in area.observations)
    mean_deaths = 3 * area.rough_prevalence * (area.mean("mortality_rate_3yr") or 0)
    return {
        "diagnosis_hazard": of_estimates(PREVALENCE_KIND) * unaware**2,
        "infections_per_diagnosis": of_estimates(INCIDENCE_KIND),
        "mortality_rate": sum(deaths.values()) + mean_deaths,
        "years_to_aids": sum(yearly("stage3_at_diagnosis", 0.15).values()) / 2,
        "in_care": sum(yearly("in_care", 0.07).values()),
        "suppressed_in_care": sum(yearly("virally_suppressed", 0.07).values()),
        "migration_rate": changes / (0.005**2 + 0.04 / area.rough_prevalence),
        "testing_trend": of_trend(yearly("diagnoses", 0.05)) / 2,
        "mortality_trend": of_trend(deaths),
    }

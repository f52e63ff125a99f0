"""The coordinates that the sampler moves in. They change its speed, and not the posterior.

An effect that an area's data pin down samples best as itself (centred), and one that they say
little about as a standard score (non-centred). Each effect of each area takes a weight between
the two. Where the data fix a product of parameters, that product is sampled in place of one of
them, and the prior's mean is shifted to match.

All but `tuning` are formulas (see `formula.py`).
"""

import math
from collections.abc import Sequence

import numpy as np

from hivcal.models.compiled import Array, Values
from hivcal.models.likelihood import ESTIMATE, LEVEL
from hivcal.models.self_testing import structure
from hivcal.models.self_testing.evidence import INCIDENCE_KIND, PREVALENCE_KIND, AreaEvidence
from hivcal.models.self_testing.stage_rates import Parameters, mortality_ratios
from hivcal.models.self_testing.structure import EFFECTS
from hivcal.priors.entries import Priors

AIDS_PRIOR = "typical_years_to_aids"
SHIFTS = ("to_middle", "to_first_count", "diagnosis_rate", "has_deaths")
_ROUGH_UNDIAGNOSED_MORTALITY = 0.03
_ROUGH_AIDS_SHARE = 0.08


def effect_means(p: Parameters, weights: Parameters, shifts: Parameters) -> list[Values]:
    centres = {name: structure.centre(p, name) for name in EFFECTS}
    # Only the diagnosed have their deaths counted, so their mortality is what such data fix.
    dying = mortality_ratios(p, p["typical_in_care"] * p["typical_suppressed_in_care"])
    undiagnosed = (1 - _ROUGH_AIDS_SHARE) * dying[1] + _ROUGH_AIDS_SHARE * dying[2]
    unaware = shifts["diagnosis_rate"] / (shifts["diagnosis_rate"] + p["typical_diagnosis_hazard"])
    overall = 1 + shifts["has_deaths"] * unaware * (undiagnosed / dying[3] - 1)
    centres["mortality_rate"] = centres["mortality_rate"] - np.log(overall)
    return [weights[name] * centres[name] for name in EFFECTS]


def effect_deviations(p: Parameters, weights: Parameters) -> list[Values]:
    return [np.exp(weights[name] * np.log(p[f"{name}_spread"])) for name in EFFECTS]


def effects(p: Parameters, sampled: Parameters, means: Parameters, sds: Parameters) -> list[Values]:
    return [
        structure.centre(p, name) + p[f"{name}_spread"] * (sampled[name] - means[name]) / sds[name]
        for name in EFFECTS
    ]


def aids_shift(p: Parameters, coupling: Values) -> Values:
    """Stage 3 at diagnosis is near recorded share / (years to AIDS x hazard)."""
    ratio = p["stage3_recorded_share"] / p["typical_diagnosis_hazard"]
    return coupling[0] * (np.log(ratio) - coupling[1])


def _level_gap(effects: Parameters, shifts: Parameters) -> Values:
    """Diagnoses are the best-known flow, so the sampler moves in their number in the middle year,
    for each diagnosed person. This is roughly the log of the starting transmission rate over that.
    """
    hazard, balance = (np.exp(effects[x]) for x in ("diagnosis_hazard", "infections_per_diagnosis"))
    leaving = hazard + _ROUGH_UNDIAGNOSED_MORTALITY
    # Diagnoses relax from their first level towards the one that infections sustain.
    remaining = np.exp(-leaving * shifts["to_middle"])
    growth = remaining + (1 - remaining) * balance * hazard / leaving
    aware = hazard / (hazard + shifts["diagnosis_rate"] / growth)
    return np.log(balance * aware / growth) + shifts["to_first_count"] * effects["migration_rate"]


def level_prior(p: Parameters, effects: Parameters, shifts: Parameters) -> list[Values]:
    mean = np.log(p["typical_transmission_rate"]) - _level_gap(effects, shifts)
    return [mean, p["transmission_rate_spread"]]


def area_rates(
    p: Parameters, effects: Parameters, level: Values, size: Values, shifts: Parameters
) -> list[Values]:
    diagnosed = size * np.exp(-shifts["to_first_count"] * effects["migration_rate"])
    return structure.area_rates(p, effects, np.exp(level + _level_gap(effects, shifts)), diagnosed)


def tuning(areas: Sequence[AreaEvidence], priors: Priors) -> dict[str, Array]:
    """The weights and shifts above, from a rough count of what each area's data can tell."""
    known = [_precisions(area) for area in areas]
    precisions = {name: np.array([area.get(name, 0) for area in known]) for name in EFFECTS}

    def median(name: str) -> float:
        return priors[name].distribution.median

    def weight(spread: float, precision: Values) -> Values:
        return spread**2 * precision / (1 + spread**2 * precision)

    lower, upper = priors[AIDS_PRIOR].distribution.at_score(np.array([-1.0, 1.0]))
    aids_spread = math.log(upper / lower) / 2
    aids_weight = weight(aids_spread, precisions["years_to_aids"].sum())
    usual_ratio = median("stage3_recorded_share") / median("typical_diagnosis_hazard")
    middle = len(areas[0].years) / 2
    shifts = [
        (middle, area.years_to_first_count, area.rough_diagnosis_rate, bool(area.mean("deaths")))
        for area in areas
    ]
    return {
        "centring": np.array([weight(median(f"{x}_spread"), precisions[x]) for x in EFFECTS]),
        "shifts": np.array(shifts).T.copy(),
        "coupling": np.array([aids_weight / (aids_spread or 1), math.log(usual_ratio)]),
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

"""The constants of the coordinates, fitted to what each area's data can tell."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hivcal.models.self_testing.observations.likelihood import (
    INCIDENCE_KIND,
    PREVALENCE_KIND,
    AreaEvidence,
)
from hivcal.models.self_testing.parameters import rates as parameters
from hivcal.models.shared.arrays import Values
from hivcal.models.shared.fitting.estimates import ESTIMATE
from hivcal.models.shared.fitting.families import LEVEL
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.priors.entries import Priors

SHIFTED = ("typical_years_to_aids", "typical_infections_per_diagnosis", "incidence_estimate_bias")


def rotation(areas: Sequence[AreaEvidence], priors: Priors, names: Sequence[str]) -> dict[str, Any]:
    """Pairs of shared parameters whose ratio the data fix better than either, rotated so that the
    ratio is one coordinate. Rotating independent standard scores leaves their prior as it is."""
    counted = np.mean([bool(area.mean("deaths")) * (1 - area.rough_awareness) for area in areas])
    estimated = any(_precisions(area)["diagnosis_hazard"] for area in areas)
    # The data fix the first of each pair, over the second to this power.
    pairs = {
        ("typical_diagnosis_hazard", "undiagnosed_estimate_bias"): float(estimated),
        ("typical_mortality_rate", "chronic_mortality_ratio"): counted,
    }
    paired_index, weights = (
        np.arange(len(names) + len(areas)),
        np.zeros((2, len(names) + len(areas))),
    )
    weights[0] = 1
    for (first, second), power in pairs.items():
        spreads = priors[first].distribution.log_spread, priors[second].distribution.log_spread
        angle = math.atan(power * spreads[1] / spreads[0]) if spreads[0] else 0
        both = [names.index(first), names.index(second)]
        paired_index[both] = both[::-1]
        weights[:, both] = [[math.cos(angle)] * 2, [math.sin(angle), -math.sin(angle)]]
    return {"paired_index": paired_index, "rotation": weights}


def weights_and_shifts(areas: Sequence[AreaEvidence], priors: Priors) -> dict[str, NamedArray]:
    """From a rough count of what each area's data can tell."""
    known = [_precisions(area) for area in areas]
    effects = [name for name in parameters.EFFECTS if f"{name}_spread" in priors]
    precisions = {x: np.array([area.get(x, 0) for area in known]) for x in effects}

    def median(name: str) -> float:
        return priors[name].distribution.median

    def weight(spread: float, precision: Values) -> Values:
        return spread**2 * precision / (1 + spread**2 * precision)

    centring = {x: weight(median(f"{x}_spread"), precisions[x]) for x in effects}
    # The slope of diagnoses shows it too: the undiagnosed grow by the hazard times its excess.
    of_slope = precisions["testing_trend"]
    of_slope = of_slope / (1 + of_slope * median("testing_trend_spread") ** 2)
    balance = "infections_per_diagnosis"
    told = precisions[balance] + of_slope * median("typical_diagnosis_hazard") ** 2
    centring[balance] = weight(median(f"{balance}_spread"), told)
    # Mortality is sampled given the rest, with the level of diagnoses.
    mortality = centring.pop("mortality_rate")
    trending = bool(precisions["testing_trend"].any())
    totals = [
        precisions["years_to_aids"].sum(),
        precisions["testing_trend"].sum() / 10,
        precisions["infections_per_diagnosis"].sum() * trending,
    ]
    coupling = {
        name: weight(spread, total) / (spread or 1)
        for name, total in zip(SHIFTED, totals, strict=True)
        for spread in [priors[name].distribution.log_spread]
    }
    usual_ratio = median("stage3_recorded_share") / median("typical_diagnosis_hazard")
    spread = priors["transmission_rate_spread"].distribution
    shifts = {
        "to_middle": len(areas[0].years) / 2,
        "to_first_count": [area.years_to_first_count for area in areas],
        "diagnosis_rate": [area.rough_diagnosis_rate for area in areas],
        "death_rate": [
            (area.mean("deaths") or 0) / (area.rough_prevalence * area.rough_awareness)
            or median("typical_mortality_rate")
            for area in areas
        ],
        "has_deaths": [bool(area.mean("deaths")) for area in areas],
        "mortality_centring": mortality,
        # One area has no known level among others. The root mean square of levels stands in,
        # which gives its trend the same prior variance without a product of two unknowns.
        "has_peers": len(areas) > 1,
        "lone_level": (len(areas) == 1) * spread.median * math.exp(spread.log_spread**2),
    }
    return {
        "centring": NamedArray.of(centring, ["area"]),
        "shifts": NamedArray.of(shifts, ["area"]),
        "coupling": NamedArray.of(coupling | {"usual_staging": math.log(usual_ratio)}),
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

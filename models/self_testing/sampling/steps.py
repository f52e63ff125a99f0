"""The sampler's settings that suit a number of areas and years."""

from collections.abc import Mapping
from typing import Any

_SEVERAL_AREAS, _MANY_AREAS, _HUNDREDS_OF_AREAS, _MANY_AREA_YEARS = 5, 20, 200, 250


def suggested(areas: int, years: int, given: Mapping[str, Any]) -> dict[str, Any]:
    # With few areas the spreads between them are barely known, which needs smaller steps.
    accept = 0.999 if areas == 1 else round(1 - min(0.005 * areas, 0.02), 3)
    # With many areas' yearly counts, the upper tail of acute infectiousness is slow to cross.
    thin = 2 if areas * years >= _MANY_AREA_YEARS else 1
    usual: dict[str, Any] = {"target_accept": accept, "thin": thin}
    # The more areas, the better they fix those spreads, and the rounder a pilot's map makes it.
    if areas < _SEVERAL_AREAS or given.get("adaptation", "pilot") != "pilot":
        return usual
    if areas < _MANY_AREAS:
        return usual | {"adaptation": "pilot", "tune": 450}
    # Steps shrink as areas are added, and below a tenth NUTS would double its trajectory.
    accept = 0.9 if areas < _HUNDREDS_OF_AREAS else 0.8
    usual |= {"adaptation": "pilot", "tune": 300, "least_depth": 4, "target_accept": accept}
    # A draw then costs less to make than to sweep and to store.
    return usual if "draws" in given else usual | {"draws": 600, "thin": 2}

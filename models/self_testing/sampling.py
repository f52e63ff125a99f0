"""The sampler's settings that suit a number of areas."""

from collections.abc import Mapping
from typing import Any

FEWEST_TO_POOL = 5
_MANY_AREAS = 20


def suggested(areas: int, given: Mapping[str, Any]) -> dict[str, Any]:
    return {"target_accept": 0.9, "least_depth": 0}

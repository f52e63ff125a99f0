"""What the sampler and its coordinates need to know. None of it changes the posterior."""

from collections.abc import Mapping
from typing import Any

from hivcal.priors.entries import Priors


def spreads_among(priors: Priors) -> list[str]:
    """Those that are fitted, and that set how closely the data fix an area's own scores."""
    kinds = ("_spread", "_curve", "_noise")
    return [x for x, y in priors.items() if x.endswith(kinds) and not y.distribution.is_fixed]


def suggested(areas: int, given: Mapping[str, Any]) -> dict[str, Any]:
    return {"target_accept": 0.95, "least_depth": 4, "tune": 200, "thin": 2}

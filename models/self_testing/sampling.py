"""What the sampler and its coordinates need to know. None of it changes the posterior."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hivcal.data.indicators import CD4_COUNTS
from hivcal.models.self_testing.observations.rows import telling_share
from hivcal.models.self_testing.parameters.natural_history import STARTS
from hivcal.priors.entries import Priors

_MANY_AREAS = 20
LONG_HISTORY = 20
"""In years of data."""
# The coordinates leave the posterior near a round normal.
_ROUND = {"adaptation": "fisher", "least_depth": 3}


def spreads_among(priors: Priors) -> list[str]:
    """Those that are fitted, and that set how closely the data fix an area's own scores."""
    kinds = ("_spread", "_curve", "_noise")
    return [x for x, y in priors.items() if x.endswith(kinds) and not y.distribution.is_fixed]


def saturating_among(priors: Priors) -> list[str]:
    return [
        x
        for x in (*STARTS, "estimate_correlation_years")
        if x in priors and not priors[x].distribution.is_fixed
    ]


def suggested(
    areas: int, places: int, has_long_history: bool, fitted: pd.DataFrame, given: Mapping[str, Any]
) -> dict[str, Any]:
    """`places` counts each group of an area. `has_long_history` is whether decades of data bear on
    an uncertain natural history."""

    def thinned(draws: int, thin: int = 2) -> dict[str, int]:
        """So that no quantity fails the gate by chance. A draw costs less to make than to sweep."""
        return {} if "draws" in given else {"draws": draws, "thin": thin}

    if areas >= _MANY_AREAS:
        # The rates that they share lie along a long, bent ridge, which short paths cross slowly.
        usual = {"tune": 150, "trajectory_length": 2.0, **_ROUND}
        if telling_share(fitted) < 1 / 2:
            # Testing then strays to rates so high that the ridge narrows and turns sharply.
            return usual | {"target_accept": 0.99, "least_depth": 6} | thinned(600)
        if fitted["indicator"].isin(CD4_COUNTS).any():
            # Bands tie testing to the natural history, and leave a narrow arm of frequent testers.
            return usual | {"target_accept": 0.97, "least_depth": 6} | thinned(600, 3)
        return usual | {"target_accept": 0.95, "least_depth": 5} | thinned(600)
    # With few areas the priors' tails stay in the posterior, and need smaller steps.
    usual = {"target_accept": 0.99, "tune": 300, **_ROUND}
    if has_long_history:
        # Two natural histories can fit about equally well, and it takes long to cross between.
        return usual | {"thin": 3}
    return usual | {"tune": 200, "trajectory_length": 1.7} | thinned(700) if places == 1 else usual

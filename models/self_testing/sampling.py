"""What the sampler and its coordinates need to know. None of it changes the posterior."""

from collections.abc import Mapping
from typing import Any

from hivcal.models.self_testing.parameters.natural_history import STARTS
from hivcal.priors.entries import Priors

_MANY_AREAS, _MANY_STAGED = 20, 150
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
    areas: int, places: int, staged: int, has_long_history: bool, given: Mapping[str, Any]
) -> dict[str, Any]:
    """`places` counts each group of an area, and `staged` the rows on the stage at diagnosis.
    `has_long_history` is whether decades of data bear on an uncertain natural history."""
    # Short paths cost least for each effective draw. Twice as many draws then keep every quantity
    # from failing the gate by chance. They cost less to make than to sweep, so half are kept.
    lengths = {} if "draws" in given else {"draws": 700, "thin": 2}
    if areas >= _MANY_AREAS:
        usual = {"target_accept": 0.92, "tune": 150, "trajectory_length": 2.0, **_ROUND}
        if staged >= _MANY_STAGED:
            # They leave a long, bent ridge among the shared rates, which short paths cross slowly.
            return usual | {"least_depth": 5} | (lengths and lengths | {"draws": 600})
        return usual | lengths
    # With few areas the priors' tails stay in the posterior, and need smaller steps.
    usual = {"target_accept": 0.99, "tune": 300, **_ROUND}
    if has_long_history:
        # Two natural histories can fit about equally well, and it takes long to cross between.
        return usual | {"thin": 3}
    return usual | {"tune": 200, "trajectory_length": 1.7} | lengths if places == 1 else usual

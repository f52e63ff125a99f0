"""What the sampler and its coordinates need to know. None of it changes the posterior."""

from collections.abc import Mapping
from typing import Any

from hivcal.models.self_testing.parameters.natural_history import STARTS
from hivcal.priors.entries import Priors

_MANY_AREAS, _MANY_YEARS, _MANY_STAGED = 20, 20, 150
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
    areas: int, years: int, staged: int, fits_history: bool, given: Mapping[str, Any]
) -> dict[str, Any]:
    """`staged` counts the rows on the stage at diagnosis. `fits_history` is whether the natural
    history is uncertain."""
    if areas >= _MANY_AREAS:
        usual = {"target_accept": 0.92, "tune": 150, "trajectory_length": 2.0, **_ROUND}
        # Thousands of quantities need twice the draws for none to fail the gate by chance. A draw
        # costs less to make than to sweep and to store, so every second is kept.
        lengths = {"draws": 700, "thin": 2}
        if staged >= _MANY_STAGED:
            # They leave a long, bent ridge among the shared rates, which short paths cross slowly.
            usual["least_depth"], lengths["draws"] = 5, 600
        return usual if "draws" in given else usual | lengths
    # With few areas the priors' tails stay in the posterior, and need smaller steps. Decades of
    # data can fit two natural histories about equally well, and it takes long to cross between.
    thin = 3 if fits_history and years >= _MANY_YEARS else 1
    return {"target_accept": 0.99, "tune": 300, "thin": thin, **_ROUND}

"""How results move when the priors or the likelihood are raised to a power.

The method and its threshold are those of Kallioinen and others (2024), through ArviZ.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special

from hivcal.calibration.sensitivity.regression import normal_scores
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.prior_map import score_of
from hivcal.models.shared.results.conclusions import Headline
from hivcal.models.shared.results.quantities import flat_draws
from hivcal.priors.entries import Priors

POWERS = (0.8, 1.25)
THRESHOLD = 0.05
CONFLICT, BOTH, PRIORS = "prior–data conflict", "priors and data both matter", "the priors matter"
DATA, UNCLEAR = "no sign that the priors matter", "cannot be told from chance"

_NEARBY = (0.99, 1.01)
_SHIFTS = 19
# In a normal model with no conflict, the pull's standard deviation is 0.5 at most.
_CONFLICTING_PULL = 1.0
_FALSE_ALARMS = 0.01


def sensitivities(headlines: Sequence[Headline], densities: Mapping[str, Array]) -> pd.DataFrame:
    """For each result: ArviZ's sensitivity to each part, what chance alone gives, and the pull,
    which is how many standard deviations it moves for a unit rise in the priors' power."""
    weights = {
        part: [np.exp(array_stats.power_scale_lw(values, alpha=x)) for x in _NEARBY]
        for part, values in densities.items()
    }
    rows = []
    for headline in headlines:
        # On ranks, so that neither a long tail nor the unit decides the answer.
        scores = normal_scores(headline.draws)
        # Slid along their chains, draws keep their autocorrelation but lose their weights.
        slid = [np.roll(scores, len(scores) * x // (_SHIFTS + 1)) for x in range(_SHIFTS + 1)]
        row: dict[str, float] = {}
        for part, pair in weights.items():
            found, *chance = (_sensitivity(x, pair) for x in slid)
            row |= {part: found, f"{part}_by_chance": max(chance)}
        row["pull"] = float(np.cov(scores, densities["prior"])[0, 1] / scores.std())
        rows.append({"result": headline.name, **row, "diagnosis": _diagnosis(row)})
    return pd.DataFrame(rows)


def _sensitivity(values: Array, weights: Sequence[Array]) -> float:
    return float(array_stats.power_scale_sense(values[None], *(x[None] for x in weights), *_NEARBY))


def _diagnosis(row: Mapping[str, float]) -> str:
    """ArviZ calls it a conflict whenever both parts matter, but that is also so when they agree.
    Here the priors must pull the result away from the data too."""
    if row["prior"] < THRESHOLD:
        return DATA
    if row["prior"] <= row["prior_by_chance"]:
        return UNCLEAR
    if row["likelihood"] >= THRESHOLD and abs(row["pull"]) >= _CONFLICTING_PULL:
        return CONFLICT
    return BOTH if row["likelihood"] > max(THRESHOLD, row["likelihood_by_chance"]) else PRIORS


def conflicts(priors: Priors, posterior: xr.Dataset) -> pd.DataFrame:
    """Each fitted prior's standard score after the fit, and whether that is a surprise.

    If a prior is right, the posterior mean of its score has mean 0, and a variance of 1 less the
    posterior's own. That is held above a quarter, where the data say too little to estimate it.
    """
    scores = {
        name: score_of(prior.distribution, flat_draws(posterior[name]))
        for name, prior in priors.items()
        if prior.used_in == "fit" and not prior.distribution.is_fixed
        if name in posterior and posterior[name].ndim == 2
    }
    table = pd.DataFrame(
        [(name, x.mean(), x.var()) for name, x in scores.items()],
        columns=["prior", "mean_score", "variance_left"],
    )
    surprise = table["mean_score"] / np.sqrt((1 - table["variance_left"]).clip(lower=0.25))
    limit = -special.ndtri(_FALSE_ALARMS / 2 / max(len(table), 1))
    return table.assign(surprise=surprise, conflict=surprise.abs() > limit)

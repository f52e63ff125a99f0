"""The hierarchical model in PyMC. Data, priors and sizes are `pm.Data`, so a refit reuses it."""

from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from hivcal.models.self_testing import coordinates, structure
from hivcal.models.self_testing.kernel import TRAJECTORY
from hivcal.models.shared.fitting.kernel_op import (
    KernelOp,
    as_data,
    formula,
    log_likelihood,
    prior_values,
    read_out,
)
from hivcal.models.shared.kernels.compiled import Values
from hivcal.models.shared.kernels.formula import Axes

# Axes are r for rows, y for years and a for areas.
_EFFECTS = Axes("ra", coordinates.EFFECTS)
_BY_AREA, _BY_YEAR_AND_AREA = Axes("a"), Axes("rya")


def build_model(arrays: Mapping[str, Any], names: Sequence[str]) -> Any:
    with pm.Model(check_bounds=False) as model:
        data = as_data(arrays)
        values = _parameters(data, names)
        p = (values, Axes("r", names))
        shifts = (data["shifts"], Axes("ra", coordinates.SHIFTS))
        effects = _area_effects(p, (data["centring"], _EFFECTS))

        level_priors = formula(coordinates.level_priors, "ra", [p, effects], [shifts])
        levels = pm.Normal("area_levels", level_priors[:2], level_priors[2:])
        sizes = values[len(names) :]
        by_area = [p, effects, (levels, Axes("ra", coordinates.LEVELS)), (sizes, _BY_AREA)]
        rates = formula(coordinates.area_rates, "ra", by_area, [shifts])

        waves = pm.Normal("year_waves", shape=(len(structure.YEARLY), data["time"].shape[0]))
        scores = (waves[:, :, None] * data["year_basis"]).sum(axis=1)
        by_year = [p, effects, (scores, Axes("ry"))]
        factors = formula(structure.yearly_factors, "rya", by_year, [(data["time"], Axes("y"))])

        flows = KernelOp(TRAJECTORY)(rates, factors)
        fitted = [p, (rates, Axes("ra")), (factors, _BY_YEAR_AND_AREA), (flows, _BY_YEAR_AND_AREA)]
        outputs = formula(structure.observables, "rya", fitted)
        pm.Potential("likelihood", log_likelihood(read_out(outputs, data), values, data))
    return model


def _parameters(data: Mapping[str, Values], names: Sequence[str]) -> Values:
    """The shared parameters in the order of `names`, then each area's size."""
    first = len(coordinates.SHIFTED)
    sampled = pm.Normal("scores", shape=data["partners"].shape)
    scores = coordinates.turned(sampled, data["partners"], data["turns"])
    others = (
        prior_values(scores, {**data, "prior_rows": data["prior_rows"][first:]}),
        Axes("r", names[first:]),
    )
    shift = formula(coordinates.score_shifts, "r", [others], [(data["coupling"], Axes("r"))])
    shifted = pm.Normal("shifted_scores", -shift, 1)
    every_score = pm.Deterministic("prior_scores", pt.concatenate([shifted + shift, scores]))
    return prior_values(every_score, data)


def _area_effects(p: Values, weights: Values) -> tuple[Values, Axes]:
    means = formula(coordinates.effect_means, "ra", [p], [weights])
    deviations = formula(coordinates.effect_deviations, "ra", [p], [weights])
    sampled = pm.Normal("area_effects", means, deviations)
    pooled = [(rows, _EFFECTS) for rows in (sampled, means, deviations)]
    return formula(coordinates.effects, "ra", [p, *pooled]), _EFFECTS

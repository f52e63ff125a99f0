"""The hierarchical model in PyMC. Data and priors enter as `pm.Data`, so a refit reuses it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hivcal.models.compiled import Values
from hivcal.models.formula import Axes
from hivcal.models.kernel_op import KernelOp, formula
from hivcal.models.likelihood import LIKELIHOOD
from hivcal.models.prior_map import PRIOR_MAP
from hivcal.models.readout import READOUT, Readout
from hivcal.models.self_testing import coordinates, structure
from hivcal.models.self_testing.kernel import TRAJECTORY

# Axes are r for rows, y for years and a for areas.
_EFFECTS = Axes("ra", structure.EFFECTS)
_BY_AREA, _BY_YEAR_AND_AREA = Axes("a"), Axes("rya")


def build_model(arrays: Mapping[str, Any], names: Sequence[str], areas: int, years: int) -> Any:
    with pm.Model(check_bounds=False) as model:
        data = {name: pm.Data(name, array) for name, array in arrays.items()}
        values = _prior_values(data, names, areas)
        p = (values, Axes("r", names))
        shifts = (data["shifts"], Axes("ra", coordinates.SHIFTS))
        effects = _area_effects(p, (data["centring"], _EFFECTS), shifts, areas)

        level_prior = formula(coordinates.level_prior, "ra", [p, effects], [shifts])
        level = _normal("diagnosis_level", level_prior[0], level_prior[1], areas)
        sizes = values[len(names) :]
        by_area = [p, effects, (level, _BY_AREA), (sizes, _BY_AREA)]
        rates = formula(coordinates.area_rates, "ra", by_area, [shifts])

        scores = pm.Normal("year_scores", shape=(len(structure.YEARLY), years))
        by_year = [p, effects, (scores - scores.mean(axis=1, keepdims=True), Axes("ry"))]
        factors = formula(structure.yearly_factors, "rya", by_year, [(data["time"], Axes("y"))])

        flows = KernelOp(TRAJECTORY)(rates, factors)
        fitted = [p, (rates, Axes("ra")), (factors, _BY_YEAR_AND_AREA), (flows, _BY_YEAR_AND_AREA)]
        outputs = formula(structure.observables, "rya", fitted)
        expected = KernelOp(READOUT)(outputs, *(data[name] for name in Readout._fields))
        observed = (data["codes"], data["numbers"], data["correlations"])
        pm.Potential("likelihood", KernelOp(LIKELIHOOD)(expected, values, *observed)[0])
    return model


def _normal(name: str, mean: Values, deviation: Values, shape: int | tuple[int, int]) -> Values:
    # With no initial value PyMC would compile the mean a second time, only to learn the shape.
    return pm.Normal(name, mean, deviation, shape=shape, initval=np.zeros(shape))


def _prior_values(data: Mapping[str, Values], names: Sequence[str], areas: int) -> Values:
    """The shared parameters in the order of `names`, then each area's size."""
    table = (data["splines"], data["links"])
    scores = pm.Normal("scores", shape=len(names) - 1 + areas)
    others = (KernelOp(PRIOR_MAP)(scores, data["prior_rows"][1:], *table), Axes("r", names[1:]))
    shift = formula(
        lambda *inputs: [coordinates.aids_shift(*inputs)],
        "r",
        [others],
        [(data["coupling"], Axes("r"))],
    )
    aids_score = _normal("aids_score", -shift, 1, 1)
    every_score = pt.concatenate([aids_score + shift, scores])
    return KernelOp(PRIOR_MAP)(every_score, data["prior_rows"], *table)


def _area_effects(p: Values, weights: Values, shifts: Values, areas: int) -> tuple[Values, Axes]:
    means = formula(coordinates.effect_means, "ra", [p], [weights, shifts])
    deviations = formula(coordinates.effect_deviations, "ra", [p], [weights])
    sampled = _normal("area_effects", means, deviations, (len(structure.EFFECTS), areas))
    pooled = [(rows, _EFFECTS) for rows in (sampled, means, deviations)]
    return formula(coordinates.effects, "ra", [p, *pooled]), _EFFECTS

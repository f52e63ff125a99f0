"""A stated problem as a PyMC model.

Its one free variable holds all that the sampler moves, and has the joint prior. The named priors
and outputs are Deterministics of it. Each indicator is an observed variable.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hivcal.data.table import row_labels
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.fitting import points
from hivcal.models.shared.fitting.observations import Batch, Observations
from hivcal.models.shared.fitting.ops import TracedOp, pinned
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.statement import Output, Statement
from hivcal.models.shared.kernels.tape import Tape
from hivcal.models.shared.kernels.traced import Traced, recording


def pymc_model_of(problem: StatedProblem[Any]) -> Any:
    import pymc as pm

    shapes, size = problem.shapes, points.size_of(problem.shapes)
    with recording(tape := Tape()):
        m = problem.stated(points.split(Traced(tape.allocated((size,))), shapes))[0]

    def op(part: Callable[[Statement], Values]) -> TracedOp:
        with recording(tape):
            shape = part(m).shape
        return TracedOp(lambda x, _: part(problem.stated(points.split(x, shapes))[0]), shape, size)

    def draw(_: Array, rng: np.random.Generator, size: Any) -> Array:
        batch = tuple(size or ())
        return problem.draw_unknowns(rng, math.prod(batch)).reshape(*batch, -1)

    log_prior = op(lambda x: x.log_prior)
    labels = [f"{name}{list(at)}" for name, x in shapes.items() for at in np.ndindex(x)]
    coords = {"unknown": labels, **{dim: list(x) for dim, x in problem.coords.items()}}
    with pinned(), pm.Model(coords=coords) as model:
        unknowns = pm.CustomDist(
            points.UNKNOWNS,
            points.joined(problem.start(np.random.default_rng(0)), shapes),
            logp=lambda value, _: log_prior(value),
            random=draw,
            support_point=lambda _, size, start: start,
            signature="(n)->(n)",
            class_name="JointPrior",
            dims="unknown",
        )
        pm.Deterministic(points.PRIOR_SCORES, op(lambda x: x.prior_scores)(unknowns))
        named = _named(m)
        every = op(lambda x: np.concatenate([np.ravel(y.values) for y in _named(x).values()]))
        parts = points.split(every(unknowns), {name: x.values.shape for name, x in named.items()})
        for name, values in parts.items():
            pm.Deterministic(name, values, dims=named[name].dims or None)
        fitted = op(lambda x: np.concatenate([x.expected, x.parameters]))(unknowns)
        for name, batch, rows in _variables(problem.observations, problem.table):
            model.add_coord(f"{name}_row", rows)
            _observed(name, problem.observations, batch, fitted)
    return model


def _named(m: Statement) -> Mapping[str, Output]:
    return {name: Output(x, (), "", name) for name, x in m.named_priors.items()} | m.outputs


def _variables(
    observations: Observations, table: pd.DataFrame
) -> Iterator[tuple[str, Batch, list[str]]]:
    """Each observed variable's name, its observations and their labels."""
    indicators, labels = table["indicator"].to_dict(), row_labels(table).to_dict()
    places = defaultdict(list)
    for place, item in enumerate(observations.items):
        family = item.distribution
        name = "estimates" if family.is_joint else indicators.get(item.row, family.name.lower())
        places[name, family].append(place)
    names = [name for name, _ in places]
    for (name, family), chosen in places.items():
        rows = [observations.rows[place] for place in chosen]
        known = {x: f"{indicators[x]}, " * family.is_joint + labels[x] for x in rows if x in labels}
        yield (
            name if names.count(name) == 1 else f"{name}_{family.name.lower()}",
            observations.batch(family, chosen),
            [known.get(row, f"term {number}") for number, row in enumerate(rows, 1)],
        )


def _observed(name: str, observations: Observations, batch: Batch, fitted: Values) -> None:
    """`fitted` holds every observation's expected value, and then the parameters."""
    import pymc as pm

    count = len(batch.places)
    op = TracedOp(partial(_terms, observations, batch), (count,), fitted.type.shape[0], count)
    pm.CustomDist(
        f"observed_{name}",
        fitted,
        batch.places,
        logp=lambda value, fitted, _: op(fitted, value),
        random=partial(_replicates, observations, batch),
        signature="(n),(m)->(m)",
        class_name=batch.family.name,
        observed=batch.rows.numbers["value"],
        dims=f"{name}_row",
    )


def _terms(observations: Observations, batch: Batch, fitted: Values, value: Values) -> Values:
    p = observations.named(fitted[len(observations.rows) :])
    return batch.family.log_likelihood(value, fitted[batch.places], p, batch.rows)


def _replicates(
    observations: Observations,
    batch: Batch,
    fitted: Array,
    _: Array,
    rng: np.random.Generator,
    size: Any,
) -> Array:
    shape = fitted.shape[:-1] if size is None else tuple(size)
    draws = np.broadcast_to(fitted, (*shape, fitted.shape[-1])).reshape(-1, fitted.shape[-1])
    expected, parameters = np.split(draws.T, [len(observations.rows)])
    with np.errstate(all="ignore"):
        return observations.replicates_of(batch, expected, parameters, rng).T.reshape(*shape, -1)

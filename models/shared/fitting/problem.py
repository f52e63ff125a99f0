"""A problem whose PyMC model, and whose results from draws, both come from one statement."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.fitting import points
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.statement import Scatter, Statement
from hivcal.models.shared.kernels.functions import TracedFunction
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw

_BLOCK = 500
# Past this many numbers in all, single precision halves the memory and keeps seven digits.
_MOST_IN_DOUBLE = 40_000_000


class StatedProblem[Found](ABC):
    table: pd.DataFrame
    shared: SharedPriors
    observations: Observations
    inputs: Mapping[str, Any] = {}
    """Arrays and tables, for `Statement.inputs`."""
    coords: Mapping[str, Sequence[Any]] = {}
    """The labels along each dimension of the outputs."""

    @abstractmethod
    def state(self, m: Statement) -> Found:
        """The model, from its priors to its observations. It returns what `derive` needs."""

    def to_parameters(self, m: Statement) -> None:  # noqa: B027
        """Coordinates: from what the sampler moves to the statement's unknowns, which it gives
        by `m.transformed`. With none, the sampler moves those themselves."""

    def from_parameters(self, m: Statement) -> Mapping[str, Array]:
        """The inverse, for a statement of draws."""
        return m.values

    def stated(self, values: Mapping[str, Values]) -> tuple[Statement, Found]:
        """At the sampler's variables, traced or with draws last."""
        self.to_parameters(m := Statement(self.inputs, values))
        return m, self.state(m)

    def found(self, sampled: Mapping[str, Array]) -> Found:
        """From the sampler's variables by (chain, draw, ...)."""
        return self.stated(_draws_last(sampled))[1]

    @cached_property
    def shapes(self) -> points.Shapes:
        return points.shapes_of(self)

    @property
    def data(self) -> dict[str, Any]:
        """Every array that the priors can bear on."""
        inputs = {
            name: x.array if isinstance(x, NamedArray) else x for name, x in self.inputs.items()
        }
        return self.shared.data | inputs

    @property
    def likelihood_rows(self) -> Sequence[int]:
        return self.observations.rows

    def build(self) -> Any:
        from hivcal.models.shared.fitting.graph import pymc_model_of  # imports PyMC

        return pymc_model_of(self)

    def scattered(self, scatter: Scatter) -> dict[str, Array]:
        """The sampler's variables by (1, draw, ...), with these scores for the priors'."""
        self.state(m := Statement(self.inputs, scatter=scatter))
        return as_sampled(self.from_parameters(m))

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        drawn = self.scattered(lambda _, shape: rng.uniform(-0.5, 0.5, (*shape, 1)))
        return {name: x[0, 0] for name, x in drawn.items()}

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        return self.scattered(lambda _, shape: rng.standard_normal((*shape, draws)))

    def draw_unknowns(self, rng: np.random.Generator, draws: int) -> Array:
        """`draw_prior` for PyMC, by (draw, unknown)."""
        with np.errstate(all="ignore"):
            return np.asarray(points.joined(self.draw_prior(rng, draws), self.shapes)[0])

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        """The named priors, the outputs, and replicates of the observations."""
        shape, outputs = next(iter(sampled.values())).shape[:2], {}

        def kept(block: Mapping[str, Array]) -> dict[str, Array]:
            m = self.stated(_draws_last(block))[0]
            outputs.update(m.outputs)
            replicates = self.observations.replicate(m.expected, m.parameters, rng)
            values = {name: x.values for name, x in m.outputs.items()}
            return {**m.named_priors, **values, "": replicates}

        found = _in_blocks(sampled, _BLOCK, kept)
        variables = self.shared.quantities(found, shape)
        variables |= {name: by_draw(shape)(found[name], *x[1:]) for name, x in outputs.items()}
        posterior = xr.Dataset(variables, {x: list(y) for x, y in self.coords.items()})
        replicates = found[""].T.reshape(*shape, -1)
        return Derived(posterior.transpose(*SAMPLE, ...), self.observations.rows, replicates)

    def log_likelihood(self, sampled: Mapping[str, Array]) -> Array:
        """By (chain, draw, observation), in single precision."""

        def terms(x: Values, _: Values) -> Values:
            m = self.stated(points.split(x, self.shapes))[0]
            return self.observations.log_likelihood(m.expected, m.parameters)

        function = TracedFunction(terms, points.size_of(self.shapes))
        found = np.empty(next(iter(sampled.values())).shape[:2] + function.shape, np.float32)
        for chain, rows in enumerate(found):
            drawn = points.joined({name: x[chain] for name, x in sampled.items()}, self.shapes)
            rows[:] = [function(point) for point in drawn]
        return found  # type: ignore[return-value]

    def in_blocks(
        self,
        sampled: Mapping[str, Array],
        size: int,
        kept: Callable[[Found], Mapping[str, Array]],
    ) -> dict[str, Array]:
        """What is `kept` of each block of draws, joined along its last axis. It bounds memory."""
        return _in_blocks(sampled, size, lambda block: kept(self.found(block)))


def as_sampled(values: Mapping[str, Array]) -> dict[str, Array]:
    """From draws last, to (1, draw, ...)."""
    return {name: np.moveaxis(array, -1, 0)[None] for name, array in values.items()}


def _draws_last(sampled: Mapping[str, Array]) -> dict[str, Array]:
    return {name: np.moveaxis(np.concatenate(x), 0, -1) for name, x in sampled.items()}


def _in_blocks(
    sampled: Mapping[str, Array],
    size: int,
    of_block: Callable[[Mapping[str, Array]], Mapping[str, Array]],
) -> dict[str, Array]:
    """Each block of `size` draws is given as one chain."""
    draws, whole = math.prod(next(iter(sampled.values())).shape[:2]), dict[str, Array]()
    flat = {name: x.reshape(1, draws, *x.shape[2:]) for name, x in sampled.items()}
    for at in range(0, draws, size):
        found = of_block({name: x[:, at : at + size] for name, x in flat.items()})
        whole = whole or _room_for(found, draws)
        for name, values in found.items():
            whole[name][..., at : at + size] = values
    return whole


def _room_for(block: Mapping[str, Array], draws: int) -> dict[str, Array]:
    is_large = draws * sum(x[..., 0].size for x in block.values()) > _MOST_IN_DOUBLE
    room = {}
    for name, x in block.items():
        kind = np.float32 if x.dtype == np.float32 or (is_large and x.ndim > 1) else float
        # Draws lie first in memory, as they are saved.
        room[name] = np.moveaxis(np.empty((draws, *x.shape[:-1]), kind), 0, -1)
    return room

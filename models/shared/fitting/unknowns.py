"""What the sampler moves, as a model's steps ask for it: in PyMC's graph, or as arrays of draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hivcal.models.shared.fitting.likelihood import terms_by_draw
from hivcal.models.shared.fitting.prior_map import prior_values
from hivcal.models.shared.fitting.readout import Readout
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.kernels.tables import Table

# A block of draws has at most this many, and this many unknowns in all.
_BLOCK, _BLOCK_UNKNOWNS = 200, 250_000
# Past this many numbers in all, single precision halves the memory and keeps seven digits.
_MOST_IN_DOUBLE = 40_000_000


def _arrays(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: x.array if isinstance(x, Table) else x for name, x in inputs.items()}


def _draws_last(sampled: Mapping[str, Array]) -> dict[str, Array]:
    return {name: np.moveaxis(np.concatenate(x), 0, -1) for name, x in sampled.items()}


class Draws:
    """Every array has draws along one more axis, at the end."""

    def __init__(
        self,
        inputs: Mapping[str, Any],
        values: Mapping[str, Array],
        scatter: Callable[[str, tuple[int, ...]], Array] | None = None,
    ) -> None:
        """`scatter(name, shape)` gives draws of standard scores for a variable not in `values`."""
        self.inputs, self.values, self._scatter = inputs, dict(values), scatter
        self.data = _arrays(inputs)

    @property
    def sampled(self) -> dict[str, Array]:
        return {name: np.moveaxis(array, -1, 0)[None] for name, array in self.values.items()}

    def table(self, name: str) -> Table:
        """One of the problem's inputs."""
        table: Table = self.inputs[name]
        return replace(table, array=self.data[name])

    def fixed(self, name: str) -> Values:
        """Data, ready for arithmetic with unknowns."""
        return self.data[name][..., None]

    def normal(self, name: str, mean: Values = 0, sd: Values = 1, shape: Any = None) -> Values:
        if name not in self.values and self._scatter:
            self.values[name] = mean + sd * self._scatter(name, shape or mean.shape[:-1])
        return self.values[name]

    def flat(self, name: str, shape: Any) -> Values:
        """With no prior but what `add` gives it."""
        return self.values[name]

    def add(self, name: str, log_density: Callable[[], Values]) -> None:
        """A term of the log density. Draws do not need it."""

    def named(self, name: str, values: Values) -> Values:
        return values

    def joined(self, parts: Sequence[Values], axis: int = 0) -> Values:
        return np.concatenate(parts, axis)

    def priors(self, names: Sequence[str], scores: Values = None, first: int = 0) -> Table:
        """The values of the `SharedPriors` from the `first` on, by default at scores of their own.

        Rows past the last name hold the priors that are drawn many times.
        """
        if scores is None:
            scores = self.normal("scores", shape=self.data["prior_rows"].shape)
        rows = self.data["prior_rows"][first:] if first else self.data["prior_rows"]
        values = self._prior_values(scores, {**self.data, "prior_rows": rows})
        return Table(values, "r", tuple(names))

    def _prior_values(self, scores: Values, data: Mapping[str, Values]) -> Values:
        return prior_values(scores, data)

    def read(self, outputs: Table) -> Values:
        """What the data's `Readout` expects of these."""
        return Readout(*(self.data[name] for name in Readout._fields)).for_draws(outputs.array)

    def observe(self, expected: Values, parameters: Table) -> None:
        """The likelihood of the data's `Observations`."""


class _Terms(Draws):
    """It keeps the likelihood's terms, by (observation, draw)."""

    terms: Array | None = None

    def add(self, name: str, log_density: Callable[[], Values]) -> None:
        if name == "likelihood":
            self.terms = log_density()

    def observe(self, expected: Values, parameters: Table) -> None:
        draws = (np.ascontiguousarray(x.T, float) for x in (expected, parameters.array))
        given = (self.data[name] for name in ("codes", "numbers", "correlations"))
        self.terms = terms_by_draw(*draws, *given).T


class _Graph(Draws):
    def __init__(self, inputs: Mapping[str, Any]) -> None:
        import pymc as pm

        from hivcal.models.shared.fitting import kernel_op

        self.pm, self.op, self.inputs = pm, kernel_op, inputs
        self.data, self.values = kernel_op.as_data(_arrays(inputs)), {}

    def fixed(self, name: str) -> Values:
        return self.data[name]

    def normal(self, name: str, mean: Values = 0, sd: Values = 1, shape: Any = None) -> Values:
        return self.pm.Normal(name, mean, sd, shape=shape)

    def flat(self, name: str, shape: Any) -> Values:
        return self.pm.Flat(name, shape=shape)

    def add(self, name: str, log_density: Callable[[], Values]) -> None:
        self.pm.Potential(name, log_density().sum())

    def named(self, name: str, values: Values) -> Values:
        return self.pm.Deterministic(name, values)

    def joined(self, parts: Sequence[Values], axis: int = 0) -> Values:
        return self.pm.math.concatenate(parts, axis)

    def _prior_values(self, scores: Values, data: Mapping[str, Values]) -> Values:
        return self.op.prior_values(scores, data)

    def read(self, outputs: Table) -> Values:
        return self.op.read_out(outputs.array, self.data)

    def observe(self, expected: Values, parameters: Table) -> None:
        self.add(
            "likelihood", lambda: self.op.log_likelihood(expected, parameters.array, self.data)
        )


class ForwardProblem[Found](ABC):
    """A `Problem` whose graph, and whose results from draws, both come from `forward`."""

    table: pd.DataFrame
    inputs: dict[str, Any]
    """Arrays and tables. They may change with no new compilation."""
    structure: Hashable
    likelihood_rows: Sequence[int] = ()
    """The table's index for each of the likelihood's terms, or -1 where it has none."""

    @cached_property
    def data(self) -> dict[str, Any]:
        return _arrays(self.inputs)

    @abstractmethod
    def forward(self, unknowns: Draws) -> Found:
        """From the unknowns to the likelihood. Returns whatever `derive` needs."""

    def build(self) -> Any:
        import pymc as pm

        with pm.Model(check_bounds=False) as model:
            self.forward(_Graph(self.inputs))
        return model

    def found(self, sampled: Mapping[str, Array]) -> Found:
        """From the sampler's variables by (chain, draw, ...)."""
        return self.forward(Draws(self.inputs, _draws_last(sampled)))

    def log_likelihood(self, sampled: Mapping[str, Array]) -> Values:
        """By (chain, draw, observation), in single precision. None if `forward` has no terms."""

        def terms(block: Mapping[str, Array]) -> dict[str, Array]:
            self.forward(found := _Terms(self.inputs, _draws_last(block)))
            if found.terms is None:
                return {}
            return {"terms": found.terms.reshape(-1, found.terms.shape[-1]).astype(np.float32)}

        shape = next(iter(sampled.values())).shape[:2]
        size = min(_BLOCK, _BLOCK_UNKNOWNS // sum(x[0, 0].size for x in sampled.values()) + 1)
        found = _joined(sampled, size, terms)
        return found["terms"].T.reshape(*shape, -1) if found else None

    def in_blocks(
        self,
        sampled: Mapping[str, Array],
        size: int,
        kept: Callable[[Found], Mapping[str, Array]],
    ) -> dict[str, Array]:
        """What is `kept` of each block of draws, joined along its last axis. It bounds memory."""
        return _joined(sampled, size, lambda block: kept(self.found(block)))


def _joined(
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

"""What the sampler moves, as a model's steps ask for it: in PyMC's graph, or as arrays of draws."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivcal.models.shared.fitting.prior_map import prior_values
from hivcal.models.shared.fitting.readout import Readout
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.kernels.tables import Table


class Draws:
    """Every array has draws along one more axis, at the end."""

    def __init__(
        self,
        data: Mapping[str, Any],
        values: Mapping[str, Array],
        scatter: Callable[[tuple[int, ...]], Array] | None = None,
    ) -> None:
        """`scatter(shape)` gives standard scores, with draws, for a variable not in `values`."""
        self.data, self.values, self._scatter = data, dict(values), scatter

    @classmethod
    def of(cls, data: Mapping[str, Any], sampled: Mapping[str, Array]) -> "Draws":
        """From arrays by (chain, draw, ...)."""
        return cls(data, {x: np.moveaxis(np.concatenate(y), 0, -1) for x, y in sampled.items()})

    @property
    def sampled(self) -> dict[str, Array]:
        return {name: np.moveaxis(array, -1, 0)[None] for name, array in self.values.items()}

    def table(self, name: str, letters: str, names: Sequence[str] = ()) -> Table:
        """Of the problem's data."""
        return Table(self.data[name], letters, tuple(names))

    def fixed(self, name: str) -> Values:
        """Data, ready for arithmetic with unknowns."""
        return self.data[name][..., None]

    def normal(self, name: str, mean: Values = 0, sd: Values = 1, shape: Any = None) -> Values:
        if name not in self.values and self._scatter:
            self.values[name] = mean + sd * self._scatter(shape or mean.shape[:-1])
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

    def priors(self, scores: Values, names: Sequence[str], first: int = 0) -> Table:
        """The values at these standard scores, of the priors from the `first` on."""
        data = {**self.data, "prior_rows": self.data["prior_rows"][first:]}
        return Table(self._prior_values(scores, data), "r", tuple(names))

    def _prior_values(self, scores: Values, data: Mapping[str, Values]) -> Values:
        return prior_values(scores, data)

    def read(self, outputs: Table) -> Values:
        """What the data's `Readout` expects of these."""
        return Readout(*(self.data[name] for name in Readout._fields)).for_draws(outputs.array)

    def observe(self, expected: Values, parameters: Table) -> None:
        """The likelihood of the data's `Observations`."""


class _Graph(Draws):
    def __init__(self, data: Mapping[str, Any]) -> None:
        import pymc as pm

        from hivcal.models.shared.fitting import kernel_op

        self.pm, self.op, self.data = pm, kernel_op, kernel_op.as_data(data)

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
    data: dict[str, Any]
    structure: Hashable

    @abstractmethod
    def forward(self, unknowns: Draws) -> Found:
        """From the unknowns to the likelihood. Returns whatever `derive` needs."""

    def build(self) -> Any:
        import pymc as pm

        with pm.Model(check_bounds=False) as model:
            self.forward(_Graph(self.data))
        return model

    def found(self, sampled: Mapping[str, Array]) -> Found:
        return self.forward(Draws.of(self.data, sampled))

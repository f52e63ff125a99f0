"""A problem whose model is any PyMC model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.data.errors import InputError
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.points import PRIOR_SCORES
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, quantity
from hivcal.priors.entries import Priors

# These functions run once for each draw, which takes less time than compiling them would.
_MODE = "FAST_COMPILE"


def pymc_priors(priors: Priors) -> dict[str, Any]:
    """The fitted priors of a priors file, as variables of the PyMC model that is open."""
    import pymc as pm

    from hivcal.models.shared.fitting.ops import TracedOp

    shared = SharedPriors(priors)
    at_scores = TracedOp(lambda x, _: shared.at_scores(x), (shared.size,), shared.size)
    values = at_scores(pm.Normal(PRIOR_SCORES, shape=shared.size))
    return {name: pm.Deterministic(name, values[at]) for at, name in enumerate(shared.names)}


class PyMCProblem:
    """Its results are the model's free variables and Deterministics."""

    def __init__(
        self, table: pd.DataFrame, priors: Priors, model: Any, rows: Mapping[str, Sequence[int]]
    ) -> None:
        """`rows` has the table's index for each value of each observed variable that it names."""
        self.table, self.priors, self.model, self.rows = table, priors, model, rows
        self.likelihood_rows = [row for each in rows.values() for row in each]
        if discrete := [x.name for x in model.discrete_value_vars]:
            raise InputError(
                f"The PyMC model's free variable '{discrete[0]}' is discrete, which the sampler "
                "cannot move. Sum it out, or make it continuous."
            )
        observed = {x.name: model.rvs_to_values[x].eval(mode=_MODE) for x in model.observed_RVs}
        for name, each in rows.items():
            if name not in observed or observed[name].size != len(each):
                raise InputError(
                    f"The PyMC model has no observed variable '{name}' of {len(each)} values. "
                    "Give one row of the table for each value that it observes."
                )

    def build(self) -> Any:
        return self.model

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        centres = self.model.initial_point(_seed(rng))
        return {name: x + rng.uniform(-0.5, 0.5, x.shape) for name, x in centres.items()}

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        import pymc as pm

        free, transforms = self.model.free_RVs, self.model.rvs_to_transforms
        values = [transforms[x].forward(x, *x.owner.inputs) if transforms[x] else x for x in free]
        function = pm.compile([], values, random_seed=_seed(rng), mode=_MODE)
        drawn = zip(*(function() for _ in range(draws)), strict=True)
        return {
            x.name: np.array(y)[None] for x, y in zip(self.model.value_vars, drawn, strict=True)
        }

    def _of_values(self, outputs: Sequence[Any], sampled: Mapping[str, Array]) -> list[Array]:
        inputs = self.model.value_vars
        return _by_draw(inputs, outputs, [sampled[x.name] for x in inputs])

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        model, free = self.model, self.model.free_RVs
        values = self._of_values(model.replace_rvs_by_values(free), sampled)
        observed = [model[name].ravel() for name in self.rows]
        found = [*values, *_by_draw(free, [*model.deterministics, *observed], values, _seed(rng))]
        variables = {}
        for x, array in zip([*free, *model.deterministics], found, strict=False):
            dims = model.named_vars_to_dims.get(x.name) or [None] * x.ndim
            dims = [dim or f"{x.name}_dim_{axis}" for axis, dim in enumerate(dims)]
            prior = self.priors.get(x.name)
            unit, label = (prior.unit, prior.description) if prior else ("", x.name)
            is_reported = x.name != PRIOR_SCORES and not (prior and prior.distribution.is_fixed)
            variables[x.name] = quantity(array, (*SAMPLE, *dims), unit, label, is_reported)
        posterior = xr.Dataset(variables)
        labels = {x: list(y) for x, y in model.coords.items() if y and x in posterior.dims}
        replicates = np.concatenate(found[len(variables) :], axis=-1, dtype=float)
        return Derived(posterior.assign_coords(labels), self.likelihood_rows, replicates)

    def log_likelihood(self, sampled: Mapping[str, Array]) -> Array | None:
        """None unless each row has a term of its own."""
        terms = self.model.logp([self.model[name] for name in self.rows], sum=False)
        found = np.concatenate(self._of_values([x.ravel() for x in terms], sampled), axis=-1)
        return found if found.shape[-1] == len(self.likelihood_rows) else None


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def _by_draw(
    inputs: Sequence[Any],
    outputs: Sequence[Any],
    draws: Sequence[Array],
    seed: int | None = None,
) -> list[Array]:
    """The outputs, from draws of the inputs. Both are by (chain, draw, ...)."""
    import pymc as pm

    function = pm.compile(inputs, outputs, random_seed=seed, mode=_MODE, on_unused_input="ignore")
    shape = draws[0].shape[:2]
    found = [function(*(x[at] for x in draws)) for at in np.ndindex(shape)]
    return [np.reshape(x, shape + np.shape(x[0])) for x in zip(*found, strict=True)]

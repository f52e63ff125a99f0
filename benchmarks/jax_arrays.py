"""The states' log density in JAX. hivcal's statement runs as it does on draws, with one draw."""

from contextlib import ExitStack
from functools import cached_property, partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peer_jax import LEVELS, trajectory
from hivcal.models.self_testing.dynamics import UNDIAGNOSED
from hivcal.models.self_testing.observations import records
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.fitting import estimates, points, readout
from hivcal.models.shared.kernels import named_arrays
from hivcal.models.shared.kernels.formula import Lookup
from hivcal.models.shared.kernels.named_arrays import NamedArray


class InJax(np.lib.mixins.NDArrayOperatorsMixin):
    """Lets hivcal's formulas, which call NumPy, run on JAX's arrays."""

    def __init__(self, value):
        self.value, self.shape, self.ndim = value, value.shape, value.ndim

    def __len__(self):
        return self.shape[0]

    def __iter__(self):
        return map(InJax, self.value)

    def __getitem__(self, places):
        return InJax(self.value[np.array(places) if isinstance(places, list) else places])

    def reshape(self, *shape):
        return InJax(self.value.reshape(*shape))

    def sum(self, axis=None):
        return InJax(self.value.sum(axis))

    def __array_ufunc__(self, ufunc, method, *operands):
        return self.__array_function__(ufunc, None, operands, {})

    def __array_function__(self, function, types, operands, options):
        if function is np.stack and not options.get("axis") and len(operands) == 1:
            return Rows(list(operands[0]))
        if function is np.broadcast_to and self.shape == operands[1]:
            return self
        options.pop("optimize", None)
        return InJax(getattr(jnp, function.__name__)(*_bare(operands), **options))


class Rows(InJax):
    """Stacked only if they must be. XLA is slow to see through a stack that is taken apart."""

    def __init__(self, rows):
        self.rows, self.shape, self.ndim = rows, (len(rows), *rows[0].shape), 1 + rows[0].ndim

    @cached_property
    def value(self):
        return jnp.stack(_bare(self.rows))

    def __iter__(self):
        return iter(self.rows)

    def __getitem__(self, places):
        if isinstance(places, int):
            return self.rows[places]
        if isinstance(places, tuple) and places[0] == slice(None):
            return Rows([x[places[1:]] for x in self.rows])
        return super().__getitem__(places)


def _bare(tree):
    return jax.tree.map(lambda x: x.value if isinstance(x, InJax) else x, tree)


def _stacked(rows):
    shape = np.broadcast_shapes(*(getattr(x, "shape", ()) for x in rows))
    return np.stack([np.broadcast_to(x, shape) for x in rows])


def _product(matrix, x):
    entries = matrix.tocsr().tocoo()
    terms = entries.data[:, None] * x.value.reshape(-1, 1)[entries.col]
    return InJax(jax.ops.segment_sum(terms, entries.row, entries.shape[0], True))


def _argument(usual, table, letters):
    if table.dims != ["lookup"]:
        return usual(table, letters)
    return Lookup(lambda x: InJax(jnp.asarray(table.array)[x.value.astype(int)]))


def _scanned(unroll, course, dims, names):
    """`Course.run` by area, as a scan over the years."""
    rows = {
        x: y for table in course.tables for x, y in zip(table, table.aligned("ta"), strict=False)
    }
    yearly = {x: _bare(y) for x, y in rows.items() if len(y) > 1}
    shape = np.broadcast_shapes(*(x.shape[1:] for x in rows.values()))
    at_first = {x: y[0] for x, y in rows.items()}

    def whole(found, chosen):
        return {x: jnp.broadcast_to(_bare(found[x]), shape) for x in chosen}

    def year(state, now):
        before, rates = jax.tree.map(InJax, (state, now))
        found = before | dict(course.step(dict(before), at_first | rates))
        return whole(found, state), jnp.stack([*whole(found, names).values()])

    start = course.start(at_first)
    found = jax.lax.scan(year, whole(start, start), yearly, unroll=unroll)[1]
    found = found.swapaxes(0, 1) if "time" in dims else found[-1]
    return NamedArray(InJax(found), ["row", *dims], tuple(names))


def _undiagnosed_course(unroll, x):
    """With the rows that the states' benchmark fits."""
    levels = {name: y[..., 0] for name, y in x.levels.items()}
    rates = {name: y[:, 0] for name, y in x.history.items()}
    start = records._steady(rates | {name: y[0] for name, y in levels.items()})
    given = jnp.stack(_bare([levels[name] for name in LEVELS]))
    found = InJax(trajectory(_bare(rates | start), given, unroll))
    rows = dict(zip((*UNDIAGNOSED, "diagnoses"), found, strict=True))
    rows |= {"infections": levels["new_infections"], "imports": 0.0}
    every = dict.fromkeys(records.FLOWS, 1.0) | rows
    return NamedArray(NamedArray.of(every).array[:, :, :, None], ["row", "time", "area"], [*every])


def log_density_of(problem, unroll):
    """Of the sampler's flat point."""
    shapes = problem.shapes
    in_jax = [
        (named_arrays, "stacked", _stacked),
        (named_arrays, "_for_draws", partial(_argument, named_arrays._for_draws)),
        *((module, "product", _product) for module in (readout, estimates)),
        (records, "undiagnosed_course", partial(_undiagnosed_course, unroll)),
        (Course, "run", lambda *given: _scanned(unroll, *given)),
    ]

    def log_density(point):
        values = {x: InJax(y[..., None]) for x, y in points.split(point, shapes).items()}
        with ExitStack() as stack:
            for replaced in in_jax:
                stack.enter_context(patch.object(*replaced))
            m = problem.stated(values)[0]
            terms = problem.observations.log_likelihood(m.expected, m.parameters)
            return (m.log_prior + terms.sum()).value

    return log_density

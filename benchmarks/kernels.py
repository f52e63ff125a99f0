"""The self-testing model's yearly step with its gradient, against the same step in JAX."""

import timeit

import jax
import numpy as np

from benchmarks import cases
from benchmarks.peer_jax import LEVELS, with_gradient
from hivcal.models.self_testing.dynamics import UNDIAGNOSED, UNTIL_DIAGNOSIS, lab_detection
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests.gradients import of_its_tables, traced


def microseconds(function):
    calls, seconds = timeit.Timer(function).autorange()
    return 1e6 * seconds / calls


def _year(people, r):
    x = UNTIL_DIAGNOSIS.advance(people, {**r, **lab_detection(r), "new_imports": 0.0})
    return x | {"diagnoses": x["found"] + x["illnesses"]}


def tables_of(problem):
    """The lasting rates with a state, and the yearly levels, at a chain's starting point."""
    start = problem.start(np.random.default_rng(0))
    x = problem.found({name: y[None, None] for name, y in start.items()})
    history, levels = x.parameters.history, x.parameters.levels
    lasting = NamedArray.of({**history, **{y: x.people[y][0] for y in UNDIAGNOSED}}, ["area"])
    yearly = NamedArray.of({y: levels[y] for y in LEVELS}, ["time", "area"])
    return [lasting.draws(0), yearly.draws(0)]


def against_jax(folder, repeats):
    tables = tables_of(cases.states()[1])
    course = Course(_year, UNTIL_DIAGNOSIS.start, tables)
    function, arrays = of_its_tables(course, ["time", "area"], (*UNDIAGNOSED, "diagnoses"))
    kernel, point = traced(function, arrays)
    weights, peer = 1 / kernel(point), with_gradient(tables[0].names)
    on_device = jax.device_put((*arrays, weights))

    def ours():
        return kernel.with_gradient(point, weights=weights)

    def theirs():
        return jax.block_until_ready(peer(*on_device))

    (values, gradient), (peer_values, parts) = ours(), theirs()
    np.testing.assert_allclose(peer_values, values, rtol=1e-8)
    joined = np.concatenate([np.ravel(x) for x in parts])
    np.testing.assert_allclose(joined, gradient, atol=1e-6 * np.abs(gradient).max())
    for _ in repeats:
        own, other = microseconds(ours), microseconds(theirs)
        yield {"hivcal (µs)": own, "JAX (µs)": other, "times faster": other / own}

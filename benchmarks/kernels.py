"""The self-testing kernel with its gradient, against a series in JAX and against diffrax."""

import timeit
from functools import partial

import numpy as np

from benchmarks import cases
from hivcal.models.self_testing.dynamics import TWO_GROUPS
from hivcal.models.shared.dynamics.course import Course
from tests.gradients import of_its_tables, traced

ACCURACY, EPIDEMIC = 1e-6, TWO_GROUPS.epidemic


def microseconds(function):
    calls, seconds = timeit.Timer(function).autorange()
    return 1e6 * seconds / calls


def _year(people, r):
    factors = dict(zip(("transmission", "detection", "mortality"), list(r)[-3:], strict=True))
    scaled = {x: r[x] * r[factors[kind]] for x in r if (kind := x.partition("_")[0]) in factors}
    x = EPIDEMIC.advance(people, {**r, **scaled})
    return x | {"undiagnosed_deaths": sum(x[f"deaths_from_{y}"] for y in TWO_GROUPS.undiagnosed)}


def against_peers(folder, repeats):
    import jax

    from benchmarks.peer_jax import series, tsit5, with_gradient

    tables = cases.kernel_inputs(cases.states()[1])
    course = Course(_year, EPIDEMIC.start, tables)
    function, (rates, factors) = of_its_tables(course, ["time", "area"], cases.FLOWS)
    kernel, point = traced(function, [rates, factors])
    exact = kernel(point)
    weights = 1 / exact
    on_device = jax.device_put((rates, factors, weights))

    def ours():
        return kernel.with_gradient(point, weights=weights)

    def peer(solver, **settings):
        function = with_gradient(tables[0].names, partial(solver, **settings))
        return lambda: jax.block_until_ready(function(*on_device))

    def is_accurate(function):
        return np.allclose(function()[0], exact, ACCURACY, 0)

    # Each has the fewest terms or steps that match our kernel to ACCURACY.
    terms = next(
        x for x in range(12, 80, 2) if is_accurate(peer(series, terms=x, unroll=1, as_matrix=False))
    )
    steps = next(x for x in range(4, 40) if is_accurate(peer(tsit5, steps=x)))
    peers = {
        f"series, unrolled by {x}{', as a matrix' * y}": peer(
            series, terms=terms, unroll=x, as_matrix=y
        )
        for x in (1, 4, 12)
        for y in (False, True)
    }
    peers["diffrax"] = peer(tsit5, steps=steps)
    for function in peers.values():
        for theirs, own in zip(function()[1], np.split(ours()[1], [rates.size]), strict=True):
            np.testing.assert_allclose(theirs.ravel(), own, atol=1e-4 * np.abs(own).max())
    for _ in repeats:
        own, others = microseconds(ours), {x: microseconds(y) for x, y in peers.items()}
        times = {f"{name} (µs)": x for name, x in ({"hivcal": own} | others).items()}
        yield times | {"terms": terms, "steps": steps, "times faster": min(others.values()) / own}

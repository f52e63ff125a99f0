"""The self-testing kernel with its gradient, against diffrax and `pymc.ode`."""

import timeit
import warnings

import numpy as np

from benchmarks import cases
from hivcal.models.self_testing.dynamics import ONE_GROUP, UNDIAGNOSED
from hivcal.models.shared.dynamics.course import Course
from tests.gradients import kernel_of

ACCURACY, EPIDEMIC = 1e-6, ONE_GROUP.epidemic


def microseconds(function):
    calls, seconds = timeit.Timer(function).autorange()
    return 1e6 * seconds / calls


def _year(people, r):
    factors = dict(zip(("transmission", "detection", "mortality"), list(r)[-3:], strict=True))
    scaled = {x: r[x] * r[factors[kind]] for x in r if (kind := x.partition("_")[0]) in factors}
    x = EPIDEMIC.advance(people, {**r, **scaled})
    return x | {"undiagnosed_deaths": sum(x[f"deaths_from_{stage}"] for stage in UNDIAGNOSED)}


def against_peers(folder, repeats):
    import jax

    from benchmarks import peer_diffrax, peer_pymc_ode

    tables = cases.kernel_inputs(cases.states()[1])
    kernel = kernel_of(Course(_year, EPIDEMIC.start, tables), "rta", cases.FLOWS)
    forward, pullback = kernel.forward.for_numba, kernel.pullback.for_numba
    rates, factors = (np.ascontiguousarray(x.array) for x in tables)
    exact = forward(rates, factors)
    inputs, areas = (rates, factors, 1 / exact), rates.shape[1]

    def ours():
        out = forward(rates, factors)
        return out, pullback(rates, factors, out, inputs[2])

    in_jax, on_device = peer_diffrax.with_gradient, jax.device_put(inputs)
    one_area = [x[..., 0].copy() for x in inputs]
    with warnings.catch_warnings(action="ignore"):
        in_pymc = peer_pymc_ode.with_gradient(factors.shape[1])
    np.testing.assert_allclose(in_jax(*on_device)[0], exact, rtol=ACCURACY)
    np.testing.assert_allclose(in_pymc(*one_area)[0], exact[..., 0], rtol=ACCURACY)
    ours()
    for _ in repeats:
        own = microseconds(ours)
        peers = {
            "diffrax": microseconds(lambda: jax.block_until_ready(in_jax(*on_device))),
            "pymc.ode": areas * microseconds(lambda: in_pymc(*one_area)),
        }
        yield (
            {"hivcal (µs)": own}
            | {f"{name} (µs)": x for name, x in peers.items()}
            | {f"times faster than {name}": x / own for name, x in peers.items()}
        )

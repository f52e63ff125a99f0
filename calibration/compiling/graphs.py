"""A problem's PyMC model, compiled to one function for its log density and gradient."""

import logging
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from hivcal.calibration.compiling.machine_code import Argument, MachineCode
from hivcal.models.shared.kernels.compiled import ARITHMETIC
from hivcal.models.shared.protocol import Problem

EXCESS_POWERS = "powers_less_1"
"""Data that raise the priors and the likelihood to a power, so that a refit compiles nothing."""

# nutpie takes a positive status as a point to turn back from.
_ENTRY = """
def log_density(size, point, gradient, result, address):
    table = carray(pointer(address), {length}, np.int64)
    try:
        value, slopes = graph({arguments})
    except Exception:
        return 1
    out, finite = carray(pointer(gradient), size, np.float64), np.isfinite(value.item())
    for place in range(size):
        out[place] = slopes[place]
        finite &= np.isfinite(slopes[place])
    carray(pointer(result), 1, np.float64)[0] = value.item()
    return 0 if finite else 3
"""


def compile_graph(problem: Problem) -> MachineCode:
    # PyTensor warns on import when there is no C++ compiler, which Numba does not need.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    import pytensor

    # Fast maths would let fresh and cached code give different draws for one seed.
    with pytensor.config.change_flags(cxx="", numba__fastmath=False):
        model = _with_powers(problem.build())
        function = _with_gradient(model, {*problem.data, EXCESS_POWERS})
        inputs = [x.variable for x in function.maker.inputs]
        arguments = [Argument(x.name, x.dtype, list(x.type.shape)) for x in inputs]
        variables, data = arguments[: len(model.value_vars)], arguments[len(model.value_vars) :]
        entry = _entry(function.vm.jit_fn, variables, data)
    return MachineCode(variables, data, entry.address, entry)


def _with_powers(model: Any) -> Any:
    """In a model that names its scores and likelihood as the protocol asks."""
    import pymc as pm

    scores = model.named_vars.get("prior_scores", model.named_vars.get("scores"))
    if scores is not None and "likelihood" in model.named_vars:
        with model:
            excess, prior = pm.Data(EXCESS_POWERS, np.zeros(2)), -0.5 * (scores * scores).sum()
            pm.Potential("powers", excess[0] * prior + excess[1] * model["likelihood"])
    return model


def _with_gradient(model: Any, changing: set[str]) -> Any:
    import pytensor.tensor as pt
    from pymc.pytensorf import compile as compile_function
    from pytensor.compile import SharedVariable
    from pytensor.graph import clone_replace, graph_inputs, rewrite_graph

    density = model.logp()
    shared = (x for x in graph_inputs([density]) if isinstance(x, SharedVariable))
    fixed = {x: pt.constant(x.get_value()) for x in shared if x.name not in changing}
    rewrites = ["canonicalize", "stabilize"]
    if not model.check_bounds:
        rewrites.append("local_remove_check_parameter")
    density = rewrite_graph(clone_replace(density, fixed), include=rewrites)
    gradient = pt.concatenate([x.ravel() for x in pt.grad(density, model.value_vars)])
    with model:
        return compile_function(model.value_vars, [density, gradient], mode="NUMBA")


def _entry(graph: Any, variables: Sequence[Argument], data: Sequence[Argument]) -> Any:
    """Shapes come from the table, so areas and years can change with no new compilation."""
    from nutpie.compile_pymc import address_as_void_pointer

    arrays, at = [], 0
    for place, argument in enumerate([*variables, *data]):
        start = f"point + table[{at}]" if place < len(variables) else f"table[{at}]"
        shape = "".join(f"table[{at + 1 + axis}], " for axis in range(len(argument.shape)))
        arrays.append(f"carray(pointer({start}), ({shape}), np.dtype('{argument.dtype}'))")
        at += 1 + len(argument.shape)
    scope = {"np": np, "carray": numba.carray, "pointer": address_as_void_pointer, "graph": graph}
    scope["__name__"] = __name__
    exec(_ENTRY.format(length=at, arguments=", ".join(arrays)), scope)
    return numba.cfunc(numba.int64(*[numba.int64] * 5), **ARITHMETIC)(scope["log_density"])

"""Any compiled kernel as one PyTensor operation, which keeps the graph quick to compile."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op, ancestors
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from hivcal.models.shared.fitting.likelihood import LIKELIHOOD
from hivcal.models.shared.fitting.prior_map import PRIOR_MAP
from hivcal.models.shared.fitting.readout import READOUT, Readout
from hivcal.models.shared.kernels.compiled import Kernel, Values
from hivcal.models.shared.kernels.formula import Axes, traced
from hivcal.models.shared.tracing.routines import Routine


class _CompiledOp(Op):  # type: ignore[misc]
    __props__ = ("kernel",)
    function: Callable[..., Any]
    kernel: Kernel


class KernelOp(_CompiledOp):
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.function = kernel.forward

    def make_node(self, *inputs: Values) -> Apply:
        output = pt.tensor(dtype="float64", shape=(None,) * self.kernel.output_ndim)
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], [output])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0] = self.function(*inputs)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index < self.kernel.differentiable] for index in range(len(node.inputs))]

    def pullback(self, inputs: Values, outputs: Values, cotangents: Values) -> list[Values]:
        gradients = _PullbackOp(self.kernel)(*inputs, *outputs, *cotangents, return_list=True)
        return [*gradients, *(DisconnectedType()() for _ in inputs[len(gradients) :])]


class _PullbackOp(_CompiledOp):
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.function = kernel.pullback

    def make_node(self, *inputs: Values) -> Apply:
        gradients = [value.type() for value in inputs[: self.kernel.differentiable]]
        return Apply(self, list(inputs), gradients)

    def perform(self, node: Apply, inputs: list[Any], outputs: list[Any]) -> None:
        for output, gradient in zip(outputs, self.function(*inputs), strict=True):
            output[0] = gradient


def formula(
    function: Callable[..., Any],
    output: str,
    variables: Sequence[tuple[Values, Axes]],
    data: Sequence[tuple[Values, Axes]] = (),
) -> Values:
    """Apply a formula to `variables`, which get gradients, and then `data`, which does not."""
    inputs, axes = zip(*variables, *data, strict=True)
    return KernelOp(traced(function, axes, output, len(variables)))(*inputs)


def is_unknown(variable: Values) -> bool:
    """Whether it depends on what the sampler moves."""
    return not set(pm.modelcontext(None).free_RVs).isdisjoint(ancestors([variable]))


def as_data(arrays: Mapping[str, Any]) -> dict[str, Values]:
    return {name: pm.Data(name, array) for name, array in arrays.items()}


def prior_values(scores: Values, data: Mapping[str, Values]) -> Values:
    """Of the `SharedPriors` whose `data` these are."""
    return KernelOp(PRIOR_MAP)(scores, data["prior_rows"], data["splines"], data["links"])


def read_out(outputs: Values, data: Mapping[str, Values]) -> Values:
    """What the `Readout` in `data` expects of a model's outputs."""
    return KernelOp(READOUT)(outputs, *(data[name] for name in Readout._fields))


def log_likelihood(expected: Values, parameters: Values, data: Mapping[str, Values]) -> Values:
    """Of the `Observations` whose `data` these are."""
    observed = (data["codes"], data["numbers"], data["correlations"])
    return KernelOp(LIKELIHOOD)(expected, parameters, *observed)[0]


def _for_numba(op: _CompiledOp, node: Apply, **_: Any) -> tuple[Any, str]:
    function = op.function.for_numba if isinstance(op.function, Routine) else op.function
    unpack = isinstance(op, _PullbackOp) and len(node.outputs) == 1

    def whole(*inputs: Any) -> Any:
        return function(*inputs)

    def first(*inputs: Any) -> Any:
        return function(*inputs)[0]

    # The qualified name ends with a digest of the kernel's source.
    key = hashlib.sha256(f"{function.__module__}.{function.__qualname__}".encode()).hexdigest()
    return numba_njit(first if unpack else whole), key


register_funcify_and_cache_key(_CompiledOp)(_for_numba)

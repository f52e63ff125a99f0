import numpy as np
import pytest

from hivcal.models.shared.kernels.formula import Axes, stacked, traced
from tests.gradients import assert_exact_gradient


def every_operation(p, grid, level, time):
    mixed = np.exp(-p["a"] * time) + np.log(grid[1]) / np.sqrt(level) - 2
    return [np.tanh(mixed) * mixed, 1 / (1 + p["b"] * p["b"]), grid[0], 3.0]


def test_a_traced_formula_matches_numpy_and_has_exact_gradients():
    rng = np.random.default_rng(1)
    inputs = [rng.uniform(0.5, 2, shape) for shape in (2, (2, 3, 4), 4, 3)]
    axes = [Axes("r", ["a", "b"]), Axes("rya"), Axes("a"), Axes("y")]
    kernel = traced(every_operation, axes, "rya", differentiable=3)
    p = dict(zip("ab", inputs[0], strict=True))
    expected = stacked(every_operation(p, inputs[1], inputs[2], inputs[3][:, None]))
    np.testing.assert_allclose(kernel.forward(*inputs), expected)
    assert_exact_gradient(kernel, inputs)


def test_a_formula_names_what_it_cannot_trace():
    with pytest.raises(TypeError, match="cannot use sin"):
        traced(np.sin, [Axes("a")], "a", 1)

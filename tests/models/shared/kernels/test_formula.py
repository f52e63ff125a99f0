import numpy as np
import pytest

from hivcal.models.shared.kernels.formula import Axes, stacked, traced, traced_with_names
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


@pytest.mark.parametrize("areas", [1, 8, 11])
def test_areas_in_lanes_give_what_they_give_one_by_one(areas):
    rng = np.random.default_rng(1)
    inputs = [rng.uniform(0.5, 2, shape) for shape in (2, (2, 3, areas), areas, 3)]
    axes = [Axes("r", ["a", "b"]), Axes("rya"), Axes("a"), Axes("y")]
    together, alone = (traced_with_names(every_operation, axes, "rya", 3, x)[0] for x in (1, 0))
    np.testing.assert_allclose(together.forward(*inputs), alone.forward(*inputs), 1e-12)
    assert_exact_gradient(together, inputs)

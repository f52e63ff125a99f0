import numpy as np
import pytest

from hivcal.models.shared.kernels.named_arrays import NamedArray, apply, stacked
from tests.gradients import assert_exact_gradient, traced


def every_operation(p, grid, level, time):
    mixed = np.exp(-p["a"] * time) + np.log(grid[1]) / np.sqrt(level) - 2
    return [np.tanh(mixed) * mixed, 1 / (1 + p["b"] * p["b"]), grid[0], 3.0]


def applied(p, grid, level, time):
    by_place = NamedArray(grid, ["row", "time", "area"]), NamedArray(level, ["area"])
    given = (NamedArray(p, ["row"], ["a", "b"]), *by_place, NamedArray(time, ["time"]))
    return apply(every_operation, *given).array


@pytest.mark.parametrize("areas", [1, 8, 11])
def test_a_traced_formula_matches_numpy_and_has_exact_gradients(areas):
    rng = np.random.default_rng(1)
    inputs = [rng.uniform(0.5, 2, shape) for shape in (2, (2, 3, areas), areas, 3)]
    p = dict(zip("ab", inputs[0], strict=True))
    expected = stacked(every_operation(p, inputs[1], inputs[2], inputs[3][:, None]))
    function, point = traced(applied, inputs)
    np.testing.assert_allclose(function(point), expected, 1e-12)
    np.testing.assert_allclose(applied(*inputs)[..., 0], expected)
    assert_exact_gradient(applied, inputs)


def test_a_formula_names_what_it_cannot_trace():
    with pytest.raises(TypeError, match="cannot use sin"):
        traced(np.sin, [np.ones(3)])


def test_arrays_of_the_wrong_shape_never_reach_the_machine_code():
    with pytest.raises(ValueError, match="differ in length"):
        traced(applied, [np.ones(shape) for shape in (2, (2, 3, 4), 5, 3)])
    with pytest.raises(ValueError, match="differ in length"):
        traced(applied, [np.ones(shape) for shape in (1, (2, 3, 4), 4, 3)])
    with pytest.raises(ValueError, match="takes vectors of 3 and 0"):
        traced(np.exp, [np.ones(3)])[0](np.ones(2))


@pytest.mark.parametrize("dims", [["year"], ["area", "time"], "ta"])
def test_an_unknown_or_misplaced_dimension_is_refused(dims):
    with pytest.raises(ValueError, match="Dimensions are among"):
        apply(np.exp, NamedArray(np.ones((2, 2)), dims))

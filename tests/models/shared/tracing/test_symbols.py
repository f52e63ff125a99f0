import numpy as np
import pytest
from scipy import special

from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.tracing.loops import repeat, when
from tests.gradients import assert_exact_gradient, of_its_tables

MATRIX = np.array(
    [[0, 2, 0, 0, 1], [1, 0, 0, 0, 0], [0, 0, 0, 0, 0], [3, 1, 1, 0, 0], [0, 0, 0, 1, 0]]
)
STEPS = {
    "functions": lambda x, r: np.log1p(x) + np.expm1(-x * r["k"]) + np.tanh(x) ** 2 + x ** r["k"],
    "erfc": lambda x, r: special.erfc(x - r["k"]),
    "choices": lambda x, r: np.where(x > 0.8, abs(0.9 - x), np.clip(r["k"] * x, 0.2, 0.7)) + 0.1,
    "matrix": lambda x, r: np.sqrt(MATRIX @ x + r["k"]) / np.sum(x),
    "loop": lambda x, r: repeat(lambda n, y: {"x": r["k"] / (y["x"] + n)}, {"x": x}, r["n"])["x"],
    "condition": lambda x, r: when(r["n"] > 1, lambda y: {"x": y["x"] * r["k"]}, {"x": x})["x"],
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_a_traced_step_matches_numpy_and_has_exact_gradients(step):
    start = NamedArray.of({"x": np.random.default_rng(0).uniform(0.3, 1.5, 5)}, ["cell"])
    rates, counts = (
        NamedArray.of({"k": [0.7, 1.3, 0.9]}, ["time"]),
        NamedArray.of({"n": [3, 0, 2]}, ["time"]),
    )
    course = Course(
        lambda x, r: {"x": step(x["x"], r)}, lambda r: {"x": r["x"]}, [start, rates, counts], 5
    )
    expected = start["x"]
    for time, found in enumerate(course.run(["time", "cell"], ["x"])["x"][..., 0]):
        expected = step(expected, {"k": rates["k"][time], "n": counts["n"][time]})
        np.testing.assert_allclose(found, expected)
    assert_exact_gradient(*of_its_tables(course, ["time", "cell"], ["x"], 2), rtol=1e-5)


def test_a_place_outside_a_lookup_reads_its_nearest_end():
    tables = [
        NamedArray.of({"v": [10, 20, 30]}, ["lookup"]),
        NamedArray.of({"at": [-5, 1, 1e300, np.nan]}, ["time"]),
    ]
    course = Course(lambda _, r: {"v": r["v"][r["at"]]}, lambda _: {}, tables)
    assert course.run(["time"], ["v"])["v"].ravel().tolist() == [10, 20, 30, 10]


def test_a_branch_on_a_value_is_refused():
    course = Course(
        lambda _, r: {"v": 1 if r["v"] > 0 else 2}, lambda _: {}, [NamedArray.of({"v": 1})]
    )
    with pytest.raises(TypeError, match=r"Use np\.where"):
        course.run([], ["v"])


@pytest.mark.parametrize("function", [np.exp, np.expm1, np.tanh, np.log, np.log1p])
def test_a_function_of_a_vector_is_numpys_to_the_last_places_and_at_the_ends(function):
    rng = np.random.default_rng(0)
    sizes = np.concatenate([10 ** rng.uniform(-320, 308, 2000), 10 ** rng.uniform(-3, 3, 5000)])
    x = np.concatenate([sizes, -sizes, 1 + sizes, [0, 1, -1, 709.7, -745, np.inf, -np.inf, np.nan]])
    course = Course(lambda _, r: {"y": function(r["x"])}, lambda _: {}, [NamedArray.of({"x": x})])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(course.run([], ["y"])["y"], function(x), 1e-15, 1e-323)

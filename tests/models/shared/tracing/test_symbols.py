import numpy as np
import pytest

from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.kernels.tables import Table
from hivcal.models.shared.tracing.loops import repeat, when
from tests.gradients import assert_exact_gradient, kernel_of

MATRIX = np.array(
    [[0, 2, 0, 0, 1], [1, 0, 0, 0, 0], [0, 0, 0, 0, 0], [3, 1, 1, 0, 0], [0, 0, 0, 1, 0]]
)
STEPS = {
    "functions": lambda x, r: np.log1p(x) + np.expm1(-x * r["k"]) + np.tanh(x) ** 2 + x ** r["k"],
    "choices": lambda x, r: np.where(x > 0.8, abs(0.9 - x), np.clip(r["k"] * x, 0.2, 0.7)) + 0.1,
    "matrix": lambda x, r: np.sqrt(MATRIX @ x + r["k"]) / np.sum(x),
    "loop": lambda x, r: repeat(lambda n, y: {"x": r["k"] / (y["x"] + n)}, {"x": x}, r["n"])["x"],
    "condition": lambda x, r: when(r["n"] > 1, lambda y: {"x": y["x"] * r["k"]}, {"x": x})["x"],
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_a_traced_step_matches_numpy_and_has_exact_gradients(step):
    start = Table.of({"x": np.random.default_rng(0).uniform(0.3, 1.5, 5)}, "c")
    rates, counts = Table.of({"k": [0.7, 1.3, 0.9]}, "t"), Table.of({"n": [3, 0, 2]}, "t")
    course = Course(
        lambda x, r: {"x": step(x["x"], r)}, lambda r: {"x": r["x"]}, [start, rates, counts], 5
    )
    expected = start["x"]
    for time, found in enumerate(course.run("rtc", ["x"])["x"][..., 0]):
        expected = step(expected, {"k": rates["k"][time], "n": counts["n"][time]})
        np.testing.assert_allclose(found, expected)
    assert_exact_gradient(
        kernel_of(course, "rtc", ["x"], 2), [x.array for x in course.tables], rtol=1e-5
    )


def test_a_place_outside_a_lookup_reads_its_nearest_end():
    tables = [Table.of({"v": [10, 20, 30]}, "k"), Table.of({"at": [-5, 1, 1e300, np.nan]}, "t")]
    course = Course(lambda _, r: {"v": r["v"][r["at"]]}, lambda _: {}, tables)
    assert course.run("rt", ["v"])["v"].ravel().tolist() == [10, 20, 30, 10]


def test_a_branch_on_a_value_is_refused():
    course = Course(lambda _, r: {"v": 1 if r["v"] > 0 else 2}, lambda _: {}, [Table.of({"v": 1})])
    with pytest.raises(TypeError, match=r"Use np\.where"):
        course.run("r", ["v"])


@pytest.mark.parametrize("function", [np.exp, np.expm1, np.tanh, np.log, np.log1p])
def test_a_function_of_a_vector_is_numpys_to_the_last_places_and_at_the_ends(function):
    rng = np.random.default_rng(0)
    sizes = np.concatenate([10 ** rng.uniform(-320, 308, 2000), 10 ** rng.uniform(-3, 3, 5000)])
    x = np.concatenate([sizes, -sizes, 1 + sizes, [0, 1, -1, 709.7, -745, np.inf, -np.inf, np.nan]])
    course = Course(lambda _, r: {"y": function(r["x"])}, lambda _: {}, [Table.of({"x": x})])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(course.run("r", ["y"])["y"], function(x), 1e-15, 1e-323)

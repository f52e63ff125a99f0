import pickle

import cloudpickle
import numpy as np
import pytest
from scipy import sparse

from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.kernels.tape import Tape
from hivcal.models.shared.kernels.traced import Traced, einsum, matvec, product, recording
from tests.gradients import assert_exact_gradient, traced

RNG = np.random.default_rng(0)
GRID, ROW, WEIGHTS = RNG.uniform(0.5, 2, (3, 5)), RNG.uniform(0.5, 2, 5), RNG.normal(size=(4, 5))
FUNCTIONS = {
    "broadcasting": lambda x, y: np.log(x) * y - 2 / y[::-1] + GRID,
    "whole powers": lambda x, y: (x - 9) ** 3 + y**0.5,
    "overlapping slices": lambda x, y: y[1:] / y[:-1] + x[0, 1:] * x[0, 1:],
    "repeated places": lambda x, y: y[[0, 0, 4, 0]] * x[1, 2],
    "joins": lambda x, y: np.concatenate([np.stack([y, ROW]), np.zeros((1, 5)), x]),
    "sums": lambda x, y: np.swapaxes(x, 0, 1).sum(axis=1) * np.sum(x) + x.sum(axis=0) * y.sum(),
    "choices": lambda x, y: np.where(x > y, np.clip(x, 0.8, 1.5), np.maximum(y, 1)),
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_traced_arrays_match_numpys_and_have_exact_gradients(function):
    compiled, point = traced(function, [GRID, ROW])
    np.testing.assert_allclose(compiled(point), function(GRID, ROW), 1e-12)
    assert_exact_gradient(function, [GRID, ROW])


def test_linear_maps_match_numpys_traced_and_on_draws():
    def mapped(x):
        sums = product(sparse.csr_array(np.triu(WEIGHTS)), x[0])
        return einsum("st,rt->rs", WEIGHTS, x) + sums

    compiled, point = traced(mapped, [GRID])
    expected = GRID @ WEIGHTS.T + np.triu(WEIGHTS) @ GRID[0]
    np.testing.assert_allclose(compiled(point), expected)
    np.testing.assert_allclose(mapped(GRID[..., None])[..., 0], expected)
    assert_exact_gradient(mapped, [GRID])


# Sizes fall short of, fill and overrun the machine code's bands of 8.
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 4, 5), (2, 8, 8), (2, 19, 9), (5, 3, 17)])
def test_dense_products_match_numpys_traced_and_on_draws(shape):
    rng = np.random.default_rng(shape)
    matrices, x = rng.normal(size=shape), rng.normal(size=shape[::2])

    def mapped(x):
        # Each product has a second use, and `x` too, so gradients must add up.
        once = matvec(matrices, x)
        return matvec(matrices.mT, np.tanh(once) * matvec(matrices, x)) + x

    once = np.array([matrix @ vector for matrix, vector in zip(matrices, x, strict=True)])
    expected = np.einsum("brc,br->bc", matrices, np.tanh(once) * once) + x
    compiled, point = traced(mapped, [x])
    for _ in range(2):
        np.testing.assert_allclose(compiled(point), expected, rtol=1e-11)
    np.testing.assert_allclose(mapped(x[..., None])[..., 0], expected, rtol=1e-11)
    assert_exact_gradient(mapped, [x], rtol=1e-5)


def test_dense_products_take_known_vectors_and_empty_matrices():
    def mapped(x):
        empty = matvec(np.zeros((1, 4, 0)), x[None, :0]), matvec(np.zeros((1, 0, 5)), x[None])
        return np.concatenate([x[None, :4] * matvec(WEIGHTS[None], ROW[None]), *empty], axis=1)

    compiled, point = traced(mapped, [ROW])
    np.testing.assert_allclose(compiled(point)[0], [*ROW[:4] * (WEIGHTS @ ROW), 0, 0, 0, 0])


def test_a_step_is_recorded_once_and_run_only_if_it_is_needed():
    with recording(tape := Tape()):
        x = Traced(tape.allocated((4,)))
        first, _, again = np.exp(x), np.log(x), np.exp(x)
    assert (len(tape.steps), len(tape.needed_for(again.cells))) == (2, 1)
    assert (first.cells == again.cells).all()


def _three_rows(x):
    return {"root": np.sqrt(x["below"]), "double": 2 * x["above"], "sum": x["above"] + x["below"]}


def test_a_row_that_is_not_needed_is_skipped_with_all_that_only_it_reads():
    def doubled(x):
        given = NamedArray.of({"above": np.exp(x), "below": -1 - x * x}, ["area"])
        return apply(_three_rows, given)["double"]

    compiled, point = traced(doubled, [ROW])
    # The root of a negative number would spoil the gradient, even with a weight of 0.
    value, gradient = compiled.with_gradient(point)
    np.testing.assert_allclose([value, gradient], [2 * np.exp(ROW)] * 2)
    with recording(tape := Tape()):
        found = doubled(Traced(tape.allocated((4,))))
    # The exponential, the copy that joins the rows, and the formula.
    assert len(tape.needed_for(found.cells)) == 3 < len(tape.steps)


def _gathering(x, r):
    return {"total": x["total"] + r["inflow"] ** 2, "before": x["total"] * r["weight"]}


def test_a_state_that_is_not_needed_still_carries_the_gradient_through_time():
    def earlier(x):
        rates = NamedArray.of({"inflow": np.exp(x), "weight": np.sqrt(1 + x * x)}, ["time"])
        course = Course(_gathering, lambda _: {"total": 1.0}, [rates])
        return course.run(["time"], ["total", "before"])["before"]

    compiled, point = traced(earlier, [ROW])
    totals = 1 + np.cumsum([0, *np.exp(2 * ROW[:-1])])
    np.testing.assert_allclose(compiled(point), totals * np.sqrt(1 + ROW**2))
    assert_exact_gradient(earlier, [ROW], rtol=1e-5)


def test_each_thread_has_arrays_of_its_own():
    function, point = traced(lambda x: np.exp(x).sum(), [ROW])
    first, second = function.for_one_thread(), function.for_one_thread()
    first(2 * point)
    value, gradient = first(point)
    second(3 * point)
    assert value == pytest.approx(np.exp(ROW).sum())
    np.testing.assert_allclose(gradient, np.exp(ROW))


def test_a_sampler_takes_no_fresh_memory_for_each_gradient_of_a_large_model():
    resource = pytest.importorskip("resource")
    # Its workspace is over 32 MB, which the C library would hand back to the system each time.
    function, point = traced(lambda x: np.exp(x).sum(), [np.zeros(1_200_000)])
    gradient = function.for_one_thread()
    gradient(point)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    assert gradient(point)[0] == pytest.approx(len(point))
    assert resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before < 1000


def test_a_branch_on_an_unknown_is_refused():
    with pytest.raises(TypeError, match=r"Use np\.where"):
        traced(lambda x: x if x[0] > 0 else -x, [ROW])


def test_a_pickled_function_holds_no_address():
    function, point = traced(np.exp, [ROW])
    function(point)
    copy = pickle.loads(cloudpickle.dumps(function))
    assert "value_table" not in vars(copy)
    np.testing.assert_allclose(copy(point), np.exp(ROW))

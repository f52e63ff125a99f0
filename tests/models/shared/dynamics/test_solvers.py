import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import BALANCE, OUTSIDE, Flow
from hivcal.models.shared.dynamics.solvers import Linear, Nonlinear, Stepped
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests.gradients import assert_exact_gradient, of_its_tables

NAMES = ("a", "b", "c")
RATES = ("birth", "onward", "back", "exit")


def cycle(x, r):
    yield Flow("births", OUTSIDE, "a", r["birth"] * x["b"])
    yield Flow("moves", "a", "b", r["onward"] * x["a"])
    yield Flow("moves", "b", "c", r["onward"] * x["b"])
    yield Flow("returns", "c", "a", r["back"] * x["c"])
    yield Flow("exits", "c", OUTSIDE, r["exit"] * x["c"])


def sir(x, r):
    yield Flow("infections", "a", "b", r["birth"] * x["a"] * x["b"])
    yield Flow("removals", "b", "c", r["onward"] * x["b"])


LINEAR, SIR = Linear(NAMES, cycle), Nonlinear(NAMES, sir)
START = NamedArray.of({"a": 0.9, "b": 0.1, "c": 0.0})


def exact(birth, onward, back, leaving, years=1):
    """The compartments, then the births."""
    matrix = [
        [-onward, birth, back, 0],
        [onward, -onward, 0, 0],
        [0, onward, -back - leaving, 0],
        [0, birth, 0, 0],
    ]
    return expm(years * np.array(matrix)) @ [*START.array, 0]


def far(x, r):
    return LINEAR.advance_far(x, r, r["years"])


@given(arrays(float, (4, 19), elements=st.floats(0, 30)))
def test_the_linear_route_matches_the_matrix_exponential_in_every_lane(rates):
    course = Course(LINEAR.advance, LINEAR.start, [START, NamedArray(rates, ["row"], RATES)])
    expected = np.transpose([exact(*lane) for lane in rates.T])
    found = course.run([], [*NAMES, "births"]).array
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)


def test_fast_rates_for_a_long_time_stay_in_range():
    rates = (50, 100, 20, 90)
    course = Course(far, LINEAR.start, [START, NamedArray(np.array(rates, float), ["row"], RATES)])
    found = course.given(years=20).run([], ["births"])["births"]
    assert found == pytest.approx(exact(*rates, years=20)[-1], rel=1e-6)


def test_the_nonlinear_route_matches_scipy():
    rates = NamedArray.of({"birth": [2.0, 1.0, 0.5], "onward": 0.4}, ["time"])
    found, state = Course(SIR.advance, SIR.start, [START, rates]).run(["time"], NAMES), START.array
    for year, birth in enumerate(rates["birth"]):

        def slopes(_, y, birth=birth):
            return [-birth * y[0] * y[1], birth * y[0] * y[1] - 0.4 * y[1], 0.4 * y[1]]

        state = solve_ivp(slopes, (0, 1), state, rtol=1e-10, atol=1e-12).y[:, -1]
        np.testing.assert_allclose(found.array[:, year, 0], state, rtol=1e-5)


@pytest.mark.parametrize("dynamics", [LINEAR, SIR, Stepped(NAMES, sir)])
@pytest.mark.parametrize("names", [(*NAMES, "people"), ("b",)])
def test_gradients_across_a_part_filled_block_of_areas(dynamics, names):
    rng = np.random.default_rng(0)
    tables = [
        NamedArray(rng.uniform(0.1, 1, (3, 9)), ["row", "area"], NAMES),
        NamedArray(rng.uniform(0.1, 1, (4, 2, 9)), ["row", "time", "area"], RATES),
    ]
    course = Course(dynamics.advance, dynamics.start, tables)
    assert_exact_gradient(*of_its_tables(course, ["time", "area"], names), rtol=1e-5)


def test_a_lane_does_not_depend_on_its_neighbours_however_wild():
    rates = np.random.default_rng(0).uniform(0.01, 2, (4, 17))
    rates[0, 1], rates[1, 2] = np.nan, 1e9
    course = Course(LINEAR.advance, LINEAR.start, [START, NamedArray(rates, ["row"], RATES)])
    found = course.run([], [*NAMES, "people"])
    assert np.isnan(found["a"][1:3]).all()
    for lane in (0, *range(3, 17)):
        expected = exact(*rates[:, lane])[:3]
        np.testing.assert_allclose(found.array[:, lane], [*expected, expected.sum()], rtol=1e-9)


def test_people_who_age_off_the_end_of_a_vector_show_in_the_balance():
    def ageing(x, r):
        yield Flow("ageing", "a", "a", x["a"], np.eye(3, k=-1))

    leaky, start = Stepped(["a"], ageing), NamedArray.of({"a": [5.0, 3, 2]}, ["cell"])
    found = Course(leaky.advance, leaky.start, [start], cells=3).run([], BALANCE)
    assert found.array.ravel().tolist() == [8, -2, 0]


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [(Linear(NAMES, sir), "Use Nonlinear"), (Stepped(NAMES[:2], sir), "'c', which is not a comp")],
)
def test_flows_that_cannot_be_solved_are_refused(dynamics, message):
    course = Course(dynamics.advance, dynamics.start, [START]).given(birth=1, onward=1)
    with pytest.raises(ValueError, match=message):
        course.run([], ["a"])


def test_tables_of_different_lengths_never_reach_the_machine_code():
    tables = [
        START,
        NamedArray.of({"birth": [1, 2]}, ["time"]),
        NamedArray.of({"onward": [1, 2, 3]}, ["time"]),
    ]
    with pytest.raises(ValueError, match="differ in length"):
        Course(SIR.advance, SIR.start, tables).run(["time"], NAMES)

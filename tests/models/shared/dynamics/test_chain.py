"""`Chain`, on three compartments with entries, a short cut and exits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import solve_ivp

from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import OUTSIDE, Flow
from hivcal.models.shared.dynamics.solvers import Chain
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests.gradients import assert_exact_gradient, of_its_tables

NAMES = ("a", "b", "c")
RATES = ("entries", "arrivals", "first", "second", "skip", "exit")
FOUND = (*NAMES, *(f"years_in_{x}" for x in NAMES), "exits")
START = dict(zip(NAMES, [30.0, 200, 10], strict=True))
USUAL = dict(zip(RATES, [100, 20, 4, 0.4, 0.3, 0.5], strict=True))


def onward(x, r):
    yield Flow("entries", OUTSIDE, "a", r["entries"])
    yield Flow("arrivals", OUTSIDE, "b", r["arrivals"])
    yield Flow("moves", "a", "b", r["first"] * x["a"])
    yield Flow("moves", "b", "c", r["second"] * x["b"])
    yield Flow("moves", "a", "c", r["skip"] * x["a"])
    yield Flow("exits", "c", OUTSIDE, r["exit"] * x["c"])


CHAIN = Chain(NAMES, onward)


def exact(state, rates, years=1.0):
    entries, arrivals, first, second, skip, leaving = rates.values()

    def slopes(_, y):
        a, b, c = y[:3]
        change = entries - (first + skip) * a, arrivals + first * a - second * b
        return [*change, second * b + skip * a - leaving * c, a, b, c, leaving * c]

    start = [*state.values(), 0, 0, 0, 0]
    return solve_ivp(slopes, (0, years), start, "LSODA", rtol=1e-11, atol=1e-11).y[:, -1]


def stepped(state, rates, steps=1):
    totals = 0
    for _ in range(steps):
        state = CHAIN.advance(state, rates, 1 / steps)
        totals = totals + np.array([state.get(x, 0) for x in FOUND[3:]])
    return np.array([*(state[x] for x in NAMES), *totals])


def test_the_first_compartment_is_exact_and_a_year_far_from_steady_errs_under_8_percent():
    found, expected = stepped(START, USUAL), exact(START, USUAL)
    np.testing.assert_allclose(found[[0, 3]], expected[[0, 3]], rtol=1e-9)
    np.testing.assert_allclose(found, expected, rtol=0.08)


def test_the_error_falls_with_the_square_of_the_step():
    errors = [abs(stepped(START, USUAL, x) - exact(START, USUAL)).max() for x in (8, 16, 32)]
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.02)


def test_the_steady_state_is_the_equations_and_a_step_keeps_it_exactly():
    steady = CHAIN.steady(USUAL)
    np.testing.assert_allclose([*steady.values()], exact(START, USUAL, 200)[:3], rtol=1e-8)
    np.testing.assert_allclose(stepped(steady, USUAL), exact(steady, USUAL), rtol=1e-9)


def test_people_who_cannot_leave_or_whose_numbers_grow_are_counted():
    for leaving in (0, -0.02):
        rates = dict.fromkeys(RATES, 0.0) | {"arrivals": 20, "exit": leaving}
        np.testing.assert_allclose(stepped(START, rates), exact(START, rates), 1e-5, 1e-8)


def step(x, r):
    return CHAIN.advance(x, r, r["years"])


@given(
    arrays(float, (3, 9), elements=st.floats(0, 1e6)),
    arrays(float, (6, 9), elements=st.floats(0, 1e3)),
    st.floats(1e-3, 50),
)
def test_people_are_conserved_and_never_negative(people, rates, years):
    tables = [NamedArray(people, ["row"], NAMES), NamedArray(rates, ["row"], RATES)]
    x = Course(step, CHAIN.start, tables).given(years=years).run([], FOUND)
    everyone = people.sum(axis=0) + years * rates[:2].sum(axis=0)
    np.testing.assert_allclose(x.array[:3].sum(axis=0) + x["exits"], everyone, 1e-9, 1e-100)
    assert (x.array >= 0).all()


def test_gradients():
    rng = np.random.default_rng(0)
    tables = [
        NamedArray(rng.uniform(0.1, 1, (3, 9)), ["row", "area"], NAMES),
        NamedArray(rng.uniform(0.1, 1, (6, 2, 9)), ["row", "time", "area"], RATES),
    ]
    course = Course(CHAIN.advance, CHAIN.start, tables)
    assert_exact_gradient(*of_its_tables(course, ["time", "area"], FOUND), rtol=1e-5)


def test_a_flow_that_leads_back_is_refused():
    with pytest.raises(ValueError, match="leads back from 'b'"):
        Chain(("a", "c", "b"), onward).advance(START, USUAL)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hivcal
from hivcal.models.outbreak import kernel
from tests.gradients import assert_exact_gradient

DAYS = 150


def inputs(seed, lanes=2):
    rng = np.random.default_rng(seed)
    rates = np.array([[2e-4], [0.02], [300], [20]]) * rng.uniform(0.5, 1.5, (4, lanes))
    replayed = np.minimum(np.arange(DAYS) + 9, 100)
    chance, remaining = rng.normal(size=(7, lanes)), np.where(replayed > 80, 0.6, 1)
    centring = np.linspace(0, 1, 7)
    return [
        rates,
        rng.uniform(0, 0.05, (DAYS, lanes)),
        chance + centring[:, None],
        centring,
        replayed,
        remaining,
    ]


def test_it_is_the_appendixs_daily_system():
    beta, gamma, rho, epsilon, size = 3e-5, 0.03, 0.01, 0.6, 536
    susceptible, undiagnosed, diagnosed, removed, peak = size - 1, 1, 0, 0, 1
    for day in range(600):
        infections = beta * (epsilon if day >= 300 else 1) * susceptible * (undiagnosed + diagnosed)
        found, removals = (day >= 300) * gamma * undiagnosed, rho * diagnosed
        susceptible, undiagnosed = susceptible - infections, undiagnosed + infections - found
        diagnosed, removed, peak = (
            diagnosed + found - removals,
            removed + removals,
            max(peak, undiagnosed),
        )
    settings = {
        "beta": beta,
        "gamma": gamma,
        "rho": rho,
        "epsilon": epsilon,
        "response_day": 300,
        "days": 600,
    }
    assert list(hivcal.simulate("outbreak", settings).values()) == pytest.approx(
        [size - susceptible, diagnosed + removed, peak], rel=1e-10
    )


@given(
    st.integers(0, 2**32), st.floats(0, 1), st.floats(0, 0.999), st.floats(0, 1), st.floats(1, 1e6)
)
def test_people_are_conserved_and_no_compartment_is_negative(seed, beta, gamma, rho, population):
    _, diagnosis, chance, centring, replayed, remaining = inputs(seed, 1)
    rates = np.array([[beta], [rho], [population], [30.0]])
    out = kernel.epidemic(
        rates, diagnosis * gamma * 20, 3 * chance, 0 * centring, replayed, remaining
    )[..., 0]
    removed = np.append(0, np.cumsum(rho * out[kernel.NOT_REMOVED, :-1]))
    groups = [
        population - out[kernel.INFECTED],
        out[kernel.UNDIAGNOSED],
        out[kernel.NOT_REMOVED],
        removed,
    ]
    assert np.min(groups) >= -1e-12 * population
    np.testing.assert_allclose(np.sum(groups, axis=0), population, rtol=1e-10)


def test_chance_gives_a_periods_infections_the_mean_and_variance_of_a_birth_process():
    lanes, days, rate = 2000, 40, 0.008
    rates = np.repeat([[rate / 1e8], [0], [1e8], [-1e5]], lanes, axis=1)
    chance = np.zeros((20, lanes))
    chance[-1] = stats.norm.ppf((np.arange(lanes) + 0.5) / lanes)
    steady = (np.zeros(20), np.zeros(20 * days, np.int64), np.ones(20 * days))
    infected = kernel.epidemic(rates, np.zeros((1, lanes)), chance, *steady)[kernel.INFECTED]
    births = stats.nbinom(infected[-1 - days, 0], np.exp(-rate * days))
    new = infected[-1] - infected[-1 - days]
    assert [new.mean(), new.var()] == pytest.approx([births.mean(), births.var()], rel=0.05)


def test_traced_gives_the_chance_of_each_day_of_infection():
    _, diagnosis, _, _, replayed, _ = given = inputs(0, 1)
    out = kernel.epidemic(*given)[..., 0]
    escaping = 1 - diagnosis[replayed, 0]
    still_hidden = [
        x * escaping[day + 1 : 120].prod() for day, x in enumerate(np.diff(out[kernel.INFECTED]))
    ]
    share = (out[kernel.TRACED, 90] - out[kernel.TRACED, 60]) / out[kernel.TRACED, 120]
    assert share == pytest.approx(sum(still_hidden[60:90]) / out[kernel.UNDIAGNOSED, 120])


def test_a_run_resumed_midway_is_the_same_run():
    out = kernel.epidemic(*inputs(0))
    spoilt = out.copy()
    spoilt[:, 34:] = np.nan
    np.testing.assert_allclose(kernel.resumed(spoilt, 33, *inputs(0))[:6], out[:6])


def test_centring_changes_the_samplers_coordinates_and_not_the_prior():
    rates, diagnosis, chance, centring, *calendar = inputs(0, 1)

    def run(values, weights=centring):
        return kernel.epidemic(rates, diagnosis, values.copy(), weights, *calendar)[..., 0]

    out = run(chance)
    scores = out[kernel.CHANCE, :7]
    np.testing.assert_allclose(
        run(scores[:, None], 0 * centring)[: kernel.CHANCE], out[: kernel.CHANCE]
    )
    slopes = [
        (run(chance + 1e-7 * step[:, None])[kernel.CHANCE, :7] - scores) / 1e-7
        for step in np.eye(7)
    ]
    expected = -scores @ scores / 2 + np.linalg.slogdet(slopes)[1]
    assert out[kernel.CHANCE, -1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_gradients(seed):
    rng, given = np.random.default_rng(seed), inputs(seed)
    weights = rng.normal(size=(kernel.OUTPUTS, DAYS + 1, 2))
    assert_exact_gradient(kernel.EPIDEMIC, given, weights, rtol=1e-5)
    knots = [rng.normal(-3, 1, (4, 2)), np.append([-1, -1], np.linspace(0, 3, 30))]
    assert_exact_gradient(kernel.DAILY_DIAGNOSIS, knots, rng.normal(size=(32, 2)), rtol=1e-6)

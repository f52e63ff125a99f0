import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hivcal
from hivcal.models.outbreak.constant import days
from hivcal.models.outbreak.constant.days import PERIODS
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.kernels.named_arrays import NamedArray

DAYS, RNG = 150, np.random.default_rng(0)
DIAGNOSIS, CHANCE = RNG.uniform(0, 0.05, DAYS), RNG.normal(size=PERIODS)
RATES = {"beta": 2e-4, "rho": 0.02, "population_at_risk": 300, "introduction_day": 20}


def outbreak(chance=CHANCE, diagnosis=DIAGNOSIS, **rates):
    length = len(diagnosis)
    tables = [
        NamedArray.of({"chance": chance}, ["lookup"]),
        NamedArray.of({"by_day": diagnosis}, ["lookup"]),
        days.calendar(length, np.arange(length)),
    ]
    course = Course(days.day, days.first_day, tables).given(
        **RATES | rates, ramp=2, last_blind_day=0
    )
    return course.run(["time"], [*days.STATE, "score"], with_start=True)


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
    chance = np.random.default_rng(seed).normal(0, 3, PERIODS)
    x = outbreak(chance, DIAGNOSIS * gamma * 20, beta=beta, rho=rho, population_at_risk=population)
    groups = [x[name] for name in ("susceptible", "undiagnosed", "diagnosed", "removed")]
    assert np.min(groups) >= -1e-12 * population
    np.testing.assert_allclose(np.sum(groups, axis=0), population, rtol=1e-10)
    np.testing.assert_allclose(x["infected"] + x["susceptible"], population, rtol=1e-10)


def test_chance_gives_a_periods_infections_the_mean_and_variance_of_a_birth_process():
    lanes, length, rate = 2000, 25, 0.008
    chance = np.zeros((PERIODS, lanes))
    chance[-1] = stats.norm.ppf((np.arange(lanes) + 0.5) / lanes)
    rates = {"beta": rate / 1e8, "population_at_risk": 1e8, "introduction_day": -1e3}
    infected = outbreak(chance, np.zeros(PERIODS * length), **rates)["infected"]
    births = stats.nbinom(infected[-1 - length, 0], np.exp(-rate * length))
    new = infected[-1] - infected[-1 - length]
    assert [new.mean(), new.var()] == pytest.approx([births.mean(), births.var()], rel=0.05)


def test_traced_gives_the_chance_of_each_day_of_infection():
    x = outbreak().draws(0)
    infections = enumerate(np.diff(x["infected"]))
    still_hidden = [new * (1 - DIAGNOSIS)[day + 1 : 120].prod() for day, new in infections]
    share = (x["traced"][90] - x["traced"][60]) / x["traced"][120]
    assert share == pytest.approx(sum(still_hidden[60:90]) / x["undiagnosed"][120])

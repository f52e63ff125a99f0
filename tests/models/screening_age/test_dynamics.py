import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hivcal.models.screening_age.dynamics import AGES, GROUPS, STRATA, UNINFECTED, YEARS
from hivcal.models.screening_age.observations.outputs import FLOWS, ROUTES, usual_year
from hivcal.models.screening_age.parameters.rates import entering
from hivcal.models.screening_age.scenarios.routine import outcomes_of
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import BALANCE
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests.gradients import assert_exact_gradient, of_its_tables
from tests.models.screening_age.transcription import paper

RISKS = dict(zip(("high", "low", "msw", "fem"), UNINFECTED, strict=True))
MEMBERS = dict(zip(GROUPS, (("high", "low"), ("msw",), ("fem",)), strict=True))
SHARES = ("male_share", "msm_share", "high_risk_share", "prenatal_tested", "first_year_symptoms")


def valid(unit, interval, partner_yield):
    """Any valid constants and rates, from numbers between 0 and 1 by (11 rows, age)."""
    p = dict(zip(SHARES, unit[10], strict=False)) | {
        "msm_population_factor": 1,
        "routine_acceptance": 0.7,
    }
    p |= {"screening_interval": interval, "partner_yield": partner_yield}
    rates, fertility = {f"risk_{x}": y for x, y in zip(UNINFECTED, unit, strict=False)}, unit[9] / 2
    for name, annual, rest in zip(UNINFECTED, unit[4:6], unit[6:8], strict=False):
        shares = (annual, (1 - annual) * rest, (1 - annual) * (1 - rest))
        rates |= {f"{x}_of_{name}": y for x, y in zip(STRATA["msm"], shares, strict=True)}
    rates |= {"pregnant_of_women": fertility, "not_pregnant_of_women": 1 - fertility}
    rates |= {"conception": np.roll(fertility, -1) / (1 - fertility), "other_testing": unit[8]}
    return NamedArray.of(p), NamedArray.of(rates | {"men_of_other_men": 1}, ["time"])


def example(seed, interval, partner_yield, other_testing=1, ages=49):
    unit = np.random.default_rng(seed).uniform(0.02, 0.9, (11, ages))
    unit[[0, 1, 2, 3, 8]] *= [[0.1], [0.02], [0.002], [0.01], [0.2 * other_testing]]
    return valid(unit, interval, partner_yield)


def cohort(*tables):
    return Course(usual_year, entering, tables, YEARS)


def transcribed(p, rates, **routine):
    by_age = {name: dict(zip(AGES, row, strict=True)) for name, row in rates.items()}
    strata = dict(zip(("ann", "nann", "nev"), STRATA["msm"], strict=True))
    return paper(
        {r: entering(p)[x] for r, x in RISKS.items()},
        {r: by_age[f"risk_{x}"] for r, x in RISKS.items()},
        {(r, x): by_age[f"{y}_of_{RISKS[r]}"] for r in MEMBERS["msm"] for x, y in strata.items()},
        by_age["pregnant_of_women"],
        *(p[x] for x in ("screening_interval", "prenatal_tested", "partner_yield")),
        p["first_year_symptoms"],
        other=by_age["other_testing"],
        **routine,
    )


# A yield of 0.6 asks for more partners than are left among other men.
CASES = [(0, 3.0, 0.028), (1, 2.4, 0.6), (2, 0.7, 0.1), (3, 20.0, 0.0)]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("other_testing", [0, 1])
def test_the_flows_equal_the_transcribed_equations(case, other_testing):
    tables = example(*case, other_testing)
    flows, usual = cohort(*tables).run(["time"], FLOWS).draws(0), transcribed(*tables)
    for name in ("infected", *ROUTES):
        for group, members in MEMBERS.items():
            expected = [sum(usual[name, r, a] for r in members) for a in AGES]
            np.testing.assert_allclose(flows[f"{name}_{group}"], expected, rtol=1e-10, atol=1e-10)

    found = outcomes_of(*tables)
    assert found.burdens[:, 0] == pytest.approx([usual["YU"], usual["SY"]], rel=1e-11)
    for age in (16, 33, 64):
        x = transcribed(*tables, delta=age, rtcov=0.7)
        expected = [x["positives"] / x["tests"], *(1 - x[y] / usual[y] for y in ("YU", "SY"))]
        assert found.benefits[:, age - 16, 0] / 100 == pytest.approx(expected, rel=1e-9)


@settings(max_examples=150)
@given(arrays(float, (11, 49), elements=st.floats(0, 1)), st.floats(0.1, 40), st.floats(0, 5))
def test_people_are_conserved_and_none_is_undiagnosed_past_year_16(unit, interval, partners):
    found = cohort(*valid(unit, interval, partners)).run(["time"], BALANCE)
    np.testing.assert_allclose(found["unaccounted"], 0, atol=1e-7)
    assert found["fewest"].min() >= -1e-9


def test_with_no_testing_symptoms_follow_the_papers_schedule():
    unit = np.zeros((11, 49))
    unit[2, 0], unit[10, :5] = 1, [1, 0, 0, 0, 0.088]
    ill = cohort(*valid(unit, 3, 0)).run(["time"], FLOWS)["symptoms_other_men"][:, 0]
    assert ill / 1e5 == pytest.approx([0.088, *[0.0608] * 15, *[0] * 33])


@pytest.mark.parametrize("case", [(0, 3.3, 0.028), *CASES[1:3], (3, 20.0, 0.01)])
def test_gradients_on_both_sides_of_each_limit(case):
    tables = example(*case, ages=22)
    assert_exact_gradient(*of_its_tables(cohort(*tables), ["time"], FLOWS), rtol=1e-5)


def test_offer_multiplies_acceptance_and_linkage_only_the_illness_averted():
    p, rates = example(0, 3, 0.03)
    steps = {"routine_acceptance": 1, "routine_offered": 0.7, "routine_linkage": 0.8}
    plain, stepped = (outcomes_of(NamedArray.of({**p, **x}), rates).benefits for x in ({}, steps))
    np.testing.assert_allclose(stepped, plain * np.reshape([1, 1, 0.8], (3, 1, 1)))

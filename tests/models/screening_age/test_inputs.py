import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivcal
from hivcal import InputError
from hivcal.data.files.text import BUNDLED
from hivcal.data.table import fitted_rows
from hivcal.models.screening_age.parameters.copula import CORRELATED
from hivcal.models.shared.results.quantities import flat_draws
from tests.short_fit import problem_of

pytestmark = pytest.mark.usefixtures("no_compiling")

TABLE = pd.read_csv(BUNDLED / "screening_age.csv", dtype={"fips": str})
KING = TABLE[TABLE["geography"] == "King County, WA"].reset_index(drop=True)


def test_prior_draws_have_table_s1s_rank_correlations_and_their_own_margins():
    problem, rng = problem_of("screening-age"), np.random.default_rng(0)
    drawn = problem.derive(problem.draw_prior(rng, 10_000), rng).posterior
    values = np.array([flat_draws(drawn[name]) for name in CORRELATED])
    ranks = stats.spearmanr(values.T).statistic[np.tril_indices(4, -1)]
    np.testing.assert_allclose(ranks, [-0.6, -0.5, 0.5, 0.5, -0.5, -0.6], atol=0.03)
    assert stats.kstest(values[2], stats.uniform(1, 1).cdf).statistic < 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({(0, 1): 0.9, (1, 0): 0.9, (0, 2): -0.9, (2, 0): -0.9}, "cannot all hold at once"),
        ({(0, 1): 0.2}, "row 1, column 2 differs from row 2, column 1"),
        ({(0, 0): 0.5}, "1 on the diagonal"),
    ],
)
def test_an_impossible_correlation_matrix_is_refused(change, message, tmp_path):
    matrix = np.eye(4)
    for cell, value in change.items():
        matrix[cell] = value
    with pytest.raises(InputError, match=f"fit.rank_correlations.*{message}"):
        hivcal.run(
            "screening-age", settings={"fit.rank_correlations": matrix.tolist()}, out=tmp_path
        )


def test_overlapping_age_bands_are_refused_with_both_rows():
    with pytest.raises(InputError, match=r"row \d+.*overlap.*row \d+"):
        problem_of("screening-age", KING.replace({"age": {"25-34": "20-34"}}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (KING[KING["indicator"] != "residents"], "no residents for King County"),
        (KING[KING["age"].isna()], "no usable incidence or diagnoses by age"),
        (TABLE[TABLE["geography"] != "United States"], "Choose one with --geography"),
        (KING.replace({"transmission_category": {"IDU": "IVDU"}}), "'ivdu' is unknown"),
        (
            KING.assign(
                value=KING["value"].mask(KING["indicator"] == "residents", lambda x: x / 1e3)
            ),
            "not thousands",
        ),
        (
            KING.assign(value=KING["value"].mask(KING["transmission_category"] == "MSM", 900)),
            "other rows leave room for",
        ),
    ],
)
def test_a_faulty_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        problem_of("screening-age", table)


def test_a_total_beside_its_parts_is_not_counted_again():
    parts = KING.query("indicator == 'diagnoses' and year == 2018 and age.notna()")
    total = parts.iloc[:1].assign(age=None, value=parts["value"].sum())
    before, after = (problem_of("screening-age", x) for x in (KING, pd.concat([KING, total])))
    assert len(fitted_rows(after.table)) == len(fitted_rows(before.table))
    np.testing.assert_array_equal(*(x.observations.numbers.array for x in (after, before)))


def test_positivity_peaks_later_where_msm_are_fewer():
    many, few = (hivcal.simulate("screening-age", {"msm_share": x}) for x in (0.08, 0.01))
    assert few["optimal_age_positivity"] > many["optimal_age_positivity"]


def test_simulate_scales_with_acceptance_and_refuses_shares_beyond_1():
    cases = ({"routine_acceptance": x, "partner_yield": 0} for x in (0.5, 1))
    half, whole = (hivcal.simulate("screening-age", x) for x in cases)
    name = "undiagnosed_years_reduction"
    assert half[name] == pytest.approx(whole[name] / 2)
    assert half["positivity"] == pytest.approx(whole["positivity"])
    with pytest.raises(InputError, match="come to more than 1"):
        hivcal.simulate("screening-age", {"annual_screening_share": 0.9})


def test_the_nations_share_of_msm_is_no_precise_figure_for_another_area():
    def shares(table, **settings):
        problem, rng = problem_of("screening-age", table, **settings), np.random.default_rng(0)
        drawn = problem.derive(problem.draw_prior(rng, 1000), rng).posterior
        factor = drawn["msm_population_factor"].quantile([0.025, 0.975]).to_numpy()
        return 100 * problem.people.msm_share * factor

    without = KING[KING["indicator"] != "msm_share_pct"]
    assert shares(KING) == pytest.approx([0.81 * 8.02, 1.19 * 8.02], rel=0.02)
    assert shares(without)[0] < 3.9 < 8.02 < shares(without)[1]
    own = {"priors.msm_population_factor": "uniform(1.9, 2.1)"}
    assert shares(without, **own) == pytest.approx([7.43, 8.17], rel=0.02)

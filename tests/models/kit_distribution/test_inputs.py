import numpy as np
import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from hivcal.data.files.text import BUNDLED
from hivcal.data.formats.hosts import GROUPS
from hivcal.models.kit_distribution.scenarios.allocations import SweepSettings
from tests.short_fit import problem_of

pytestmark = pytest.mark.usefixtures("no_compiling")

TABLE = pd.read_csv(BUNDLED / "kit_distribution.csv")
HOST = pd.DataFrame(
    {"year": year, "sex": sex, "age": f"{age}-{age + 4}"} | dict.fromkeys(GROUPS, 200_000)
    for year in range(2017, 2021)
    for sex in ("male", "female")
    for age in range(15, 65, 5)
)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sweep.status_quo.workplace": 0.3}, r"shares of 'sweep.status_quo' sum to 1.1, not 1"),
        (
            {"sweep.allocations.mine": {"kits": 2e6, "shares": {"anc_partner": 1}}},
            "gives anc_partner 2,000,000 .* maximum of 1,200,000",
        ),
        ({"sweep.allocations.mine": {"kits": 2e6, "shares": {"taxi": 1}}}, "no channel 'taxi'"),
        ({"sweep.scaled_up_kits": 3e7}, "beyond that channel's maximum"),
    ],
)
def test_an_impossible_allocation_is_refused_before_the_fit(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        hivcal.run("kit-distribution", settings=settings, out=tmp_path)


def test_every_swept_allocation_is_whole_and_feasible():
    settings = SweepSettings()
    for kits in settings.volumes:
        grid = settings.grid(kits)
        np.testing.assert_allclose(grid.sum(axis=1), 1, atol=1e-6)
        assert (kits * grid <= settings.most + 1).all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.replace({"age": {"20-24": "18-24"}}), r"row \d+.*overlap.*row \d+"),
        (TABLE.replace("South Africa", "Malawi"), "Give figures for South Africa"),
        (TABLE[TABLE["indicator"] != "treatment_coverage_pct"], "no usable treatment_coverage"),
        (TABLE.replace("taxi_rank", "taxi"), "channel 'taxi' is unknown"),
        (TABLE.drop(TABLE.index[TABLE["study"] == "Naik"][0]), "needs two rows"),
        (HOST.replace({"age": {"20-24": "18-24"}}), r"row \d+.*overlap.*row \d+"),
        (HOST.drop(3), "no row for males aged 30 in 2017. Missing is not zero"),
        (HOST.assign(on_art=[None, *HOST["on_art"][1:]]), "on_art is ''"),
        (HOST.drop(columns="pos_diagnosed"), "no column for pos_diagnosed"),
        (HOST.replace(200_000, 200), "not thousands"),
    ],
)
def test_a_faulty_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        problem_of("kit-distribution", table)


def test_a_host_table_alone_is_set_beside_the_bundled_evidence_and_gives_the_yields():
    problem, rng = problem_of("kit-distribution", HOST), np.random.default_rng(0)
    assert len(problem.evidence.rows) == len(TABLE)
    drawn = problem.derive(problem.draw_prior(rng, 3), rng).posterior
    positive = 2 + drawn["kit_retesting_diagnosed"] + 2 * drawn["kit_retesting_treated"]
    found = drawn["yield"].sel(channel="workplace", geography="South Africa")
    np.testing.assert_allclose(found, 100 * positive / (positive + 2))


def test_simulate_gives_out_the_kits_and_refuses_shares_that_do_not_sum_to_1():
    found = hivcal.simulate("kit-distribution", {"taxi_rank": 0.5, "workplace": 0.5})
    assert found["kits_used"] + found["kits_wasted"] == pytest.approx(2e7)
    assert found["life_years_saved"] > 0 == hivcal.simulate("kit-distribution")["life_years_saved"]
    with pytest.raises(InputError, match=r"sum to 0\.5, not 1"):
        hivcal.simulate("kit-distribution", {"taxi_rank": 0.5})


def test_totals_are_fitted_for_adults_and_dense_series_share_their_weight():
    deaths = TABLE[TABLE["indicator"] == "aids_deaths"]
    yearly = pd.concat([deaths.iloc[[3]].assign(year=x) for x in (2016, 2017, 2018, 2019)])
    problem = problem_of("kit-distribution", pd.concat([TABLE, yearly, deaths.assign(age="15-49")]))
    rows = problem.evidence.rows
    weights = problem.evidence.observations.numbers["power"][rows["indicator"] == "aids_deaths"]
    assert len(weights) == 9
    assert 4.5 < weights.sum() < 5.5
    assert (problem.table["left_out"] == "is not for everyone aged 15 and over").sum() == 5

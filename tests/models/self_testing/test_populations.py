"""An area's groups, fitted with their total and projected together."""

from functools import cache

import numpy as np
import pytest

import hivcal
from hivcal.models.self_testing.disparities import RATIOS, mostly_prior
from hivcal.models.self_testing.dynamics import UNDIAGNOSED
from hivcal.models.self_testing.scenarios.projection import project, thresholds
from hivcal.models.self_testing.scenarios.sweep import sweep
from hivcal.models.shared.results.quantities import flat_draws
from tests import group_reference, group_simulator
from tests.models.self_testing.unsampled import Drawn, split_county, stated
from tests.short_fit import problem_of

SHARES = {
    "age": {"13-24": 0.1, "25-44": 0.4, "45+": 0.5},
    "sex": {"Female": 0.25, "Male": 0.75},
    "group": {"X": 0.6, "Y": 0.3, "Z": 0.1},
}
ESTIMATES = {"incidence": 170, "knowledge_of_status_pct": 86}
every_split = pytest.mark.parametrize("by", SHARES)


@cache
def drawn(by):
    return Drawn(split_county(by, SHARES[by], **ESTIMATES), 12, **{"data.by": by})


@cache
def swept(by):
    return sweep(drawn(by).inputs(self_test_shares=[0, 1], testing_increases=[0, 1]))


def rows_of(problem):
    return problem.table.loc[problem.observations.rows]


def test_a_total_is_fitted_only_for_what_its_groups_lack():
    rows = rows_of(drawn("group").problem)
    assert set(rows.query("geography == 'A'")["indicator"]) == set(ESTIMATES)
    assert set(rows["geography"]) == {"A", "A: X", "A: Y", "A: Z"}


def test_a_totals_count_less_the_known_groups_informs_the_others():
    table = split_county("group", SHARES["group"])
    unknown = "indicator == 'diagnoses' and year == 2018 and group in ('Y', 'Z')"
    table, missing = table[~table.eval(unknown)], table.query(unknown)["value"].sum()
    problem = problem_of("surveillance", table, **{"data.by": "group"})
    at = np.flatnonzero(rows_of(problem)["geography"] == "A").item()
    assert problem.observations.items[at].value == missing
    m, x = stated(problem, 5)
    np.testing.assert_allclose(m.expected[at], x.people["diagnoses"][1, 1:].sum(axis=0))


def test_an_estimate_of_the_total_is_of_its_groups_sum():
    x = stated(drawn("group").problem, 5)[1]
    found = x.records["estimated_infections"]
    np.testing.assert_allclose(found[:, -1], found[:, :-1].sum(axis=1))
    bias = x.parameters.p["incidence_estimate_bias"]
    np.testing.assert_allclose(found[:, -1], x.people["infections"].sum(axis=1) * bias)


def test_a_total_with_only_estimates_takes_their_precision_from_its_groups_size():
    table = split_county("group", SHARES["group"], **ESTIMATES)
    table["sex"] = table.pop("group").map({"X": "Male", "Y": "Female", "All": "All"})
    table = table[(table["sex"] != "All") | table["indicator"].isin(ESTIMATES)].dropna()
    problem = problem_of("surveillance", table, **{"data.by": "sex"})
    groups = list(problem.areas.values())
    assert groups[0].total.rough_diagnosed == pytest.approx(0.9 * 5120, rel=0.01)


def test_ageing_moves_the_undiagnosed_up_and_loses_nobody():
    people = stated(drawn("age").problem)[1].people
    change = np.diff(sum(people[x] for x in UNDIAGNOSED), axis=0)
    own = people["infections"] - people["diagnoses"] - people["undiagnosed_deaths"]
    aged_in = change - own[1:]
    assert (aged_in[:, 0] < 0).all()
    assert (aged_in[:, -1] > 0).all()
    np.testing.assert_allclose(aged_in.sum(axis=1), 0, atol=1e-6 * people["infections"].max())


def test_a_bands_prior_is_for_all_its_diagnoses_whatever_the_wait():
    problem = drawn("age").problem
    x = stated(problem, 200, reach=1.0)[1]
    usual = x.parameters.effects["diagnosis_rate"] * problem.groups.traits["scale"][:, None]
    found = np.einsum("ta,tad->ad", problem.inputs["year_shares"], x.people["diagnoses"]) / usual
    np.testing.assert_allclose(found[0], 1)
    # Those who aged in would otherwise come on top, and the more so the longer the wait.
    assert (found >= 1 - 1e-9).all()
    assert np.median(found[1:]) < 1.15


@every_split
def test_groups_scenarios_agree_with_their_equations_in_continuous_time(by):
    baseline = drawn(by).baseline(infrequent_uptake_ratio=1)
    ours = project(baseline, [0, 0.5], [0, 0.8])["infections"][:, :-1]
    for draw in range(12):
        groups = group_reference.years_of(baseline, draw)
        before, after = (group_reference.project(groups, *x) for x in ((0, 0), (0.5, 0.8)))
        np.testing.assert_allclose(ours[0, :, draw], before, rtol=0.03)
        averted = 1 - ours[1, :, draw] / ours[0, :, draw]
        np.testing.assert_allclose(averted, 1 - after / before, rtol=0.05, atol=1e-3)


@every_split
def test_with_no_change_each_group_keeps_its_baseline(by):
    baseline = drawn(by).baseline()
    ours = project(baseline, [0], [0])["infections"][0]
    np.testing.assert_allclose(ours[:-1], baseline.yearly["new_infections"].sum(0), rtol=1e-6)
    np.testing.assert_allclose(ours[-1], ours[:-1].sum(axis=0))


def test_each_threshold_keeps_its_own_groups_infections_level():
    baseline = drawn("sex").baseline()
    before = project(baseline, [0], [0])["infections"][0]
    for at, increase in enumerate(thresholds(baseline, [0.25])[0]):
        after = project(baseline, [0.25], [increase])["infections"][0]
        np.testing.assert_allclose(after[at], before[at], rtol=1e-4)


def test_women_gain_only_through_men():
    outlook = (outlooks := drawn("sex").outlooks()).of("A: Female")

    def only(name):
        more = outlooks.programme({"testing_change": 0.5})
        return lambda area: more(area) if area.name == name else {}

    # Their own testing reaches them only by way of the men whom they would have infected.
    through_men, own = outlook.averted(only("A: Male")), outlook.averted(only("A: Female"))
    assert (through_men > own).all()
    assert (own >= 0).all()


@every_split
def test_every_group_has_scenarios_and_a_share_of_the_wholes(by):
    found = swept(by)
    assert found.sizes["geography"] == len(SHARES[by])
    np.testing.assert_allclose(found["share_of_infections_averted"].sum("geography"), 100)
    whole = found["whole_mean_incidence_reduction"].squeeze("whole_geography")
    np.testing.assert_allclose(whole, found["combined_incidence_reduction"], rtol=1e-5)


def test_a_ratio_is_against_the_other_groups_together():
    last = drawn("group").saved.isel(year=-1)
    unaware, aware = (flat_draws(last[x]) for x in ("undiagnosed", "diagnosed"))
    everyone = unaware + aware
    own, others = unaware[0] / everyone[0], unaware[1:].sum(0) / everyone[1:].sum(0)
    np.testing.assert_allclose(flat_draws(last["undiagnosed_share_ratio"])[0], own / others, 1e-5)


def test_a_difference_that_no_data_narrowed_is_called_the_priors():
    problem, rng = drawn("group").problem, np.random.default_rng(0)
    saved = problem.derive(problem.draw_prior(rng, 400), rng).posterior
    for ratio in RATIOS:
        assert all(mostly_prior(saved[ratio]).values())
        narrowed = (saved[ratio] ** 0.5).assign_attrs(saved[ratio].attrs)
        assert not any(mostly_prior(narrowed).values())


def test_a_chosen_group_is_fitted_beside_the_rest():
    table = split_county("group", SHARES["group"], **ESTIMATES)
    rows = rows_of(problem_of("surveillance", table, **{"data.where.group": "Y"}))
    counts = rows.query("indicator == 'diagnoses' and year == 2017").set_index("geography")
    assert counts["value"].to_dict() == {"A: All others": 140, "A: Y": 60}
    assert "incidence" in set(rows["indicator"])


@pytest.mark.slow
def test_ages_are_recovered_from_people_with_birthdays_and_reported(
    tmp_path,
):
    table, truth = group_simulator.epidemic(0, "age", is_sparse=True)
    settings = {"data.by": "age", "sweep.self_test_shares": [0, 1]}
    settings |= {"sweep.testing_increases": [0, 1]}
    run = hivcal.run("surveillance", data=table, settings=settings, out=tmp_path / "run")
    rows = run.summary[run.summary["year"].isna()].set_index(["quantity", "geography"])
    rows = rows.loc[truth.index]
    assert truth.between(rows["lower"], rows["upper"]).mean() >= 0.8
    assert (rows["upper"] / rows["lower"])["undiagnosed"].median() < 4
    page = (run.path / "report.html").read_text(encoding="utf-8")
    for words in (
        "by age at infection",
        "the trends by group come from the total",
        "That mixing is",
    ):
        assert words in page
    assert (run.path / "figures" / "disparities.pdf").exists()

"""Each kind of row's expected value and log likelihood, worked out again with SciPy."""

import numpy as np
import pytest
from scipy import stats

from tests import cd4_simulator
from tests.banded_reference import NAMES, STEPS
from tests.gradients import traced
from tests.models.self_testing.unsampled import county, stated
from tests.short_fit import problem_of

BANDS, LATE = list(cd4_simulator.BANDS), "cd4_under_350_or_aids"
EXACT_STAGES = {"priors.stage_misfit": 0, "priors.seroconversion_dip": 0}


class Point:
    """One draw of the prior, and its `rows`, with each one's expected value and log likelihood."""

    def __init__(self, table, **settings):
        self.problem = problem = problem_of("surveillance", table, **settings)
        m, x = stated(problem, draws=1, reach=0.5)
        given = [m.expected[:, 0], m.parameters[:, 0]]
        terms, point = traced(problem.observations.log_likelihood, given)
        rows = problem.table.loc[problem.observations.rows]
        self.rows = rows.assign(expected=given[0], term=terms(point))
        self.p = x.parameters.p.draws(0)
        self.effects, self.care, self.people, self.diagnosed = (
            y.draws(0).part("area", 0)
            for y in (x.parameters.effects, x.parameters.care, x.people, x.diagnosed)
        )
        self.entries = [x.parameters.history[f"entry_{y}"].item() for y in STEPS[1:]]

    def of(self, indicator, column="term"):
        return self.rows.query("indicator == @indicator").sort_values("year")[column].to_numpy()

    @property
    def stages(self):
        """Shares of diagnoses in each band and then with an illness, where counts are exact."""
        x = self.people
        bands = [x[f"found_{y}"] for y in STEPS[1:]] + np.outer(self.entries, x["found_acute"])
        return np.vstack([bands, x["illnesses"]]) / x["diagnoses"]

    def check_count(self, indicator, mean, noise):
        size = self.p[noise] ** -2
        expected = stats.nbinom(size, size / (size + mean)).logpmf(self.of(indicator, "value"))
        np.testing.assert_allclose(self.of(indicator), expected, rtol=1e-7)

    def check_share(self, indicator, share, trials, noise="stage_noise"):
        # Such a beta's log odds have about this noise.
        total = 1 / (share * (1 - share) * self.p[noise] ** 2)
        law = stats.betabinom(trials, share * total, (1 - share) * total)
        np.testing.assert_allclose(
            self.of(indicator), law.logpmf(self.of(indicator, "value")), rtol=1e-7
        )


@pytest.fixture(scope="module")
def x():
    care = {"in_care": 3900, "virally_suppressed": 3300}
    assay = {"recent_at_diagnosis": 20, "recent_at_diagnosis_denominator": 120}
    estimates = {"incidence": 170, "knowledge_of_status_pct": 86}
    others = {"stage3_at_diagnosis": 40, "infected_abroad": 30, "previously_diagnosed": 15}
    return Point(county(**care, **assay, **estimates, **others), **EXACT_STAGES)


def test_every_row_is_observed_once_but_those_taken_as_given(x):
    assert x.rows.index.is_unique
    given = x.problem.table.drop(x.rows.index)
    assert not given["left_out"].any()
    cells = {("previously_diagnosed", year) for year in range(2014, 2020)}
    cells.add(("diagnosed_prevalence", 2014))
    assert set(zip(given["indicator"], given["year"], strict=True)) == cells


def test_diagnoses_and_deaths_are_negative_binomial(x):
    x.check_count("diagnoses", x.people["diagnoses"], "diagnoses_noise")
    middle = (
        county()["diagnosed_prevalence"][:-1].to_numpy() + (x.of("diagnoses", "value")[1:] + 15) / 2
    )
    deaths = x.of("deaths", "expected")
    np.testing.assert_allclose(deaths[1:], x.care["mortality_diagnosed"][1:] * middle)
    x.check_count("deaths", deaths, "deaths_noise")


def test_prevalence_is_students_t_about_the_last_count_and_the_counted_flows(x):
    counts, joining = county()["diagnosed_prevalence"].to_numpy(), x.of("diagnoses", "value") + 15
    last, joining = counts[:-1], joining[1:]
    centre = last + joining - 70 + x.effects["migration_rate"] * (last + joining / 2)
    scale = np.sqrt(0.04 * last + (x.p["prevalence_change_noise"] * last) ** 2)
    expected = stats.t(4, centre, scale).logpdf(counts[1:])
    np.testing.assert_allclose(x.of("diagnosed_prevalence"), expected, rtol=1e-7)


def test_the_suppressed_are_a_share_of_those_in_care(x):
    counts = county()["diagnosed_prevalence"].to_numpy()
    x.check_share("in_care", x.care["in_care"], counts, "care_noise")
    x.check_share(
        "virally_suppressed", x.care["suppressed"] / x.care["in_care"], 3900, "care_noise"
    )


def test_stage_3_alone_is_the_ill_and_those_recorded_under_200(x):
    share = x.stages[4] + x.effects["stage3_recording"] * x.stages[3]
    x.check_share("stage3_at_diagnosis", share, county()["diagnoses"].to_numpy())


def test_infection_abroad_and_recency_are_shares_of_diagnoses(x):
    abroad = x.people["imported_diagnoses"] / x.people["diagnoses"]
    x.check_share("infected_abroad", abroad, county()["diagnoses"].to_numpy())
    recent = x.people["found_soon"] / x.people["diagnoses"]
    share = x.of("recent_at_diagnosis", "expected")
    np.testing.assert_allclose(share, recent + (1 - recent) * x.p["false_recent_rate"], rtol=0.02)
    x.check_share("recent_at_diagnosis", share, 120)


def test_estimates_have_their_methods_bias_and_follow_the_diagnoses(x):
    undiagnosed = sum(x.people[name] for name in NAMES[:10]) * x.p["undiagnosed_estimate_bias"]
    counts = county()["diagnosed_prevalence"]
    aware = x.of("knowledge_of_status_pct", "expected")
    np.testing.assert_allclose(aware, 100 * counts / (counts + undiagnosed))
    chance = county()["diagnoses"] / x.people["diagnoses"] - 1
    estimated = (x.people["infections"] + x.people["imports"]) * x.p["incidence_estimate_bias"]
    expected = estimated * (1 + x.p["incidence_loading"] * chance)
    np.testing.assert_allclose(x.of("incidence", "expected"), expected)


def test_three_year_means_are_the_papers_equations_b1_and_b2():
    means = {"transmission_rate_3yr": 0.03, "mortality_rate_3yr": 0.014}
    means["knowledge_of_status_pct_3yr"] = 86
    table = county(range(2017, 2020), deaths=None, **{x: [None, None, y] for x, y in means.items()})
    x = Point(table, **{f"priors.{y}_estimate_bias": 1 for y in ("incidence", "undiagnosed")})
    diagnosed = table["diagnosed_prevalence"].sum()
    everyone = diagnosed + sum(x.people[name] for name in NAMES[:10]).sum()
    deaths = x.diagnosed["deaths"] + x.people["undiagnosed_deaths"]
    expected = np.divide([x.people["infections"].sum(), deaths.sum(), 100 * diagnosed], everyone)
    np.testing.assert_allclose([x.of(name, "expected").item() for name in means], expected)


def test_a_suppressed_count_has_the_chance_of_its_range():
    x = Point(county(diagnoses=[6, "<5", 7, "1-4", 5, 8], diagnosed_prevalence=150, deaths=None))
    size = x.p["diagnoses_noise"] ** -2
    law = stats.nbinom(size, size / (size + x.people["diagnoses"][[1, 3]]))
    expected = law.cdf(4) - law.cdf([-1, 0])
    np.testing.assert_allclose(np.exp(x.of("diagnoses")[[1, 3]]), expected, rtol=1e-7)


def test_late_diagnoses_are_a_share_of_all_and_hold_those_with_aids():
    x = Point(county(**{LATE: 90}, aids_at_diagnosis=25), **EXACT_STAGES)
    late = x.stages[4] + x.effects["stage3_recording"] * x.stages[2:4].sum(axis=0)
    x.check_share(LATE, late, county()["diagnoses"].to_numpy())
    x.check_share("aids_at_diagnosis", x.stages[4] / late, 90)


def test_late_diagnoses_out_of_those_with_a_known_stage_allow_for_the_ill_being_known():
    at_random = {"priors.typical_late_count_odds": 1, "priors.late_count_odds_spread": 1e-12}
    table = county(diagnoses=200, **{LATE: 70, f"{LATE}_denominator": 140})
    x = Point(table, **EXACT_STAGES, **at_random)
    # The share of the others who have a count, if 70% of all have a known stage.
    counted = (0.7 - x.stages[4]) / (1 - x.stages[4])
    late = (x.stages[4] + counted * x.stages[2:4].sum(axis=0)) / 0.7
    np.testing.assert_allclose(x.of(LATE, "expected"), late, rtol=0.03)


def test_with_no_extra_noise_the_chain_of_bands_is_a_multinomial_of_those_with_a_count():
    counts = dict(zip(BANDS, [50, 30, 25, 20], strict=True))
    settings = {"fit.natural_history": "ecdc", "priors.stage_noise": 1e-5}
    x = Point(county(**counts, aids_at_diagnosis=25), **settings)
    shares = (x.stages[:4] / x.stages[:4].sum(axis=0)).T
    expected = stats.multinomial.logpmf([*counts.values()], 125, shares)
    np.testing.assert_allclose(sum(map(x.of, BANDS[1:])), expected, rtol=1e-5)
    np.testing.assert_allclose(x.of("aids_at_diagnosis", "expected"), x.stages[4])


def reported(x):
    return x.of("diagnoses", "expected") / x.people["diagnoses"]


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        ({"diagnoses_reported_pct": [*[None] * 4, 95, 80]}, {}),
        ({}, {"fit.reported_shares": [0.8, 0.95]}),
    ],
)
def test_a_year_that_is_not_fully_reported_expects_fewer(columns, settings):
    exact, more = (
        reported(Point(county(**columns), **settings, **{"priors.late_reports_error": x}))
        for x in (1, 1.5)
    )
    np.testing.assert_allclose(exact, [1, 1, 1, 1, 0.95, 0.8])
    np.testing.assert_allclose(1 - more, 1.5 * (1 - exact), rtol=0.1, atol=1e-12)


def test_a_preliminary_year_has_an_uncertain_share_still_to_come():
    x = Point(county(year=[*range(2014, 2019), "2019 (preliminary)"]))
    np.testing.assert_allclose(reported(x), [*[1] * 5, 1 - x.p["unreported_diagnoses_share"]])
    deaths = x.of("deaths", "expected") / x.diagnosed["deaths"]
    np.testing.assert_allclose(deaths, [*[1] * 5, 1 - x.p["unreported_deaths_share"]])


def test_a_year_that_is_barely_reported_never_expects_fewer_than_none():
    problem = problem_of("surveillance", county(diagnoses_reported_pct=[*[None] * 5, 20]))
    assert (stated(problem, 50)[0].expected > 0).all()

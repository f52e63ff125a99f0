import numpy as np
import pandas as pd
import pytest

from hivcal import InputError
from hivcal.data.table import load_table
from hivcal.models.self_testing.observations.rows import cautions
from hivcal.models.self_testing.problem import SelfTestingProblem

ENOUGH = [("A", 2019, "diagnosed_prevalence", 5000), ("A", 2019, "diagnoses", 200)]


@pytest.fixture
def problem(priors):
    def prepare(*rows, **columns):
        names = ["geography", "year", "indicator", "value", "lower", "upper", "denominator"]
        frame = pd.DataFrame([dict(zip(names, row, strict=False)) for row in rows])
        return SelfTestingProblem(load_table([frame.assign(**columns)])[0], priors)

    return prepare


def observation(problem, indicator, year):
    row = problem.table.query("indicator == @indicator and year == @year").index.item()
    return next(item for item in problem.observations.items if item.row == row)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([("A", 2019, "stage0_at_diagnosis", 3)], "needs the other US stages"),
        ([("A", 2019, "deaths", None)], "unavailable"),
        ([("A", 2019, "aids_deaths", 30)], "not an indicator"),
        ([("A", 2019, "deaths", "suppressed")], "with no bounds"),
        ([("A", 2019, "deaths", ">4")], "too wide"),
        (
            [
                ("A", 2019, "knowledge_of_status_pct", 0.87),
                ("A", 2018, "knowledge_of_status_pct", 86),
            ],
            "looks like a fraction",
        ),
        ([("A", 2018, "in_care", 3000)], "no denominator"),
        ([("A", 2019, "stage3_at_diagnosis", 0, None, None, 0)], "out of 0"),
        ([("A", 2019, "prevalence", 6000), ("A", 2019, "knowledge_of_status_pct", 83)], "repeats"),
        ([("A", 2020, "monthly_testing_rate_3yr", 0.02)], "repeats"),
        ([("B", 2019, "diagnoses", 9)], "needs diagnosed_prevalence"),
        ([("B", 2019, "prevalence", 900)], "needs diagnoses"),
    ],
)
def test_a_row_that_cannot_be_used_is_left_out_with_its_reason(problem, rows, reason):
    prepared = problem(*ENOUGH, *rows)
    left_out = prepared.table.query("left_out != ''")
    assert left_out["indicator"].tolist() == [rows[0][2]]
    assert reason in left_out["left_out"].item()
    assert left_out.index.item() not in prepared.observations.rows
    assert list(prepared.areas) == ["A"]


def test_data_that_say_nothing_of_the_undiagnosed_get_a_caution(problem):
    assert "Add knowledge of status" in cautions(problem(*ENOUGH).table)[0]
    assert not cautions(problem(*ENOUGH, ("A", 2019, "prevalence", 6000)).table)


def test_a_subgroup_is_not_taken_for_the_total(problem):
    prepared = problem(*ENOUGH, ("A", 2019, "diagnoses", 150), sex=["", "All", "male"])
    assert prepared.table.query("left_out != ''")["value"].tolist() == [150]


def test_a_national_total_is_not_pooled_with_its_states(problem):
    nation = [("United States", *row[1:]) for row in ENOUGH]
    assert list(problem(*ENOUGH, *nation, fips=["01", "01", "US", "US"]).areas) == ["A"]
    assert list(problem(*ENOUGH, *(("Total", *row[1:]) for row in ENOUGH)).areas) == ["A"]
    assert list(problem(*nation, ENOUGH[1], fips=["US", "US", "01"]).areas) == ["United States"]


def test_no_usable_area_and_an_assay_with_no_denominator_are_errors(problem):
    with pytest.raises(InputError, match="No area has enough data"):
        problem(ENOUGH[1])
    with pytest.raises(InputError, match="row 2: recent_at_diagnosis needs a denominator"):
        problem(*ENOUGH, ("A", 2019, "recent_at_diagnosis", 20))


def test_published_limits_set_an_estimates_error(problem):
    prepared = problem(
        *ENOUGH,
        ("A", 2019, "incidence", 4500, 3900, 5200),
        ("A", 2018, "incidence", 400),
        ("A", 2019, "knowledge_of_status_pct", 92.2, 76.9, 100),
    )
    cells = [("incidence", 2019), ("incidence", 2018), ("knowledge_of_status_pct", 2019)]
    errors = np.sqrt([observation(prepared, *cell).variance for cell in cells])
    assert errors == pytest.approx([650 / 4500 / 1.96, 4 / 20, (92.2 / 76.9 - 1) / 1.96], rel=1e-3)


def test_the_suppressed_are_counted_among_those_in_care(problem):
    care = [("A", 2019, "in_care", 3800), ("A", 2019, "virally_suppressed", 3200)]
    prepared = problem(*ENOUGH, *care)
    assert observation(prepared, "in_care", 2019).trials == 5000
    assert observation(prepared, "virally_suppressed", 2019).trials == 3800


def test_denominators_from_rounded_percentages_are_the_same_people(problem):
    care = [("in_care", 3800, None, None, 4903), ("virally_suppressed", 3200, None, None, 4899)]
    prepared = problem(*ENOUGH, *(("A", 2019, *row) for row in care))
    assert observation(prepared, "virally_suppressed", 2019).trials == 3800


@pytest.mark.parametrize(
    ("indicator", "text", "bounds"),
    [
        ("deaths", "<5", (0, 4)),
        ("deaths", "1-4", (1, 4)),
        ("stage3_at_diagnosis", ">190", (191, 200)),
    ],
)
def test_a_suppressed_count_with_bounds_is_censored(problem, indicator, text, bounds):
    item = observation(problem(*ENOUGH, ("A", 2019, indicator, text)), indicator, 2019)
    assert (item.value, item.most) == bounds


def test_bounds_on_an_areas_estimates_count_as_one(problem):
    bounded = (("A", year, "incidence", "<500") for year in (2018, 2019))
    prepared = problem(*ENOUGH, *bounded, ("A", 2019, "knowledge_of_status_pct", 85))
    item = observation(prepared, "incidence", 2019)
    assert (item.most, item.power) == (500, 0.5)


def test_a_censored_count_is_never_taken_for_a_known_one(problem):
    later = [("A", 2020, "diagnoses", "<5"), ("A", 2020, "stage3_at_diagnosis", 1)]
    prepared = problem(*ENOUGH, *later, ("A", 2020, "diagnosed_prevalence", 4950))
    counted = prepared.inputs["counts"]["counted_diagnoses"]
    assert counted.ravel().tolist() == [200, -1]
    assert prepared.table.query("left_out != ''")["indicator"].tolist() == ["stage3_at_diagnosis"]


def test_a_years_weight_reaches_each_change_that_rests_on_it(priors):
    years = {"geography": "A", "year": range(2018, 2023), "diagnoses": 9}
    table = load_table([pd.DataFrame(years | {"diagnosed_prevalence": 500})]).table
    weighted = table.assign(year_weight=np.where(table["year"] == 2020, 0.25, 1))
    prepared = SelfTestingProblem(weighted, priors)
    expected = {"diagnoses": [1, 1, 0.25, 1, 1], "diagnosed_prevalence": [1, 0.25, 0.25, 1]}
    # The first count of the diagnosed is taken as given.
    for indicator, powers in expected.items():
        fitted = years["year"][-len(powers) :]
        assert [observation(prepared, indicator, x).power for x in fitted] == powers

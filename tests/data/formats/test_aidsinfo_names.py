import pytest

from hivcal.data.formats.aidsinfo_names import named_in

PLHIV = "People living with HIV_People living with HIV - All ages_Population_ All"
CASCADE = "Treatment cascade_People living with HIV"


@pytest.mark.parametrize(
    "suffix",
    [
        " (1)",
        "(3)",
        " - Copy (2)",
        " copy 2",
        " 2",
        "-1",
        " - Kopie",
        " (conflicted copy 2024-01-02)",
    ],
)
def test_a_copys_suffix_makes_no_difference(suffix):
    assert named_in(f"{PLHIV}{suffix}.csv", []) == ("prevalence", "")
    assert named_in(f"{PLHIV} adults (15+){suffix}.csv", []) == ("prevalence", "adults (15+)")


@pytest.mark.parametrize(
    ("name", "indicator", "subgroup"),
    [
        (
            "AIDS-related deaths_AIDS-related deaths - All ages_Population_ All ages",
            "aids_deaths",
            "",
        ),
        (f"{CASCADE} receiving ART (#)_Population_ All ages", "on_treatment", ""),
        (f"{CASCADE} receiving ART (%)_Population_ All ages", "treatment_coverage_pct", ""),
        (f"{CASCADE} who know their status (%)", "knowledge_of_status_pct", ""),
        ("People living with HIV_Population_ Children (0-14)", "prevalence", "children (0 14)"),
        ("People living with HIV_Population_ Prisoners", "prevalence", "prisoners"),
        ("new_infections_women", "incidence", "women"),
        ("Copy of malawi_plhiv_2024_v2", "prevalence", ""),
        (PLHIV.replace(" ", "_"), "prevalence", ""),
    ],
)
def test_a_name_that_is_understood(name, indicator, subgroup):
    assert named_in(f"{name}.csv", ["Malawi"]) == (indicator, subgroup)


@pytest.mark.parametrize(
    "name",
    [
        *(f"{CASCADE} who know their status (#)", "AIDS-related deaths_Deaths averted due to ART"),
        *("Sex workers_HIV prevalence among sex workers_Population_ Total", "stigma_plhiv"),
        "New HIV infections_HIV incidence per 1000 population_Population_ All",
        "New HIV infections_Percent change in new HIV infections",
        "Treatment cascade_People who know their status who are on ART (%)",
        "Viral hepatitis_Hepatitis C testing among people living with HIV",
    ],
)
def test_part_of_a_name_is_not_enough(name):
    assert named_in(f"{name}.csv", [])[0] == ""

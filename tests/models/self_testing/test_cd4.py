"""Which rows are fitted where the data have CD4 counts or a whole history."""

import pytest

import hivcal
from hivcal.data.table import fitted_rows
from tests import cd4_simulator
from tests.models.self_testing.unsampled import county
from tests.short_fit import problem_of

BANDS = list(cd4_simulator.BANDS)
BANDED = county(**dict.fromkeys(BANDS, 30), incidence=170, knowledge_of_status_pct=85)


def reasons(problem, indicator):
    rows = problem.table[problem.table["indicator"] == indicator]
    return dict(zip(rows["year"], rows["left_out"], strict=True))


def fitted(problem):
    return set(fitted_rows(problem.table)["indicator"])


def test_published_estimates_are_never_fitted_beside_cd4_counts():
    problem = problem_of("surveillance", BANDED)
    assert fitted(problem) == {*BANDS, "diagnoses", "deaths", "diagnosed_prevalence"}
    assert "only shown" in reasons(problem, "incidence")[2019]


@pytest.mark.parametrize("setting", ["fit.stages", "fit.structure"])
def test_naming_the_papers_stages_or_structure_fits_the_estimates_in_their_place(setting):
    problem = problem_of("surveillance", BANDED, **{setting: "paper"})
    assert {"incidence", "knowledge_of_status_pct"} < fitted(problem)
    assert setting in reasons(problem, "cd4_500_plus")[2019]


def test_a_prior_that_the_structure_does_without_is_named(caplog):
    problem = problem_of("surveillance", BANDED, **{"priors.typical_years_to_aids": 9})
    assert "typical_years_to_aids" not in problem.priors
    assert 'typical_years_to_aids is now used only with fit.structure = "paper"' in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fit.stages": "cd4"}, "No CD4 counts can be fitted"),
        ({"fit.structure": "paper", "fit.natural_history": "ecdc"}, "has no CD4 bands"),
    ],
)
def test_settings_that_need_cd4_bands_are_refused_without_them(settings, message):
    with pytest.raises(hivcal.InputError, match=message):
        problem_of("surveillance", county(), **settings)


def test_aids_cases_stand_in_for_early_diagnoses_and_zeros_before_reporting_are_not_fitted():
    table = cd4_simulator.example()[0]
    table.loc[table["year"] < 2000, ["diagnoses", "aids_at_diagnosis", *BANDS]] = 0
    problem = problem_of("surveillance", table)
    assert [x for x, why in reasons(problem, "diagnoses").items() if not why] == [
        *range(2000, 2024)
    ]
    assert not any(reasons(problem, "new_aids_cases")[x] for x in range(1980, 1996))
    assert any("whole epidemics" in x for x in problem.cautions)

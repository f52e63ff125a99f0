"""What the model does with the rows of a list of cases."""

from hivcal.data.table import fitted_rows, load_table
from hivcal.models.self_testing.observations.rows import choose_rows
from hivcal.models.self_testing.settings import FitSettings
from tests.case_lists import INPUTS, series


def test_earlier_and_late_diagnoses_are_fitted(tmp_path):
    other = tmp_path / "other.csv"
    other.write_text("geography,year,diagnosed_prevalence,cd4_under_350_or_aids\nMT,2022,600,19\n")
    table = load_table([INPUTS / "prevpos.csv", other]).table
    fitted = fitted_rows(choose_rows(table, FitSettings(stages="paper")))
    assert series(fitted, "previously_diagnosed") == series(table, "previously_diagnosed") != {}
    assert series(fitted, "cd4_under_350_or_aids") == {2022: 19}


def test_a_full_history_is_fitted_by_its_aids_cases_until_treatment():
    table = load_table([INPUTS / "full_history.csv"]).table
    fitted = fitted_rows(choose_rows(table, FitSettings()))
    assert sum(series(fitted, "new_aids_cases").values()) == 177
    assert min(series(fitted)) == 1996


def test_a_list_that_begins_within_its_epidemic_is_fitted_by_its_diagnoses(tmp_path):
    header, *rows = (INPUTS / "full_history.csv").read_text().splitlines()
    later = [x for x in rows if x.split(",")[2] > "1990"]
    (tmp_path / "list.csv").write_text("\n".join([header, *later]))
    fitted = fitted_rows(choose_rows(load_table([tmp_path / "list.csv"]).table, FitSettings()))
    assert not series(fitted, "new_aids_cases")
    assert min(series(fitted)) == 1990

"""Priors and settings of the two earlier structures, in files, in --set and in stored runs."""

import json
import shutil

import pytest

import hivcal
from hivcal.calibration.runs.migration.self_testing.priors import GONE, OF_THE_PAPER, todays
from hivcal.data.files.text import read_toml
from hivcal.workflows.scaffold import write_copy
from hivcal.workflows.workflow import load_workflow, workflow_to_refit
from tests.conftest import TESTS

FORMAT_4 = TESTS / "fixtures/format_4"


@pytest.fixture
def with_priors(tmp_path):
    """A workflow whose priors file is format 4's whole one, with some values typed over."""

    def load(fit="", **values):
        entries = read_toml(FORMAT_4 / "priors.toml")
        lines = []
        for name, entry in entries.items():
            edited = entry | ({"prior": values[name]} if name in values else {})
            lines += [f"[{name}]", *(f"{key} = {json.dumps(x)}" for key, x in edited.items())]
        (tmp_path / "priors.toml").write_text("\n".join(lines))
        text = f'model = "self-testing"\npriors_file = "priors.toml"\n[fit]\n{fit}'
        (tmp_path / "workflow.toml").write_text(text)
        return load_workflow(tmp_path, {}).priors

    return load


def test_each_prior_that_is_gone_names_one_that_is_not():
    assert read_toml(FORMAT_4 / "priors.toml").keys() - todays().keys() == GONE.keys()
    used = load_workflow("surveillance", {}).priors
    for names in (GONE | OF_THE_PAPER).values():
        assert set(names.replace(" and ", ", ").split(", ")) <= used.keys()


def test_an_untouched_file_gets_todays_priors(with_priors, caplog):
    assert with_priors() == load_workflow("surveillance", {}).priors
    assert "earlier hivcal's defaults" in caplog.text
    assert "set aside" not in caplog.text


def test_a_file_of_todays_loads_without_a_word(tmp_path, caplog):
    copy = load_workflow(write_copy("surveillance", tmp_path), {})
    assert copy.priors == load_workflow("surveillance", {}).priors
    assert not caplog.text


def test_the_analysts_values_are_kept_where_they_have_a_meaning(with_priors, caplog):
    priors = with_priors(
        acute_transmission_ratio=4, shock_chance=0.1, cd4_counted_share=0.9, cd4_years_500_plus=5
    )
    names = ("acute_transmission_ratio", "shock_chance", "stage3_recorded_share")
    assert [priors[x].prior for x in (*names, "cd4_years_500_plus")] == [4, 0.1, 0.9, 5]
    assert [priors[x].used_in for x in names] == ["sweep", "sweep", "fit"]
    assert priors["cd4_years_500_plus"].source.startswith("Set by the analyst")
    assert "set aside" not in caplog.text


def test_the_rest_are_set_aside_with_what_took_their_place(with_priors, caplog):
    values = {"typical_diagnosis_hazard": 0.3, "aids_testing_ratio": 5}
    assert with_priors('structure = "paper"', **values)["aids_testing_ratio"].prior == 5
    assert "see typical_routine_testing" in caplog.text
    assert "see typical_symptom_testing" not in caplog.text
    assert not with_priors(**values).keys() & values.keys()
    assert "see typical_symptom_testing" in caplog.text


def test_a_setting_or_an_alternative_may_name_a_prior_that_is_gone(tmp_path, caplog):
    (tmp_path / "workflow.toml").write_text(
        'model = "self-testing"\n[priors]\ntrend_by_level = 0\n[sensitivity.alternatives]\n'
        "Faster = { priors.aids_testing_ratio = 6 }\n"
        'Paper = { priors.aids_testing_ratio = 6, fit.structure = "paper" }\n'
    )
    workflow = load_workflow(tmp_path, {"priors.diagnosed_people": 900})
    assert list(workflow.sensitivity.alternatives) == ["Paper"]
    for said in ("'Faster' is left out", "see own_routine_curve", "see size_spread"):
        assert said in caplog.text


def test_a_new_fit_of_a_run_takes_the_analysts_priors_as_they_are_used_today(caplog):
    again = workflow_to_refit(hivcal.load(FORMAT_4 / "cd4_one_group"), {})
    chosen = {name: x for name, x in again.priors.items() if x != todays()[name]}
    assert {name: (x.prior, x.used_in) for name, x in chosen.items()} == {
        "acute_transmission_ratio": ("95% between 2 and 9", "sweep"),
        "stage3_recorded_share": ("95% between 0.8 and 0.95", "fit"),
    }
    assert (again.fit.testing_groups, again.fit.natural_history) == (1, "ecdc")
    assert "set aside" not in caplog.text


def test_a_new_fit_of_a_run_names_what_it_sets_aside_and_is_not_held_to_old_choices(
    tmp_path, caplog
):
    folder = shutil.copytree(FORMAT_4 / "close_coordinates", tmp_path / "run")
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["priors"]["typical_years_to_aids"]["prior"] = 10
    (folder / "manifest.json").write_text(json.dumps(manifest))
    again = workflow_to_refit(hivcal.load(folder), {})
    assert caplog.text.count("set aside") == 1
    assert "typical_years_to_aids is now used only with" in caplog.text
    assert again.fit.stages == "auto"
    assert again.sampler.draws == 20
    assert "target_accept" not in again.sampler.model_fields_set

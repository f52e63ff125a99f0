import json
import shutil

import pandas as pd
import pytest

import hivcal
from hivcal.data.errors import InputError
from hivcal.data.files.text import BUNDLED
from hivcal.workflows import update
from hivcal.workflows.workflow import load_workflow
from tests.conftest import TESTS

WORKFLOWS = hivcal.list()["workflows"]
WEEKS = "date,cases\n2021-03-01,6\n2021-03-08,9\n2021-03-15,7\n2021-03-22,8\n"


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.csv").write_text(WEEKS)
    return tmp_path / "mine.csv"


@pytest.mark.parametrize("name", WORKFLOWS)
def test_an_example_and_its_copy_have_their_own_settings(name, tmp_path):
    for workflow in (load_workflow(name, {}), load_workflow(hivcal.init(name, tmp_path), {})):
        assert workflow.report.hide_below == 0


@pytest.mark.parametrize("name", WORKFLOWS)
def test_other_data_get_only_the_models_defaults(name, mine, tmp_path):
    model = load_workflow(name, {}).model_name
    given = {"data.paths": [str(mine)]} | ({"fit.population": 90} if model == "outbreak" else {})
    given |= {"fit.stages": "cd4"} if name == "cd4" else {}
    (tmp_path / "bare.toml").write_text(f'model = "{model}"')
    found, bare = (load_workflow(x, given) for x in (name, tmp_path / "bare.toml"))
    assert (found.fit, found.sweep, found.report) == (bare.fit, bare.sweep, bare.report)
    assert (found.data.notes, found.data.published, found.report.hide_below) == ([], "", 5)
    assert not any(place in found.title for place in ("Scott County", "Ending the HIV Epidemic"))


@pytest.mark.parametrize("name", ["outbreak", "scott-county"])
def test_an_outbreak_of_ones_own_needs_its_population(name, mine, tmp_path, no_compiling):
    beside = [mine, BUNDLED / "simulated_outbreak_recency.csv"]
    for data in (mine, pd.read_csv(mine), mine.parent, beside):
        with pytest.raises(InputError, match=r"--set fit\.population="):
            hivcal.run(name, data=data, out=tmp_path / "run")


def test_a_copy_whose_data_were_typed_over_is_no_example(mine, tmp_path, caplog, no_compiling):
    copy = hivcal.init("outbreak", tmp_path / "copy")
    shutil.copy(mine, copy.parent / "simulated_outbreak_diagnoses.csv")
    with pytest.raises(InputError, match=r"workflow\.toml: setting 'fit\.population' is missing"):
        hivcal.run(copy, out=tmp_path / "run")
    assert load_workflow(copy, {"fit.population": 90}).report.hide_below == 5
    assert "nothing under [example] is used" in caplog.text


def test_the_users_own_values_beat_the_examples(tmp_path):
    copy = hivcal.init("outbreak", tmp_path)
    copy.write_text(copy.read_text().replace("# population =", "population = 900"))
    assert load_workflow(copy, {}).fit.population == 900
    assert load_workflow(copy, {"fit.population": 950}).fit.population == 950


def test_a_faulty_override_is_named_though_the_file_alone_lacks_the_population(mine):
    with pytest.raises(InputError, match=r"--set: setting 'sampler\.chains'"):
        load_workflow("outbreak", {"fit.population": 90, "sampler.chains": 1}, [mine])


def test_the_downloaded_files_are_the_example_wherever_they_lie(reference_data):
    workflow = load_workflow("scott-county", {}, [reference_data / "scott_county"])
    assert (workflow.fit.population, workflow.sweep.contact_ties) == (536, 841)


def test_an_update_of_an_example_hides_the_new_datas_small_counts(tmp_path, monkeypatch):
    run = shutil.copytree(TESTS / "fixtures/format_5/self_testing", tmp_path / "run")
    manifest = json.loads((run / "manifest.json").read_text(encoding="utf-8"))
    manifest["settings"]["report"]["hide_below"] = 0
    monkeypatch.setattr(update, "carry_out", lambda workflow, *_: workflow.report.hide_below)
    for is_example, limit in ((True, 5), (False, 0)):
        (run / "manifest.json").write_text(json.dumps(manifest | {"example": is_example}))
        revised = TESTS / "fixtures/format_2/revised.csv"
        assert hivcal.update(run, data=revised, out=tmp_path / "new") == limit

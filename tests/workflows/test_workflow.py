import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from hivcal.workflows.assignments import parse_assignments
from hivcal.workflows.workflow import load_workflow

pytestmark = pytest.mark.usefixtures("no_compiling")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sampler.drawz": 5}, "unknown setting 'sampler.drawz'. Did you mean 'sampler.draws'"),
        ({"sampeler.draws": 5}, "unknown setting 'sampeler'"),
        ({"sampler": 5}, "'sampler' must be a section"),
        ({"seed.x": 5}, "unknown setting 'seed.x'"),
        ({"seed": -1}, "'seed' cannot be -1"),
        ({"sampler.chains": 1}, "'sampler.chains' cannot be 1"),
        ({"sampler.draws": True}, "'sampler.draws' cannot be True"),
        ({"sweep.threshold_shares": [25]}, "'sweep.threshold_shares' cannot be 25"),
        ({"sweep.testing_increases": [1, 0]}, "rising order"),
        ({"sweep.scenarios": [[0.5]]}, "self-test share, testing increase"),
        ({"data.years": "2019-2017"}, "'data.years' cannot be"),
        ({"data.paths": ["nowhere.csv"]}, "nowhere.csv: no such file"),
        ({"data.geographies": ["King County"]}, "Did you mean 'King County, WA'"),
        ({"report.areas": ["Atlantis"]}, "'report.areas': 'Atlantis' is not fitted"),
        ({"priors.self_test_sensitivty": 1}, "Did you mean 'self_test_sensitivity'"),
        ({"priors.lab_sensitivity": 0}, "prior 'lab_sensitivity'.* impossible"),
        ({"priors.typical_mortality_rate": -1}, "prior 'typical_mortality_rate'.* above 0"),
        ({"model": "self-test"}, "unknown model 'self-test'"),
        ({"model": "absent.module:MODEL"}, "cannot be imported"),
        ({"format_version": 6}, "newer hivcal"),
        ({"data.year_weights.2020": 2}, "'data.year_weights' cannot be 2"),
        ({"data.year_weights": 0.5}, "a weight for each year"),
        ({"data.exclude_years": [2017, 2018, 2019]}, "leaves no year"),
        ({"data.exclude_geographies": "Atlantis"}, "'Atlantis' is not in the data"),
        ({"data.encoding": "hex"}, "name an encoding"),
        ({"data.indicators": {"a.csv": "incidense"}}, "Did you mean 'incidence'"),
    ],
)
def test_a_bad_setting_is_refused_by_name_before_compiling(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        hivcal.run("ehe", settings=settings, out=tmp_path / "run")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("indicator", "value", "message"),
    [("diagnoses", -1, "diagnoses .* negative"), ("in_care", 1, "virally_sup.* more than in_care")],
)
def test_impossible_data_is_refused_by_name_before_compiling(tmp_path, indicator, value, message):
    hivcal.init("surveillance", tmp_path)
    frame = pd.read_csv(tmp_path / "simulated_surveillance.csv")
    frame.loc[frame["indicator"] == indicator, "value"] = value
    with pytest.raises(InputError, match=message):
        hivcal.run("surveillance", data=frame, out=tmp_path / "run")


@pytest.mark.parametrize("name", hivcal.list()["workflows"])
def test_init_writes_a_copy_that_stands_alone(tmp_path, name):
    copy, original = load_workflow(hivcal.init(name, tmp_path), {}), load_workflow(name, {})
    assert (copy.priors, copy.sweep, copy.sampler) == (
        original.priors,
        original.sweep,
        original.sampler,
    )
    assert all(copy.locate(path).parent == tmp_path for path in copy.data.paths)
    with pytest.raises(InputError, match="already exists"):
        hivcal.init(name, tmp_path)


def test_overrides_beat_the_workflow_which_beats_the_priors_file(tmp_path):
    (tmp_path / "mine.toml").write_text(
        "acute_stage_days = 50\nlate_mortality_ratio = 5\nmean_noise = 1"
    )
    workflow = tmp_path / "study.toml"
    workflow.write_text(
        'model = "self-testing"\npriors_file = "mine.toml"\n'
        "[priors]\nlate_mortality_ratio = 6\nmean_noise = 2"
    )
    priors = load_workflow(workflow, {"priors.mean_noise.prior": 3}).priors
    names = ("acute_stage_days", "late_mortality_ratio", "mean_noise")
    assert [priors[name].prior for name in names] == [50, 6, 3]


def test_a_fault_in_a_file_names_the_file(tmp_path):
    workflow = tmp_path / "study.toml"
    for text, message in [("model = ", "is not valid TOML"), ("seed = 1", "setting 'model' is")]:
        workflow.write_text(text)
        with pytest.raises(InputError, match=rf"study\.toml: {message}"):
            load_workflow(workflow, {"seed": 2})


def test_a_fault_is_put_down_to_the_file_or_to_the_override(tmp_path):
    workflow = tmp_path / "study.toml"
    workflow.write_text('model = "self-testing"\n[sampler]\nchains = 1')
    with pytest.raises(InputError, match=r"study\.toml: setting 'sampler\.chains'"):
        load_workflow(workflow, {"seed": 2})
    with pytest.raises(InputError, match=r"--set: setting 'sampler\.chains'"):
        load_workflow("ehe", {"sampler.chains": 1})


def test_assignments_are_toml_or_else_text():
    pairs = ["a=1", "b=[0.5, 1]", "c=95% between 1 and 2", "d=.5", "e=2017-2019"]
    expected = {"a": 1, "b": [0.5, 1], "c": "95% between 1 and 2", "d": 0.5, "e": "2017-2019"}
    assert parse_assignments(pairs) == expected
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_assignments(["draws"])


@pytest.mark.parametrize("name", ["ehe", "surveillance"])
@pytest.mark.parametrize(
    ("setting", "value"),
    [("structure", "paper"), ("testing_groups", 1), ("natural_history", "ecdc")],
)
def test_a_bundled_workflows_alternatives_suit_every_structure(name, setting, value):
    assert getattr(load_workflow(name, {f"fit.{setting}": value}).fit, setting) == value

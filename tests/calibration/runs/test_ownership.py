"""No command loses a user's work, or another command's."""

import errno
import json
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import hivcal
from hivcal import InputError
from hivcal.workflows import pipeline
from tests.folders import contents

pytestmark = pytest.mark.usefixtures("no_drawing")
OWN = ("figures/slide.png", "tables/notes.csv", "sensitivity/notes.txt", "figures/old/map.png")
EDITED = ("tables/methods.md", "report.html", "summary.csv", "sensitivity/variance_shares.csv")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, slow, no_drawing):
    folder = tmp_path_factory.mktemp("fitted")
    (folder / "toy.toml").write_text('model = "tests.toy_model:MODEL"\n')
    (folder / "toy.csv").write_text("geography,year,diagnoses\nHere,2019,40\nHere,2020,55\n")
    run = hivcal.run(folder / "toy.toml", data=folder / "toy.csv", out=folder / "run")
    hivcal.sensitivity(run, refit=False)
    return folder


@pytest.fixture
def run(fitted, tmp_path):
    return Path(shutil.copytree(fitted, tmp_path / "study")) / "run"


def fit_again(run, seed=2):
    given = {"data": run.with_name("toy.csv"), "out": run, "force": True, "seed": seed}
    return hivcal.run(run.with_name("toy.toml"), **given)


def sweep(run):
    return hivcal.sweep(run, settings={"sweep.years": 3})


def work_in(folder, own, edited):
    """Returns what each edited file then holds."""
    for name in own:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(name)
    for name in edited:
        (folder / name).write_bytes((folder / name).read_bytes() + b"\n")
    return {(folder / name).read_bytes() for name in edited}


def is_all_there(folder, own, edits):
    in_place = all((folder / name).read_text() == name for name in own)
    return in_place and edits <= set(contents(folder).values())


@pytest.mark.parametrize("has_checksums", [True, False])
@pytest.mark.parametrize(
    "commands",
    [
        [sweep],
        [fit_again],
        [lambda run: hivcal.sensitivity(run, refit=False), hivcal.report, sweep, sweep],
    ],
)
def test_the_users_files_and_edits_outlast_every_command(run, commands, has_checksums):
    if not has_checksums:
        (run / "checksums.json").unlink(missing_ok=True)
    edits = work_in(run, OWN, EDITED)
    for command in commands:
        command(run)
    assert is_all_there(run, OWN, edits)
    assert not {(run / name).read_bytes() for name in EDITED[:3]} & edits


def test_files_that_nobody_changed_are_replaced_and_leave_nothing_behind(run):
    before = set(contents(run))
    hivcal.report(run, settings={"report.figure_width": "single"})
    hivcal.sensitivity(run, refit=False)
    assert set(contents(run)) == before
    assert sorted(x.name for x in run.parent.iterdir()) == ["run", "toy.csv", "toy.toml"]


@pytest.mark.parametrize("command", [sweep, fit_again])
def test_an_outdated_sensitivity_page_is_set_aside_and_marked(run, command):
    tables = {x.name: y for x, y in contents(run / "sensitivity").items()}
    assert command(run).manifest["extras"] == []
    page = (run / "sensitivity-outdated-1.html").read_text(encoding="utf-8")
    assert 'role="alert">OUTDATED' in page
    assert "sensitivity-outdated-1/variance_shares" in page
    assert {x.name: y for x, y in contents(run / "sensitivity-outdated-1").items()} == tables
    hivcal.sensitivity(run, refit=False)
    sweep(run)
    assert (run / "sensitivity-outdated-1.html").read_text(encoding="utf-8") == page
    assert (run / "sensitivity-outdated-2.html").is_file()


def test_a_comparison_and_a_validation_keep_the_users_work_too(run):
    pages, checks = run.with_name("pages"), run.with_name("checks")

    def write():
        hivcal.compare(run, run, out=pages, force=True)
        given = {"data": run.with_name("toy.csv"), "settings": {"sampler.cores": 1}}
        hivcal.validate(run.with_name("toy.toml"), replicates=1, out=checks, force=True, **given)

    write()
    work = {
        pages: (["what_changed/notes.txt"], ["what_changed/results.csv"]),
        checks: (["figures/slide.png", "replicates/notes.txt"], ["coverage.csv"]),
    }
    edits = {folder: work_in(folder, *names) for folder, names in work.items()}
    write()
    assert all(is_all_there(folder, own, edits[folder]) for folder, (own, _) in work.items())


def test_checksums_cannot_name_a_file_outside_the_run(run):
    checksums = json.loads((run / "checksums.json").read_text())
    shutil.copy(run / "summary.csv", run.with_name("data.csv"))
    checksums |= dict.fromkeys(
        ["../data.csv", str(run.with_name("data.csv"))], checksums["summary.csv"]
    )
    (run / "checksums.json").write_text(json.dumps(checksums))
    sweep(run)
    assert run.with_name("data.csv").is_file()


def before_first(monkeypatch, step, action):
    """Another command starts just before this step of the pipeline."""
    original = getattr(pipeline, step)

    def interrupted(*arguments, **options):
        monkeypatch.setattr(pipeline, step, original)
        action()
        return original(*arguments, **options)

    monkeypatch.setattr(pipeline, step, interrupted)


@pytest.mark.parametrize("command", [hivcal.report, sweep])
def test_a_second_command_is_refused_while_one_writes(run, monkeypatch, command):
    def second():
        with pytest.raises(InputError, match="another hivcal command is writing"):
            command(run / ".." / "run")

    before_first(monkeypatch, "write_report", second)
    assert fit_again(run).manifest["seed"] == 2


@pytest.mark.parametrize("command", [hivcal.report, sweep])
def test_a_run_that_was_opened_before_a_new_fit_never_replaces_it(run, monkeypatch, command):
    before_first(monkeypatch, "reopened", lambda: fit_again(run))
    with suppress(InputError):
        command(run)
    assert hivcal.load(run).manifest["seed"] == 2


@pytest.mark.parametrize(("file", "has_draws"), [("posterior", False), ("scenarios", True)])
def test_a_full_disk_is_one_line_and_costs_no_earlier_run(run, monkeypatch, file, has_draws):
    before, write = contents(run), pipeline.write_netcdf

    def until_full(content, path):
        if path.stem == file:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(content, path)

    monkeypatch.setattr(pipeline, "write_netcdf", until_full)
    with pytest.raises(InputError, match=r"^.*run: could not be saved \(No space.*\Z") as error:
        fit_again(run)
    assert ("hivcal sweep" in str(error.value)) == has_draws
    assert contents(run) == before

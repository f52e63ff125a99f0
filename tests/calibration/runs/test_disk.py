"""Windows's limits, imitated where this system lacks them."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest

import hivcal
from hivcal import InputError
from hivcal.calibration.runs import disk
from hivcal.calibration.runs.staging import added, staged
from tests.folders import contents

PAGE = ("sensitivity", "sensitivity.html")


@pytest.fixture
def saved(format_1, tmp_path):
    """A run with a sensitivity page."""
    return shutil.copytree(format_1.parent / "format_3" / "screening_age", tmp_path / "run")


@pytest.fixture
def held(monkeypatch):
    """For each path that a program has open, how many more moves it will stop."""
    paths = {}

    def unless_held(move):
        def attempt(source, destination):
            for path in (x for x, left in paths.items() if left):
                if path == destination or path.is_relative_to(source):
                    paths[path] -= 1
                    raise PermissionError(errno.EACCES, "It is being used by another process")
            return move(source, destination)

        return attempt

    monkeypatch.setattr(disk, "_PAUSES", (0, 0))
    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, unless_held(getattr(Path, name)))
    return paths


def rewrite(run, names=("manifest.json", "summary.csv")):
    with staged(run, force=True) as folder:
        for name in names:
            (folder / name).write_text("new")


def add_page(path):
    run = hivcal.load(path)
    with added(run, PAGE, run.manifest | {"seed": 99}) as folder:
        (folder / "sensitivity.html").write_text("new")


@pytest.mark.parametrize(
    ("change", "file", "named"),
    [
        (rewrite, "summary.csv", "summary.csv"),
        (rewrite, "sensitivity/variance_shares.csv", "sensitivity.variance_shares.csv"),
        (add_page, "sensitivity.html", "sensitivity.html"),
        (add_page, "manifest.json", "manifest.json"),
    ],
)
def test_a_file_open_in_excel_is_named_and_nothing_changes(saved, held, change, file, named):
    before, held[saved / file] = contents(saved.parent), 99
    with pytest.raises(InputError, match=rf"run.{named}: cannot be replaced.*close that"):
        change(saved)
    assert contents(saved.parent) == before


def test_a_file_that_is_open_for_a_moment_is_waited_for(saved, held):
    held[saved / "manifest.json"] = 2
    add_page(saved)
    assert json.loads((saved / "manifest.json").read_text(encoding="utf-8"))["seed"] == 99
    assert (saved / "sensitivity.html").read_text() == "new"


def test_an_open_file_costs_no_fit(saved, held):
    held[saved / "summary.csv"] = 99
    with pytest.raises(InputError, match="needs no refit"):
        rewrite(saved, ["checkpoint.json", "manifest.json", "posterior.nc"])
    (kept,) = saved.parent.glob("run.incomplete-*")
    assert (kept / "posterior.nc").read_text() == "new"


def test_files_that_cannot_be_put_back_are_kept(saved, held, monkeypatch):
    before, move = set(contents(saved).values()), disk.move

    def move_then_hold(source, destination, named=None):
        move(source, destination, named)
        held[destination] = 99

    held[saved / "summary.csv"] = 99
    monkeypatch.setattr(disk, "move", move_then_hold)
    with pytest.raises(InputError, match="Some earlier files are in"):
        rewrite(saved)
    assert before <= set(contents(saved.parent).values())


@pytest.mark.parametrize("name", ["con", "NUL.txt", "aux/2022", "lpt1", "10:30", "why?", "2022."])
def test_a_name_that_windows_reserves_is_refused_there(tmp_path, monkeypatch, name, no_compiling):
    monkeypatch.setattr(disk, "_ON_WINDOWS", True)
    for attempt in (
        lambda out: hivcal.run("test-and-treat", out=out),
        lambda out: hivcal.validate("test-and-treat", out=out),
        lambda out: hivcal.init("ehe", out),
    ):
        with pytest.raises(InputError, match=r"Windows does not allow the name.*Choose another"):
            attempt(tmp_path / name)
    assert not any(tmp_path.iterdir())


def test_ordinary_names_and_read_only_files_are_no_obstacle_on_windows(saved, monkeypatch):
    monkeypatch.setattr(disk, "_ON_WINDOWS", True)
    unlink = os.unlink

    def unless_read_only(path, dir_fd=None):
        if not os.stat(path, dir_fd=dir_fd).st_mode & 0o200:
            raise PermissionError(errno.EACCES, "Access is denied")
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", unless_read_only)
    (saved / "data.csv").chmod(0o444)
    rewrite(saved)
    rewrite(saved / ".." / "Contra Costa v1.2, com10")
    assert sorted(x.name for x in saved.parent.iterdir()) == ["Contra Costa v1.2, com10", "run"]


def test_too_long_a_path_is_refused_before_the_fit(tmp_path, no_compiling):
    limit = 260 if os.name == "nt" else os.pathconf(tmp_path, "PC_PATH_MAX")
    deep = tmp_path
    while len(str(deep)) < limit - 60:
        deep /= "d" * 19
    with pytest.raises(InputError, match=r"too long for this system.*shorter path"):
        hivcal.run("test-and-treat", out=deep / "run")
    assert not any(deep.iterdir())
    with pytest.raises(InputError, match="Choose another --out"):
        hivcal.run("test-and-treat", out=tmp_path / ("x" * 300))

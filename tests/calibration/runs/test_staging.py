from pathlib import Path

import pytest

from hivcal import InputError
from hivcal.calibration.runs.staging import free_name, staged
from tests.folders import contents


def test_a_run_needs_force_and_other_folders_are_never_replaced(saved):
    with pytest.raises(InputError, match="--force"), staged(saved, force=False):
        pytest.fail("The folder was staged.")
    with pytest.raises(InputError, match="not a hivcal run"), staged(saved.parent, force=True):
        pytest.fail("The folder was staged.")


def test_a_fault_while_moving_into_place_restores_the_old_run(saved, monkeypatch):
    before, rename = contents(saved), Path.rename

    def fail_on_the_new_manifest(source, destination):
        if source.name == "manifest.json" and source.read_text() == "new":
            raise OSError("disk gone")
        return rename(source, destination)

    def replace():
        with staged(saved, force=True) as folder:
            for name in ("manifest.json", "summary.csv"):
                (folder / name).write_text("new")

    monkeypatch.setattr(Path, "rename", fail_on_the_new_manifest)
    with pytest.raises(OSError, match="disk gone"):
        replace()
    assert contents(saved) == before


def test_a_default_name_avoids_finished_and_running_runs(tmp_path):
    (tmp_path / "ehe").mkdir()
    with staged(tmp_path / "ehe-2", force=False):
        assert free_name(tmp_path / "ehe") == tmp_path / "ehe-3"

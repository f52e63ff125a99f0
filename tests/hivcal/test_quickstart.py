"""Where hivcal cannot be installed, quickstart says so before pip starts."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[2]
POSING = """
import platform, runpy, sys, sysconfig, venv
sys.version_info = {version}
platform.system, platform.machine = lambda: "{system}", lambda: "{machine}"
sysconfig.get_platform = lambda: "{system}-{machine}".lower().replace("windows", "win")
venv.create = lambda *_, **__: sys.exit("It began to install.")
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.fixture
def clone(tmp_path):
    for name in ("quickstart.py", "quickstart.sh", "pyproject.toml", "setup.py", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def refusal(*line, **options):
    finished = subprocess.run(line, capture_output=True, text=True, check=False, **options)
    assert finished.returncode == 1
    return finished.stderr


def said(clone, minor, system="Linux", machine="x86_64"):
    code = POSING.format(version=(3, minor, 1), system=system, machine=machine)
    return refusal(sys.executable, "-c", code, clone / "quickstart.py")


@pytest.mark.parametrize("minor", [11, 15, 16])
def test_a_python_with_no_wheels_is_refused(clone, minor):
    assert f"needs Python 3.12 to 3.14, and this is 3.{minor}. Install" in said(clone, minor)


@pytest.mark.parametrize("minor", [9, 12])
def test_an_intel_python_on_a_mac_is_refused_with_a_word_on_rosetta(clone, minor):
    message = said(clone, minor, "Darwin")
    assert "Intel Macs" in message
    assert "Rosetta" in message


def test_an_arm_python_on_windows_is_refused(clone):
    assert "not ARM64" in said(clone, 13, "Windows", "ARM64")


@pytest.mark.parametrize("computer", [("Darwin", "arm64"), ("Windows", "AMD64")])
def test_other_computers_install(clone, computer):
    assert "began to install" in said(clone, 14, *computer)


@pytest.mark.parametrize("minor", range(11, 16))
def test_the_package_asks_for_the_same_pythons(clone, minor):
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    assert ("began to install" in said(clone, minor)) == (f"3.{minor}.1" in SpecifierSet(wanted))


def pose(path, minor):
    """A program that answers as that version of Python would."""
    path.parent.mkdir(parents=True, exist_ok=True)
    code = POSING.format(version=(3, minor, 1), system="Linux", machine="x86_64")
    asked = f"if sys.argv[1] == '-c': sys.exit(print({str(path)!r}, end=''))"
    path.write_text(f"#!{sys.executable}\nimport sys\n{asked}\n{code}")
    path.chmod(0o755)


# These need a shell, which Windows lacks.
if os.name != "nt":

    def test_the_shell_script_passes_over_a_python_that_is_too_new(clone):
        pose(clone / "bin/python3", 15)
        (clone / "bin/dirname").symlink_to(shutil.which("dirname"))
        line, only = (shutil.which("bash"), clone / "quickstart.sh"), {"PATH": str(clone / "bin")}
        assert "and this is 3.15" in refusal(*line, env=only)
        pose(clone / "bin/python3.13", 13)
        assert "began to install" in refusal(*line, env=only)

    def test_an_environment_left_by_a_python_that_is_too_new_is_named(clone):
        pose(clone / ".venv/bin/python", 15)
        (clone / ".venv/bin/pip").touch()
        assert ".venv. Delete that folder" in said(clone, 13)

"""The marks and the guard of tests/conftest.py, on a few tests of their own."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.conftest import TESTS

SAMPLES = """
import nutpie, pytest
from hivcal.calibration.sampler.parallel import completed

@pytest.fixture(scope="module")
def fit(): nutpie.sample(None)
@pytest.fixture
def declared(slow): nutpie.sample(None)

def test_plain(): assert list(completed(abs, [], 1)) == []
def test_itself(): nutpie.sample(None)
def test_fixture(fit): pass
def test_workers(): list(completed(abs, [1, 2], 2))
def test_declared(declared): pass
@pytest.mark.slow
def test_marked(): nutpie.sample(None)
"""


@pytest.mark.slow
def test_slow_tests_are_left_out_and_a_quick_one_that_samples_fails(tmp_path):
    shutil.copy(TESTS / "conftest.py", tmp_path)
    (tmp_path / "test_samples.py").write_text(SAMPLES)
    options = ["-c", TESTS.parent / "pyproject.toml", "--rootdir", tmp_path, "-vv", "-m", "quick"]
    line = [sys.executable, "-m", "pytest", *options, tmp_path]
    said = subprocess.run(line, cwd=TESTS.parent, capture_output=True, text=True).stdout
    refused = re.findall(r"::test_(\w+) - Failed: A quick test samples", said)
    assert sorted(refused) == ["fixture", "itself", "workers"]
    assert "2 failed, 1 passed, 2 deselected, 1 error" in said

import shutil

import pytest


@pytest.fixture
def saved(format_1, tmp_path):
    return shutil.copytree(format_1 / "run", tmp_path / "run")

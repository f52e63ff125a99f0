import re
import shlex

import pytest

import hivcal
from hivcal.workflows.assignments import parse_assignments


@pytest.fixture
def read(tmp_path):
    """Write each file, by its name, and read them together."""

    def written(files, **settings):
        files = files if isinstance(files, dict) else {"table.csv": files}
        for name, content in files.items():
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        settings = {f"data.{key}": value for key, value in settings.items()}
        return hivcal.read([tmp_path / name for name in files], settings=settings)

    return written


@pytest.fixture
def pasted():
    """The settings that a message offers, as the command line would take them."""

    def settings(message):
        offered = re.findall(r'--set ("[^"]*")', str(message))
        return parse_assignments([shlex.split(x)[0] for x in offered])

    return settings

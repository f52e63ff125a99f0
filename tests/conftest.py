import gc
import os
import subprocess
import sys
from pathlib import Path

import joblib
import nutpie
import pandas as pd
import pytest
from hypothesis import settings
from PIL import Image

import hivcal
from hivcal.calibration.sampler.density import Density
from hivcal.models.self_testing.model import MODEL
from hivcal.outputs.pages import page
from hivcal.priors.entries import read_priors

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Several processes of tests keep the cores busy already, so threads and forks would only add work.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")

TESTS = Path(__file__).parent
# Files that share a fit or a compiled model go to one process.
_TOGETHER = {
    "county": ("test_package.py", "test_cli.py", "test_pymc_page.py"),
    "counties": ("test_ehe.py", "test_report.py"),
    "simulated": ("self_testing/test_fit.py", "self_testing/test_forecast.py"),
    "toy": tuple(f"workflows/test_{x}.py" for x in ("update", "sensitivity", "validation")),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Every test is slow or quick. Slow groups start first, so that the rest fill in at the end."""
    for item in items:
        is_slow = item.get_closest_marker("slow") or "slow" in item.fixturenames
        item.add_marker("slow" if is_slow else "quick")

    def group(item):
        file = item.path.relative_to(TESTS).as_posix()
        return next((name for name, files in _TOGETHER.items() if file.endswith(files)), file)

    slow = {group(item) for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (group(item) not in slow, group(item) not in _TOGETHER))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))


def pytest_collection_finish():
    """The libraries make millions of lasting objects. Searching them for garbage takes minutes."""
    gc.freeze()
    gc.set_threshold(200_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A quick test may not sample, in itself, in a fixture of any scope or in a worker."""

    def refuse(*_, **__):
        pytest.fail("A quick test samples. Mark it slow, or have its fixture ask for `slow`.")

    with pytest.MonkeyPatch.context() as patch:
        if item.get_closest_marker("quick"):
            patch.setattr(nutpie, "sample", refuse)
            patch.setattr(joblib, "delayed", lambda _: refuse)
        return (yield)


@pytest.fixture(scope="session")
def slow():
    """A fixture asks for this to mark every test that uses it as slow."""


@pytest.fixture(scope="session")
def priors():
    return read_priors(MODEL.priors_file)


@pytest.fixture(scope="session")
def ehe(tmp_path_factory, slow):
    """One default fit of the 38 counties, which many tests read."""
    return hivcal.run("ehe", seed=1, out=tmp_path_factory.mktemp("ehe") / "run")


@pytest.fixture(scope="session")
def county(tmp_path_factory, slow):
    """One of them alone, on two cores, which other ways of running must match."""
    out, two = tmp_path_factory.mktemp("county") / "run", {"sampler.cores": 2}
    return hivcal.run("ehe", geography="53033", seed=7, settings=two, out=out)


@pytest.fixture(scope="session")
def command(slow):
    def run(*arguments, **options):
        options.setdefault("env", os.environ | {"PYTHONPATH": str(TESTS.parent)})
        line = [sys.executable, "-m", "hivcal", *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture
def no_compiling(monkeypatch):
    monkeypatch.setattr(Density, "__init__", lambda *_: pytest.fail("Compiling began."))


@pytest.fixture(scope="module")
def no_drawing():
    """Figures are built but not rendered, which is most of a report's time. It lasts to the
    module's end, so tests that read figures come first."""

    def blank(_, stem, *__):
        stem.with_suffix(".svg").touch()
        Image.new("RGB", (3, 1)).save(stem.with_suffix(".png"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "save_figure", blank)
        yield


@pytest.fixture
def no_figures(monkeypatch, no_drawing):
    """A report builds only its first page's figure. This is for tests of anything but reports."""
    figures_of = page.Page.figures_of
    monkeypatch.setattr(page.Page, "figures_of", lambda x, every, *y: figures_of(x, every[-1:], *y))


@pytest.fixture
def toy(tmp_path, slow):
    """Options for `hivcal.run` that fit the small model in `tests/toy_model.py`."""
    workflow = tmp_path / "toy.toml"
    workflow.write_text('model = "tests.toy_model:MODEL"\n')
    counts = {"geography": "Here", "year": [2019, 2020, 2021], "indicator": "diagnoses"}
    data = tmp_path / "toy.csv"
    pd.DataFrame(counts | {"value": [40, 55, 49]}).to_csv(data, index=False)
    return {"workflow": workflow, "data": data, "out": tmp_path / "run"}


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("HIVCAL_REFERENCE_DATA")
    if not folder:
        pytest.skip("HIVCAL_REFERENCE_DATA does not name a folder of real surveillance files.")
    return Path(folder)


@pytest.fixture(scope="session")
def format_1():
    return TESTS / "fixtures" / "format_1"

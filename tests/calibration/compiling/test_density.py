"""The compiled log density, and the caches that keep it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytensor.compile import Mode

import hivcal
from hivcal.calibration.compiling import density, fast_route, keys, machine_code
from hivcal.calibration.sampler.density import Density, log_densities
from hivcal.data.files.downloads import cache_folder
from hivcal.data.files.text import BUNDLED
from hivcal.priors.entries import read_priors
from tests.short_fit import problem_of
from tests.toy_model import MODEL

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
EVALUATE = """
import sys
from hivcal.calibration.sampler.density import Density
from tests.short_fit import problem_of
found = Density(problem_of("test-and-treat"))
value, gradient = found(found.start(0))
print(value, gradient.sum(), "pymc" in sys.modules)
"""


def at_once(count, code, folder=ROOT, **environment):
    """What each of several new processes prints."""
    environment = os.environ | {name: str(x) for name, x in environment.items()}
    options = {"cwd": folder, "env": environment, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", code], **options) for _ in range(count)]
    printed = [process.communicate()[0].split() for process in processes]
    assert [process.returncode for process in processes] == [0] * count
    return printed


@pytest.fixture(scope="module")
def toy_problem():
    table = pd.DataFrame({"indicator": "diagnoses", "value": [40, 55, 49]})
    return MODEL.prepare(table, read_priors(MODEL.priors_file))


def test_the_prior_and_the_likelihood_are_told_apart(toy_problem):
    scores = np.array([-1.0, 0.3, 2.0])
    found = log_densities(toy_problem, {"scores": scores.reshape(1, 3, 1)})
    rate = toy_problem.prior.at_score(scores)
    np.testing.assert_allclose(found["prior"], -(scores**2) / 2, rtol=1e-10)
    np.testing.assert_allclose(found["likelihood"], 144 * np.log(rate) - 3 * rate, rtol=1e-6)


def test_an_array_of_another_shape_never_reaches_the_machine_code(toy_problem, monkeypatch):
    Density(toy_problem)
    monkeypatch.setattr(toy_problem, "start", lambda _: {"scores": np.zeros(2)})
    with pytest.raises(ValueError, match=r"'scores' has shape \(2,\).*Problem.structure"):
        Density(toy_problem)


def test_a_users_own_model_is_not_kept_on_disk(toy_problem):
    assert keys.cache_key(toy_problem) is None


def test_one_compilation_gives_pymcs_density_for_any_number_of_years():
    table = pd.read_csv(BUNDLED / "south_africa.csv")
    long, short = (problem_of("test-and-treat", x) for x in (table, table[table["year"] > 2010]))
    assert Density(long).route.code is Density(short).route.code
    assert Density(long).size > Density(short).size
    point = short.start(np.random.default_rng(0))
    expected = short.build().compile_logp(mode=Mode("py", None))(point)
    assert Density(short)(Density(short).flat(point))[0] == pytest.approx(expected, rel=1e-12)


def test_two_runs_at_once_mend_a_damaged_cache_and_the_next_needs_no_pymc(tmp_path):
    problem = problem_of("test-and-treat")
    value, gradient = Density(problem)(Density(problem).start(0))
    expected = [str(value), str(gradient.sum())]
    file = tmp_path / "compiled" / f"{keys.cache_key(problem)}.zip"
    file.parent.mkdir()
    sound = (cache_folder() / "compiled" / file.name).read_bytes()
    file.write_bytes(sound[:5000] + bytes(100) + sound[5100:])
    both = at_once(2, EVALUATE, HIVCAL_CACHE=tmp_path)
    assert [x[:2] for x in both] == [expected] * 2
    assert "True" in [x[2] for x in both]
    assert list(file.parent.iterdir()) == [file]
    assert at_once(1, EVALUATE, HIVCAL_CACHE=tmp_path) == [[*expected, "False"]]


def test_a_cache_that_cannot_be_written_is_done_without(toy_problem, tmp_path, monkeypatch):
    monkeypatch.setenv("HIVCAL_CACHE", str(tmp_path))
    machine_code.save("toy", Density(toy_problem).route.code)
    assert machine_code.load("toy").variables == Density(toy_problem).route.code.variables
    monkeypatch.setenv("HIVCAL_CACHE", str(tmp_path / "compiled" / "toy.zip"))
    machine_code.save("toy", Density(toy_problem).route.code)
    assert machine_code.load("toy") is None


def test_a_new_compiler_changes_the_key(monkeypatch):
    problem = problem_of("test-and-treat")
    before = keys.cache_key(problem)
    monkeypatch.setattr(keys, "stamp", keys.stamp.__wrapped__)
    assert keys.cache_key(problem) == before
    monkeypatch.setattr(keys, "version", lambda name: "99")
    assert keys.cache_key(problem) != before


def test_pytensors_single_precision_spoils_neither_its_own_run_nor_the_next(tmp_path):
    found = Density(problem_of("test-and-treat"))
    value, gradient = found(found.start(0))
    flags = ",".join(filter(None, [os.environ.get("PYTENSOR_FLAGS"), "floatX=float32"]))
    for setting in ({"PYTENSOR_FLAGS": flags}, {}):
        (printed,) = at_once(1, EVALUATE, HIVCAL_CACHE=tmp_path, **setting)
        assert printed[:2] == [str(value), str(gradient.sum())]


@pytest.mark.parametrize(
    ("change", "counts"),
    [
        (lambda patch: patch.setenv("PYTENSOR_FLAGS", "optimizer_excluding=fusion"), True),
        (lambda patch: patch.setattr("numba.config.BOUNDSCHECK", True), True),
        (lambda patch: patch.setenv("PYTENSORRC", __file__), True),
        (lambda patch: patch.setenv("PYTENSOR_FLAGS", "base_compiledir=elsewhere"), False),
    ],
)
def test_an_outside_setting_changes_the_key_if_it_can_change_the_code(change, counts, monkeypatch):
    monkeypatch.delenv("PYTENSOR_FLAGS", raising=False)
    before = keys.stamp.__wrapped__()
    change(monkeypatch)
    assert (keys.stamp.__wrapped__() != before) == counts


def test_the_tested_versions_are_those_that_the_tests_run_on():
    pins = (ROOT / "constraints.txt").read_text().split()
    assert {f"{name}=={x}" for name, x in fast_route.TESTED.items()} <= set(pins)


def broken(*_):
    raise AttributeError("a private name has gone")


@pytest.mark.parametrize(
    ("target", "value", "reason"),
    [
        ("fast_route._code_for", broken, "failed (AttributeError: a private name has gone)"),
        ("fast_route._copier", broken, "failed (AttributeError: a private name has gone)"),
        ("density.TESTED", {"nutpie": "0.1"}, "has not been tested with nutpie 0.1"),
    ],
)
def test_the_public_route_says_so_once_and_gives_the_same_results(
    target, value, reason, toy, toy_problem, tmp_path, monkeypatch, caplog, no_drawing
):
    scores = {"scores": np.array([[[0.3], [1.0]]])}
    toy |= {"settings": {"sampler.adaptation": "pilot"}}
    fast, parts = hivcal.run(**toy), log_densities(toy_problem, scores)
    density._say_once.cache_clear()
    monkeypatch.setattr(f"hivcal.calibration.sampler.{target}", value)
    public = hivcal.run(**toy | {"out": tmp_path / "public"})
    for name, x in log_densities(toy_problem, scores).items():
        np.testing.assert_allclose(x, parts[name])
    (said,) = (x.message for x in caplog.records if "fast way" in x.message)
    assert reason in said
    pd.testing.assert_frame_equal(public.summary, fast.summary, rtol=1e-6)
    xr.testing.assert_allclose(
        *(x.posterior["unconstrained_posterior"].dataset for x in (fast, public))
    )


def test_a_read_only_install_runs_twice_at_once_and_an_edit_in_a_subfolder_makes_new_code(tmp_path):
    package = tmp_path / "hivcal"
    shutil.copytree(ROOT / "hivcal", package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the cache folder's place stops even root from writing there.
    for folder in [x.parent for x in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    code = (
        EVALUATE + "import hivcal, numpy\nfound.problem.draw_prior(numpy.random.default_rng(), 1)\n"
    )
    code += "print(hivcal.__file__)"
    user = {"XDG_CACHE_HOME": tmp_path / "user", "NUMBA_CACHE_DIR": "", "PYTHONPATH": ROOT}
    user["HIVCAL_CACHE"] = tmp_path / "cache"
    first, second = at_once(2, code, tmp_path, **user)
    assert first[:2] == second[:2]
    assert first[-1] == str(package / "__init__.py")
    assert list(user["XDG_CACHE_HOME"].rglob("*.nbi"))

    source = package / "models/test_and_treat/observations/likelihood.py"
    source.write_text(source.read_text().replace("discrepancy**2", "4 * discrepancy**2"))
    (edited,) = at_once(1, code, tmp_path, **user)
    assert edited[0] != first[0]
    assert len(list((user["HIVCAL_CACHE"] / "compiled").iterdir())) == 2

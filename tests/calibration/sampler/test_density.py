"""The compiled log density, and the caches that keep it."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import hivcal
from hivcal.calibration.sampler.density import Density, Powers, log_densities
from hivcal.calibration.sampler.sampling import sample
from hivcal.calibration.sampler.settings import SamplerSettings
from hivcal.data.files.downloads import cache_folder
from hivcal.data.files.text import BUNDLED
from hivcal.models.shared.fitting.points import joined
from hivcal.models.shared.kernels.traced import elementwise
from hivcal.models.toolkit import PyMCProblem
from tests.gradients import traced
from tests.short_fit import problem_of

pytestmark = pytest.mark.slow

COUNTS = np.array([40, 55, 49])
ROOT = Path(__file__).parents[3]
EVALUATE = """
from hivcal.calibration.sampler.density import Density
from tests.short_fit import problem_of
found = Density(problem_of("test-and-treat"))
value, gradient = found(found.start(0))
print(value, gradient.sum())
"""


def at_once(count, code, folder=ROOT, **environment):
    """What each of several new processes prints."""
    environment = os.environ | {name: str(x) for name, x in environment.items()}
    options = {"cwd": folder, "env": environment, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", code], **options) for _ in range(count)]
    printed = [process.communicate()[0].split() for process in processes]
    assert [process.returncode for process in processes] == [0] * count
    return printed


def plain_problem(rows=range(3), free=pm.Gamma):
    with pm.Model() as model:
        pm.Poisson("counts", free("rate", 2, 0.05), observed=COUNTS)
    return PyMCProblem(pd.DataFrame(), {}, model, {"counts": rows})


def test_the_named_priors_and_the_likelihood_are_told_apart_and_raised_to_powers(toy):
    problem, scores = problem_of(toy["workflow"], toy["data"]), np.array([-1.0, 0.3, 2.0])
    found = log_densities(problem, {"scores": scores.reshape(1, 3, 1)})
    rate = stats.gamma(2, scale=20).ppf(stats.norm.cdf(scores))
    likelihood = stats.poisson.logpmf(COUNTS[:, None], rate).sum(axis=0)
    np.testing.assert_allclose(found["prior"], -(scores**2) / 2, rtol=1e-10)
    np.testing.assert_allclose(found["likelihood"], likelihood, rtol=1e-6)
    density = Density(problem, Powers(0.5, 3))
    powered = [density(x)[0] for x in scores[:, None]]
    np.testing.assert_allclose(np.diff(powered), np.diff(3 * likelihood - scores**2 / 4), 1e-6)


@pytest.mark.parametrize("adaptation", ["diagonal", "pilot"])
def test_a_plain_pymc_model_has_its_conjugate_posterior(adaptation):
    problem, rng = plain_problem(), np.random.default_rng(0)
    draws = sample(Density(problem), SamplerSettings(adaptation=adaptation), 1, lambda _: None)
    derived = problem.derive({x: y.to_numpy() for x, y in draws["posterior"].items()}, rng)
    law = stats.gamma(2 + COUNTS.sum(), scale=1 / 3.05)
    assert stats.kstest(derived.posterior["rate"].to_numpy().ravel(), law.cdf).statistic < 0.04
    assert derived.replicates.var() == pytest.approx(law.mean() + law.var(), rel=0.1)


def test_a_plain_pymc_model_gives_its_priors_as_draws_and_as_a_density():
    problem, law = plain_problem(), stats.gamma(2, scale=20)
    (logs,) = (drawn := problem.draw_prior(np.random.default_rng(0), 500)).values()
    assert stats.kstest(np.exp(logs[0]), law.cdf).statistic < 0.07
    np.testing.assert_allclose(log_densities(problem, drawn)["prior"], law.logpdf(np.exp(logs[0])))


@pytest.mark.parametrize(
    ("changed", "said"),
    [({"rows": [0]}, "no observed variable 'counts' of 1"), ({"free": pm.Binomial}, "is discrete")],
)
def test_a_plain_model_that_cannot_be_fitted_is_refused(changed, said):
    with pytest.raises(hivcal.InputError, match=said):
        plain_problem(**changed)


def test_two_problems_of_one_size_are_sampled_with_their_own_data():
    table = pd.read_csv(BUNDLED / "south_africa.csv")
    wider = table.assign(upper=table["upper"].where(table["upper"] < 100, 2 * table["upper"]))
    densities = [Density(problem_of("test-and-treat", x)) for x in (table, wider)]
    point = densities[0].start(0)
    assert densities[0](point)[0] != densities[1](point)[0]
    settings = SamplerSettings(chains=2, draws=10, tune=50)
    for density in densities:
        tree = sample(density, settings, 1, lambda _: None)
        last = joined(
            {x: y.to_numpy()[0, -1] for x, y in tree["posterior"].items()}, density.shapes
        )
        assert tree["sample_stats"]["logp"][0, -1] == pytest.approx(density(last)[0], abs=0.05)


def test_two_runs_at_once_mend_a_damaged_cache_whatever_pytensors_precision(tmp_path):
    density = Density(problem_of("test-and-treat"))
    value, gradient = density(density.start(0))
    (tmp_path / "kernels").mkdir()
    for file in (cache_folder() / "kernels").glob("*.zip"):
        sound = file.read_bytes()
        (tmp_path / "kernels" / file.name).write_bytes(sound[:100] + b"damage" + sound[106:])
    flags = ",".join(filter(None, [os.environ.get("PYTENSOR_FLAGS"), "floatX=float32"]))
    both = at_once(2, EVALUATE, HIVCAL_CACHE=tmp_path, PYTENSOR_FLAGS=flags)
    assert both == [[str(value), str(gradient.sum())]] * 2
    assert any(b"damage" not in x.read_bytes() for x in (tmp_path / "kernels").iterdir())


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HIVCAL_CACHE", str(tmp_path / "file"))
    function, point = traced(lambda x: elementwise(lambda y: y + 0.271828, x), [np.ones(2)])
    assert function(point).tolist() == [1.271828] * 2


def test_the_libraries_that_run_the_tests_are_the_pinned_ones():
    pins = dict(x.split("==") for x in (ROOT / "constraints.txt").read_text().split() if "==" in x)
    for name in ("pymc", "pytensor", "nutpie", "numba", "llvmlite"):
        assert version(name) == pins[name]


def test_a_read_only_install_runs_twice_at_once_and_an_edit_in_a_subfolder_makes_new_code(tmp_path):
    package = tmp_path / "hivcal"
    shutil.copytree(ROOT / "hivcal", package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the cache folder's place stops even root from writing there.
    for folder in [x.parent for x in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    code = EVALUATE + "import hivcal, numpy\nprint(hivcal.__file__)\n"
    # Only the outbreak's simulation of people is kept in Numba's cache.
    code += "problem_of('outbreak').draw_prior(numpy.random.default_rng(), 1)"
    user = {"XDG_CACHE_HOME": tmp_path / "user", "NUMBA_CACHE_DIR": "", "PYTHONPATH": ROOT}
    user["HIVCAL_CACHE"] = tmp_path / "cache"
    first, second = at_once(2, code, tmp_path, **user)
    assert first[:2] == second[:2]
    assert first[-1] == str(package / "__init__.py")
    assert list(user["XDG_CACHE_HOME"].rglob("*.nbi"))

    source = package / "models/test_and_treat/observations/likelihood.py"
    source.write_text(source.read_text().replace("discrepancy**2", "4 * discrepancy**2"))
    (edited,) = at_once(1, EVALUATE, tmp_path, **user)
    assert edited[0] != first[0]

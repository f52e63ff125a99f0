import numpy as np
import pytest
import xarray as xr

from hivcal.calibration.sampler import sampling
from hivcal.calibration.sampler.attempts import sample_until_passed
from hivcal.calibration.sampler.settings import SamplerSettings

PASS = {"problems": [], "divergences": 0, "max_r_hat": 1.0}
NEAR = {"problems": ["R-hat"], "divergences": 0, "max_r_hat": 1.015}


@pytest.fixture
def judged(monkeypatch):
    """What is judged at each attempt, given the verdicts. Each draw holds its call's number."""
    seeds = []

    def sample(_, settings, seed, report, stretch):
        seeds.append(seed)
        values = np.full((settings.chains, settings.draws), len(seeds))
        diverging = np.zeros(values.shape, bool)
        diverging[0, 0] = len(seeds) == 2
        posterior = {"x": values, "pilot": 0 * values + stretch}
        groups = {"posterior": posterior, "sample_stats": {"diverging": diverging}}
        tree = xr.DataTree.from_dict(
            {
                f"{x}/{name}": (("chain", "draw"), z)
                for x, y in groups.items()
                for name, z in y.items()
            }
        )
        return tree.map_over_datasets(lambda x: x.assign_coords(draw=range(settings.draws)))

    def run(verdicts, **settings):
        found = []

        def judge(*attempt):
            found.append(attempt)
            return verdicts[len(found) - 1]

        sample_until_passed(None, SamplerSettings(**settings), 1, judge)
        return found, seeds

    monkeypatch.setattr(sampling, "sample", sample)
    monkeypatch.setattr(sampling, "piloted", lambda *_: len(seeds))
    return run


@pytest.mark.parametrize(("draws", "kept", "thin"), [(100, 200, 1), (600, 600, 2), (1000, 1000, 2)])
def test_a_near_miss_keeps_its_draws_and_adds_as_many_new_ones(judged, draws, kept, thin):
    (_, (tree, settings, last)), seeds = judged([NEAR, PASS], draws=draws)
    assert tree["posterior"]["x"][0].values.tolist() == [1] * (kept // 2) + [2] * (kept // 2)
    assert (settings.draws, settings.thin, settings.tune, last) == (kept, thin, 600, False)
    assert sampling.divergences(tree) == 1
    assert len(set(seeds)) == 2
    assert np.all(tree["posterior"]["pilot"] == 0)


@pytest.mark.parametrize("miss", [{"divergences": 1}, {"max_r_hat": 1.2}, {"max_r_hat": None}])
def test_any_other_miss_starts_again_with_smaller_steps(judged, miss):
    (_, (tree, settings, _)), _ = judged([NEAR | miss, PASS])
    assert np.all(tree["posterior"]["x"] == 2)
    assert np.all(tree["posterior"]["pilot"] == 1)
    assert settings.target_accept > SamplerSettings().target_accept


def test_the_attempts_are_bounded(judged):
    found, _ = judged([NEAR] * 9, draws=100)
    assert [(x.draws, last) for _, x, last in found] == [(100, False), (200, False), (400, True)]

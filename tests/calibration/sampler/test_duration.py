import logging
import re

import pytest

from hivcal.calibration.sampler.density import Density
from hivcal.calibration.sampler.duration import expected_seconds, say_if_long
from hivcal.calibration.sampler.settings import SamplerSettings
from tests.short_fit import problem_of


def test_the_time_follows_the_draws_the_cores_and_the_number_of_unknowns():
    def seconds(unknowns=2000, **changed):
        settings = {"draws": 900, "tune": 100, "trajectory_length": 2, "least_depth": 3, "cores": 2}
        given = SamplerSettings(**settings | changed)
        return expected_seconds(1e-3, unknowns, given) - expected_seconds(0, unknowns, given)

    assert seconds(thin=2) == pytest.approx(1.9 * seconds())
    assert seconds(cores=4) == seconds(cores=16) == pytest.approx(seconds() / 2)
    assert seconds(cores=3) == seconds()
    assert seconds(20_000) == seconds(least_depth=5) == pytest.approx(2 * seconds())


def test_only_a_long_fit_is_announced(caplog):
    density = Density(problem_of("test-and-treat"))
    with caplog.at_level(logging.INFO, "hivcal"):
        say_if_long(density, SamplerSettings(draws=10, tune=10))
        assert "minutes" not in caplog.text
        say_if_long(density, SamplerSettings(draws=100_000, thin=10))
    assert re.search(r"should take about \d+ minutes", caplog.text)

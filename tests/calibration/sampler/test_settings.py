import pytest

from hivcal.calibration.sampler.settings import SamplerSettings
from tests.short_fit import analysis_of


@pytest.mark.parametrize("draws", [50, 1000])
def test_a_retry_is_longer_and_takes_smaller_steps(draws):
    first = SamplerSettings(draws=draws)
    second = first.harder(diverged=False)
    assert second.draws * second.thin == 2 * draws
    assert first.target_accept < second.target_accept < first.harder(True).target_accept < 1


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, ("pilot", 600, 2, 0.9)),
        ({"sampler.draws": 50, "sampler.target_accept": 0.95}, ("pilot", 50, 1, 0.95)),
        ({"sampler.adaptation": "diagonal"}, ("diagonal", 1000, 1, 0.98)),
    ],
)
def test_many_areas_get_a_pilot_and_what_suits_it_unless_the_workflow_says(given, expected):
    x = analysis_of("ehe", [], given)[0].sampler
    assert (x.adaptation, x.draws, x.thin, x.target_accept) == expected

import pytest

from hivcal.calibration.sampler.settings import SamplerSettings


@pytest.mark.parametrize("draws", [50, 1000])
def test_a_retry_is_longer_and_takes_smaller_steps(draws):
    first = SamplerSettings(draws=draws)
    second = first.harder(diverged=False)
    assert second.draws * second.thin == 2 * draws
    assert first.target_accept < second.target_accept < first.harder(True).target_accept < 1

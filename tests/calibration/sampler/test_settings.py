import pytest

from hivcal.calibration.sampler.settings import SamplerSettings
from tests.short_fit import analysis_of


@pytest.mark.parametrize("draws", [50, 1000])
def test_a_retry_is_longer_and_takes_smaller_steps(draws):
    first = SamplerSettings(draws=draws)
    second = first.harder(diverged=False)
    assert second.draws * second.thin == 2 * draws
    assert first.target_accept < second.target_accept < first.harder(True).target_accept < 1


@pytest.mark.parametrize("given", [{}, {"draws": 50, "target_accept": 0.777}])
def test_the_sampler_has_what_the_problem_suggests_unless_the_workflow_says(given):
    workflow, problem = analysis_of("ehe", [], {f"sampler.{x}": y for x, y in given.items()})
    expected = problem.suggested_sampler(given) | given
    assert "target_accept" in expected
    assert workflow.sampler.model_dump(include=set(expected)) == expected
    assert workflow.sampler != SamplerSettings()

"""About how long a run will take, from the time that one gradient takes on this machine."""

import logging
import math
import statistics
import timeit

from hivcal.calibration.sampler.density import Density
from hivcal.calibration.sampler.settings import SamplerSettings

# Saving, diagnosing, sweeping and reporting take these seconds, and this share of the sampling's.
_AFTERWARDS, _SHARE_AFTERWARDS = 20, 0.4
_WORTH_SAYING = 90
# A path that runs until it turns back mostly takes 31 or 63 steps.
_USUAL_STEPS, _FEWEST_STEPS = 48, 16


def expected_seconds(gradient_seconds: float, unknowns: int, settings: SamplerSettings) -> float:
    steps = _USUAL_STEPS
    if settings.trajectory_length:
        # In a round normal, the step shrinks with the fourth root of the number of unknowns.
        doublings = math.ceil(math.log2(settings.trajectory_length * unknowns**0.25))
        steps = max(2**doublings, _FEWEST_STEPS)
    paths = (settings.tune + settings.draws * settings.thin) * math.ceil(
        settings.chains / settings.threads
    )
    sampling = gradient_seconds * paths * max(steps, 2**settings.least_depth)
    return float(_AFTERWARDS + (1 + _SHARE_AFTERWARDS) * sampling)


def say_if_long(density: Density, settings: SamplerSettings) -> None:
    if not density.fused:
        return
    point, gradient = density.start(0), density.fused.for_one_thread()
    each = statistics.median(timeit.repeat(lambda: gradient(point), number=1, repeat=40))
    if (seconds := expected_seconds(each, density.size, settings)) >= _WORTH_SAYING:
        logging.getLogger("hivcal").info(
            "This should take about %d minutes, or longer if it must be sampled again.",
            round(seconds / 60),
        )

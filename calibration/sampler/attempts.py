"""Sampling until the gate is met: by drawing on after a near miss, and afresh after any other."""

import gc
import logging
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import xarray as xr

from hivcal.calibration.progress import Report
from hivcal.calibration.sampler import sampling
from hivcal.calibration.sampler.density import Density
from hivcal.calibration.sampler.settings import SamplerSettings

_NEAR_R_HAT = 1.03
# Bytes of draws. A collection takes most of a second, which is longer than a small fit.
_WORTH_COLLECTING = 10e6

type Judge = Callable[[xr.DataTree, SamplerSettings, bool], Mapping[str, Any]]
"""From the draws, their settings and whether they are the last, to `gate.diagnose`'s verdict."""


def sample_until_passed(
    density: Density,
    settings: SamplerSettings,
    seed: int,
    judge: Judge,
    stage: Callable[[], AbstractContextManager[Report]] = lambda: nullcontext(lambda _: None),
    level: int = logging.DEBUG,
) -> None:
    """Or until the retries run out. Only diagnostics decide when to stop, and never a result."""
    say, draws = logging.getLogger("hivcal").log, None
    for attempt in range(settings.retries + 1):
        with stage() as report:
            if draws is None:
                stretch = sampling.piloted(density, settings, seed)
                draws = sampling.sample(density, settings, seed, report, stretch)
            else:
                # These start afresh too, so that R-hat still compares chains that began apart.
                later = sampling.later_seed(seed, attempt)
                more = sampling.sample(density, settings, later, report, stretch)
                settings = settings.longer()
                draws = sampling.joined(draws, more, settings.draws)
                del more
        _free_memory(draws)
        last = attempt == settings.retries
        verdict = judge(draws, settings, last)
        _free_memory(draws)
        if last or not verdict["problems"]:
            return
        if not verdict["divergences"] and (verdict["max_r_hat"] or float("inf")) <= _NEAR_R_HAT:
            say(level, "Drawing as many again: %s.", verdict["problems"][0])
        else:
            say(level, "Sampling again, longer and with smaller steps: %s.", verdict["problems"][0])
            draws, settings = None, settings.harder(verdict["divergences"] > 0)


def _free_memory(draws: xr.DataTree) -> None:
    """A DataTree is a cycle of references, so one that is done with would stay beside the next."""
    if draws.nbytes > _WORTH_COLLECTING:
        gc.collect()

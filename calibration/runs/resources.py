"""The memory and disk that a fit will need, estimated before anything is sampled."""

import math
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from hivcal.calibration.sampler.settings import SamplerSettings
from hivcal.data.errors import InputError
from hivcal.models.shared.protocol import Problem

# These were measured on the bundled workflows.
_LIBRARIES, _PAGES = 610e6, 12e6
"""Bytes of memory, and of disk, whatever the number of draws."""
_SAMPLER_STATISTICS, _SWEEP_WORKINGS = 20, 600
"""Numbers in memory for each draw."""
_COMPRESSED = 3
"""Bytes on disk for each saved number."""


class Needs(NamedTuple):
    """In bytes."""

    memory: float
    disk: float


def needs_of(problem: Problem, settings: SamplerSettings) -> Needs:
    """Of the first attempt, from the size of one draw."""
    rng = np.random.default_rng(0)
    start = {name: np.asarray(x)[None, None] for name, x in problem.start(rng).items()}
    with np.errstate(all="ignore"):
        derived = problem.derive(start, rng)
    unknowns = sum(x.size for x in start.values())
    results = sum(x.size for x in derived.posterior.values() if "draw" in x.dims)
    saved = unknowns + results + 2 * derived.replicates.size
    sampling = 3 * settings.thin * (unknowns + _SAMPLER_STATISTICS)
    draws = settings.chains * settings.draws
    return Needs(
        _LIBRARIES + 8 * draws * max(sampling, 2 * saved + _SWEEP_WORKINGS),
        # The sweep saves up to half as many results as the fit.
        _PAGES + _COMPRESSED * draws * (saved + results / 2),
    )


def check_room(problem: Problem, settings: SamplerSettings, target: Path | None = None) -> None:
    """`target` is where the draws will be saved, if they will."""
    needs = needs_of(problem, settings)
    fit = f"{settings.chains} chains of {settings.draws:,} draws need about"
    fewer = (
        "sampler.draws, sampler.chains or sampler.thin"
        if settings.thin > 1
        else "sampler.draws or sampler.chains"
    )
    if needs.memory > (free := _free_memory()):
        raise InputError(
            f"{fit} {_size(needs.memory)} of memory, and {_size(free)} is free. Lower {fewer}, or "
            "fit fewer areas or years."
        )
    if target is None:
        return
    place = next(x for x in (target.resolve(), *target.resolve().parents) if x.exists())
    if needs.disk > (free := shutil.disk_usage(place).free):
        raise InputError(
            f"{target}: {fit} {_size(needs.disk)} of disk, and {_size(free)} is free there. Free "
            "some space, give --out on another disk, or lower sampler.draws."
        )


def _free_memory() -> float:
    """With what this process holds already. macOS makes swap space only when it is needed."""
    memory = psutil.virtual_memory()
    if sys.platform == "darwin":
        return float(memory.total)
    return float(memory.available + psutil.swap_memory().free + psutil.Process().memory_info().rss)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{math.floor(count / 1e6)} MB"

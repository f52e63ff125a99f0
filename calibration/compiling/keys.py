"""The name under which a problem's machine code is kept: a digest of all that goes into it."""

import hashlib
import os
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import numba

from hivcal.models.shared.protocol import Problem
from hivcal.models.shared.tracing.objects import processor

_COMPILERS = ("hivcal", "pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_SOURCES = ("data", "priors", "models", "calibration.compiling")
# Settings with these words say where code is kept, or how many threads run it.
_HARMLESS = ("CACHE", "THREAD", "compiledir")


def cache_key(problem: Problem) -> str | None:
    """None for a user's own model, as we cannot tell when all of its source is unchanged."""
    kind = type(problem)
    if not kind.__module__.startswith("hivcal.models.") or ".shared." in kind.__module__:
        return None
    facts = (stamp(), kind.__module__, kind.__qualname__, problem.structure)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


@cache
def stamp() -> str:
    """All that the machine code depends on, but for the problem."""
    digest = hashlib.sha256()
    for name in _SOURCES:
        folder = Path(next(iter(import_module(f"hivcal.{name}").__path__)))
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.read_bytes())
    versions = map(version, _COMPILERS)
    return repr((digest.hexdigest(), processor(), sys.version, *versions, _outside_settings()))


def _outside_settings() -> list[str]:
    """Numba's, and PyTensor's where it would find them: importing it would take seconds."""
    found = [f"{name}={x!r}" for name, x in sorted(vars(numba.config).items()) if name.isupper()]
    found += os.environ.get("PYTENSOR_FLAGS", "").split(",")
    usual = os.pathsep.join(["~/.pytensorrc", "~/.pytensorrc.txt"])
    for name in os.environ.get("PYTENSORRC", usual).split(os.pathsep):
        if (file := Path(os.path.expanduser(name))).is_file():  # noqa: PTH111, as there may be no home
            found += file.read_text(encoding="utf-8", errors="replace").splitlines()
    return [x for x in found if x and not any(word in x.partition("=")[0] for word in _HARMLESS)]

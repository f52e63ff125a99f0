"""Bayesian calibration of published HIV models to surveillance data.

The names in `__all__` are the public API. They load on first use, so that `--help` is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hivcal.api import init, list, load, report, run, simulate, sweep
    from hivcal.calibration.saved_run import DiagnosticsError, Run
    from hivcal.data.errors import InputError

__all__ = [
    "DiagnosticsError",
    "InputError",
    "Run",
    "init",
    "list",
    "load",
    "report",
    "run",
    "simulate",
    "sweep",
]

_HOMES = {
    "DiagnosticsError": "calibration.saved_run",
    "Run": "calibration.saved_run",
    "InputError": "data.errors",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in __all__:
        raise AttributeError(f"module 'hivcal' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hivcal.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> Any:
    return __all__

"""Bayesian calibration of published HIV models to surveillance data.

The names here are the public API. They load on first use, so that `--help` is quick.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hivcal.api import (
        backtest,
        compare,
        export,
        init,
        load,
        plot,
        pymc_model,
        read,
        report,
        run,
        sensitivity,
        simulate,
        sweep,
        update,
        validate,
    )
    from hivcal.api import list as list
    from hivcal.calibration.runs.saved_run import DiagnosticsError, Run
    from hivcal.data.errors import InputError

# In a clone, the subpackages are links to the folders beside this one. Git on Windows makes each
# link a text file.
if not Path(__file__).with_name("data").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

__all__ = [
    "DiagnosticsError",
    "InputError",
    "Run",
    "backtest",
    "compare",
    "export",
    "init",
    "load",
    "plot",
    "pymc_model",
    "read",
    "report",
    "run",
    "sensitivity",
    "simulate",
    "sweep",
    "update",
    "validate",
]
# Public too, but `from hivcal import *` must not hide the built-in.
_PUBLIC = [*__all__, "list"]

_HOMES = {
    "DiagnosticsError": "calibration.runs.saved_run",
    "Run": "calibration.runs.saved_run",
    "InputError": "data.errors",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _PUBLIC:
        raise AttributeError(f"module 'hivcal' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hivcal.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> Any:
    return _PUBLIC

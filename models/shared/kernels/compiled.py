"""Numba compilation, with a disk cache that cannot go stale."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Indices = NDArray[np.int64]
# Formulas that use arithmetic alone run on floats, NumPy arrays and traced symbols alike.
type Values = Any

# Unless it is turned off, Numba inherits fast maths from whichever caller compiles a function
# first. The last digits, and so a seed's draws, would then depend on the cache's history.
ARITHMETIC = {"error_model": "numpy", "fastmath": False}


def compiled[F: Callable[..., Any]](function: F) -> F:
    # Numba checks only a function's own file for changes, not the files of those it calls.
    # Its cache files are named after the function, so the name carries a digest of them all.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).resolve().parent)}"
    options = {"nogil": True, "forceinline": True, **ARITHMETIC}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache can be written to.
        return cast(F, numba.njit(**options)(function))


@cache
def _digest(folder: Path) -> str:
    sources = (file.read_bytes() for file in sorted(folder.rglob("*.py")))
    kernels = Path(__file__).read_bytes() + b"".join(
        source for source in sources if b"@compiled" in source
    )
    return hashlib.sha256(kernels).hexdigest()[:12]


@dataclass(frozen=True)
class Kernel:
    """A compiled function with exact gradients for its first `differentiable` inputs.

    `pullback(*inputs, output, output_gradient)` returns those gradients as a tuple.
    """

    forward: Callable[..., Array]
    pullback: Callable[..., tuple[Array, ...]]
    differentiable: int
    output_ndim: int

"""Numba compilation, for simulations that need no gradient."""

from collections.abc import Callable
from typing import Any, cast

import numba

# Unless it is turned off, Numba inherits fast maths from whichever caller compiles a function
# first. The last digits, and so a seed's draws, would then depend on the cache's history.
ARITHMETIC = {"error_model": "numpy", "fastmath": False}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """It may call only functions of its own file, as Numba's cache watches no other."""
    options = {"nogil": True, "forceinline": True, **ARITHMETIC}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache can be written to.
        return cast(F, numba.njit(**options)(function))

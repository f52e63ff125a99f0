"""The types of the numbers that models pass about."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Flags = NDArray[np.bool_]
type Indices = NDArray[np.int64]
# Formulas that use arithmetic alone run on floats, NumPy arrays and traced symbols alike.
type Values = Any

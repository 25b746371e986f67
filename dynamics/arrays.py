"""Type aliases for the NumPy arrays that hold a batch, with one row for each member."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]
"""Indices of rows."""


Real = Any
"""A float, or anything with a float's arithmetic."""

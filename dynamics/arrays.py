"""Type aliases for the NumPy arrays that hold a batch, with one row for each member."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]
"""Indices of rows."""

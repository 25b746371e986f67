"""Type aliases for the NumPy arrays that hold a batch, with one row for each member."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]
"""An array of this type holds the indices of rows."""
Real = Any
"""This type stands for a float, or anything with a float's arithmetic, such as an array or a SIMD vector."""

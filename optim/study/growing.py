"""An array that grows at its end."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Growing:
    """Values once written never change, so a view of them stays true while more are added."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._buffer = np.empty(0, dtype)
        self.size = 0

    @property
    def values(self) -> NDArray[Any]:
        return self._buffer[: self.size]

    def room_up_to(self, size: int) -> NDArray[Any]:
        """The unwritten part of the first `size` places. Fill it, then set `size`."""
        if size > len(self._buffer):
            # Spare room costs no memory until it is written.
            larger = np.empty(size + size // 2, self._buffer.dtype)
            larger[: self.size] = self.values
            self._buffer = larger
        return self._buffer[self.size : size]

    def extend(self, values: NDArray[Any]) -> None:
        self.room_up_to(self.size + len(values))[:] = values
        self.size += len(values)

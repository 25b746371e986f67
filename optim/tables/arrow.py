"""Converts between NumPy and Arrow arrays through their buffers.

Arrow's own conversion functions import pandas, which takes half a second.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from optim.problem.columns import Array, Mask

Cells = Any
"""An Arrow array or chunked array: the cells of one column."""


def from_numbers(arrow_type: Any, values: NDArray[Any], missing: Mask) -> Cells:
    validity = pa.py_buffer(np.packbits(~missing, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(arrow_type, len(values), [validity, data])


def from_texts(texts: Sequence[str]) -> Cells:
    encoded = [each.encode(errors="replace") for each in texts]
    offsets = pa.py_buffer(np.cumsum([0, *map(len, encoded)], dtype=np.int32))
    return pa.Array.from_buffers(pa.string(), len(texts), [None, offsets, pa.py_buffer(b"".join(encoded))])


def nonempty_chunks(cells: Cells) -> list[Cells]:
    return [each for each in getattr(cells, "chunks", [cells]) if len(each)]


def to_numpy(cells: Cells, dtype: DTypeLike = np.float64, missing: float = np.nan) -> NDArray[Any]:
    """Copies cells whose Arrow type matches `dtype`, and puts `missing` in place of each null."""
    values, start = np.empty(len(cells), dtype), 0
    for chunk in nonempty_chunks(cells):
        validity, data = chunk.buffers()
        part, end = values[start : start + len(chunk)], chunk.offset + len(chunk)
        part[:] = np.frombuffer(data, dtype, end)[chunk.offset :]
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
            part[bits[chunk.offset :] == 0] = missing
        start += len(chunk)
    return values


def to_floats(cells: Cells) -> Array:
    """Converts cells to float64 in Arrow's memory pool, where parsing has just freed memory.

    That is faster than a NumPy allocation, since fresh memory from the system is slow to get.
    """
    floats = cells.cast(pa.float64(), safe=False)
    if floats.null_count or not len(floats):
        return to_numpy(floats)
    floats = pa.concat_arrays(nonempty_chunks(floats))
    return np.frombuffer(floats.buffers()[1], np.float64, len(floats))


def to_mask(flags: Cells) -> Mask:
    combined = flags.combine_chunks() if isinstance(flags, pa.ChunkedArray) and len(flags) else flags
    return to_numpy(combined.cast(pa.uint8()), np.uint8, 0).view(bool)


def filter_cells(cells: Cells, keep: Mask) -> Cells:
    if keep.all():
        return cells
    bits = pa.py_buffer(np.packbits(keep, bitorder="little"))
    return cells.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, bits]))

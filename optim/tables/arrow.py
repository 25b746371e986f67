"""Between NumPy and Arrow, by their buffers. Arrow's own ways import pandas, which takes half a second."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from optim.problem.columns import Array, Mask

Cells = Any
"""An Arrow array, whole or in chunks."""


def from_numbers(kind: Any, values: NDArray[Any], missing: Mask) -> Cells:
    present = pa.py_buffer(np.packbits(~missing, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [present, pa.py_buffer(np.ascontiguousarray(values))])


def from_texts(texts: Sequence[str]) -> Cells:
    encoded = [each.encode(errors="replace") for each in texts]
    offsets = pa.py_buffer(np.cumsum([0, *map(len, encoded)], dtype=np.int32))
    return pa.Array.from_buffers(pa.string(), len(texts), [None, offsets, pa.py_buffer(b"".join(encoded))])


def nonempty_chunks(cells: Cells) -> list[Cells]:
    return [each for each in getattr(cells, "chunks", [cells]) if len(each)]


def to_numpy(cells: Cells, dtype: DTypeLike = np.float64, missing: float = np.nan) -> NDArray[Any]:
    """Of cells that are stored as `dtype`."""
    values, start = np.empty(len(cells), dtype), 0
    for chunk in nonempty_chunks(cells):
        present, data = chunk.buffers()
        part, end = values[start : start + len(chunk)], chunk.offset + len(chunk)
        part[:] = np.frombuffer(data, dtype, end)[chunk.offset :]
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(present, np.uint8), count=end, bitorder="little")
            part[bits[chunk.offset :] == 0] = missing
        start += len(chunk)
    return values


def to_floats(cells: Cells) -> Array:
    """In Arrow's own memory, which splitting has just left free: fresh memory is slow to get."""
    whole = cells.cast(pa.float64(), safe=False)
    if whole.null_count or not len(whole):
        return to_numpy(whole)
    whole = pa.concat_arrays(nonempty_chunks(whole))
    return np.frombuffer(whole.buffers()[1], np.float64, len(whole))


def to_mask(flags: Cells) -> Mask:
    whole = flags.combine_chunks() if isinstance(flags, pa.ChunkedArray) and len(flags) else flags
    return to_numpy(whole.cast(pa.uint8()), np.uint8, 0).view(bool)


def filter_cells(cells: Cells, kept: Mask) -> Cells:
    if kept.all():
        return cells
    bits = pa.py_buffer(np.packbits(kept, bitorder="little"))
    return cells.filter(pa.Array.from_buffers(pa.bool_(), len(kept), [None, bits]))

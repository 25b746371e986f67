"""Incremental memoisation: results that are kept between redraws, and updated with only the new designs."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from optim.execution.evaluator import available_cores
from optim.study.table import GrowableArray

T = TypeVar("T")
Index = NDArray[np.int32]

_CHUNK = 1 << 17
"""This many rows are computed at once, so that temporary arrays stay small."""
_CHUNKS_WORTH_THREADS = 12
_SPARE_BYTES = 200 << 20
_SPARE_ENTRIES = 80

THREADS = min(available_cores(), 4)
in_threads = ThreadPoolExecutor(THREADS).map
"""A parallel `map` for passes over all designs. NumPy and the kernels release the GIL."""


@dataclass(frozen=True)
class Subset:
    """The ids of some designs, in order. A subset with a given key only ever grows at its end."""

    key: Hashable
    rows: Index

    def __len__(self) -> int:
        return len(self.rows)


@dataclass
class _Entry:
    value: Any
    seen: int = 0
    last_used: int = 0


class Memo:
    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._round = 0

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self._entry(key, compute).value

    def rowwise(self, key: Hashable, size: int, dtype: DTypeLike, compute: Callable[[slice], Any]) -> Any:
        """Returns a value for each design. `compute` sees only new rows, so rows must be independent."""
        result: GrowableArray = self._entry(key, lambda: GrowableArray(dtype)).value
        if (first := result.size) < size:
            room = result.reserve(size)

            def fill(rows: slice) -> None:
                room[rows.start - first : rows.stop - first] = compute(rows)

            _each_chunk(fill, first, size)
            result.size = size
        return result.values

    def fold(self, key: Hashable, subset: Subset, start: Callable[[], T], add: Callable[[T, Index], T]) -> T:
        """Returns a running summary of a subset. `add` is given only the rows that it has not yet seen."""
        entry = self._entry((key, subset.key), start)
        if entry.seen < len(subset):
            entry.value = add(entry.value, subset.rows[entry.seen :])
            entry.seen = len(subset)
        return entry.value

    def subset(self, key: Hashable, size: int, holds: Callable[[slice], NDArray[np.bool_]]) -> Subset:
        entry = self._entry(key, lambda: GrowableArray(np.int32))
        if entry.seen < size:

            def find(rows: slice) -> Index:
                return np.add(np.flatnonzero(holds(rows)), rows.start, dtype=np.int32)

            parts = _each_chunk(find, entry.seen, size)
            entry.value.reserve(entry.value.size + sum(map(len, parts)))
            for part in parts:
                entry.value.extend(part)
            entry.seen = size
        return Subset(key, entry.value.values)

    def trim(self) -> None:
        """Keeps every entry that the last redraw used, and the newest of the rest within a memory limit."""
        spare = [key for key, entry in reversed(self._entries.items()) if entry.last_used < self._round]
        held_bytes = 0
        for place, key in enumerate(spare):
            held_bytes += _bytes_of(self._entries[key].value)
            if held_bytes > _SPARE_BYTES or place > _SPARE_ENTRIES:
                del self._entries[key]
        self._round += 1

    def _entry(self, key: Hashable, start: Callable[[], Any]) -> _Entry:
        if key not in self._entries:
            self._entries[key] = _Entry(start())
        self._entries.move_to_end(key)
        entry = self._entries[key]
        entry.last_used = self._round
        return entry


def _each_chunk(work: Callable[[slice], T], start: int, stop: int) -> list[T]:
    """The first chunk runs alone and fills the memo entries that `work` needs, so the threads only read."""
    first, *rest = (slice(at, min(at + _CHUNK, stop)) for at in range(start, stop, _CHUNK))
    return [work(first), *(in_threads if len(rest) > _CHUNKS_WORTH_THREADS else map)(work, rest)]


def _bytes_of(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_bytes_of, value))
    return value.values.nbytes if isinstance(value, GrowableArray) else getattr(value, "nbytes", 0)

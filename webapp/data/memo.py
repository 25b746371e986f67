"""Results that are kept between redraws, and that take in only the new designs."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from optim.study.table import GrowableArray
from webapp.data.threads import in_threads

T = TypeVar("T")
Index = NDArray[np.int32]

_CHUNK = 1 << 17
"""Rows worked on at once, so that temporary arrays stay small."""
_CHUNKS_WORTH_THREADS = 12
_SPARE_BYTES = 200 << 20
_SPARE_ENTRIES = 80


@dataclass(frozen=True)
class Subset:
    """Some designs, in order. Under one key, rows are only ever added at the end."""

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
        """A value for each design, which depends on that design alone."""
        result: GrowableArray = self._entry(key, lambda: GrowableArray(dtype)).value
        if (first := result.size) < size:
            room = result.reserve(size)

            def fill(rows: slice) -> None:
                room[rows.start - first : rows.stop - first] = compute(rows)

            _each_chunk(fill, first, size)
            result.size = size
        return result.values

    def fold(self, key: Hashable, subset: Subset, start: Callable[[], T], add: Callable[[T, Index], T]) -> T:
        """A summary of a subset, to which `add` adds the rows that it has not seen."""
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
        """After a redraw: keep all that it used, and the newest of the rest within an allowance."""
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
    """The first goes alone. That makes whatever the work needs, so the rest only read."""
    first, *rest = (slice(at, min(at + _CHUNK, stop)) for at in range(start, stop, _CHUNK))
    return [work(first), *(in_threads if len(rest) > _CHUNKS_WORTH_THREADS else map)(work, rest)]


def _bytes_of(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_bytes_of, value))
    return value.values.nbytes if isinstance(value, GrowableArray) else getattr(value, "nbytes", 0)

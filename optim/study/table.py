"""A study's designs as columns in memory. Each is read when first used, and then only its new rows."""

import bisect
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from optim.errors import InputError
from optim.problem.columns import Array, Designs, Mask, Rows
from optim.problem.expression import Expression
from optim.problem.spec import Spec
from optim.study import Batch, Study


class Table(Mapping[str, Array]):
    """A design's id is its row. The rows stay as they are between calls of `refresh`."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.columns = study.spec.columns
        self.batches: list[Batch] = []
        self.size = 0
        self.weights: dict[str, float] = {}
        self._loaded = {column.name: GrowableArray(np.float64) for column in self.columns}
        self.refresh()

    def refresh(self) -> None:
        self.batches += self.study.batches(self.size)
        self.size = self.batches[-1].first_id + self.batches[-1].size if self.batches else 0
        weights = self.study.weights
        if weights != self.weights and self.study.spec.weighted_sum:
            self._loaded[self.study.spec.weighted_sum.column] = GrowableArray(np.float64)
        self.weights = weights

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded)

    def __len__(self) -> int:
        return len(self._loaded)

    def __contains__(self, name: object) -> bool:
        return name in self._loaded

    def __getitem__(self, name: str) -> Array:
        return self._catch_up(name, self.study)

    def load(self, names: Iterable[str], threads: int) -> None:
        """Read several columns at once, each through a connection of its own."""

        def read(name: str) -> None:
            with Study(self.study.path) as study:
                self._catch_up(name, study)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(read, self._loaded.keys() & names))

    def _catch_up(self, name: str, study: Study) -> Array:
        column = self._loaded[name]
        if column.size < self.size:
            self._read(study, name, column.size, column.reserve(self.size))
            column.size = self.size
        return column.values

    def find_batch(self, design: int) -> Batch:
        if not 0 <= design < self.size:
            known = f"Its ids go from 0 to {self.size - 1}." if self.size else "It is empty."
            raise InputError(f"This study has no design {design}. {known}")
        return self.batches[self._index_of(design)]

    def run_rows(self, run: int) -> list[int]:
        spans = (range(each.first_id, each.first_id + each.size) for each in self.batches if each.run == run)
        return [row for span in spans for row in span]

    def pick(self, rows: Iterable[int] | Rows, names: Iterable[str] | None = None) -> Designs:
        """Some designs. A column that is not in memory is read only where they are, and is not kept."""
        ids = rows if isinstance(rows, np.ndarray) else np.fromiter(map(self._known, rows), np.int64)
        picked = {name: np.empty(len(ids)) for name in (self if names is None else names)}
        if not len(ids):
            return picked
        self.find_batch(int(ids.min()))
        self.find_batch(int(ids.max()))
        on_disk = [name for name in picked if not self._loaded[name].size]
        for name in picked.keys() - on_disk:
            picked[name] = self[name][ids]
        if on_disk:
            order = np.argsort(ids, kind="stable")
            ends = np.searchsorted(ids[order], [batch.first_id + batch.size for batch in self.batches])
            for batch, start, end in zip(self.batches, [0, *ends], ends, strict=False):
                for name in on_disk if end > start else ():
                    values = self._read(self.study, name, batch.first_id, np.empty(batch.size))
                    picked[name][order[start:end]] = values[ids[order[start:end]] - batch.first_id]
        return picked

    def _known(self, design: int) -> int:
        """A typed id can be too large for an array."""
        self.find_batch(design)
        return design

    def _index_of(self, design: int) -> int:
        return bisect.bisect_right(self.batches, design, key=lambda batch: batch.first_id) - 1

    def _read(self, study: Study, name: str, first_id: int, into: Array) -> Array:
        total = self.study.spec.weighted_sum
        if name not in study.spec.implied and not (self.weights and total and name == total.column):
            study.read(name, first_id, into)
        elif name == "id":
            into[:] = np.arange(first_id, first_id + len(into))
        elif name == "run":
            batches = self.batches[self._index_of(first_id) : self._index_of(first_id + len(into) - 1) + 1]
            into[:] = np.repeat([batch.run for batch in batches], [batch.size for batch in batches])
        elif total:
            terms = {
                source: self._read(study, source, first_id, np.empty(len(into))) for source in total.sources
            }
            with np.errstate(invalid="ignore"):
                into[:] = total.total(terms, self.weights)
        return into


def feasible(spec: Spec, designs: Mapping[str, Array], size: int) -> Mask:
    """The designs that did not fail and that meet the constraints."""
    mask = np.ones(size, bool) & spec.succeeded(designs)
    for constraint in spec.constraints:
        mask &= Expression(constraint, spec.columns).holds(designs)
    return mask


# JOINED An array that grows at its end.


class GrowableArray:
    """Values once written never change, so a view of them stays true while more are added."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._buffer = np.empty(0, dtype)
        self.size = 0

    @property
    def values(self) -> NDArray[Any]:
        return self._buffer[: self.size]

    def reserve(self, size: int) -> NDArray[Any]:
        """The unwritten part of the first `size` places. Fill it, then set `size`."""
        if size > len(self._buffer):
            # Spare room costs no memory until it is written.
            larger = np.empty(size + size // 2, self._buffer.dtype)
            larger[: self.size] = self.values
            self._buffer = larger
        return self._buffer[self.size : size]

    def extend(self, values: NDArray[Any]) -> None:
        self.reserve(self.size + len(values))[:] = values
        self.size += len(values)

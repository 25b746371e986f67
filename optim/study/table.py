"""A study's designs as columns in memory. A column is read on first use, and later only its new rows are."""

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


class GrowableArray:
    """An append-only array. Written values never change, so a view stays valid while more are appended."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._buffer = np.empty(0, dtype)
        self.size = 0

    @property
    def values(self) -> NDArray[Any]:
        return self._buffer[: self.size]

    def reserve(self, size: int) -> NDArray[Any]:
        """Makes room for `size` values and returns the unwritten part. Fill that part, then set `size`."""
        if size > len(self._buffer):
            # Spare capacity uses no physical memory until it is written.
            larger = np.empty(size + size // 2, self._buffer.dtype)
            larger[: self.size] = self.values
            self._buffer = larger
        return self._buffer[self.size : size]

    def extend(self, values: NDArray[Any]) -> None:
        self.reserve(self.size + len(values))[:] = values
        self.size += len(values)


class Table(Mapping[str, Array]):
    """A mapping from a column's name to its values, in which a design's id is its row.

    The table is a snapshot: it shows new designs and new weights only after `refresh`.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.columns = study.spec.columns
        self.batches: list[Batch] = []
        self.size = 0
        self.weights: dict[str, float] = {}
        self._cache = {column.name: GrowableArray(np.float64) for column in self.columns}
        self.refresh()

    def refresh(self) -> None:
        self.batches += self.study.batches(self.size)
        self.size = self.batches[-1].first_id + self.batches[-1].size if self.batches else 0
        weights = self.study.weights
        if weights != self.weights and self.study.spec.weighted_sum:
            self._cache[self.study.spec.weighted_sum.column] = GrowableArray(np.float64)
        self.weights = weights

    def __iter__(self) -> Iterator[str]:
        return iter(self._cache)

    def __len__(self) -> int:
        return len(self._cache)

    def __contains__(self, name: object) -> bool:
        return name in self._cache

    def __getitem__(self, name: str) -> Array:
        return self._read_new_rows(name, self.study)

    def load(self, names: Iterable[str], threads: int) -> None:
        """Reads several columns in parallel, each through its own connection."""

        def read(name: str) -> None:
            with Study(self.study.path) as study:
                self._read_new_rows(name, study)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(read, self._cache.keys() & names))

    def _read_new_rows(self, name: str, study: Study) -> Array:
        column = self._cache[name]
        if column.size < self.size:
            self._read(study, name, column.size, column.reserve(self.size))
            column.size = self.size
        return column.values

    def find_batch(self, design: int) -> Batch:
        """Returns the batch that holds a design. Raises `InputError` if there is no such design."""
        if not 0 <= design < self.size:
            known = f"Its ids go from 0 to {self.size - 1}." if self.size else "It is empty."
            raise InputError(f"This study has no design {design}. {known}")
        return self.batches[self._batch_index(design)]

    def run_rows(self, run: int) -> list[int]:
        spans = (range(each.first_id, each.first_id + each.size) for each in self.batches if each.run == run)
        return [row for span in spans for row in span]

    def pick(self, rows: Iterable[int] | Rows, names: Iterable[str] | None = None) -> Designs:
        """Returns the designs at `rows`. An uncached column is read only for their batches, and not kept."""
        ids = rows if isinstance(rows, np.ndarray) else np.fromiter(map(self._checked_id, rows), np.int64)
        picked = {name: np.empty(len(ids)) for name in (self if names is None else names)}
        if not len(ids):
            return picked
        self.find_batch(int(ids.min()))
        self.find_batch(int(ids.max()))
        on_disk = [name for name in picked if not self._cache[name].size]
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

    def _checked_id(self, design: int) -> int:
        """Checks an id before it is converted, since a user can type one that overflows int64."""
        self.find_batch(design)
        return design

    def _batch_index(self, design: int) -> int:
        return bisect.bisect_right(self.batches, design, key=lambda batch: batch.first_id) - 1

    def _read(self, study: Study, name: str, first_id: int, into: Array) -> Array:
        """Fills `into` from the file, or computes `id`, `run` or a reweighted sum, which are not stored."""
        total = self.study.spec.weighted_sum
        if name not in study.spec.implied and not (self.weights and total and name == total.column):
            study.read(name, first_id, into)
        elif name == "id":
            into[:] = np.arange(first_id, first_id + len(into))
        elif name == "run":
            first, last = self._batch_index(first_id), self._batch_index(first_id + len(into) - 1)
            batches = self.batches[first : last + 1]
            into[:] = np.repeat([batch.run for batch in batches], [batch.size for batch in batches])
        elif total:
            terms = {each: self._read(study, each, first_id, np.empty(len(into))) for each in total.sources}
            with np.errstate(invalid="ignore"):
                into[:] = total.total(terms, self.weights)
        return into


def feasible(spec: Spec, designs: Mapping[str, Array], size: int) -> Mask:
    """Returns the mask of the designs that did not fail and that satisfy the constraints."""
    mask = np.ones(size, bool) & spec.succeeded(designs)
    for constraint in spec.constraints:
        mask &= Expression(constraint, spec.columns).holds(designs)
    return mask

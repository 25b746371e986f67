"""Counting designs in cells and bins."""

import functools
import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from optim.problem.columns import Array
from webapp.data import kernels
from webapp.data.frame import Frame
from webapp.data.kernels import Counts
from webapp.data.memo import THREADS, Index, Subset, in_threads
from webapp.data.scale import ABOVE, BELOW, MISSING, Codes, Scale


@dataclass(frozen=True)
class Binned:
    """A binning of the designs along one axis. The designs' cells are `cells[codes]`."""

    key: Hashable
    codes: Codes
    cells: Codes
    size: int

    def collapsed(self) -> "Binned":
        return Binned("one cell", self.codes, np.zeros_like(self.cells), 1)


@dataclass(frozen=True)
class Shades:
    """Each design's place on a colour ramp, as a code. A code of `LEVELS` or more means no colour."""

    key: Hashable
    codes: Codes
    mode: int


def equal_cells(frame: Frame, scale: Scale, size: int) -> Binned:
    """Divides an axis, with its strips for outliers and missing values, into `size` equal cells."""
    return Binned((frame.codes_key(scale), scale, size), frame.codes(scale), _cells(scale, size), size)


_cells = functools.lru_cache(maxsize=256)(Scale.cells)


def bin_edges(frame: Frame, scale: Scale, bins: int) -> Array:
    """Returns the edges of about `bins` bins. Bins of integers or categories have whole widths."""
    if frame.column(scale.column).kind in ("integer", "category") and not scale.log:
        width = max(1, round((scale.high - scale.low) / bins))
        inner = np.arange(np.ceil(scale.low) - 0.5 + width, scale.high, width)
    elif scale.log:
        inner = np.geomspace(scale.low, scale.high, bins + 1)[1:-1]
    else:
        inner = np.linspace(scale.low, scale.high, bins + 1)[1:-1]
    return np.concatenate([[scale.low], inner, [scale.high]])


def exact_bins(frame: Frame, scale: Scale, edges: Array) -> Binned:
    """Bins the exact values. Three more bins follow the last: below the axis, above it, and missing."""
    key = "bins", frame.codes_key(scale), len(edges)
    values, guesses = frame[scale.column], frame.codes(scale)
    found = frame.memo.rowwise(
        key, frame.size, np.uint16, lambda rows: kernels.exact_bins(values[rows], guesses[rows], edges)
    )
    return Binned(key, found, np.arange(len(edges) + 2, dtype=np.uint16), len(edges) + 2)


def bin_spans(scale: Scale, edges: Array) -> Array:
    """Returns the two places on the axis that bound each of `exact_bins`. An absent strip has no width."""
    places = scale.places(edges)
    strips = scale.flip(np.array([scale.strips.get(code, (0.0, 0.0)) for code in (BELOW, ABOVE, MISSING)]))
    return np.vstack([np.column_stack([places[:-1], places[1:]]), strips])


def count(frame: Frame, subset: Subset, x: Binned, y: Binned | None = None) -> Counts:
    """Returns the subset's histogram, with a row for each cell of `y` and a column for each cell of `x`."""
    across = y or x.collapsed()

    def add(counts: Counts, rows: Index) -> Counts:
        kernels.count_cells(rows, x.codes, x.cells, across.codes, across.cells, counts)
        return counts

    key = "count", x.key, across.key
    return frame.memo.fold(key, subset, lambda: np.zeros((across.size, x.size), np.int32), add)


def shade(frame: Frame, subset: Subset, x: Binned, y: Binned, shades: Shades | None) -> Array:
    """Returns the cells' counts and shades, of shape (y.size, x.size, 3). See `kernels.shade_cells`."""
    if shades is None:
        return count(frame, subset, x, y)[..., None] * np.array([1.0, 0.0, 0.0])

    def add(cells: Array, rows: Index) -> Array:
        kernels.shade_cells(rows, x.codes, x.cells, y.codes, y.cells, shades.codes, shades.mode, cells)
        return cells

    key = "shade", x.key, y.key, shades.key, shades.mode
    return frame.memo.fold(key, subset, lambda: np.zeros((y.size, x.size, 3)), add)


def shade_pairs(frame: Frame, subset: Subset, axes: Sequence[Binned], shades: Shades | None) -> Array:
    """Returns the shaded cells of each pair of neighbouring parallel axes, which must be of one size."""

    def sum_up(part: Index) -> Array:
        pairs = np.zeros((len(axes) - 1, axes[0].size, axes[0].size, 3))
        for start in range(0, len(part), kernels.PACKED_ROWS):
            rows = part[start : start + kernels.PACKED_ROWS]
            packed = kernels.pack_shades(rows, shades.codes) if shades else np.ones(len(rows), np.uint64)
            gathered = (kernels.gather_cells(rows, axis.codes, axis.cells) for axis in axes)
            for cells, (left, right) in zip(pairs, itertools.pairwise(gathered), strict=True):
                kernels.add_packed(left, right, packed, cells)
        return pairs

    def add(pairs: Array, new: Index) -> Array:
        for part in in_threads(
            sum_up, np.array_split(new, min(THREADS, len(new) // kernels.PACKED_ROWS + 1))
        ):
            pairs += part
        return pairs

    key = "pairs", shades and shades.key, *(axis.key for axis in axes)
    return frame.memo.fold(key, subset, lambda: np.zeros((len(axes) - 1, axes[0].size, axes[0].size, 3)), add)


def representatives(
    frame: Frame, subset: Subset, x: Binned, y: Binned, z: Binned | None = None
) -> tuple[Index, Counts]:
    """Returns the first design in each cell that is not empty, and the number of designs in that cell."""
    deep = z or x.collapsed()

    def add(cells: Counts, rows: Index) -> Counts:
        kernels.first_in_cells(rows, x.codes, x.cells, y.codes, y.cells, deep.codes, deep.cells, cells)
        return cells

    key = "first", x.key, y.key, deep.key
    cells = frame.memo.fold(key, subset, lambda: np.zeros((deep.size, y.size, x.size, 2), np.int32), add)
    filled = cells[cells[..., 0] > 0]
    return filled[:, 1].copy(), filled[:, 0]

"""The loops that visit every design. Each takes the rows to visit, and adds to arrays that it is given."""

import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Array, Mask
from webapp.data.compiler import compiled
from webapp.data.memo import Index
from webapp.data.scale import ABOVE, BELOW, LEVELS, MISSING, Codes

Counts = NDArray[np.int32]

MEAN, GREATEST, LAST = range(3)
"""The ways in which the shades of a cell's designs combine into one."""

PACKED_ROWS = 1 << 17
_BITS = 18
_COARSE = LEVELS // 256


@compiled
def scan_extremes(values: Array, largest: float) -> tuple[float, float, float, float, float, bool]:
    """Returns the fields of `Extremes`. Only the first two count values greater than `largest` in size."""
    least = low = least_positive = np.inf
    greatest = high = -np.inf
    has_missing = False
    for value in values:
        if low <= value <= high and not 0 < value < least_positive:
            continue  # as nearly every value does
        has_missing |= value != value
        least, greatest = value if value < least else least, value if value > greatest else greatest
        if abs(value) <= largest:
            low, high = min(value, low), max(value, high)
            least_positive = value if 0 < value < least_positive else least_positive
    return least, greatest, low, high, least_positive, has_missing


@compiled
def quantize(values: Array, scaled: Array, low: float, high: float, start: float, end: float) -> Codes:
    """Returns each value's 16-bit code: its step along the axis, or `BELOW`, `ABOVE` or `MISSING`.

    `scaled` holds the values, or their logarithms, and runs from `start` to `end` along the axis.
    """
    codes = np.empty(len(values), np.uint16)
    per_unit = LEVELS / (end - start)
    for row in range(len(values)):
        step = (scaled[row] - start) * per_unit
        step = step if step > 0 else 0.0
        step = step if step < LEVELS - 1 else LEVELS - 1.0
        step = BELOW if values[row] < low else step
        step = ABOVE if values[row] > high else step
        codes[row] = np.int32(MISSING if values[row] != values[row] else step)
    return codes


@compiled
def count_cells(rows: Index, x: Codes, x_cells: Codes, y: Codes, y_cells: Codes, counts: Counts) -> None:
    for row in rows:
        at = np.uint32(row)  # unsigned, so that no check for a negative index is compiled
        counts[y_cells[y[at]], x_cells[x[at]]] += 1


@compiled
def shade_cells(
    rows: Index, x: Codes, x_cells: Codes, y: Codes, y_cells: Codes, shades: Codes, mode: int, cells: Array
) -> None:
    """A cell holds its count, the count of its designs that have a shade, and their sum, greatest or last."""
    for row in rows:
        at = np.uint32(row)
        j, i, shade = y_cells[y[at]], x_cells[x[at]], shades[at]
        has_shade = shade < LEVELS
        value = shade * has_shade
        cells[j, i, 0] += 1
        cells[j, i, 1] += has_shade
        if mode == MEAN:
            cells[j, i, 2] += value
        elif mode == GREATEST:
            cells[j, i, 2] = max(cells[j, i, 2], value)
        elif has_shade:
            cells[j, i, 2] = value


@compiled
def gather_cells(rows: Index, codes: Codes, cells: Codes) -> Codes:
    found = np.empty(len(rows), np.uint16)
    for at in range(len(rows)):
        found[at] = cells[codes[np.uint32(rows[at])]]
    return found


@compiled
def pack_shades(rows: Index, shades: Codes) -> NDArray[np.uint64]:
    """Packs each row's three terms of a shaded cell into one word. `PACKED_ROWS` words can be summed."""
    packed = np.ones(len(rows), np.uint64)
    for at in range(len(rows)):
        shade = np.int64(shades[np.uint32(rows[at])])
        packed[at] += np.uint64((shade < LEVELS) * (1 << _BITS | shade // _COARSE << 2 * _BITS))
    return packed


@compiled
def add_packed(x: Codes, y: Codes, packed: NDArray[np.uint64], cells: Array) -> None:
    """Does what `shade_cells` does for a mean, at a third of the cost when many axes share the rows."""
    sums = np.zeros(cells.shape[:2], np.uint64)
    for at in range(len(packed)):
        sums[y[at], x[at]] += packed[at]
    for j in range(len(sums)):
        for i in range(len(sums[j])):
            word = np.int64(sums[j, i])
            cells[j, i, 0] += word % (1 << _BITS)
            cells[j, i, 1] += (word >> _BITS) % (1 << _BITS)
            cells[j, i, 2] += (word >> 2 * _BITS) * _COARSE


@compiled
def first_in_cells(
    rows: Index, x: Codes, x_cells: Codes, y: Codes, y_cells: Codes, z: Codes, z_cells: Codes, cells: Counts
) -> None:
    """A cell holds its count and its first design."""
    for row in rows:
        at = np.uint32(row)
        k, j, i = z_cells[z[at]], y_cells[y[at]], x_cells[x[at]]
        if cells[k, j, i, 0] == 0:
            cells[k, j, i, 1] = row
        cells[k, j, i, 0] += 1


@compiled
def nearest(rows: Index, x: Codes, x_costs: Array, y: Codes, y_costs: Array, limit: float) -> int:
    """Returns the row with the least sum of its two costs, or -1 if no sum is below `limit`."""
    best = -1
    for row in rows:
        at = np.uint32(row)
        cost = x_costs[x[at]] + y_costs[y[at]]
        if cost < limit:
            best, limit = row, cost
    return best


@compiled
def exact_bins(values: Array, guesses: Codes, edges: Array) -> Codes:
    """Bins values as `numpy.histogram` does, with their codes as guesses. The strips follow the last bin."""
    bins = len(edges) - 1
    found = np.empty(len(values), np.uint16)
    for row in range(len(values)):
        guess = np.int64(guesses[row])
        at = guess - LEVELS + bins
        if guess < LEVELS:
            at = guess * bins // LEVELS
            while at > 0 and values[row] < edges[at]:
                at -= 1
            while at < bins - 1 and values[row] >= edges[at + 1]:
                at += 1
        found[row] = at
    return found


@compiled
def inside_polygon(x: Array, y: Array, corners_x: Array, corners_y: Array) -> Mask:
    """Tests points by the even-odd rule. Each point meets only the edges that cross its horizontal band."""
    bands, corners = 256, len(corners_x)
    left, right, bottom, top = corners_x.min(), corners_x.max(), corners_y.min(), corners_y.max()
    per_height = (bands - 1) / max(top - bottom, 1e-12)
    edges, sizes = np.empty((bands, corners), np.int32), np.zeros(bands, np.int32)
    for edge in range(corners):
        one, other = corners_y[edge], corners_y[edge - 1]
        for band in range(
            int((min(one, other) - bottom) * per_height), int((max(one, other) - bottom) * per_height) + 1
        ):
            edges[band, sizes[band]] = edge
            sizes[band] += 1
    inside = np.zeros(len(x), np.bool_)
    for row in range(len(x)):
        if left <= x[row] <= right and bottom <= y[row] <= top:
            band = int((y[row] - bottom) * per_height)
            for slot in range(sizes[band]):
                edge = edges[band, slot]
                x0, y0, x1, y1 = corners_x[edge], corners_y[edge], corners_x[edge - 1], corners_y[edge - 1]
                if (y0 > y[row]) != (y1 > y[row]) and x[row] < x0 + (y[row] - y0) * (x1 - x0) / (y1 - y0):
                    inside[row] = not inside[row]
    return inside


@compiled
def rasterize_lines(pairs: Array, steps: int) -> Array:
    """Rasterizes the lines between two parallel axes, from the shaded cells `pairs[right, left]`.

    Each line adds itself where it enters a column of pixels and takes itself away where it leaves, so a
    running sum fills it in. Lines of one slope move together, so they are added as one run of memory.
    """
    levels = len(pairs)
    changes, alike = np.zeros((steps, 3 * (levels + 1))), np.empty(3 * levels)
    for rise in range(1 - levels, levels):
        first, size, count = max(-rise, 0), levels - abs(rise), 0.0
        for at in range(size):
            for part in range(3):
                alike[3 * at + part] = pairs[first + at + rise, first + at, part]
            count += alike[3 * at]
        for step in range(steps if count else 0):
            height = first * steps + steps // 2 + min(rise, 0) + step * rise  # in 1/steps of a pixel
            entering = changes[step, 3 * (height // steps) :]
            leaving = changes[step, 3 * ((height + max(abs(rise), steps)) // steps) :]
            for at in range(3 * size):
                entering[at] += alike[at]
            for at in range(3 * size):
                leaving[at] -= alike[at]
    pixels = np.empty((levels, steps, 3))
    for step in range(steps):
        for part in range(3):
            total = 0.0
            for row in range(levels):
                total += changes[step, 3 * row + part]
                pixels[row, step, part] = total
    return pixels

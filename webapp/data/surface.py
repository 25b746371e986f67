"""A column as a surface over two axes: flat triangles with a design at each corner.

The plot is cut into small cells, and the best design of each stands for it, at its own exact place. So a
million designs cost one pass, and a grid of 20 by 20 loses none.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Array, Mask, Rows
from webapp.data.compiler import compiled
from webapp.data.frame import Frame
from webapp.data.memo import Index, Subset
from webapp.data.scale import LEVELS, Codes, Scale

_MARGIN_SPACINGS = 3
_WIDEST = 2.5
"""A triangle is left out when it is this much wider than nearly all the others: nothing is known there."""
_MOST_PEAKS = 0.03
"""The share of corners that may be peaks or pits. Of pure noise, over a quarter are."""
_FEW_CORNERS = 600


@dataclass(frozen=True)
class Mesh:
    rows: Rows
    triangles: Rows
    """Each triangle is three indices into `rows`."""
    is_brushed: Mask
    is_envelope: bool = False
    """The column depends on more than the axes, so the corners are the best designs of wider cells."""


def build_mesh(
    frame: Frame, brushed: Subset, x: Scale, y: Scale, name: str, sign: float, cells: tuple[int, int]
) -> Mesh:
    """Triangulates the best design of each cell, by the column `name`. A brushed design beats any other.

    `sign` is 1 where less is better, and -1 where more is.
    """
    x, y = _with_margin(frame, x), _with_margin(frame, y)
    key = "best", frame.codes_key(x), frame.codes_key(y), frame.key(name), sign, cells

    def add(best: Index, rows: Index) -> Index:
        _best_in_cells(rows, frame.codes(x), frame.codes(y), frame[name], sign, best)
        return best

    def make() -> Mesh:
        preferred, others = (
            frame.memo.fold(key, each, lambda: np.full(cells[::-1], -1, np.int32), add)
            for each in (brushed, frame.everything)
        )
        best = np.where(preferred >= 0, preferred, others)
        return _smooth_mesh(
            best, preferred >= 0, sign * frame[name][best], only_these_inputs_vary(frame, x, y)
        )

    return frame.memo.once(("mesh", key, brushed.key, frame.size), make)


def _with_margin(frame: Frame, scale: Scale) -> Scale:
    """A zoomed plot needs the designs just outside it, or its surface would stop short of its edges."""
    whole = frame.scale(scale.column)
    if (whole.low, whole.high) == (scale.low, scale.high):
        return scale
    margin = _MARGIN_SPACINGS / math.sqrt(frame.size)
    shares = whole.shares(np.array([scale.low, scale.high])) + np.array([-margin, margin])
    low, high = (
        whole.value_at(whole.start + each * (whole.end - whole.start)) for each in shares.clip(0, 1).tolist()
    )
    return replace(scale, low=min(low, scale.low), high=max(high, scale.high))


def only_these_inputs_vary(frame: Frame, x: Scale, y: Scale) -> bool:
    """Whether no other input varies, so that the surface is the model's own, however rough."""
    others = (
        frame.extremes(each.name) for each in frame.spec.inputs if each.name not in (x.column, y.column)
    )
    return not frame.spec.is_table and not any(each.low < each.high for each in others)


def _smooth_mesh(best: Index, is_brushed: Mask, costs: Array, is_exact: bool) -> Mesh:
    """Cells are merged until the best designs of neighbours agree, or few are left."""
    kept, width = best >= 0, 1
    while True:
        rows, triangles = best[kept].astype(np.int64), _triangles(kept)
        is_rough = not is_exact and _is_rough(triangles, costs[kept])
        if not is_rough or len(rows) < _FEW_CORNERS:
            return Mesh(rows, triangles, is_brushed[kept], is_rough or width > 1)
        width = max(math.ceil(1.5 * width), round(0.5 * math.sqrt(kept.size / len(rows))))
        down, across = np.nonzero(best >= 0)
        order = np.lexsort((costs[down, across], ~is_brushed[down, across]))
        blocks = (down // width * best.shape[1] + across // width)[order]
        winners = order[np.unique(blocks, return_index=True)[1]]
        kept = np.zeros_like(kept)
        kept[down[winners], across[winners]] = True


def _triangles(is_filled: Mask) -> Rows:
    """Returns the Delaunay triangulation, to within a cell, as the dual of the discrete Voronoi diagram."""
    from scipy.ndimage import distance_transform_edt  # slow to import

    if is_filled.sum() < 3:
        return np.zeros((0, 3), np.int64)
    distances, nearest = distance_transform_edt(~is_filled, return_indices=True)
    owners = np.pad((is_filled.cumsum() - 1).reshape(is_filled.shape)[tuple(nearest)], (0, 1), "edge")
    one, other, found, widths = owners[1:, :-1], owners[:-1, 1:], [], []
    for third in (owners[:-1, :-1], owners[1:, 1:]):
        meet = (one != other) & (one != third) & (other != third)
        found.append(np.column_stack([one[meet], other[meet], third[meet]]))
        widths.append(distances[meet] + 1)
    triangles, width = np.concatenate(found), np.concatenate(widths)
    return triangles[width <= _WIDEST * np.quantile(width, 0.95)] if len(width) else triangles


def _is_rough(triangles: Rows, costs: Array) -> bool:
    has_lower, has_higher = np.zeros((2, len(costs)), bool)
    own = costs[triangles]
    for turn in (1, 2):
        beside = np.roll(own, turn, axis=1)
        has_lower[triangles[beside <= own]] = True
        has_higher[triangles[beside >= own]] = True
    return bool((has_lower != has_higher).sum() > _MOST_PEAKS * len(costs) + 6)


@compiled
def _best_in_cells(rows: Index, x: Codes, y: Codes, values: Array, sign: float, best: Index) -> None:
    """A design with no value holds a cell only while no other does."""
    height, width = best.shape
    for row in rows:
        at = np.uint32(row)
        if x[at] < LEVELS and y[at] < LEVELS:
            j, i = y[at] * height // LEVELS, x[at] * width // LEVELS
            held = best[j, i]
            if held < 0 or sign * values[at] < sign * values[held] or values[held] != values[held]:
                best[j, i] = row


@compiled
def interpolate(triangles: Rows, x: Array, y: Array, values: Array, nodes: NDArray[np.float64]) -> None:
    """Fills `nodes[layer, y, x]` from `values[layer, corner]`, linearly within each triangle."""
    layers, height, width = nodes.shape
    for triangle in range(len(triangles)):
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        area = (x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a])
        left, right = max(min(x[a], x[b], x[c]), 0.0), min(max(x[a], x[b], x[c]), width - 1.0)
        bottom, top = max(min(y[a], y[b], y[c]), 0.0), min(max(y[a], y[b], y[c]), height - 1.0)
        if not (abs(area) > 1e-9 and left <= right and bottom <= top):
            continue
        for j in range(math.ceil(bottom), int(top) + 1):
            for i in range(math.ceil(left), int(right) + 1):
                to_b = ((i - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (j - y[a])) / area
                to_c = ((x[b] - x[a]) * (j - y[a]) - (i - x[a]) * (y[b] - y[a])) / area
                if min(to_b, to_c, 1 - to_b - to_c) > -1e-9:
                    for layer in range(layers):
                        at_a, at_b, at_c = values[layer, a], values[layer, b], values[layer, c]
                        nodes[layer, j, i] = at_a + to_b * (at_b - at_a) + to_c * (at_c - at_a)

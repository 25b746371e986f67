"""Exact Pareto fronts and ranks of millions of designs.

moocore does the sorting. Before it, a few strong designs strike out the great mass that they dominate.
A design with a NaN or infinite objective has no rank; identical designs share theirs.
"""

from collections.abc import Mapping, Sequence

import moocore
import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Array, Mask, Rows
from optim.problem.spec import Direction

_SAMPLE_PER_RANK = 512
_PIVOTS_TRIED = 32
_MIN_DOMINATED_FRACTION = 0.05


def front(designs: Mapping[str, Array], objectives: Mapping[str, Direction], rows: Rows) -> Rows:
    """Those of `rows` that no other of them dominates, in the same order."""
    return leading_ranks(designs, objectives, rows, depth=1)[0]


def leading_ranks(
    designs: Mapping[str, Array], objectives: Mapping[str, Direction], rows: Rows, depth: int
) -> tuple[Rows, NDArray[np.int64]]:
    """Those of `rows` whose rank is at most `depth`, and their ranks. The front has rank 1."""
    costs = [designs[name][rows] for name in objectives]
    for cost, direction in zip(costs, objectives.values(), strict=True):
        if direction == "max":
            np.negative(cost, out=cost)
    keep = np.all([np.isfinite(cost) for cost in costs], axis=0)
    while True:
        if not keep.all():
            kept = np.flatnonzero(keep)
            rows, costs = rows[kept], [cost[kept] for cost in costs]
        pivot = _best_pivot(depth, costs)
        if pivot is None:
            break
        keep = ~_dominated_by(pivot, costs)
    ranks = _nondominated_sort(np.column_stack(costs), depth)
    return rows[ranks <= depth], ranks[ranks <= depth]


def _best_pivot(depth: int, costs: Sequence[Array]) -> Array | None:
    """A design of rank `depth` within a sample. Whatever it dominates ranks deeper among all designs."""
    stride = len(costs[0]) // (_SAMPLE_PER_RANK * depth)
    if stride < 4:
        return None
    sample = [np.ascontiguousarray(cost[::stride]) for cost in costs]
    points = np.column_stack(sample)
    pivots = points[_nondominated_sort(points, depth) == depth]
    pivots = pivots[:: len(pivots) // _PIVOTS_TRIED + 1]
    shares = [_dominated_by(pivot, sample).mean() for pivot in pivots]
    return pivots[np.argmax(shares)] if max(shares, default=0) >= _MIN_DOMINATED_FRACTION else None


def _dominated_by(pivot: Array, costs: Sequence[Array]) -> Mask:
    no_better, worse = costs[0] >= pivot[0], costs[0] > pivot[0]
    for cost, limit in zip(costs[1:], pivot[1:], strict=True):
        no_better &= cost >= limit
        worse |= cost > limit
    return no_better & worse


def _nondominated_sort(points: Array, depth: int) -> NDArray[np.int64]:
    """Exact up to `depth`, and greater than it beyond."""
    if points.shape[1] == 1:
        return np.unique(points[:, 0], return_inverse=True)[1] + 1
    if points.shape[1] == 2 and depth > 1 and len(points):
        return moocore.pareto_rank(points).astype(np.int64) + 1
    ranks = np.full(len(points), depth + 1)
    left = np.arange(len(points))
    for rank in range(1, depth + 1):
        if len(left):
            best = moocore.is_nondominated(points[left], keep_weakly=True)
            ranks[left[best]] = rank
            left = left[~best]
    return ranks

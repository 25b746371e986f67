"""Exact Pareto fronts and non-dominated sorting of millions of designs.

The moocore library does the sorting. A prefilter first removes the bulk of the designs: it picks a pivot
design from a subsample, drops every design that the pivot dominates, and repeats while that pays. A design
with a NaN or infinite objective has no rank. Identical designs share a rank.
"""

from collections.abc import Mapping, Sequence

import moocore
import numpy as np
from numpy.typing import NDArray

from optim.problem.columns import Array, Mask, Rows
from optim.problem.spec import Direction

_SAMPLE_PER_RANK = 512
_MAX_PIVOT_CANDIDATES = 32
_MIN_DOMINATED_FRACTION = 0.05


def front(designs: Mapping[str, Array], objectives: Mapping[str, Direction], rows: Rows) -> Rows:
    """Returns the non-dominated subset of `rows`, in the same order."""
    return leading_ranks(designs, objectives, rows, depth=1)[0]


def leading_ranks(
    designs: Mapping[str, Array], objectives: Mapping[str, Direction], rows: Rows, depth: int
) -> tuple[Rows, NDArray[np.int64]]:
    """Returns the subset of `rows` whose Pareto rank is at most `depth`, and the ranks of that subset.

    The front has rank 1. The designs of rank k + 1 are the front that remains once ranks 1 to k are removed.
    """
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
    """Returns the costs of the design of rank `depth` in a subsample that dominates most of the subsample.

    Any design that the pivot dominates has a rank above `depth` in the full set too, so it can be dropped.
    Returns None if there are too few designs, or the pivot dominates too few, for the filter to pay.
    """
    stride = len(costs[0]) // (_SAMPLE_PER_RANK * depth)
    if stride < 4:
        return None
    sample = [np.ascontiguousarray(cost[::stride]) for cost in costs]
    points = np.column_stack(sample)
    pivots = points[_nondominated_sort(points, depth) == depth]
    pivots = pivots[:: len(pivots) // _MAX_PIVOT_CANDIDATES + 1]
    fractions = [_dominated_by(pivot, sample).mean() for pivot in pivots]
    return pivots[np.argmax(fractions)] if max(fractions, default=0) >= _MIN_DOMINATED_FRACTION else None


def _dominated_by(pivot: Array, costs: Sequence[Array]) -> Mask:
    no_better, worse = costs[0] >= pivot[0], costs[0] > pivot[0]
    for cost, limit in zip(costs[1:], pivot[1:], strict=True):
        no_better &= cost >= limit
        worse |= cost > limit
    return no_better & worse


def _nondominated_sort(points: Array, depth: int) -> NDArray[np.int64]:
    """Returns the rank of each row of `points`, of shape (designs, objectives), for minimization.

    Ranks up to `depth` are exact. Any other design gets some rank above `depth`.
    """
    if points.shape[1] == 1:
        return np.unique(points[:, 0], return_inverse=True)[1] + 1
    if points.shape[1] == 2 and depth > 1 and len(points):
        return moocore.pareto_rank(points).astype(np.int64) + 1
    ranks = np.full(len(points), depth + 1)
    unranked = np.arange(len(points))
    for rank in range(1, depth + 1):
        if len(unranked):
            is_front = moocore.is_nondominated(points[unranked], keep_weakly=True)
            ranks[unranked[is_front]] = rank
            unranked = unranked[~is_front]
    return ranks

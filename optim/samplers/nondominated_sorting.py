"""Selection by non-dominated sorting and crowding, under constraints.

Feasible designs come first, by Pareto rank, and the others follow in order of their constraint violation. The
last rank that finds room is pruned by the distance to the nearest neighbour. `costs` always has the shape
(designs, objectives), and `violation` has the shape (designs,).
"""

import moocore
import numpy as np

from optim.problem.columns import Array, Rows

_BETTER_NEIGHBOUR_WEIGHT = 0.25
"""Where a neighbour has the lower cost, the gap counts this little, so the worse of a close pair goes."""
_MAX_PRUNED = 2048
"""Pruning compares every pair, so a larger front is first subsampled to this size."""


def select_best(costs: Array, violation: Array, size: int) -> tuple[Rows, int]:
    """Returns the `size` best rows, best first, and how many of them are feasible and non-dominated."""
    feasible = np.flatnonzero(violation == 0)
    if costs.shape[1] == 1 or not len(feasible):
        return np.lexsort((costs[:, 0], violation))[:size], min(1, len(feasible))
    rank = np.full(len(costs), len(costs))
    rank[feasible] = moocore.pareto_rank(costs[feasible])
    order = np.lexsort((rank, violation))
    rank = rank[order]
    front_size = min(size, int(rank.searchsorted(rank[0], "right")))
    if len(feasible) <= size:
        return order[:size], front_size
    first, end = rank.searchsorted([rank[size - 1], rank[size - 1] + 1])
    last_rank = order[first:end]
    kept = last_rank[_prune_crowded(costs[last_rank], size - first)]
    return np.concatenate([order[:first], kept]), front_size


def _prune_crowded(costs: Array, size: int) -> Rows:
    """Returns the `size` least crowded rows of a front: its extremes first, and then the most isolated."""
    if len(costs) > (limit := max(_MAX_PRUNED, size + costs.shape[1])):
        spaced = np.linspace(0, len(costs) - 1, limit - costs.shape[1]).astype(np.int64)
        rows = np.union1d(costs[:, 0].argsort()[spaced], costs.argmin(axis=0))
        return rows[_prune_crowded(costs[rows], size)]
    distances = np.zeros((len(costs), len(costs)), dtype=np.float32)  # The distances stay squared.
    for cost in normalize_costs(costs).astype(np.float32):
        gap = cost - cost[:, None]
        np.maximum(gap, -_BETTER_NEIGHBOUR_WEIGHT * gap, out=gap)
        distances += np.square(gap, out=gap)
    np.fill_diagonal(distances, np.inf)
    distances[costs.argmin(axis=0)] += 1e3
    rows = np.arange(len(costs))
    while True:
        nearest = distances.argmin(axis=1)
        order = distances[np.arange(len(rows)), nearest].argsort(kind="stable")
        if (excess := len(rows) - size) <= 0:
            return rows[order[::-1]]
        position = order.argsort()
        # Each pass removes many designs, but none whose nearest neighbour may be removed before it.
        kept = np.flatnonzero((position >= excess) | (position[nearest] < position))
        rows, distances = rows[kept], distances.take(kept, axis=0).take(kept, axis=1)


def normalize_costs(costs: Array) -> Array:
    """Scales each cost to [0, 1] across the designs. The result has the shape (objectives, designs)."""
    rows = np.ascontiguousarray(costs.T)
    shifted = rows - rows.min(axis=1, keepdims=True)
    return shifted / np.maximum(shifted.max(axis=1, keepdims=True), 1e-300)

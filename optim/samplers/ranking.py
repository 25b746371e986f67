"""Which designs are best: the feasible by Pareto rank and spacing, then the rest by violation."""

import moocore
import numpy as np

from optim.problem.columns import Array, Rows

_WEIGHT_OF_A_LEAD = 0.25
"""A neighbour's lead over a design counts this little as room, so of two close designs the worse goes."""
_MOST_THINNED = 2048
"""Thinning compares every pair."""


def best_rows(costs: Array, violation: Array, how_many: int) -> Rows:
    """Best first. Of the last rank that finds room, those that cover it most evenly."""
    return best_rows_and_front(costs, violation, how_many)[0]


def best_rows_and_front(costs: Array, violation: Array, how_many: int) -> tuple[Rows, int]:
    """Also how many of those rows are feasible and not dominated."""
    feasible = np.flatnonzero(violation == 0)
    if costs.shape[1] == 1 or not len(feasible):
        return np.lexsort((costs[:, 0], violation))[:how_many], min(1, len(feasible))
    rank = np.full(len(costs), len(costs))
    rank[feasible] = moocore.pareto_rank(costs[feasible])
    order = np.lexsort((rank, violation))
    rank = rank[order]
    leading = min(how_many, int(rank.searchsorted(rank[0], "right")))
    if len(feasible) <= how_many:
        return order[:how_many], leading
    first, end = rank.searchsorted([rank[how_many - 1], rank[how_many - 1] + 1])
    tied = order[first:end]
    return np.concatenate([order[:first], tied[thin(costs[tied], how_many - first)]]), leading


def thin(costs: Array, how_many: int) -> Rows:
    """What is left of a front when its most crowded designs have gone: its ends first, then the loneliest."""
    if len(costs) > (most := max(_MOST_THINNED, how_many + costs.shape[1])):
        spaced = costs[:, 0].argsort()[np.linspace(0, len(costs) - 1, most - costs.shape[1]).astype(np.int64)]
        rows = np.union1d(spaced, costs.argmin(axis=0))
        return rows[thin(costs[rows], how_many)]
    gaps = np.zeros((len(costs), len(costs)), dtype=np.float32)
    for place in across_range(costs).astype(np.float32):
        lead = place - place[:, None]
        np.maximum(lead, -_WEIGHT_OF_A_LEAD * lead, out=lead)
        gaps += np.square(lead, out=lead)
    np.fill_diagonal(gaps, np.inf)
    gaps[costs.argmin(axis=0)] += 1e3
    rows = np.arange(len(costs))
    while True:
        nearest = gaps.argmin(axis=1)
        order = gaps[np.arange(len(rows)), nearest].argsort(kind="stable")
        if (excess := len(rows) - how_many) <= 0:
            return rows[order[::-1]]
        place = order.argsort()
        # Many go in each round, but none whose nearest neighbour may go before it.
        stays = np.flatnonzero((place >= excess) | (place[nearest] < place))
        rows, gaps = rows[stays], gaps.take(stays, axis=0).take(stays, axis=1)


def across_range(costs: Array) -> Array:
    """A row for each cost, from 0 at its least to 1 at its greatest."""
    rows = np.ascontiguousarray(costs.T)
    above = rows - rows.min(axis=1, keepdims=True)
    return above / np.maximum(above.max(axis=1, keepdims=True), 1e-300)

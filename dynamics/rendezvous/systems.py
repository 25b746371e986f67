"""The burns that solve linear equations, of any number and rank."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, lean_kernel
from dynamics.rendezvous.cheapest import VECTORS, cheapen, measured

_NOTHING = 1e-8  # the entries are of order 1 or more


def new_work(burns: int) -> np.ndarray:
    """Memory for `burns_batch`: the equations, the null space, a Hessian and some vectors."""
    return np.empty((4, max(3 * burns, VECTORS, 6), max(3 * burns + 1, 6)))


@jitable
def _project(system: np.ndarray, rows: int, columns: int, axes: np.ndarray) -> None:
    """Replaces the right-hand side by the nearest that can be met, which gives the least squares."""
    rank = 0
    for column in range(columns):
        if rank == rows:
            return
        for row in range(rows):
            axes[rank, row] = system[row, column]
        for attempt in range(2 * rank):  # twice, since the phase can outweigh the other rows by 10⁵
            along = 0.0
            for row in range(rows):
                along += axes[attempt % rank, row] * axes[rank, row]
            for row in range(rows):
                axes[rank, row] -= along * axes[attempt % rank, row]
        length = 0.0
        for row in range(rows):
            length += axes[rank, row] ** 2
        if length > _NOTHING**2:
            for row in range(rows):
                axes[rank, row] /= math.sqrt(length)
            rank += 1
    if rank == rows:
        return
    for row in range(rows):
        axes[rank, row], system[row, columns] = system[row, columns], 0.0
    for axis in range(rank):
        along = 0.0
        for row in range(rows):
            along += axes[axis, row] * axes[rank, row]
        for row in range(rows):
            system[row, columns] += along * axes[axis, row]


@jitable
def _eliminate(system: np.ndarray, rows: int, columns: int, pivots: np.ndarray) -> None:
    """Gauss–Jordan. Each column's pivot is its row, or −1. A row that repeats the others is passed over."""
    for column in range(columns):
        pivots[column] = -1.0
    for row in range(rows):
        best, largest = -1, _NOTHING
        for column in range(columns):
            size = abs(system[row, column])
            best, largest = column if size > largest else best, max(largest, size)
        if best < 0:
            continue
        pivots[best], inverse = row, 1 / system[row, best]
        for column in range(columns + 1):
            system[row, column] *= inverse
        for other in range(rows):
            if other != row:
                factor = system[other, best]
                for column in range(columns + 1):
                    system[other, column] -= factor * system[row, column]
                system[other, best] = 0.0


@lean_kernel
def burns_batch(
    effects: np.ndarray,
    gaps: np.ndarray,
    fixed: np.ndarray,
    limits: np.ndarray,
    owners: np.ndarray,
    equations: np.ndarray,
    free: np.ndarray,
    movable: np.ndarray,
    is_by_norms: bool,
    may_miss: bool,
    burns: np.ndarray,
    found: np.ndarray,
    work: np.ndarray,
) -> None:
    """Solves `effects` × `burns` = `gaps` in these `equations`, for the `free` parts of the `movable` burns.

    `gaps`, `fixed` and `limits` have a row for each problem, and `owners` gives each placement its problem.
    Any freedom goes to the least sum of norms or of squares, within the limits. `found` gets the total Δv,
    the size of what is left of the gap, and how far the worst limit is passed.
    """
    system, null, hessian, vectors = work[0], work[1], work[2], work[3]
    rows, columns, parts, pivots = len(equations), len(free), burns.shape[1], vectors[0]
    for at in range(len(burns)):
        effect, x, gap, own = effects[at], burns[at], gaps[owners[at]], limits[owners[at]]
        for row in range(rows):
            given = effect[equations[row]]
            for column in range(columns):
                system[row, column] = given[np.uint64(free[column])]
            system[row, columns] = gap[equations[row]]
        for part in range(parts):
            x[part] = fixed[owners[at], part]
            for row in range(rows if x[part] else 0):
                system[row, columns] -= effect[equations[row], part] * x[part]
        if may_miss:
            _project(system, rows, columns, hessian)
        _eliminate(system, rows, columns, pivots)
        freedom = 0
        for column in range(columns):
            if pivots[column] >= 0:
                x[free[column]] += system[int(pivots[column]), columns]
                continue
            for part in range(parts):
                null[freedom, part] = 0.0
            for other in range(columns):
                if pivots[other] >= 0:
                    null[freedom, free[other]] = -system[int(pivots[other]), column]
            null[freedom, free[column]] = 1.0
            freedom += 1
        if freedom:
            cheapen(x, null, freedom, own, movable, is_by_norms, hessian, vectors)
        squares = 0.0
        for row in range(rows if columns - freedom < rows else 0):  # at full rank nothing is left
            left = gap[equations[row]]
            for part in range(parts):
                left -= effect[equations[row], part] * x[part]
            squares += left * left
        found[at, 0], found[at, 2] = measured(x, own)
        found[at, 1] = math.sqrt(squares)

"""Choosing among the solutions of Lambert's problem by their impulses."""

import math

from dynamics.numerics.compiler import jitable
from dynamics.orbits.lambert import SOLVED, TOO_SHORT, UNUSABLE, transfer, triangle
from dynamics.vectors import NOWHERE, Triple, minus, norm

LEAST_FIRST, LEAST_LAST, LEAST_SUM, GREATEST_FIRST, GREATEST_LAST, GREATEST_SUM = range(6)
PROGRADE, RETROGRADE, BOTH = 1, -1, 0


@jitable
def _cost(criterion: int, first: float, last: float) -> float:
    """An impulse that the criterion leaves out may be NaN."""
    which = criterion % 3
    impulse = first if which == LEAST_FIRST else last if which == LEAST_LAST else first + last
    return impulse if criterion < GREATEST_FIRST else -impulse


@jitable
def best_lambert(
    mu: float,
    start: Triple,
    end: Triple,
    tof_s: float,
    before: Triple,
    after: Triple,
    least_revolutions: int,
    most_revolutions: int,
    direction: int,
    criterion: int,
    pole: Triple,
    is_plane_named: bool = False,
) -> tuple[int, Triple, Triple, int, bool, bool]:
    """What `lambert` returns for the best solution, then its revolutions, is_prograde and is_long_period.

    The first impulse is from the velocity `before`, and the last is to the velocity `after`.
    A tie goes to prograde, then to fewer revolutions, then to the short period.
    """
    best, lowest = (TOO_SHORT, NOWHERE, NOWHERE, 0, True, False), math.inf
    for way in range(1 if direction < 0 else 0, 1 if direction > 0 else 2):
        shape = triangle(mu, start, end, way == 0, pole, is_plane_named)
        # Each count of revolutions has two branches, but for none.
        for index in range(2 * least_revolutions + (least_revolutions == 0), 2 * most_revolutions + 2):
            revolutions, is_prograde, is_long = index // 2, way == 0, index > 1 and index % 2 == 1
            status, v1, v2 = transfer(shape, tof_s, revolutions, is_long)
            if status != SOLVED:
                # More revolutions would fail too.
                if best[0] != SOLVED:
                    best = (status, NOWHERE, NOWHERE, 0, True, False)
                break
            cost = _cost(criterion, norm(minus(v1, before)), norm(minus(after, v2)))
            if not math.isfinite(cost):
                return UNUSABLE, NOWHERE, NOWHERE, 0, True, False
            if cost < lowest:
                best, lowest = (SOLVED, v1, v2, revolutions, is_prograde, is_long), cost
    return best

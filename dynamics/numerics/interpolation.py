"""States from a table of Chebyshev series."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Array
from dynamics.numerics.compiler import kernel
from dynamics.numerics.simd import SimdVector, maximum, minimum, where


@kernel
def evaluate_chebyshev(table: Array, pieces: NDArray[np.int64], places: Array, states: Array) -> None:
    """`table` is by piece, term and part of the state. A place runs from −1 to 1 across its piece."""
    for row in range(len(pieces)):
        terms, twice = table[pieces[row]], 2 * places[row]
        x = y = z = vx = vy = vz = 0.0
        before, weight = places[row], 1.0
        for term in range(terms.shape[0]):
            x += weight * terms[term, 0]
            y += weight * terms[term, 1]
            z += weight * terms[term, 2]
            vx += weight * terms[term, 3]
            vy += weight * terms[term, 4]
            vz += weight * terms[term, 5]
            before, weight = weight, twice * weight - before
        states[row, 0], states[row, 1], states[row, 2] = x, y, z
        states[row, 3], states[row, 4], states[row, 5] = vx, vy, vz


Jet = Sequence[SimdVector]
"""A value and its first two derivatives."""


def quintic_minimum(start: Jet, end: Jet, span: SimdVector) -> tuple[SimdVector, SimdVector]:
    """The least value, after its start, of the quintic that matches both ends of an interval.

    Also the share x of the interval at which it lies. The quintic's error there goes as (x (1 − x) span²)³.
    """
    c0, c1, c2 = start[0], start[1] * span, 0.5 * start[2] * (span * span)
    gap = end[0] - c0 - c1 - c2
    slope_gap = end[1] * span - c1 - 2 * c2
    bend_gap = 0.5 * end[2] * (span * span) - c2
    c3 = 10 * gap - 4 * slope_gap + bend_gap
    c4 = 7 * slope_gap - 15 * gap - 2 * bend_gap
    c5 = 6 * gap - 3 * slope_gap + bend_gap

    def value(x: SimdVector | float) -> SimdVector:
        return c0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5))))

    # A coarse search finds the right valley, and Newton's method its floor.
    least, x = minimum(value(0.1), end[0]), where(value(0.1) < end[0], 0.1, 1.0)
    for sample in (0.3, 0.5, 0.7):
        x, least = where(value(sample) < least, sample, x), minimum(value(sample), least)
    for _ in range(2):
        slope = c1 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * (5 * c5))))
        bend = 2 * c2 + x * (6 * c3 + x * (12 * c4 + x * (20 * c5)))
        x = minimum(maximum(x - slope / bend, 0.0), 1.0)
    return minimum(value(x), least), x

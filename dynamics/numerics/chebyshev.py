"""States from a table of Chebyshev series."""

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Array
from dynamics.numerics.compiler import kernel


@kernel
def sum_series(table: Array, pieces: NDArray[np.int64], places: Array, states: Array) -> None:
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

"""The tides' changes to the Earth's field at an instant."""

import numpy as np

from dynamics.forces.force_model import Tides
from dynamics.forces.harmonics import WIDTH
from dynamics.forces.lattice import Array, Place, value_at
from dynamics.numerics.compiler import jitable


@jitable
def tidal_field(
    tides: Tides, values: Array, place: Place, column: int, ocean_degree: int, cos: float, sin: float
) -> Array:
    """A table for `harmonic_gravity`. The amplitudes start at `column`, and the body's angle is given."""
    waves, shapes, size = tides.waves, tides.shapes, tides.degree + 1
    sums, ocean_end = np.zeros(size * (size + 1)), np.uint64((ocean_degree + 1) * (ocean_degree + 2))
    for wave in range(len(waves)):
        real = value_at(values, place, column + 2 * wave)
        imaginary = value_at(values, place, column + 2 * wave + 1)
        for _ in range(waves[wave, 0]):
            real, imaginary = real * cos - imaginary * sin, real * sin + imaginary * cos
        start, first, count = waves[wave, 1], waves[wave, 2], waves[wave, 3]
        if waves[wave, 4] and first + count > ocean_end:
            count = ocean_end - first
        for each in range(count):
            sums[first + each] += real * shapes[0, start + each] + imaginary * shapes[1, start + each]
    field = np.zeros((tides.degree // WIDTH + 1, size, 2, WIDTH))
    for n in range(2, size):
        for m in range(n + 1):
            at = n * (n + 1) + 2 * m
            field[m // WIDTH, n, 0, m % WIDTH], field[m // WIDTH, n, 1, m % WIDTH] = sums[at], sums[at + 1]
    return field

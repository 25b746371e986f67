"""`ForceModel`, the arrays from which a kernel computes the forces. `assembly.build_force_model` makes it.

One type serves every choice of forces, so a kernel compiles once. It is read-only, so threads may share it.

Throughout this package, times are TT seconds from J2000. Vectors are tuples in km and km/s, from the central
body's centre, along the axes of its equator at J2000 (the GCRF for the Earth). At a time that the tables do
not cover, results are NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Array
from dynamics.environment.earth_orientation import ORIENTATION_COLUMNS, UniformRotation
from dynamics.numerics.lagrange import LagrangeTable

MU, RADIUS, J2, DEGREE, ORDER, OCEAN_DEGREE, F107, F107_MEAN, AP, DENSITY_FACTOR, SOLAR_PRESSURE = range(11)
"""These are the columns of `ForceModel.designs`. The solar pressure is that at 1 au, in N/m²."""

FIRST_BODY = ORIENTATION_COLUMNS
"""The positions of the other bodies start at this column of `ForceModel.table`."""


class TideModel(NamedTuple):
    """The tides as waves in the geopotential's coefficients.

    Each wave has a slow complex amplitude, which rotates with a multiple of the Earth's rotation angle.
    """

    waves: NDArray[np.uint64]
    """A wave's row holds that multiple, its first column of `shapes`, the first coefficient that it changes,
    how many it changes, and 1 for an ocean tide. Coefficients are counted as C and S, by degree and order."""
    shapes: Array
    """The two rows are the changes of the coefficients for a unit real and a unit imaginary amplitude."""
    degree: int


class Atmosphere(NamedTuple):
    routine: int
    """This is the address of NRLMSISE-00, or 0 if there is no drag."""
    lock: int
    """The routine is not thread-safe, so each call holds this lock, through the next two functions."""
    acquire: int
    release: int
    weather: Array
    """Each day's row holds F10.7, its mean, and Ap. The design's Ap replaces a negative one. With no rows,
    all three come from the design."""
    first_day: int
    """The first row of `weather` is this many days after 2000-01-01."""


class ForceModel(NamedTuple):
    designs: Array
    """Each design's row holds the numbers that may vary within a batch."""
    table: LagrangeTable
    """The columns are the Earth's orientation, three for the position of each of `bodies`, and two for the
    amplitude of each tidal wave."""
    rotation: UniformRotation
    bodies: Array
    """Each other body's row holds its μ if it attracts, and its radius if it casts a shadow, and else 0."""
    has_sun: bool
    """If this is true, the first of `bodies` is the Sun, which stays at the origin if it is the centre."""
    is_heliocentric: bool
    geopotential: Array
    """These coefficients and the next are in the layout of `geopotential.simd_layout`."""
    recursion: Array
    tides: TideModel
    atmosphere: Atmosphere
    has_relativity: bool
    user_force: int
    """This is the address of the user's force, or 0 if there is none."""

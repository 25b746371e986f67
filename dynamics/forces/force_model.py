"""All that a kernel needs to know of the forces. `interface.world_of` makes it.

One type serves every choice of forces, so a kernel compiles once. Nothing in it is written to, so threads
may share it. These jitables read it:

    total.py   acceleration(world, design, j2000_s, position, velocity, mass_kg, drag_area_m2, light_area_m2)
    light.py   sun_position(world, j2000_s)
               penumbra_margin and umbra_margin(world, design, j2000_s, position)
    frames.py  to_body_fixed(world, j2000_s, vector)
               geodetic_altitude(world, design, j2000_s, position)
               atmosphere_relative_velocity(world, j2000_s, position, velocity)

Times are TT seconds from J2000. Vectors are tuples, in km and km/s, from the body's centre, along the axes
of its equator at J2000 (the GCRF for the Earth). At a time that the tables do not cover, results are NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.forces.lattice import Array, Lattice

MU, RADIUS, J2, DEGREE, ORDER, OCEAN_DEGREE, F107, F107_MEAN, AP, DENSITY_FACTOR, PRESSURE = range(11)
"""The columns of `World.designs`. The last is that of sunlight at 1 au, in N/m²."""

POLE_X, POLE_Y, LAG, WANDER_X, WANDER_Y, FIRST_BODY = range(6)
"""The lattice's columns: the celestial pole, the angle to add to a uniform spin, and polar motion, in
radians. Then come three for the position of each of `World.bodies`, and two for each wave of the tides."""

FIELD_MU, FIELD_RADIUS_KM = 398600.4415, 6378.1363
"""EGM2008's own."""


class Spin(NamedTuple):
    rate_rad_s: float
    meridian_rad: float
    """At J2000."""
    flattening: float
    is_tabulated: bool
    """Whether the lattice corrects the uniform spin about z, as it does for the Earth."""


class Tides(NamedTuple):
    """Changes to the field. A wave is a slow complex amplitude, turned by a multiple of the body's angle."""

    waves: NDArray[np.uint64]
    """A row for each: that multiple, where it starts in `shapes`, its first coefficient, how many it has,
    and 1 for the ocean's. Coefficients are counted from C and S of degree 0, by degree and then order."""
    shapes: Array
    """The changes to them: a row for the amplitude's real part, and one for its imaginary part."""
    degree: int


class Air(NamedTuple):
    routine: int
    """The address of NRLMSISE-00, or 0 with no drag."""
    lock: int
    acquire: int
    release: int
    """The routine keeps its working numbers in one place, so threads take turns."""
    weather: Array
    """A row a day of F10.7, its mean and Ap, which is negative where the design's serves. It may be empty."""
    first_day: int
    """That of the first row, from 2000-01-01."""


class ForceModel(NamedTuple):
    designs: Array
    """A row for each design."""
    lattice: Lattice
    spin: Spin
    bodies: Array
    """A row for each other body: its μ if it pulls and its radius if it casts a shadow, else 0."""
    has_sun: bool
    """Whether the first of them is the Sun. About the Sun itself, that one stays at the origin."""
    is_sun: bool
    field: Array
    recursion: Array
    """As `harmonics.py` lays them out."""
    tides: Tides
    air: Air
    has_relativity: bool
    extra: int
    """The address of a further force, or 0."""

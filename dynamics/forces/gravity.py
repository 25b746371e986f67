"""The gravity of a body with J2 about the z axis. It imports nothing of the full model."""

import math
from typing import Any

from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, dot


@jitable
def point_mass_j2_acceleration(mu: float, j2: float, radius_km: float, position: Any) -> Vector3:
    """In km/s², the central term included."""
    inverse_square = 1 / dot(position, position)
    central = -mu * inverse_square * math.sqrt(inverse_square)
    bulge = 1.5 * j2 * radius_km * radius_km * inverse_square
    across = central * (1 + bulge * (1 - 5 * position[2] * position[2] * inverse_square))
    return across * position[0], across * position[1], (across + 2 * central * bulge) * position[2]

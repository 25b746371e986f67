"""Point-mass gravity with J2. The module stands apart so that a case with no other force compiles no more."""

import math
from typing import Any

from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, dot


@jitable
def point_mass_j2_acceleration(mu: float, j2: float, radius_km: float, position: Any) -> Vector3:
    """Returns the gradient of U = μ/r (1 − J2 (R/r)² (3 z²/r² − 1) / 2) in km/s², for a position in km."""
    inverse_square = 1 / dot(position, position)
    central = -mu * inverse_square * math.sqrt(inverse_square)
    oblateness = 1.5 * j2 * radius_km * radius_km * inverse_square
    xy_factor = central * (1 + oblateness * (1 - 5 * position[2] * position[2] * inverse_square))
    z_factor = xy_factor + 2 * central * oblateness
    return xy_factor * position[0], xy_factor * position[1], z_factor * position[2]

"""One flyby of many tours. Each array has a row for each tour."""

import numpy as np

from dynamics.numerics.compiler import kernel
from dynamics.orbits.flyby import flyby, flyby_between
from dynamics.vectors import Vector3, as_vector3, minus, norm


@kernel
def between(
    mu: np.ndarray,
    vinf_in: np.ndarray,
    vinf_out: np.ndarray,
    least_km: np.ndarray,
    is_at_periapsis: bool,
    pole: Vector3,
    found: np.ndarray,
) -> None:
    """Fills the three rows of `found`: the periapsis, the clock angle and the size of the impulse.

    An impulse at infinity also makes whatever part of the turn would need a periapsis below `least_km`.
    """
    for row in range(len(mu)):
        arriving, leaving = as_vector3(vinf_in[row]), as_vector3(vinf_out[row])
        periapsis_km, clock_rad, dv_km_s = flyby_between(mu[row], arriving, leaving, is_at_periapsis, pole)
        if not is_at_periapsis and periapsis_km < least_km[row]:
            periapsis_km = least_km[row]
            dv_km_s = norm(
                minus(leaving, flyby(mu[row], arriving, periapsis_km, clock_rad, 0.0, False, pole))
            )
        found[0, row], found[1, row], found[2, row] = periapsis_km, clock_rad, abs(dv_km_s)


@kernel
def unpowered(
    mu: np.ndarray,
    vinf_in: np.ndarray,
    periapsis_km: np.ndarray,
    clock_rad: np.ndarray,
    pole: Vector3,
    vinf_out: np.ndarray,
) -> None:
    for row in range(len(mu)):
        leaving = flyby(
            mu[row], as_vector3(vinf_in[row]), periapsis_km[row], clock_rad[row], 0.0, False, pole
        )
        for axis in range(3):
            vinf_out[row, axis] = leaving[axis]

"""Kernels for one flyby in each tour of a batch, by the formulas of `dynamics.orbits.flyby`.

Each v∞ has shape (n, 3), in km/s, and μ is the flyby body's. `pole` sets the zero of the clock angle.
"""

from dynamics.arrays import Array
from dynamics.numerics.compiler import kernel
from dynamics.orbits.flyby import flyby, flyby_between
from dynamics.vectors import Vector3, get_row, minus, norm, set_row


@kernel
def powered_flybys(
    mu: Array, vinf_in: Array, vinf_out: Array, min_km: Array, at_periapsis: bool, pole: Vector3, out: Array
) -> None:
    """Fills `out`, shape (3, n), with the periapsis (km), the clock angle (rad) and the impulse (km/s).

    An impulse at infinity also supplies the part of the turn that would need a periapsis below `min_km`.
    """
    for row in range(len(mu)):
        incoming, outgoing = get_row(vinf_in, row), get_row(vinf_out, row)
        periapsis_km, clock_rad, dv_km_s = flyby_between(mu[row], incoming, outgoing, at_periapsis, pole)
        if not at_periapsis and periapsis_km < min_km[row]:
            periapsis_km = min_km[row]
            unpowered = flyby(mu[row], incoming, periapsis_km, clock_rad, 0.0, False, pole)
            dv_km_s = norm(minus(outgoing, unpowered))
        out[0, row], out[1, row], out[2, row] = periapsis_km, clock_rad, abs(dv_km_s)


@kernel
def unpowered_flybys(
    mu: Array, vinf_in: Array, periapsis_km: Array, clock_rad: Array, pole: Vector3, vinf_out: Array
) -> None:
    """Fills `vinf_out` with each incoming v∞, turned by the hyperbola of that periapsis and clock angle."""
    for row in range(len(mu)):
        outgoing = flyby(mu[row], get_row(vinf_in, row), periapsis_km[row], clock_rad[row], 0.0, False, pole)
        set_row(vinf_out, row, outgoing)

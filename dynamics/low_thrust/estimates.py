"""Closed-form estimates of a transfer's Δv, time and adjoints, from Edelbaum's law for circular orbits.

The functions take the `Fields` of a batch, and ignore its adjoints and its time of flight. A plane is written
as the complex number q + ip, and an eccentricity vector as k + ih, so that a rotation is a multiplication.
"""

import math

import numpy as np

from dynamics.arrays import Real
from dynamics.low_thrust.transfer import Transfer, burn_time_s


def relative_plane(plane: Real, reference: Real) -> tuple[Real, Real]:
    """Returns a plane as seen from the equinoctial frame of a reference plane.

    The second result is the unit number that rotates a direction in the plane, such as k + ih, into that
    frame.
    """
    overlap = 1 + reference.conjugate() * plane
    return (plane - reference) / overlap, overlap.conjugate() / overlap


def aligning_rotations(t: Transfer) -> tuple[Real, Real]:
    """Returns the rotations that align the target's free node and periapsis with the departure's."""
    node, apse = t.q + 1j * t.p, t.k + 1j * t.h
    target_node, target_apse = t.target_q + 1j * t.target_p, t.target_k + 1j * t.target_h
    node_product, apse_product = node * target_node.conjugate(), apse * target_apse.conjugate()
    node_rotation = t.node_is_free * np.angle(node_product + (1 - t.periapsis_is_free) * apse_product / 8)
    twist = relative_plane(node, target_node * np.exp(1j * node_rotation))[1]
    return node_rotation, np.where(t.periapsis_is_free, np.angle(apse_product * twist), node_rotation)


def orbit_changes(t: Transfer) -> tuple[Real, Real]:
    """Returns the changes of plane and of eccentricity vector, in the departure's equinoctial frame.

    The target's free angles are first aligned with the departure's.
    """
    node_rotation, apse_rotation = aligning_rotations(t)
    plane, twist = relative_plane((t.target_q + 1j * t.target_p) * np.exp(1j * node_rotation), t.q + 1j * t.p)
    return plane, (t.target_k + 1j * t.target_h) * np.exp(1j * apse_rotation) * twist - (t.k + 1j * t.h)


def circular_speeds_km_s(t: Transfer) -> tuple[Real, Real]:
    """Returns √(μ/a) for the departure orbit and for the target."""
    return np.sqrt(t.mu_km3_s2 / t.a_km), np.sqrt(t.mu_km3_s2 / t.target_a_km)


def edelbaum_dv_km_s(t: Transfer, plane_change: Real) -> tuple[Real, Real]:
    """Returns Edelbaum's Δv between circular orbits, as its parts along and across the initial velocity.

    The parts are v0 − v1 cos(π Δi/2) and v1 sin(π Δi/2), with that angle limited to 0.8 π.
    """
    (v0, v1), angle = (
        circular_speeds_km_s(t),
        np.minimum(np.pi * np.arctan(np.abs(plane_change)), 0.8 * np.pi),
    )
    return v0 - v1 * np.cos(angle), v1 * np.sin(angle)


def dv_km_s(t: Transfer) -> Real:
    """Estimates Δv as Edelbaum's, with (2/3) √(v0 v1) |Δe| in quadrature for the eccentricity vector."""
    (v0, v1), (plane_change, e_change) = circular_speeds_km_s(t), orbit_changes(t)
    return np.hypot(np.hypot(*edelbaum_dv_km_s(t, plane_change)), 2 / 3 * np.sqrt(v0 * v1) * np.abs(e_change))


def sweep_rad(t: Transfer) -> Real:
    """Estimates the angle swept about the body, for a circular speed that changes at a constant rate."""
    v0, v1 = circular_speeds_km_s(t)
    return burn_time_s(t, dv_km_s(t)) * (v0 + v1) * (v0 * v0 + v1 * v1) / 4 / t.mu_km3_s2


def search_box(t: Transfer, e: float) -> tuple[list[float], tuple[float, float]]:
    """Returns the likely greatest magnitude of each adjoint, and the likely range of the time of flight.

    `t` is a single transfer, and `e` is its departure's eccentricity. An adjoint is the time that a unit of
    its element costs, which the engine and the departure orbit set.
    """
    a_km, speed_km_s = float(t.a_km[0]), float(circular_speeds_km_s(t)[0][0])
    radian_s, burn_s = a_km / speed_km_s, float(burn_time_s(t, dv_km_s(t))[0])
    # The estimate averages over revolutions, so a short transfer may need up to one more.
    max_tof_s = max(1.5 * burn_s, burn_s + 2 * math.pi * radian_s)
    adjoint_s = speed_km_s / float(t.accel_km_s2[0])
    apoapsis_radian_s = radian_s * (1 + e) ** 2 / math.sqrt(1 - e**2)
    adjoints = [adjoint_s / a_km, adjoint_s, adjoint_s, adjoint_s, adjoint_s, 2 * apoapsis_radian_s]
    return adjoints, (max(0.7 * burn_s, 1e-3 * max_tof_s), max_tof_s)

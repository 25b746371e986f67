"""Rough figures for transfers, before any is flown. Each function takes their `Fields`."""

import numpy as np

from dynamics.arrays import Real
from dynamics.low_thrust.transfer import Transfer


def relative_plane(node: Real, reference: Real) -> tuple[Real, Real]:
    """A plane, given as q + ip, as it is from the equinoctial frame of a reference plane.

    Also the unit number that turns a direction in the plane, such as k + ih, into that frame.
    """
    overlap = 1 + reference.conjugate() * node
    return (node - reference) / overlap, overlap.conjugate() / overlap


def cheapest_turns(t: Transfer) -> tuple[Real, Real]:
    """The turns of the target's node and periapsis that bring its free angles to the departure's."""
    node, apse = t.q + 1j * t.p, t.k + 1j * t.h
    target_node, target_apse = t.target_q + 1j * t.target_p, t.target_k + 1j * t.target_h
    node_pull, apse_pull = node * target_node.conjugate(), apse * target_apse.conjugate()
    node_turn = t.node_is_free * np.angle(node_pull + (1 - t.periapsis_is_free) * apse_pull / 8)
    twist = relative_plane(node, target_node * np.exp(1j * node_turn))[1]
    return node_turn, np.where(t.periapsis_is_free, np.angle(apse_pull * twist), node_turn)


def gaps(t: Transfer, node_turn: Real, apse_turn: Real) -> tuple[Real, Real]:
    """The target's plane, and the change of k + ih, in the departure's equinoctial frame."""
    tilt, twist = relative_plane((t.target_q + 1j * t.target_p) * np.exp(1j * node_turn), t.q + 1j * t.p)
    return tilt, (t.target_k + 1j * t.target_h) * np.exp(1j * apse_turn) * twist - (t.k + 1j * t.h)


def speeds_km_s(t: Transfer) -> tuple[Real, Real]:
    return np.sqrt(t.mu_km3_s2 / t.a_km), np.sqrt(t.mu_km3_s2 / t.target_a_km)


def edelbaum_km_s(t: Transfer, tilt: Real) -> tuple[Real, Real]:
    """Edelbaum's Δv between circular orbits, as its parts along and across the first orbit's velocity."""
    (v0, v1), turn = speeds_km_s(t), np.minimum(np.pi * np.arctan(np.abs(tilt)), 0.8 * np.pi)
    return v0 - v1 * np.cos(turn), v1 * np.sin(turn)


def dv_km_s(t: Transfer) -> Real:
    """Edelbaum's, with a term in quadrature for the change of eccentricity."""
    (v0, v1), (tilt, shift) = speeds_km_s(t), gaps(t, *cheapest_turns(t))
    return np.hypot(np.hypot(*edelbaum_km_s(t, tilt)), 2 / 3 * np.sqrt(v0 * v1) * np.abs(shift))


def burn_s(t: Transfer, dv_km_s: Real) -> Real:
    """The time that the engine takes to give a Δv."""
    burned = np.maximum(dv_km_s * t.burn_rate_per_s / t.accel_km_s2, 1e-300)
    return dv_km_s / t.accel_km_s2 * (-np.expm1(-burned) / burned)


def sweep_rad(t: Transfer) -> Real:
    """The angle swept about the body, if the speed changes evenly."""
    v0, v1 = speeds_km_s(t)
    return burn_s(t, dv_km_s(t)) * (v0 + v1) * (v0 * v0 + v1 * v1) / 4 / t.mu_km3_s2

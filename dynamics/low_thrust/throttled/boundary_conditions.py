"""The terminal constraints and the transversality conditions of throttled transfers, and their outputs.

The functions take the `Fields` of a batch and its canonical states. A plane is the complex number q + ip, and
an eccentricity vector is k + ih, so that a rotation is a multiplication.

Each free element of the target has an adjoint that must be 0 on arrival. That adjoint is λL for the point of
arrival, and the adjoint of e at a fixed a for the eccentricity. For an angle it is a component of the adjoint
moment J: along the line of nodes for i, along the pole for Ω, and along the orbit's normal for ω.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.constants import DAY_S
from dynamics.environment.radiation_belts import REFERENCE_FLUX_CM2_S
from dynamics.low_thrust import estimates
from dynamics.low_thrust.equations import (
    latus_ratio,
    longitude_adjoint,
    polar_plus_normal_moment,
)
from dynamics.low_thrust.throttled import equations
from dynamics.low_thrust.throttled.equations import ThrottledState
from dynamics.low_thrust.throttled.propagation import (
    angular_rate,
    departure_state,
    hamiltonian,
    level_at,
    primer_at,
    propagate_throttled,
    shadow_at,
)
from dynamics.low_thrust.transfer import Fields, Transfer, Transfers, TransferStatus, burn_time_s, time_unit_s
from dynamics.orbits.elements import hkpq_to_classical, wrap_angle

EDGE_MARGIN = 1e-5
"""An end on a shadow's edge lies outside it by this fraction of its distance from the centre."""

_NEAR_TARGET = 1e-3  # Below this f, much of f may be the integrator's error.


Measure = Callable[[Transfers], dict[str, Array]]
"""A function of this type propagates a batch, and returns its status and its outputs by name."""


class Target(NamedTuple):
    """Holds the target on arrival, with a value for each of its free elements."""

    node: Array
    apse: Array
    """These two are the unit numbers toward the ascending node and the periapsis."""
    plane: Array
    e_vector: Array
    L: Array


def arrival_target(t: Transfer, end: ThrottledState, node_rotation: Array, apse_rotation: Array) -> Target:
    """Returns the target with its free node and periapsis rotated by these angles, and after any drift.

    A free e or i takes its value from `end`. Where its direction is free too, so does that direction.
    """
    plane, e_vector, time_s = end.q + 1j * end.p, end.k + 1j * end.h, end.time * time_unit_s(t)
    node_rotation = np.where(t.i_is_free > 0, np.angle(plane), node_rotation)
    node_rotation = np.where(t.node_is_free > 0, node_rotation, t.node_rate_rad_s * time_s)
    apse_rotation = np.where(
        t.periapsis_is_free > 0, apse_rotation, node_rotation + t.argp_rate_rad_s * time_s
    )
    node, apse = (
        np.exp(1j * (t.target_node_rad + node_rotation)),
        np.exp(1j * (t.target_apse_rad + apse_rotation)),
    )
    tan_half_i = np.where(t.i_is_free > 0, (plane * node.conjugate()).real, np.hypot(t.target_p, t.target_q))
    e = np.where(t.e_is_free > 0, (e_vector * apse.conjugate()).real, np.hypot(t.target_h, t.target_k))
    return Target(node, apse, tan_half_i * node, e * apse, t.target_L + apse_rotation)


def nearest_target(t: Transfer, end: ThrottledState) -> Target:
    """Returns the target with its free angles rotated to bring it nearest to `end`, by least squares."""
    return arrival_target(t, end, *aligning_rotations(t, end))


def aligning_rotations(t: Transfer, end: ThrottledState) -> tuple[Array, Array]:
    # The phase of a sum of such products is the rotation that best aligns all their pairs.
    e = np.where(t.e_is_free > 0, np.hypot(end.h, end.k), np.hypot(t.target_h, t.target_k))
    apse_product = (end.k + 1j * end.h) * e * np.exp(-1j * t.target_apse_rad)
    apse_product = apse_product + np.where(t.arrival_is_free > 0, 0.0, np.exp(1j * (end.L - t.target_L)))
    node_product = (end.q + 1j * end.p) * (t.target_q - 1j * t.target_p)
    return np.angle(node_product + (1 - t.periapsis_is_free) * apse_product), np.angle(apse_product)


def adjoint_norm(y: ThrottledState) -> Array:
    return np.sqrt(y.lambda_eta**2 + y.lambda_h**2 + y.lambda_k**2 + y.Jx**2 + y.Jy**2 + y.Jz**2)


def normal_moment(y: ThrottledState) -> Array:
    return polar_plus_normal_moment(y.reduced) - y.Jz


def free_element_adjoints(t: Transfer, end: ThrottledState, target: Target) -> list[Array]:
    """Returns six final adjoints of the target's free elements but L, with 0 for those that are not free.

    Where the point of arrival is free, the elements vary at a fixed L, so these adjoints leave out λL.
    """
    λL = t.arrival_is_free * longitude_adjoint(end.reduced)
    end = end._replace(Jx=end.Jx - λL * end.p, Jy=end.Jy + λL * end.q, Jz=end.Jz - λL)
    Jzn, G2 = polar_plus_normal_moment(end.reduced), 1 - end.h * end.h - end.k * end.k
    # The factor G² = 1 − e² keeps the adjoint of the eccentricity vector finite on a parabola.
    λe = t.e_is_free * (G2 * (end.lambda_k + 1j * end.lambda_h) - end.lambda_eta * (end.k + 1j * end.h))
    shape_is_free = (t.periapsis_is_free > 0) & (t.arrival_is_free > 0)
    λe = np.where(shape_is_free, λe, (λe * target.apse.conjugate()).real)
    in_plane = end.Jx - end.p * Jzn + 1j * (end.Jy + end.q * Jzn)
    along_node = ((end.Jx + 1j * end.Jy) * target.node.conjugate()).real
    λi = t.i_is_free * np.where(t.node_is_free * t.periapsis_is_free > 0, in_plane, along_node)
    return [t.node_is_free * end.Jz, t.periapsis_is_free * (Jzn - end.Jz), λe.real, λe.imag, λi.real, λi.imag]


def time_adjoint(t: Transfer, end: ThrottledState) -> Array:
    """Returns the cost that a unit of flight time saves: H on arrival, less the target's drift term."""
    drift = t.node_rate_rad_s * end.Jz + t.argp_rate_rad_s * normal_moment(end) * (1 - t.periapsis_is_free)
    return hamiltonian(t, end) - drift * time_unit_s(t)


def without_edge_multiplier(t: Transfer, y: ThrottledState, is_on_edge: Mask) -> ThrottledState:
    """Removes from the adjoints the multiple of ∇g that holds an end on a shadow's edge, which makes λL 0."""
    if not is_on_edge.any():
        return y
    gradient = shadow_at(t, y)
    multiplier = np.where(is_on_edge, longitude_adjoint(y.reduced) / gradient.by_longitude, 0.0)
    jump = equations.shadow_jump(y, gradient, multiplier, 1 / latus_ratio(y.reduced))
    return y._replace(**{name: getattr(y, name) + change for name, change in jump.items()})


def is_optimal_on_edge(t: Transfer, y: ThrottledState, sense: int) -> Mask:
    """Says which free ends lie on a shadow's edge across which λL changes sign, so that the edge is best.

    `sense` is 1 for a departure at the shadow's exit, and −1 for an arrival at its entry.
    """
    if not t.shadow_depth.any():
        return np.zeros(len(t.a_km), bool)
    gradient, lit = shadow_at(t, y), longitude_adjoint(y.reduced)
    dark = lit + y.is_on * level_at(t, y).duty * primer_at(t, y).switching / angular_rate(y)
    is_near = (gradient.margin >= 0) & (gradient.margin < 10 * EDGE_MARGIN * equations.distance(y))
    return is_near & (sense * gradient.by_longitude > 0) & (lit <= 0) & (dark >= 0) & (t.averaging_nodes == 0)


def tighten_throttled(transfers: Transfers) -> Transfers:
    """Returns a copy in which the integration error is negligible.

    The shorter an averaged transfer's burns are, the more an error in the adjoints changes them.
    """
    t = Fields(tight := transfers.copy())
    duty = np.where(
        t.is_least_time > 0, 1.0, burn_time_s(t, estimates.dv_km_s(t)) / np.maximum(t.tof_s, 1e-9)
    )
    averaged = np.maximum(t.tolerance * np.clip(3 * duty, 1e-2, 1) ** 2, 1e-13)
    t.tolerance = np.where(t.averaging_nodes > 0, averaged, np.clip(1e-5 * t.tolerance, 3e-14, 3e-13))
    return tight


def evaluate_throttled(transfers: Transfers, measure: Measure | None = None) -> dict[str, Array]:
    """Returns the status and the outputs by name, such that a small f is never integration error."""
    measure = measure or measure_throttled
    outputs, tight = measure(transfers), tighten_throttled(transfers)
    if (near := (outputs["f"] < _NEAR_TARGET) & (tight["tolerance"] < transfers["tolerance"])).any():
        for name, values in measure(tight[near]).items():
            outputs[name][near] = values
    return outputs


def as_evaluated(transfer: Transfers, measure: Measure) -> Transfers:
    """Returns a single transfer with the tolerance at which `evaluate_throttled` computes its outputs."""
    return tighten_throttled(transfer) if measure(transfer)["f"][0] < _NEAR_TARGET else transfer


@np.errstate(all="ignore")
def measure_throttled(transfers: Transfers) -> dict[str, Array]:
    """Propagates a batch and measures it. The misses and f are those of a minimum-time transfer, with these.

    `miss_lambda_m` is the error in λm(tf), which must be 0 for least time and 1 for least propellant.
    `transversality` sums the adjoints of the free elements, each over the norm of all six at its own end.
    """
    t = Fields(transfers)
    start = departure_state(t)
    status, end = propagate_throttled(transfers, start)
    speed2_km2_s2 = t.mu_km3_s2 / t.a_km
    G2, target = 1 - end.h * end.h - end.k * end.k, nearest_target(t, end)
    status = np.where(
        (status == TransferStatus.OK) & (G2 <= 0) & (t.is_escape == 0), TransferStatus.ESCAPED, status
    )
    a_km, c3_km2_s2 = t.a_km * end.eta**2 / G2, -speed2_km2_s2 * G2 / end.eta**2

    arrival = without_edge_multiplier(t, end, is_optimal_on_edge(t, end, -1) & (t.arrival_is_free > 0))
    free = [
        *free_element_adjoints(t, arrival, target),
        t.arrival_is_free * longitude_adjoint(arrival.reduced),
    ]
    at_departure = t.departure_is_free * ~is_optimal_on_edge(t, start, 1) * longitude_adjoint(start.reduced)
    misses = {
        "miss_h": abs(end.h - target.e_vector.imag),
        "miss_k": abs(end.k - target.e_vector.real),
        "miss_p": abs(end.p - target.plane.imag),
        "miss_q": abs(end.q - target.plane.real),
        "miss_L": np.where(t.arrival_is_free > 0, 0.0, abs(wrap_angle(end.L - target.L))),
        "miss_hamiltonian": t.is_least_time * abs(time_adjoint(t, arrival) - 1),
        "miss_lambda_m": abs(end.lambda_m - (1 - t.is_least_time)) * has_mass_adjoint(t),
    }
    misses["miss_floor"] = np.maximum(1 - end.min_radius * t.a_km / t.floor_km, 0.0)
    miss_a_km, miss_c3 = abs(a_km - t.target_a_km), abs(c3_km2_s2 - t.target_c3_km2_s2) / speed2_km2_s2
    in_size = np.where(t.is_escape > 0, miss_c3, miss_a_km / t.target_a_km)
    outputs = misses | {
        "f": in_size + sum(misses.values()),
        "transversality": sum(map(abs, free)) / adjoint_norm(arrival)
        + abs(at_departure) / adjoint_norm(start),
        "miss_a_km": miss_a_km,
        "miss_c3": miss_c3,
        "c3_km2_s2": c3_km2_s2,
    }
    return with_path_outputs(t, end, status, outputs)


def with_path_outputs(
    t: Transfer, end: ThrottledState, status: Array, outputs: dict[str, Array]
) -> dict[str, Array]:
    """Adds the status, and the outputs that do not depend on the target. A failed transfer has only NaN."""
    unit_s, (e, i, raan, argp) = time_unit_s(t), hkpq_to_classical(end.h, end.k, end.p, end.q)
    burn_s, burned = end.burn_time * unit_s, t.burn_rate_per_s * end.burn_time * unit_s
    dv_km_s = t.accel_km_s2 * burn_s * np.where(burned > 0, -np.log1p(-burned) / burned, 1.0)
    outputs = outputs | {
        "a_km": t.a_km * end.eta**2 / (1 - end.h * end.h - end.k * end.k),
        "e": e,
        "i_deg": np.degrees(i),
        "raan_deg": np.degrees(raan),
        "argp_deg": np.degrees(argp),
        "dv_km_s": np.where(t.is_solar > 0, end.dv * t.a_km / unit_s, dv_km_s),
        "burned_fraction": burned,
        "revolutions": (end.L - t.L) / (2 * np.pi),
        "min_altitude_km": end.min_radius * t.a_km - t.radius_km,
        "burn_days": np.where(t.is_solar > 0, end.thrust_time * unit_s, burn_s) / DAY_S,
        "burn_count": np.maximum(np.rint(end.burn_count), burn_s > 0),
        "eclipse_days": end.eclipse_time * unit_s / DAY_S,
        "belt_days": end.belt_time * unit_s / DAY_S,
        "proton_fluence_cm2": end.fluence * unit_s * REFERENCE_FLUX_CM2_S,
    }
    is_ok = status == TransferStatus.OK
    return {name: np.where(is_ok, values, np.nan) for name, values in outputs.items()} | {"status": status}


def has_mass_adjoint(t: Transfer) -> Mask:
    """Says where λm steers: through the switching function, a shadow's jumps, or the change of power."""
    return (t.is_least_time == 0) | (t.body > 0) | (t.is_solar > 0)

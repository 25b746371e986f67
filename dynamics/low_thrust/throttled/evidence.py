"""The evidence for a throttled transfer: a Cartesian check, and the derivative of its cost by its duration.

The check propagates the thrust history by `cartesian_check`, with the throttle against the angle swept. It
sums the burn time itself, and finds the shadow from the angles between the Sun and the body's limb.
"""

import math

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust import cartesian_check
from dynamics.low_thrust.cartesian_check import MAX_AVERAGED_SWEEP_RAD, STAGES, gauss_legendre
from dynamics.low_thrust.throttled import boundary_conditions
from dynamics.low_thrust.throttled.equations import FIELDS, ThrottledState, distance
from dynamics.low_thrust.throttled.propagation import level_at, primer_at, sun_at
from dynamics.low_thrust.throttled.trajectory import TransferPath, subdivide, transfer_path
from dynamics.low_thrust.transfer import Fields, Transfer, TransferPoint, Transfers, time_unit_s
from dynamics.orbits.elements import cartesian_to_equinoctial
from dynamics.vectors import row_cross, row_dot, row_norm

_EXACT_STEP_RAD, _AVERAGED_STEP_RAD = 0.15, 0.4
_POWER_ITERATIONS = 3


@np.errstate(all="ignore")
def throttled_evidence(transfer: Transfers) -> dict[str, float]:
    """Returns the evidence that applies to a single transfer, which must not fail.

    The keys are the fields of `CartesianCheck` after "cartesian_", and these:

    - "cartesian_burn_error" is the Cartesian burn time over the transfer's, less 1.
    - "cartesian_shadow_s" is how long the Cartesian propagation thrusts in shadow.
    - "dburn_dtof" is the derivative of the least burn time with respect to the duration, which is −H.
    """
    path = transfer_path(boundary_conditions.tighten_throttled(transfer))
    t, end, evidence = path.t, path.log.take([-1]), dict[str, float]()
    if not t.is_least_time:
        evidence["dburn_dtof"] = -float(boundary_conditions.time_adjoint(Fields(transfer), end)[0])
    if len(path.throttle) and path.edges_rad[-1] < MAX_AVERAGED_SWEEP_RAD:
        y, found = propagate_thrust_history(path)
        evidence |= found | {
            f"cartesian_{name}": float(value) for name, value in _misses(path, y)._asdict().items()
        }
    return evidence


def propagate_thrust_history(path: TransferPath) -> tuple[Array, dict[str, float]]:
    """Returns the last row of `propagate_in_cartesian`, and the evidence on the mass and on the shadow."""
    # The exact kernel's own steps are short where the thrust turns quickly.
    t = path.t
    edges_rad = path.edges_rad if t.averaging_nodes else np.union1d(path.edges_rad, path.log.swept)
    longest_rad = _AVERAGED_STEP_RAD if t.averaging_nodes else _EXACT_STEP_RAD
    starts_rad = subdivide(edges_rad, np.ceil(np.diff(edges_rad) / longest_rad).astype(int))[1]
    steps_rad = np.diff(starts_rad, append=edges_rad[-1])
    throttle = path.throttle[np.searchsorted(path.edges_rad[1:-1], starts_rad + steps_rad / 2)]
    nodes = path.at((starts_rad[:, None] + np.outer(steps_rad, gauss_legendre()[0])).ravel())
    at, tolerance = primer_at(t, nodes), 1e-10 if t.averaging_nodes else 1e-14
    # An array's power is found again, by fixed-point iteration, at the check's own radii and times.
    for _ in range(_POWER_ITERATIONS if t.is_solar else 1):
        level = level_at(t, nodes)
        thrust_rtn, duty = np.array(at.B) / at.norm * level.ratio, np.repeat(throttle, STAGES) * level.duty
        states = cartesian_check.propagate_in_cartesian(
            t, steps_rad, thrust_rtn, duty.reshape(-1, STAGES), tolerance
        )
        reached = states[:, :STAGES].reshape(-1, 8)
        stretch = np.sqrt(row_norm(reached[:, :3]) / (t.a_km * distance(nodes)))
        nodes = nodes._replace(eta=nodes.eta * stretch, time=reached[:, 6] / time_unit_s(t))
    y, burn_s = states[-1, -1], float(path.log.burn_time[-1]) * time_unit_s(t)
    evidence = {"cartesian_burn_error": y[7] / burn_s - 1 if burn_s else 0.0}
    if t.shadow_depth:
        evidence["cartesian_shadow_s"] = _thrust_in_shadow_s(
            t, states.reshape(-1, 8), np.repeat(throttle, STAGES + 1)
        )
    return y, evidence


def _misses(path: TransferPath, y: Array) -> cartesian_check.CartesianCheck:
    t = path.t
    check = cartesian_check.measure_misses(
        t, y, *final_and_target_elements(path.transfer, t.mu_km3_s2, y[:6])
    )
    if not t.is_escape:
        return check
    # A hyperbola's a may be any size, so the miss is in the energy, and so in the speed.
    radius_km, speed_km_s = float(row_norm(y[:3])), float(row_norm(y[3:6]))
    wanted_km_s = math.sqrt(t.target_c3_km2_s2 + 2 * t.mu_km3_s2 / radius_km)
    miss = abs(speed_km_s**2 - wanted_km_s**2) * t.a_km / t.mu_km3_s2
    return check._replace(miss=miss, miss_km=0.0, miss_m_s=1000 * abs(speed_km_s - wanted_km_s))


def _thrust_in_shadow_s(t: Transfer, states: Array, throttle: Array) -> float:
    """Sums the time in shadow between the points, each of which has the throttle of the time before it."""
    sun, to_body_km = sun_at(t, states[:, 6] / time_unit_s(t)), -states[:, :3]
    to_sun = np.column_stack(sun.direction)
    separation = np.arctan2(row_norm(row_cross(to_sun, to_body_km)), row_dot(to_sun, to_body_km))
    limb = np.arcsin(np.minimum(t.radius_km / row_norm(to_body_km), 1))
    margin = separation - limb - np.arcsin(sun.sin_half_angle)
    first, last = margin[:-1], margin[1:]
    fraction = -(np.minimum(first, 0) + np.minimum(last, 0)) / (abs(first) + abs(last))
    return float(np.nansum(fraction * np.diff(states[:, 6]) * throttle[1:]))


def final_and_target_elements(
    transfer: Transfers, mu_km3_s2: float, state: Array
) -> tuple[TransferPoint, list[float]]:
    """Returns the elements of a final Cartesian state, and the a, h, k, p, q and L that it should have.

    The target has drifted until the time of flight, and its free elements are chosen to suit the state.
    """
    t = Fields(transfer)
    end = TransferPoint(0.0, *cartesian_to_equinoctial(mu_km3_s2, state[:3], state[3:]), *[0.0] * 6)
    known = {name: np.array([getattr(end, name)]) for name in "hkpqL"} | {"time": t.tof_s / time_unit_s(t)}
    target = boundary_conditions.nearest_target(t, ThrottledState(*(known.get(name) for name in FIELDS)))
    e_vector, plane = target.e_vector[0], target.plane[0]
    a_km, L = end.a_km if t.is_escape[0] else t.target_a_km[0], end.L if t.arrival_is_free[0] else target.L[0]
    return end, [a_km, e_vector.imag, e_vector.real, plane.imag, plane.real, L]

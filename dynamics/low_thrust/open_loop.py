"""Applies a transfer's thrust history, open loop, in any force model, and measures the miss that results.

The history is a table of thrust directions for each burn, in the radial, transverse and normal axes, against
time or against the true longitude gained. The general propagator of `dynamics.propagation` steers by those
tables. The engine starts and stops at the planned values of the same variable.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from dynamics.arrays import Array, Real, Rows
from dynamics.low_thrust.engine import TransferEngine
from dynamics.low_thrust.formulation import Formulation
from dynamics.low_thrust.trajectory import EXPORTED_POINTS
from dynamics.low_thrust.transfer import Transfers
from dynamics.orbits.elements import (
    cartesian_to_equinoctial,
    equation_of_centre,
    equinoctial_rtn_axes,
    equinoctial_to_cartesian,
    hkpq_to_classical,
    wrap_angle,
)
from dynamics.propagation.parameters import FiniteBurn, SteeringTable
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import Propagation, Trajectory
from dynamics.propulsion.engines import AnyEngine, ConstantAcceleration, ConstantThrust
from dynamics.vectors import row_cross, row_dot, row_norm

SteerBy = Literal["longitude", "time"]


_MAX_ITERATIONS, _LONGITUDE_TOLERANCE_RAD = 8, 1e-9
_last_history: dict[tuple[bytes, str], "ThrustHistory | None"] = {}


class PlannedArc(NamedTuple):
    steering: SteeringTable | None
    """This is None for a coast."""
    duration_s: float
    final_longitude_rad: float


class ThrustHistory(NamedTuple):
    transfer: Transfers
    arcs: list[PlannedArc]
    steer_by: SteerBy
    states: Array
    """The transfer's own positions in km and velocities in km/s have shape (points, 6)."""


def thrust_histories(
    formulation: Formulation, transfers: Transfers, steer_by: SteerBy
) -> Iterator[tuple[Rows, ThrustHistory]]:
    """Yields the rows that hold each distinct transfer, and its history. Transfers that fail are left out."""
    rows_by_record, tight = dict[bytes, list[int]](), formulation.tightened(transfers)
    for row, record in enumerate(tight):
        rows_by_record.setdefault(record.tobytes(), []).append(row)
    for record, rows in rows_by_record.items():
        # Most studies have one plan, so the last history is kept for the next batch.
        if not (history := _last_history.get((record, steer_by))):
            history = _thrust_history(formulation, tight[rows[:1]], steer_by)
            _last_history.clear()
            _last_history[record, steer_by] = history
        if history:
            yield np.array(rows), history


def _thrust_history(formulation: Formulation, transfer: Transfers, steer_by: SteerBy) -> ThrustHistory | None:
    if formulation.status(transfer)[0]:
        return None
    trajectory, arcs = formulation.trajectory(transfer, EXPORTED_POINTS), []
    switches = np.flatnonzero(np.diff(trajectory.throttle)) + 1
    for rows in np.split(np.arange(len(trajectory.throttle)), switches):
        time_s, L, thrust_rtn = (
            trajectory.points.time_s[rows],
            trajectory.points.L[rows],
            trajectory.thrust_rtn[:, rows],
        )
        abscissae = time_s - time_s[0] if steer_by == "time" else L - L[0]
        # The abscissae must increase, and rounding can repeat one where the steps are shortest.
        keep = np.r_[True, abscissae[1:] > np.maximum.accumulate(abscissae)[:-1] + 1e-13 * abscissae[-1]]
        keep &= np.isfinite(thrust_rtn).all(axis=0)
        is_burn = trajectory.throttle[rows[0]] > 0 and keep.sum() > 1
        steering = SteeringTable(abscissae[keep], thrust_rtn.T[keep], steer_by) if is_burn else None
        arcs.append(PlannedArc(steering, time_s[-1] - time_s[0], L[-1]))
    return ThrustHistory(transfer, arcs, steer_by, trajectory.states(transfer["mu_km3_s2"][0]))


def propagate_open_loop(
    history: ThrustHistory,
    engine: TransferEngine,
    thrust_factor: Array,
    setup: PropagatorSetup,
    start_j2000_s: Real,
    keep_trajectory: bool = False,
) -> Propagation:
    """Propagates one spacecraft for each `thrust_factor`, from the departure until the time of flight.

    The thrust is that factor times the thrust of the transfer's `engine`, whatever mass the setup's craft
    has.
    """
    accel_km_s2: Any = engine.reference(engine.mass_kg, None).accel_km_s2 * thrust_factor
    scaled: AnyEngine = (
        ConstantAcceleration.model_construct(accel_km_s2=accel_km_s2)
        if engine.mass_kg is None
        else ConstantThrust.model_construct(thrust_n=accel_km_s2 * engine.mass_kg * 1000, isp_s=engine.isp_s)
    )
    states = np.tile(history.states[0], (len(thrust_factor), 1))
    mass_kg: Real = setup.craft.mass_kg
    time_s, total = np.zeros(len(states)), None
    for arc in history.arcs:
        burn = FiniteBurn(scaled, arc.steering) if arc.steering else None
        left_s, is_last = np.maximum(history.transfer["tof_s"] - time_s, 0), arc is history.arcs[-1]
        duration_s = left_s if is_last else np.minimum(arc.duration_s, left_s)
        # Newton's method finds the duration after which each spacecraft is at the arc's final longitude.
        for _ in range(_MAX_ITERATIONS):
            start = start_j2000_s + time_s, states, mass_kg
            part = propagate(setup, *start, duration_s, burn, keep_trajectory=keep_trajectory)
            if is_last or history.steer_by == "time":
                break
            change_s = _time_to_longitude_s(setup.body.mu_km3_s2, part.states, arc.final_longitude_rad)
            better_s = np.clip(duration_s + np.where(part.status == 0, change_s, 0), 0, left_s)
            if (better_s == duration_s).all():
                break
            duration_s = better_s
        total = part if total is None else _join(total, part)
        states, mass_kg, time_s = (
            np.where(total.status[:, None] == 0, total.states, np.nan),
            total.mass_kg,
            total.time_s,
        )
    assert total is not None
    return total


@np.errstate(all="ignore")
def _time_to_longitude_s(mu_km3_s2: Real, states: Array, longitude_rad: float) -> Array:
    """Estimates the time from each state to a true longitude, which is 0 once it is near enough."""
    position_km, velocity_km_s = states[:, :3], states[:, 3:]
    a_km, h, k, _, _, L = cartesian_to_equinoctial(mu_km3_s2, position_km.T, velocity_km_s.T)
    angle_rad = wrap_angle(longitude_rad - L)
    by_rate_s = (
        angle_rad * row_dot(position_km, position_km) / row_norm(row_cross(position_km, velocity_km_s))
    )
    mean_rad = angle_rad - equation_of_centre(h, k, longitude_rad) + equation_of_centre(h, k, L)
    by_kepler_s = mean_rad * np.sqrt(a_km**3 / mu_km3_s2)
    return np.where(
        abs(angle_rad) > _LONGITUDE_TOLERANCE_RAD, np.where(a_km > 0, by_kepler_s, by_rate_s), 0.0
    )


def _join(first: Propagation, second: Propagation) -> Propagation:
    """Returns one propagation of two arcs. A spacecraft that failed in the first stays as it was."""
    goes_on = first.status == 0
    ends = {
        "status": second.status,
        "mass_kg": second.mass_kg,
        "min_altitude_km": np.fmin(first.min_altitude_km, second.min_altitude_km),
        **{
            name: getattr(first, name) + getattr(second, name)
            for name in ("time_s", "dv_km_s", "burn_s", "steps")
        },
    }
    trajectories = []
    for row, (before, after) in enumerate(zip(first.trajectories, second.trajectories, strict=True)):
        if goes_on[row] and second.time_s[row] > 0:
            offsets = {
                "time_s": first.time_s[row],
                "dv_km_s": first.dv_km_s[row],
                "arc": before.arc.max(initial=0) + 1,
            }
            after = after._replace(
                **{name: getattr(after, name) + offset for name, offset in offsets.items()}
            )
            before = Trajectory(*map(np.concatenate, zip(before, after, strict=True)))
        trajectories.append(before)
    return first._replace(
        states=np.where(goes_on[:, None], second.states, first.states),
        trajectories=tuple(trajectories),
        **{name: np.where(goes_on, values, getattr(first, name)) for name, values in ends.items()},
    )


def terminal_misses(
    formulation: Formulation, transfer: Transfers, mu_km3_s2: float, state: Array
) -> dict[str, float]:
    """Returns how far a final Cartesian state is from the transfer's target, and that state's a, e and i."""
    end, (a_km, h, k, p, q, L) = formulation.final_and_target_elements(transfer, mu_km3_s2, state)
    position_km, velocity_km_s = equinoctial_to_cartesian(mu_km3_s2, a_km, h, k, p, q, L)
    e, i, _, _ = hkpq_to_classical(end.h, end.k, end.p, end.q)
    normals_chord = math.dist(equinoctial_rtn_axes(p, q, 0.0)[2], equinoctial_rtn_axes(end.p, end.q, 0.0)[2])
    return {
        "miss_km": math.dist(state[:3], position_km),
        "miss_m_s": 1000 * math.dist(state[3:], velocity_km_s),
        "miss_a_km": abs(end.a_km - a_km),
        "miss_e": math.hypot(end.h - h, end.k - k),
        "miss_plane_deg": math.degrees(2 * np.arcsin(min(normals_chord / 2, 1.0))),
        "a_km": end.a_km,
        "e": e,
        "i_deg": math.degrees(i),
    }

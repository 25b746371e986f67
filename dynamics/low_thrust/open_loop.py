"""Applies a transfer's thrust history, open loop, in any force model, and measures the miss that results.

The history is a table of thrust directions for each burn, in the radial, transverse and normal axes, against
time or against the true longitude gained. The general propagator of `dynamics.propagation` steers by those
tables. The engine starts and stops at the planned values of the same variable.

The propagator works on the central body's equator, and a transfer with a body at an end may be planned in
another plane. Every state that this module takes or returns is in the frame of the plan.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from dynamics.arrays import Array, Real, Rows
from dynamics.environment.frames import EQUATORS, ICRF, from_icrf, to_icrf
from dynamics.environment.named_bodies import BodyEnd, reference_plane
from dynamics.low_thrust.engine import TransferEngine
from dynamics.low_thrust.formulation import Formulation
from dynamics.low_thrust.parameters import TransferParameters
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
from dynamics.propulsion.engines import (
    AnyEngine,
    ConstantAcceleration,
    ConstantThrust,
    SolarElectric,
    scale_thrust,
)
from dynamics.propulsion.polynomials import MAX_POLYNOMIAL_TERMS
from dynamics.propulsion.power_curve import START_RAMP_FRACTION, PowerCurve
from dynamics.vectors import row_cross, row_dot, row_norm

SteerBy = Literal["longitude", "time"]


_MAX_ITERATIONS, _LONGITUDE_TOLERANCE_RAD = 8, 1e-9
_last_history: dict[tuple[bytes, str, bool], "ThrustHistory | None"] = {}


class PlannedArc(NamedTuple):
    steering: SteeringTable | None
    """This is None for a coast."""
    duration_s: float
    final_longitude_rad: float
    """This longitude, like those of the steering, is in the propagator's frame."""


class ThrustHistory(NamedTuple):
    transfer: Transfers
    arcs: list[PlannedArc]
    steer_by: SteerBy
    states: Array
    """The transfer's own positions in km and velocities in km/s have shape (points, 6)."""
    equator: Array | None
    """The rows are the propagator's axes in the frame of the plan. This is None if the two are the same."""


def plan_axes(plan: TransferParameters) -> Array | None:
    """Returns the axes of a plan's frame as rows in the ICRF, or None if no end is a body."""
    return reference_plane(plan.centre_name or "") if plan.has_moving_end else None


def _equator_in_plan(plan: TransferParameters) -> Array | None:
    axes, equator = plan_axes(plan), EQUATORS.get(plan.centre_name or "", ICRF)
    return None if axes is None or np.array_equal(axes, equator) else from_icrf(axes, equator)


def thrust_histories(
    formulation: Formulation, transfers: Transfers, steer_by: SteerBy
) -> Iterator[tuple[Rows, ThrustHistory]]:
    """Yields the rows that hold each distinct transfer, and its history. Transfers that fail are left out."""
    rows_by_record, tight = dict[bytes, list[int]](), formulation.tightened(transfers)
    equator = _equator_in_plan(formulation.parameters)
    if formulation.parameters.is_interplanetary:
        tight["design"] = 0  # A record's own row would make equal transfers differ.
    for row, record in enumerate(tight):
        rows_by_record.setdefault(record.tobytes(), []).append(row)
    for record, rows in rows_by_record.items():
        # Most studies have one plan, so the last history is kept for the next batch.
        if not (history := _last_history.get(key := (record, steer_by, equator is None))):
            history = _thrust_history(formulation, tight[rows[:1]], steer_by, equator)
            _last_history.clear()
            _last_history[key] = history
        if history:
            yield np.array(rows), history


def _thrust_history(
    formulation: Formulation, transfer: Transfers, steer_by: SteerBy, equator: Array | None
) -> ThrustHistory | None:
    if formulation.status(transfer)[0]:
        return None
    if formulation.parameters.is_interplanetary:  # Its export has the more points.
        trajectory = formulation.ephemeris_trajectory(transfer)
    else:
        trajectory = formulation.trajectory(transfer, EXPORTED_POINTS)
    mu_km3_s2, longitude_rad, arcs = transfer["mu_km3_s2"][0], trajectory.points.L, []
    states = trajectory.states(mu_km3_s2)
    if equator is not None:
        longitude_rad = _unwrapped_longitude_rad(from_icrf(equator, states), longitude_rad)
    switches = np.flatnonzero(np.diff(trajectory.throttle)) + 1
    for rows in np.split(np.arange(len(trajectory.throttle)), switches):
        time_s, L = trajectory.points.time_s[rows], longitude_rad[rows]
        thrust_rtn = trajectory.thrust_rtn[:, rows]
        abscissae = time_s - time_s[0] if steer_by == "time" else L - L[0]
        # The abscissae must increase, and rounding can repeat one where the steps are shortest.
        keep = np.r_[True, abscissae[1:] > np.maximum.accumulate(abscissae)[:-1] + 1e-13 * abscissae[-1]]
        keep &= np.isfinite(thrust_rtn).all(axis=0)
        is_burn = trajectory.throttle[rows[0]] > 0 and keep.sum() > 1
        steering = SteeringTable(abscissae[keep], thrust_rtn.T[keep], steer_by) if is_burn else None
        arcs.append(PlannedArc(steering, time_s[-1] - time_s[0], L[-1]))
    return ThrustHistory(transfer, arcs, steer_by, states, equator)


def _unwrapped_longitude_rad(states: Array, near_rad: Array) -> Array:
    """Returns the true longitudes along a path, with the whole turns of its longitudes in another frame."""
    position_km = states[:, :3]
    normal = row_cross(position_km, states[:, 3:])
    (x, y, z), (nx, ny, nz) = position_km.T, (normal / row_norm(normal)[:, None]).T
    longitude_rad = np.arctan2(y - z * ny / (1 + nz), x - z * nx / (1 + nz))
    return near_rad + np.unwrap(longitude_rad - near_rad)


class _RampedSolarElectric(SolarElectric):
    """This engine is throttled as a plan's is: linearly from 0, over a ramp just above its least power."""

    @property
    def power_curve(self) -> PowerCurve:
        curve = super().power_curve
        start_kw = TransferEngine.model_construct(power_kw=self.power_kw).start_power_kw(curve)
        second_kw = curve.low_kw[..., 1] if curve.low_kw.shape[-1] > 1 else np.inf
        full_kw = np.minimum(start_kw * (1 + START_RAMP_FRACTION), (start_kw + second_kw) / 2)
        # The first piece is repeated, and its first copy becomes the ramp.
        pieces, shape = np.r_[0, : curve.low_kw.shape[-1]], np.shape(full_kw)
        low_kw, on = (np.zeros((*shape, 1)) + x[..., pieces] for x in (curve.low_kw, curve.thrusters_on))
        low_kw[..., 0], low_kw[..., 1], laws = start_kw, full_kw, []
        for terms in (curve.thrust_n, curve.flow_kg_s):
            laws.append(np.zeros((*shape, 1, 1)) + terms[..., pieces, :])
            laws[-1][..., 0, :] = _times_ramp(terms[..., 0, :], start_kw, full_kw)
        return PowerCurve(low_kw, laws[0], laws[1], on)


def _times_ramp(terms: Array, start_kw: Real, full_kw: Real) -> Array:
    """Multiplies polynomials in the power P by (P − start) / (full − start), and keeps their n terms.

    The product's term in Pⁿ is removed with a multiple of (P − start)ⁿ, which on the ramp is below rounding.
    """
    n, width_kw = MAX_POLYNOMIAL_TERMS, np.expand_dims(full_kw - start_kw, -1)
    start_kw = np.expand_dims(start_kw, -1)
    raised = np.concatenate([np.zeros_like(terms[..., :1]), terms[..., :-1]], axis=-1)
    binomial = np.array([math.comb(n, k) for k in range(n)]) * (-start_kw) ** (n - np.arange(n))
    return (raised - start_kw * terms - terms[..., -1:] * binomial) / width_kw


def flown_engine(plan: TransferParameters, thrust_factor: Array) -> AnyEngine:
    """Returns the plan's engine for the general propagator, with its thrust and its flow times the factor.

    A plan's eclipses are among its coasts, so the engine takes no notice of the propagator's own shadow.
    """
    if plan.has_solar_array or plan.engine.has_solar_keys:
        kind = _RampedSolarElectric if plan.has_solar_array else SolarElectric
        keys: dict[str, Any] = dict(plan.engine.solar_electric) | {"off_in_shadow": False}
        return scale_thrust(kind.model_construct(**keys), thrust_factor)
    reference = plan.reference_engine
    accel_km_s2: Any = reference.accel_km_s2 * thrust_factor
    if reference.mass_kg is None:
        return ConstantAcceleration.model_construct(accel_km_s2=accel_km_s2)
    thrust_n = accel_km_s2 * reference.mass_kg * 1000
    return ConstantThrust.model_construct(thrust_n=thrust_n, isp_s=plan.engine.isp_s)


def propagate_open_loop(
    history: ThrustHistory,
    plan: TransferParameters,
    thrust_factor: Array,
    setup: PropagatorSetup,
    start_j2000_s: Real,
    keep_trajectory: bool = False,
) -> Propagation:
    """Propagates one spacecraft for each `thrust_factor`, from the departure until the time of flight.

    The thrust is that factor times the thrust of the plan's engine, whatever mass the setup's craft has. A
    solar array's power follows the propagated distance from the Sun, and the time since departure.
    """
    engine, equator = flown_engine(plan, thrust_factor), history.equator
    departure = history.states[0] if equator is None else from_icrf(equator, history.states[0])
    states = np.tile(departure, (len(thrust_factor), 1))
    mass_kg: Real = setup.craft.mass_kg
    time_s, total = np.zeros(len(states)), None
    for arc in history.arcs:
        burn = FiniteBurn(engine, arc.steering, age_s=time_s) if arc.steering else None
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
    if equator is None:
        return total
    trajectories = tuple(rotate_trajectory(equator, each) for each in total.trajectories)
    return total._replace(states=to_icrf(equator, total.states), trajectories=trajectories)


def rotate_trajectory(axes: Array, trajectory: Trajectory) -> Trajectory:
    """Rotates a trajectory into another frame, in which the axes of its present frame are these rows."""
    return trajectory._replace(
        states=to_icrf(axes, trajectory.states), direction=to_icrf(axes, trajectory.direction)
    )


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
    """Returns how far a final Cartesian state is from the transfer's target, and that state's a, e and i.

    A target that is a body is compared by its state on arrival alone, since it may be on any conic.
    """
    if isinstance(formulation.parameters.target, BodyEnd):
        return _misses_from_body(
            transfer["target_state"][0], formulation.parameters.is_flyby, mu_km3_s2, state
        )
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


def _misses_from_body(target: Array, is_flyby: bool, mu_km3_s2: float, state: Array) -> dict[str, float]:
    a_km, h, k, p, q, _ = cartesian_to_equinoctial(mu_km3_s2, state[:3], state[3:])
    e, i, _, _ = hkpq_to_classical(h, k, p, q)
    speed_km_s = math.dist(state[3:], target[3:])
    return {
        "miss_km": math.dist(state[:3], target[:3]),
        **({"arrival_vinf_km_s": speed_km_s} if is_flyby else {"miss_m_s": 1000 * speed_km_s}),
        "a_km": float(a_km),
        "e": float(e),
        "i_deg": math.degrees(i),
    }

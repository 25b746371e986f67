"""The terminal constraints and the transversality conditions of interplanetary transfers, and their outputs.

The conditions are these, in a batch's canonical units:

- A rendezvous matches the target's position and velocity. A flyby matches its position, and ends with λv = 0.
- The best v∞ is a fixed point of the projected gradient, v∞ = Π(v∞ + κ (λv − λm ∂b/∂v∞)). Π projects on the
  allowed speeds, and b is the mass that the launcher loses, as a burn time. Inside the launcher's range
  the primer vector balances that loss, and at a limit v∞ lies along the primer vector.
- A free time of flight has H − λr · ṙ − λv · r̈ = λ0 on arrival, where ṙ and r̈ are the target's.

A vector is anything with three components. The functions use plain arithmetic, so the same code serves one
transfer in the solver's kernels and a whole batch in NumPy.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.low_thrust.equations import (
    ReducedState,
    canonical_engine,
    latus_ratio,
    polar_plus_normal_moment,
    primer_vector,
)
from dynamics.low_thrust.interplanetary.transfer import in_own_axes, launch_mass_fraction
from dynamics.low_thrust.throttled.boundary_conditions import adjoint_norm, with_path_outputs
from dynamics.low_thrust.throttled.propagation import departure_state, hamiltonian, propagate_throttled
from dynamics.low_thrust.transfer import Fields, Transfers, TransferStatus, time_unit_s
from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, dot, lincomb, minus, row_dot, scaled

_PROJECTION_GAIN = 0.1
"""This is κ over the acceleration. At 1 au, a primer vector of the usual size then moves v∞ by 3 km/s."""


class Ends(NamedTuple):
    """Holds the two ends of each transfer of a batch, with the transfers on the last axis."""

    radius: Array
    velocity: Array
    axes: Array
    """These three describe the departure before the launch, as `in_own_axes` gives it."""
    min_vinf: Array
    max_vinf: Array
    launch_time: Array
    """This polynomial in the canonical C3 is b, the mass that the launcher loses, as a burn time."""
    accel: Array
    target_position: Array
    target_velocity: Array
    position_rate: Array
    velocity_rate: Array
    """These two are the time derivatives of the target's position and velocity."""

    @classmethod
    def of(cls, transfers: Transfers) -> Self:
        t, engine = Fields(transfers), canonical_engine(Fields(transfers))
        speed_km_s = t.a_km / time_unit_s(t)
        units = np.repeat([t.a_km, speed_km_s], 3, axis=0)
        mass = t.launch_mass.T * speed_km_s ** (2 * np.arange(t.launch_mass.shape[1])[:, None])
        lost = -mass / launch_mass_fraction(transfers)
        lost[0] += 1
        values: Any = (
            *map(np.array, in_own_axes(*np.split(t.departure_state.T / units, 2))),
            np.sqrt(t.min_c3_km2_s2) / speed_km_s,
            np.sqrt(t.max_c3_km2_s2) / speed_km_s,
            np.divide(lost, engine.burn_rate, out=np.zeros_like(lost), where=engine.burn_rate > 0),
            engine.accel,
            *np.split(t.target_state.T / units, 2),
            *np.split(t.target_rate.T / units * time_unit_s(t), 2),
        )
        return cls(*values)


class CartesianPoint(NamedTuple):
    """Holds a state and its adjoints in the state's own radial, transverse and normal axes."""

    axes: Any
    radius: Real
    velocity: Vector3
    lambda_r: Vector3
    lambda_v: Vector3


@jitable
def cartesian_point(y: ReducedState) -> CartesianPoint:
    """λr follows from the adjoint moment J = r × λr + v × λv, and from λη = 2 r · λr − v · λv."""
    p, q, c, s, w = y.p, y.q, y.cos_L, y.sin_L, latus_ratio(y)
    over_half_K, r = 2 / (1 + p * p + q * q), y.eta * y.eta / w
    z_r, z_t = over_half_K * (q * s - p * c), over_half_K * (q * c + p * s)
    radial, transverse = (c + p * z_r, s - q * z_r, z_r), (p * z_t - s, c - q * z_t, z_t)
    axes = radial, transverse, (over_half_K * p, -over_half_K * q, over_half_K - 1)
    v_r, v_t, λv = (y.k * s - y.h * c) / y.eta, w / y.eta, scaled(y.eta / w, primer_vector(y))
    J_t, J_n = dot((y.Jx, y.Jy, y.Jz), transverse), polar_plus_normal_moment(y) - y.Jz
    λr = (y.lambda_eta + v_r * λv[0] + v_t * λv[1]) / 2, J_n - v_r * λv[1] + v_t * λv[0], -J_t - v_r * λv[2]
    return CartesianPoint(axes, r, (v_r, v_t, 0 * v_t), scaled(1 / r, λr), λv)


@jitable
def local(point: CartesianPoint, vector: Any) -> Vector3:
    """Returns the components of an inertial vector in a point's axes."""
    return dot(point.axes[0], vector), dot(point.axes[1], vector), dot(point.axes[2], vector)


@jitable
def launch_loss(ends: Any, vinf: Vector3) -> tuple[Real, Real]:
    """Returns b and ∂b/∂C3. Past the end of the launcher's curve, its tangent continues it."""
    c3 = dot(vinf, vinf)
    within, b, by_c3 = np.minimum(c3, ends.max_vinf * ends.max_vinf), 0 * c3, 0 * c3
    for power in range(len(ends.launch_time) - 1, -1, -1):
        b, by_c3 = b * within + ends.launch_time[power], by_c3 * within + b
    return b + by_c3 * (c3 - within), by_c3


@jitable
def launch_residual(ends: Any, vinf: Vector3, λv: Vector3, λm: Real) -> Vector3:
    """Returns v∞ less its projected gradient step, which is 0 for the best v∞.

    λv is in the axes of the orbit after the launch. The adjoints must have about the scale at which the
    switching function is of order 1.
    """
    # The launch has turned the transverse and normal axes about the radial one.
    along, across = ends.velocity[1] + vinf[1], vinf[2]
    cos, sin = along / np.hypot(along, across), across / np.hypot(along, across)
    price = 2 * λm * launch_loss(ends, vinf)[1] * (ends.min_vinf < ends.max_vinf)
    gradient = lincomb(1.0, (λv[0], cos * λv[1] - sin * λv[2], sin * λv[1] + cos * λv[2]), -price, vinf)
    stepped = lincomb(1.0, vinf, _PROJECTION_GAIN * ends.accel, gradient)
    speed = _length(stepped) + 1e-300
    allowed = np.minimum(np.maximum(speed, ends.min_vinf), ends.max_vinf)
    return lincomb(1 / _PROJECTION_GAIN, vinf, -allowed / (speed * _PROJECTION_GAIN), stepped)


@jitable
def time_adjoint(H: Real, end: CartesianPoint, position_rate: Any, velocity_rate: Any) -> Real:
    """Returns the cost that a unit of flight time saves: H on arrival, less the target's own terms."""
    return H - dot(end.lambda_r, local(end, position_rate)) - dot(end.lambda_v, local(end, velocity_rate))


@jitable
def _length(vector: Any) -> Real:
    return np.sqrt(dot(vector, vector))


@np.errstate(all="ignore")
def measure_interplanetary(transfers: Transfers) -> dict[str, Array]:
    """Propagates a batch and measures it. f is the sum of the outputs whose names begin with "miss_".

    `miss_position` and `miss_velocity` are relative to the target's distance and circular speed.
    `miss_launch` is the part of v∞ that is not allowed, over the departure's circular speed. `transversality`
    sums the conditions on v∞ and on a flyby's λv.
    """
    t, ends = Fields(transfers), Ends.of(transfers)
    status, end = propagate_throttled(transfers, start := departure_state(t))
    status = np.where(np.isnan(ends.target_position[0]), TransferStatus.UNUSABLE, status)
    speed_km_s, arrival = t.a_km / time_unit_s(t), cartesian_point(end.reduced)
    position, vinf = local(arrival, ends.target_position), t.vinf_km_s.T / speed_km_s
    relative_speed = _length(minus(local(arrival, ends.target_velocity), arrival.velocity))
    radius, launch_speed = _length(position), _length(vinf)
    saving = time_adjoint(hamiltonian(t, end), arrival, ends.position_rate, ends.velocity_rate)
    misses: dict[str, Any] = {
        "miss_position": _length(minus(position, (arrival.radius, 0.0, 0.0))) / radius,
        "miss_velocity": (1 - t.is_flyby) * relative_speed * np.sqrt(radius),
        "miss_launch": abs(launch_speed - np.clip(launch_speed, ends.min_vinf, ends.max_vinf)),
        "miss_hamiltonian": t.is_least_time * abs(saving - 1),
        "miss_lambda_m": abs(end.lambda_m - (1 - t.is_least_time)),
    }
    # A ballistic flyby has no adjoints but λm, so that counts in the scale too.
    scale = adjoint_norm(start) * ends.accel + abs(start.lambda_m)
    λv = scaled(1 / scale, cartesian_point(start.reduced).lambda_v)
    at_launch = _length(launch_residual(ends, tuple(vinf), λv, start.lambda_m / scale))
    outputs: dict[str, Any] = misses | {
        "f": sum(misses.values()),
        "transversality": at_launch + t.is_flyby * _length(arrival.lambda_v) * ends.accel / scale,
        "c3_km2_s2": row_dot(t.vinf_km_s, t.vinf_km_s),
        "arrival_vinf_km_s": relative_speed * speed_km_s,
        "launch_mass_fraction": launch_mass_fraction(transfers),
        "dburn_dtof": -saving,
    }
    return with_path_outputs(t, end, status, outputs)

"""The terminal constraints and the transversality conditions of interplanetary transfers, and their outputs.

All is in a batch's canonical units, and a vector has its components on the first axis. The conditions are:

- A rendezvous matches the target's position and velocity. A flyby matches its position, and ends with λv = 0.
- The best v∞ is a fixed point of the projected gradient, v∞ = Π(v∞ + κ (λv − λm ∂b/∂v∞)). Π projects on the
  allowed speeds, and b is the mass that the launcher loses, as a burn time. Inside the launcher's range
  the primer vector balances that loss, and at a limit v∞ lies along the primer vector.
- A free time of flight has H − λr · ṙ − λv · r̈ = λ0 on arrival, where ṙ and r̈ are the target's.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.low_thrust.equations import (
    canonical_engine,
    latus_ratio,
    polar_plus_normal_moment,
    primer_vector,
)
from dynamics.low_thrust.interplanetary.transfer import elements_from_rtn, launch_mass_fraction
from dynamics.low_thrust.throttled.boundary_conditions import adjoint_norm, with_path_outputs
from dynamics.low_thrust.throttled.equations import ThrottledState, distance
from dynamics.low_thrust.throttled.propagation import departure_state, hamiltonian, propagate_throttled
from dynamics.low_thrust.transfer import Fields, Transfers, TransferStatus, time_unit_s
from dynamics.vectors import dot, row_dot, row_norm, rtn_axes

_PROJECTION_GAIN = 0.1
"""This is κ over the acceleration. At 1 au, a primer vector of the usual size then moves v∞ by 3 km/s."""


class Ends(NamedTuple):
    """Holds the two ends of each transfer of a batch, with the transfers on the last axis."""

    radius: Array
    velocity: Array
    axes: Array
    """These three describe the departure before the launch, as `elements_from_rtn` takes it."""
    min_vinf: Array
    max_vinf: Array
    launch_time: Array
    """This polynomial in the canonical C3 is b, the mass that the launcher loses, as a burn time."""
    accel: Array
    target: Array
    target_rate: Array
    target_elements: Array
    """These are η, h, k, p, q and L."""

    @classmethod
    def of(cls, transfers: Transfers) -> Self:
        t, engine = Fields(transfers), canonical_engine(Fields(transfers))
        speed_km_s = t.a_km / time_unit_s(t)
        units = np.repeat([t.a_km, speed_km_s], 3, axis=0)
        mass = t.launch_mass.T * speed_km_s ** (2 * np.arange(t.launch_mass.shape[1])[:, None])
        lost = -mass / launch_mass_fraction(transfers)
        lost[0] += 1
        return cls(
            *in_own_axes(t.departure_state.T / units),
            np.sqrt(t.min_c3_km2_s2) / speed_km_s,
            np.sqrt(t.max_c3_km2_s2) / speed_km_s,
            np.divide(lost, engine.burn_rate, out=np.zeros_like(lost), where=engine.burn_rate > 0),
            engine.accel,
            target := t.target_state.T / units,
            t.target_rate.T / units * time_unit_s(t),
            np.array(elements_from_rtn(*in_own_axes(target))),
        )

    def take(self, rows: Rows) -> Self:
        return type(self)(*(each.take(rows, axis=-1) for each in self))

    def launch_loss(self, vinf: Array) -> tuple[Array, Array]:
        """Returns b and ∂b/∂C3. Past the end of the launcher's curve, its tangent continues it."""
        c3, b, by_c3 = dot(vinf, vinf), 0.0, 0.0
        within = np.minimum(c3, self.max_vinf * self.max_vinf)
        for coefficient in self.launch_time[::-1]:
            b, by_c3 = b * within + coefficient, by_c3 * within + b
        return b + by_c3 * (c3 - within), by_c3  # type: ignore[return-value]


def in_own_axes(states: Array) -> tuple[Array, Array, Array]:
    """Returns the arguments of `elements_from_rtn` for states of shape (6, n)."""
    axes = np.array(rtn_axes(states.T))
    velocity = np.array([row_dot(states[3:].T, axis) for axis in axes])
    return row_norm(states[:3].T), velocity, np.ascontiguousarray(axes.transpose(0, 2, 1))


class CartesianPoint(NamedTuple):
    """Holds a state and its adjoints in the state's own radial, transverse and normal axes."""

    axes: Array
    radius: Array
    velocity: Array
    lambda_r: Array
    lambda_v: Array

    @classmethod
    def of(cls, y: ThrottledState) -> Self:
        """λr follows from the adjoint moment J = r × λr + v × λv, and from λη = 2 r · λr − v · λv."""
        p, q, c, s, w = y.p, y.q, y.cos_L, y.sin_L, latus_ratio(y.reduced)
        over_half_K, r = 2 / (1 + p * p + q * q), distance(y)
        z_r, z_t = over_half_K * (q * s - p * c), over_half_K * (q * c + p * s)
        radial, transverse = (c + p * z_r, s - q * z_r, z_r), (p * z_t - s, c - q * z_t, z_t)
        axes = np.array([radial, transverse, (over_half_K * p, -over_half_K * q, over_half_K - 1)])
        v_r, v_t, λv = (
            (y.k * s - y.h * c) / y.eta,
            w / y.eta,
            np.array(primer_vector(y.reduced)) * (y.eta / w),
        )
        J_t, J_n = dot((y.Jx, y.Jy, y.Jz), transverse), polar_plus_normal_moment(y.reduced) - y.Jz
        λr = (
            (y.lambda_eta + v_r * λv[0] + v_t * λv[1]) / 2,
            J_n - v_r * λv[1] + v_t * λv[0],
            -J_t - v_r * λv[2],
        )
        return cls(axes, r, np.array([v_r, v_t, 0 * v_t]), np.array(λr) / r, λv)

    def local(self, vector: Array) -> Array:
        """Returns the components of an inertial vector in this point's axes."""
        return np.array([dot(axis, vector) for axis in self.axes])


def launch_residual(ends: Ends, vinf: Array, start: ThrottledState) -> Array:
    """Returns v∞ less its projected gradient step, over κ Γ0, which is 0 for the best v∞.

    The adjoints must have about the scale at which the switching function is of order 1.
    """
    λr, λt, λn = np.array(primer_vector(start.reduced)) * (start.eta / latus_ratio(start.reduced))
    # The launch has turned the transverse and normal axes about the radial one.
    along, across = ends.velocity[1] + vinf[1], vinf[2]
    cos, sin = along / np.hypot(along, across), across / np.hypot(along, across)
    mass_gradient = 2 * start.lambda_m * ends.launch_loss(vinf)[1] * (ends.min_vinf < ends.max_vinf) * vinf
    gradient = np.array([λr, cos * λt - sin * λn, sin * λt + cos * λn]) - mass_gradient
    stepped = vinf + _PROJECTION_GAIN * ends.accel * gradient
    speed = np.sqrt(dot(stepped, stepped)) + 1e-300
    return (vinf - stepped * (np.clip(speed, ends.min_vinf, ends.max_vinf) / speed)) / _PROJECTION_GAIN


def time_adjoint(H: Array, end: CartesianPoint, target_rate: Array) -> Array:
    """Returns the cost that a unit of flight time saves: H on arrival, less the target's own terms."""
    return H - dot(end.lambda_r, end.local(target_rate[:3])) - dot(end.lambda_v, end.local(target_rate[3:]))


@np.errstate(all="ignore")
def measure_interplanetary(transfers: Transfers) -> dict[str, Array]:
    """Propagates a batch and measures it. f is the sum of the outputs whose names begin with "miss_".

    `miss_position` and `miss_velocity` are relative to the target's distance and circular speed.
    `miss_launch` is the part of v∞ that is not allowed, over the departure's circular speed. `transversality`
    sums the conditions on v∞ and on a flyby's λv.
    """
    t, ends = Fields(transfers), Ends.of(transfers)
    status, end = propagate_throttled(transfers, start := departure_state(t))
    status = np.where(np.isnan(ends.target[0]), TransferStatus.UNUSABLE, status)
    speed_km_s, arrival = t.a_km / time_unit_s(t), CartesianPoint.of(end)
    position, velocity, vinf = (
        arrival.local(ends.target[:3]),
        arrival.local(ends.target[3:]),
        t.vinf_km_s.T / speed_km_s,
    )
    radius, relative_speed, launch_speed = (
        _length(position),
        _length(velocity - arrival.velocity),
        _length(vinf),
    )
    position[0] -= arrival.radius
    saving = time_adjoint(hamiltonian(t, end), arrival, ends.target_rate)
    misses = {
        "miss_position": _length(position) / radius,
        "miss_velocity": (1 - t.is_flyby) * relative_speed * np.sqrt(radius),
        "miss_launch": abs(launch_speed - np.clip(launch_speed, ends.min_vinf, ends.max_vinf)),
        "miss_hamiltonian": t.is_least_time * abs(saving - 1),
        "miss_lambda_m": abs(end.lambda_m - (1 - t.is_least_time)),
    }
    # A ballistic flyby has no adjoints but λm, so that counts in the scale too.
    scale = adjoint_norm(start) * ends.accel + abs(start.lambda_m)
    unit_start = start._replace(**{name: getattr(start, name) / scale for name in _ADJOINT_FIELDS})
    at_launch = _length(launch_residual(ends, vinf, unit_start))
    outputs: dict[str, Any] = misses | {
        "f": sum(misses.values()),
        "transversality": at_launch + t.is_flyby * _length(arrival.lambda_v) * ends.accel / scale,
        "c3_km2_s2": row_dot(t.vinf_km_s, t.vinf_km_s),
        "arrival_vinf_km_s": relative_speed * speed_km_s,
        "launch_mass_fraction": launch_mass_fraction(transfers),
        "dburn_dtof": -saving,
    }
    return with_path_outputs(t, end, status, outputs)


_ADJOINT_FIELDS = ("lambda_eta", "lambda_h", "lambda_k", "Jx", "Jy", "Jz", "lambda_m")


def _length(vector: Array) -> Array:
    return np.sqrt(dot(vector, vector))

"""The kernels that turn a problem's unknowns into initial states, and its final states into residuals.

The unknowns are those of a throttled transfer, for the orbit after the launch. Neither end has a free angle,
so the three columns of those angles hold v∞.

A target may be out of reach, so the terminal constraints are relaxed, as by a quadratic penalty on the miss:

    miss + σ λ(tf) / |λ(tf)| = 0,    σ λ0 = ρ,    σ ≥ 0,    λ0 ≥ 0.

The column of λ0 holds s = λ0 − σ, which gives both. As the relaxation ρ goes to 0, one of them must go to 0
too. With s > 0, the transfer arrives on the least propellant. With s < 0, the engine is always on, and the
transfer ends on the boundary of the reachable set, with the target outside that set by the distance σ.

`problems` has a record for each problem, with the fields of `Ends` and of `Aims`. `rows` says which of them
each row of `x` belongs to, and the states and the constants have a column for each row of `x`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Real, Rows
from dynamics.low_thrust.equations import (
    ReducedState,
    latus_ratio,
    longitude_adjoint,
    primer_vector,
    to_reduced,
)
from dynamics.low_thrust.interplanetary import boundary_conditions as conditions
from dynamics.low_thrust.interplanetary.boundary_conditions import CartesianPoint
from dynamics.low_thrust.interplanetary.transfer import elements_from_rtn, in_own_axes
from dynamics.low_thrust.solver.shooting import Unknown, true_longitude_adjoints
from dynamics.low_thrust.throttled.constants import Constants
from dynamics.low_thrust.throttled.equations import FIELDS, ThrottledState
from dynamics.low_thrust.throttled.shooting import Multiplier
from dynamics.low_thrust.transfer import TransferPoint
from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.elements import wrap_angle
from dynamics.orbits.kepler import kepler
from dynamics.vectors import Vector3, as_vector3, dot, lincomb, minus, norm, plus, scaled

VINF = slice(Unknown.DEPARTURE_L, len(Unknown))
"""These columns of `x` hold the canonical v∞, in the radial, transverse and normal axes of the departure."""

RESIDUALS = 12
"""They are three on v∞, the adjoints' norm, λm, the phase, the time, and five more at the target."""
_NORM, _MASS, _PHASE, _TIME, _TARGET = range(3, 8)
AT_TARGET = slice(_TIME, RESIDUALS)
HAMILTONIAN_WEIGHT = 0.03
"""For least time, the condition on H only sets λ0. A low weight keeps it from distorting Newton's steps."""

_SPAN, _FIRST_VINF, _LAMBDA_M, _S = (
    int(Unknown.SPAN),
    int(VINF.start),
    int(Multiplier.MASS),
    int(Multiplier.COST),
)
_Y, _C = ThrottledState(*range(len(FIELDS))), Constants(*range(len(Constants._fields)))
_ELEMENT_SCALES = (1.0, 1.5, 1.5, 0.4, 0.4)
_RADIAL_SCALE, _NORMAL_SCALE = 2.0, 0.8
"""A unit of Δv changes ln η, h, k, p and q, or a flyby's ln r and latitude, by about these amounts."""


class Units(NamedTuple):
    a_km: float = 1.0
    mu_km3_s2: float = 1.0


CANONICAL = Units()
"""With this for its transfer, `to_reduced` takes a point that is already canonical."""


class Aims(NamedTuple):
    """Holds what the kernels need of each problem besides its `Ends`."""

    piece: Array
    ratio: Array
    """These two are the engine's at departure, and the launch does not change them."""
    tof: Array
    sweep: Array
    reach: Array
    relaxation: Array
    is_least_time: Array
    is_flyby: Array


@jitable
def cost_and_miss_multipliers(s: Real, relaxation: Real) -> tuple[Real, Real]:
    """Returns λ0 and σ, whose difference is s and whose product is the relaxation."""
    root = np.sqrt(s * s + 4 * relaxation)
    return 0.5 * (root + s), 0.5 * (root - s)


@kernel
def launch(
    problems: Any, rows: Rows, x: Array, constants: Array, states: Array, status: Array, residuals: Array
) -> None:
    """Fills the states after the launch, their status, and the residuals at departure.

    The states must be 0 on entry. The mass that the launcher loses counts as burned already. The constants
    get each guess's angle to sweep, and its smoothing.
    """
    for index in range(len(rows)):
        e, row, y = problems[rows[index]], x[index], states[:, index]
        vinf = row[_FIRST_VINF], row[_FIRST_VINF + 1], row[_FIRST_VINF + 2]
        axes = as_vector3(e.axes[0]), as_vector3(e.axes[1]), as_vector3(e.axes[2])
        η, h, k, p, q, L = elements_from_rtn(e.radius, plus(as_vector3(e.velocity), vinf), axes)
        a, unit, λm = η * η / (1 - h * h - k * k), 1 / e.accel, row[_LAMBDA_M]
        λh, λk, λp, λq, λL = true_longitude_adjoints(
            h,
            k,
            p,
            q,
            L,
            unit * row[1],
            unit * row[2],
            unit * row[3],
            unit * row[4],
            unit * row[5] / (1 + e.sweep),
        )
        start = to_reduced(
            TransferPoint(0.0, a, h, k, p, q, L, unit * row[0] / (2 * a), λh, λk, λp, λq, λL), CANONICAL
        )
        for field in range(_Y.Jz + 1):
            y[field] = start[field]
        λv, lost = scaled(η / latus_ratio(start), primer_vector(start)), conditions.launch_loss(e, vinf)[0]
        switching = e.ratio * e.accel * norm(λv) / (1 - constants[_C.burn_rate, index] * lost) - λm
        y[_Y.cos_L], y[_Y.sin_L], y[_Y.burn_time], y[_Y.lambda_m] = start.cos_L, start.sin_L, lost, λm
        y[_Y.piece], y[_Y.min_radius], y[_Y.is_on] = e.piece, e.radius, e.is_least_time > 0 or switching > 0
        constants[_C.smoothing, index] *= cost_and_miss_multipliers(row[_S], e.relaxation)[0]
        constants[_C.end_sweep, index] = row[_SPAN]
        status[index] = not (row[_SPAN] > 0 and math.isfinite(switching + row[_S]))
        at_launch, norm2 = conditions.launch_residual(e, vinf, λv, λm), 0.0
        for axis in range(3):
            residuals[index, axis] = at_launch[axis]
            norm2 += row[axis] ** 2 + row[3 + axis] ** 2
        residuals[index, _NORM] = math.sqrt(norm2) - 1


@kernel
def arrive(problems: Any, rows: Rows, x: Array, states: Array, status: Array, residuals: Array) -> None:
    """Fills the residuals on arrival. The state and the residuals of a guess that has failed become NaN."""
    adjoints = np.empty(RESIDUALS)
    for index in range(len(rows)):
        e, y, out = problems[rows[index]], states[:, index], residuals[index]
        if status[index] or not y[_Y.swept] > x[index, _SPAN] * (1 - 1e-9):
            for field in range(len(y)):
                y[field] = math.nan
        end = _reduced(y)
        # The exact kernel has left the thrust's term of H in the state.
        H = y[_Y.hamiltonian] + longitude_adjoint(end) * latus_ratio(end) ** 2 / end.eta**3
        point = conditions.cartesian_point(end)
        position, velocity, position_rate, velocity_rate = _target(e, e.is_least_time * (end.time - e.tof))
        if e.is_flyby:
            _flyby_errors(point, position, out, adjoints)
        else:
            _rendezvous_errors(end, position, velocity, out, adjoints)
        # The transfer ends at the target's longitude, so its time is one of the misses.
        time_scale, last, norm2 = 0.75 * e.tof + 0.3, _TARGET + 2 if e.is_flyby else RESIDUALS, 0.0
        out[_TIME], adjoints[_TIME] = (end.time - e.tof) / time_scale, -H * time_scale
        λ0, σ = cost_and_miss_multipliers(x[index, _S], e.relaxation)
        for each in range(_TIME, last):
            norm2 += adjoints[each] ** 2
        for each in range(_TIME, last):
            out[each] = out[each] / e.reach + σ * (1 - e.is_least_time) * adjoints[each] / math.sqrt(norm2)
        for each in range(last, RESIDUALS):
            out[each] = point.lambda_v[each - last] * e.accel
        if e.is_least_time:
            saving = conditions.time_adjoint(H, point, position_rate, velocity_rate)
            out[_TIME] = HAMILTONIAN_WEIGHT * (saving - x[index, _S])
        out[_MASS] = y[_Y.lambda_m] - λ0 * (1 - e.is_least_time)


@jitable
def _reduced(y: Array) -> ReducedState:
    cos_L, sin_L = y[_Y.cos_L], y[_Y.sin_L]
    return ReducedState(
        y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7], y[8], y[9], y[10], y[11], y[12], cos_L, sin_L
    )


@jitable
def _target(e: Any, delay: float) -> tuple[Vector3, Vector3, Vector3, Vector3]:
    """Returns the target's state and rates after a delay, over which a body follows its conic."""
    r, v, dr, dv = (
        as_vector3(e.target_position),
        as_vector3(e.target_velocity),
        as_vector3(e.position_rate),
        as_vector3(e.velocity_rate),
    )
    if not (abs(delay) > 0 and norm(dr) > 0):
        return r, v, dr, dv
    position, velocity = kepler(1.0, r, v, delay)
    gravity_change = lincomb(norm(r) ** -3.0, r, -(norm(position) ** -3.0), position)
    return position, velocity, plus(dr, minus(velocity, v)), plus(dv, gravity_change)


@jitable
def _rendezvous_errors(
    end: ReducedState, position: Vector3, velocity: Vector3, out: Array, adjoints: Array
) -> None:
    """Fills the error in L, and the scaled misses in ln η, h, k, p and q with their adjoints."""
    radius, own_velocity, axes = in_own_axes(position, velocity)
    η, h, k, p, q, L = elements_from_rtn(radius, own_velocity, axes)
    half_K, misses = (
        0.5 * (1 + end.p * end.p + end.q * end.q),
        (math.log(end.eta / η), end.h - h, end.k - k, end.p - p, end.q - q),
    )
    λ = (
        end.lambda_eta,
        end.lambda_h,
        end.lambda_k,
        (end.Jy + end.Jz * end.q) / half_K,
        (end.Jx - end.Jz * end.p) / half_K,
    )
    out[_PHASE] = wrap_angle(end.L - L)
    for each in range(5):
        out[_TARGET + each], adjoints[_TARGET + each] = (
            misses[each] / _ELEMENT_SCALES[each],
            λ[each] * _ELEMENT_SCALES[each],
        )


@jitable
def _flyby_errors(point: CartesianPoint, position: Vector3, out: Array, adjoints: Array) -> None:
    """Fills the angle along the track, and the scaled radial and normal misses with their adjoints."""
    radial, transverse, normal = conditions.local(point, position)
    radius = math.sqrt(dot(position, position))
    out[_PHASE] = -math.atan2(transverse, radial)
    out[_TARGET], out[_TARGET + 1] = (
        math.log(point.radius / radius) / _RADIAL_SCALE,
        -math.asin(normal / radius) / _NORMAL_SCALE,
    )
    adjoints[_TARGET] = point.lambda_r[0] * point.radius * _RADIAL_SCALE
    adjoints[_TARGET + 1] = point.lambda_r[2] * point.radius * _NORMAL_SCALE

"""Planetary flybys, and the geometry of a hyperbola in the B-plane.

`flyby` gives the outgoing excess velocity v∞ of a flyby, and `flyby_between` the flyby that joins two given
v∞. Both treat the sphere of influence as a point, so that the velocity relative to the body changes in an
instant. `hyperbola_batch` gives the path within a sphere of finite radius. Lengths are in km, times in s,
angles in radians and μ in km³/s². A failure gives NaN.

A powered flyby has one impulse along the velocity, which is negative if it brakes. The impulse is made at
periapsis, or else at infinity after the turn.

The B-plane passes through the body, normal to an asymptote whose direction is S. Its axes are T, along
S × pole, and R = S × T. The vector B runs from the body to the asymptote, and its length is the impact
parameter b. The clock angle of B is measured toward T from −R, which is the pole as seen in the plane. So
the clock angle is a right-handed rotation about S, and is 90° more than the angle of B from T toward R.
A flyby's clock angle refers to the incoming asymptote.
"""

import math
from typing import Any

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.elements import perifocal_to_cartesian
from dynamics.orbits.kepler import universal_functions
from dynamics.vectors import (
    NAN_VECTOR,
    Vector3,
    cross,
    dot,
    get_row,
    lincomb,
    minus,
    norm,
    plus,
    scaled,
    set_row,
    unit,
)

_MAX_ITERATIONS = 100
_STEP_TOLERANCE = 1e-8  # The error after a step of Newton's method is about the square of that step.
_NEGLIGIBLE = 1e-60  # A smaller turn angle, or ratio of the two speeds, is taken as zero.
_PARALLEL_SINE = 1e-14  # An angle with a smaller sine may be due to rounding alone.
_Z_AXIS = (0.0, 0.0, 1.0)


@jitable
def flyby(
    mu: float,
    vinf_in: Vector3,
    periapsis_km: float,
    clock_rad: float,
    dv_km_s: float,
    is_at_periapsis: bool,
    pole: Vector3,
) -> Vector3:
    """Returns the outgoing v∞, or NaN if the impulse brakes so hard that the spacecraft does not escape.

    The turn angle is asin(1/e⁻) + asin(1/e⁺), from the hyperbolas before and after an impulse at periapsis.
    """
    speed_in = norm(vinf_in)
    if not (0 < mu < math.inf and speed_in > 0 and periapsis_km >= 0 and math.isfinite(clock_rad + dv_km_s)):
        return NAN_VECTOR
    speed_out, turn = speed_in + dv_km_s, 2 * half_turn_angle(mu, speed_in, periapsis_km)
    if is_at_periapsis and dv_km_s != 0:
        periapsis_speed = _periapsis_speed(mu, speed_in, periapsis_km)
        c3_out = speed_in * speed_in + dv_km_s * (2 * periapsis_speed + dv_km_s)
        if not (0 <= c3_out < math.inf and periapsis_speed + dv_km_s >= 0):
            return NAN_VECTOR
        speed_out = math.sqrt(c3_out)
        turn = turn / 2 + half_turn_angle(mu, speed_out, periapsis_km)
    if speed_out < 0:
        return NAN_VECTOR
    S, T, R = bplane_axes(vinf_in, pole)
    return lincomb(speed_out * math.cos(turn), S, -speed_out * math.sin(turn), _b_direction(T, R, clock_rad))


@jitable
def flyby_between(
    mu: float, vinf_in: Vector3, vinf_out: Vector3, is_at_periapsis: bool, pole: Vector3
) -> tuple[float, float, float]:
    """Returns the periapsis radius, the clock angle from −π to π, and the impulse that join two v∞.

    The periapsis radius is infinite for no turn, and 0 for a reversal.
    """
    speed_in, speed_out = norm(vinf_in), norm(vinf_out)
    slower, faster = min(speed_in, speed_out), max(speed_in, speed_out)
    S, T, R = bplane_axes(vinf_in, pole)
    if not (0 < mu < math.inf and math.isfinite(S[0] + speed_out) and slower > _NEGLIGIBLE * faster):
        return NAN_VECTOR
    S_out = unit(vinf_out)
    toward_b = minus(S, S_out)  # The projection of this vector on the B-plane lies along B.
    sin_half, cos_half = norm(toward_b) / 2, norm(plus(S, S_out)) / 2
    if sin_half < _NEGLIGIBLE:
        return math.inf, 0.0, speed_out - speed_in
    if not is_at_periapsis:
        slower = faster = speed_in
    periapsis_km = _solve_turn_equation(sin_half, cos_half, slower / faster) * mu / (faster * faster)
    dv_km_s = speed_out - speed_in
    if is_at_periapsis:
        speeds = _periapsis_speed(mu, speed_in, periapsis_km) + _periapsis_speed(mu, speed_out, periapsis_km)
        dv_km_s *= (speed_out + speed_in) / speeds
    return periapsis_km, math.atan2(dot(toward_b, T), -dot(toward_b, R)), dv_km_s


@jitable
def half_turn_angle(mu: float, vinf_km_s: float, periapsis_km: float) -> float:
    """Returns asin(1/e), the angle from an asymptote to the velocity at periapsis. e = 1 + r_p v∞²/μ."""
    e_minus_1 = periapsis_km * vinf_km_s * vinf_km_s / mu
    return math.atan2(1.0, math.sqrt(e_minus_1 * (e_minus_1 + 2)))


@jitable
def _periapsis_speed(mu: float, vinf_km_s: float, periapsis_km: float) -> float:
    return math.sqrt(vinf_km_s * vinf_km_s + 2 * mu / periapsis_km) if periapsis_km > 0 else math.inf


@jitable
def _solve_turn_equation(sin_half: float, cos_half: float, ratio: float) -> float:
    """Returns e − 1 of the faster of two half hyperbolas that share a periapsis and together make a turn δ.

    The arguments are sin(δ/2), cos(δ/2), and the slower v∞ over the faster. The turn angle falls as a convex
    function of w = √(e − 1), so Newton's method rises to the root from any start below it.
    """
    lower_bound = cos_half * cos_half / (sin_half * (1 + sin_half))  # Both halves have the faster speed.
    if ratio == 1 or lower_bound == 0:
        return lower_bound
    sine, cosine = 2 * sin_half * cos_half, (cos_half - sin_half) * (cos_half + sin_half)
    if cosine > 0:  # In this second bound, the slower half makes the whole turn.
        lower_bound = max(lower_bound, cosine * cosine / (sine * (1 + sine) * ratio * ratio))
    w = math.sqrt(lower_bound)
    for _ in range(_MAX_ITERATIONS):
        fast, slow = w * w, w * w * ratio * ratio  # These are e − 1 of each half.
        fast_root, slow_root = math.sqrt(fast + 2), ratio * math.sqrt(slow + 2)
        # y and x are proportional to the sine and cosine of the turn. Angles would lose digits at 0 or 180°.
        y, x = w * (fast_root + slow_root), fast * fast_root * slow_root - 1
        residual = math.atan2(y * cosine - x * sine, x * cosine + y * sine)
        step = residual / (2 / ((fast + 1) * fast_root) + 2 * ratio * ratio / ((slow + 1) * slow_root))
        w += step
        if abs(step) <= _STEP_TOLERANCE * w:
            return w * w
    return math.nan


# The hyperbola within a sphere of influence


@jitable
def sphere_of_influence(mu: float, primary_mu: float, distance_km: float) -> float:
    """Returns the radius of Laplace's sphere, for a body at a distance from its primary."""
    return distance_km * (mu / primary_mu) ** 0.4


@jitable
def periapsis_states(
    mu: float, vinf_in: Vector3, vinf_out: Vector3, is_at_periapsis: bool, pole: Vector3
) -> tuple[Vector3, Vector3, Vector3]:
    """Returns the position at periapsis, and the velocities there just before and after the impulse.

    The velocities are equal when the impulse is at infinity. The result is NaN for no turn or a reversal.
    """
    periapsis_km, clock_rad, dv_km_s = flyby_between(mu, vinf_in, vinf_out, is_at_periapsis, pole)
    if not 0 < periapsis_km < math.inf:
        return NAN_VECTOR, NAN_VECTOR, NAN_VECTOR
    S, T, R = bplane_axes(vinf_in, pole)
    b_unit, angle = _b_direction(T, R, clock_rad), half_turn_angle(mu, norm(vinf_in), periapsis_km)
    sine, cosine = math.sin(angle), math.cos(angle)
    direction, speed = lincomb(cosine, S, -sine, b_unit), _periapsis_speed(mu, norm(vinf_in), periapsis_km)
    position = lincomb(periapsis_km * sine, S, periapsis_km * cosine, b_unit)
    speed_after = speed + dv_km_s if is_at_periapsis else speed
    return position, scaled(speed, direction), scaled(speed_after, direction)


@jitable
def time_to_sphere(mu: float, vinf_km_s: float, periapsis_km: float, sphere_km: float) -> float:
    """Returns the time from periapsis to a radius on a hyperbola, or NaN if the periapsis is farther out."""
    if not (mu > 0 and vinf_km_s > 0 and 0 <= periapsis_km <= sphere_km < math.inf):
        return math.nan
    alpha = -vinf_km_s * vinf_km_s / mu
    e, sqrt_alpha = 1 - alpha * periapsis_km, math.sqrt(-alpha)
    chi = 2 * math.asinh(sqrt_alpha * math.sqrt((sphere_km - periapsis_km) / (2 * e))) / sqrt_alpha
    return (periapsis_km * chi + e * universal_functions(alpha, chi)[2]) / math.sqrt(mu)


# The B-plane. Here `a` is μ/v∞², the magnitude of the semi-major axis, and a `Real` may be an array.


@jitable
def bplane_axes(asymptote: Vector3, pole: Vector3) -> tuple[Vector3, Vector3, Vector3]:
    """Returns the unit vectors S, T and R.

    When S is along the pole, the x axis stands in for the pole, or the y axis if S is within 45° of x.
    """
    if not (0 < norm(asymptote) < math.inf and 0 < norm(pole) < math.inf):
        return NAN_VECTOR, NAN_VECTOR, NAN_VECTOR
    S = unit(asymptote)
    T = cross(S, unit(pole))
    if norm(T) <= _PARALLEL_SINE:
        T = cross(S, (1.0, 0.0, 0.0) if S[0] * S[0] < 0.5 else (0.0, 1.0, 0.0))
    # A second cross product makes the axes orthogonal again, which matters near the pole.
    R = unit(cross(S, T))
    return S, cross(R, S), R


@jitable
def _b_direction(T: Vector3, R: Vector3, clock_rad: float) -> Vector3:
    return lincomb(math.sin(clock_rad), T, -math.cos(clock_rad), R)


def asymptote_axes(right_ascension: Real, declination: Real) -> Array:
    """Returns S, T and R about the pole z, with shape (3 axes, 3 coordinates, ...)."""
    angles = np.array(np.broadcast_arrays(right_ascension, declination), np.float64, order="C")
    axes = np.empty((3, 3, angles[0].size))
    _asymptote_axes_batch(angles.reshape(2, -1), axes)
    return axes.reshape(3, 3, *angles.shape[1:])


@kernel
def _asymptote_axes_batch(angles: Array, out: Array) -> None:
    for i in range(angles.shape[1]):
        ra, dec = angles[0, i], angles[1, i]
        axes = bplane_axes((np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)), _Z_AXIS)
        for axis in range(3):
            for k in range(3):
                out[axis, k, i] = axes[axis][k]


def periapsis_from_b(a: Real, b: Real) -> Real:
    return b * b / (a + np.hypot(a, b))


def true_anomaly_at_radius(a: Real, periapsis: Real, signed_radius: Real) -> Real:
    """Returns ν with the sign of the radius. A radius below the periapsis counts as the periapsis."""
    e_minus_1, ratio = periapsis / a, np.minimum(periapsis / np.abs(signed_radius), 1.0)
    half = np.arctan(np.sqrt((2 + e_minus_1) * (1 - ratio) / (e_minus_1 + (2 + e_minus_1) * ratio)))
    return np.copysign(2 * half, signed_radius)


def reflect_axes(a: Real, b: Real, u: Any, v: Any, is_outgoing: bool) -> tuple[Vector3, Vector3]:
    """Returns the directions of S and B from the perifocal axes P and Q, or P and Q from those of S and B.

    One function serves both ways because the transformation is a reflection.
    """
    ae = np.hypot(a, b)
    cos, sin = (-a if is_outgoing else a) / ae, b / ae
    return lincomb(cos, u, sin, v), lincomb(sin, u, -cos, v)


def bplane_to_cartesian(
    mu: Real, a: Real, b: Real, anomaly: Real, S: Any, b_unit: Any, is_outgoing: bool
) -> tuple[Vector3, Vector3]:
    """Returns the position and velocity at a true anomaly, given the directions of S and B."""
    periapsis = periapsis_from_b(a, b)
    p_axis, q_axis = reflect_axes(a, b, S, b_unit, is_outgoing)
    return perifocal_to_cartesian(mu, periapsis, 1 + periapsis / a, anomaly, p_axis, q_axis)


# Batches. Each row is one flyby, and vectors have shape (n, 3).


@kernel
def flyby_batch(
    mu: Array,
    vinf_in: Array,
    pole: Array,
    periapsis_km: Array,
    clock_rad: Array,
    dv_km_s: Array,
    is_at_periapsis: bool,
    vinf_out: Array,
) -> None:
    """Fills `vinf_out` by applying `flyby` to each row."""
    for i in range(len(mu)):
        incoming, axis = get_row(vinf_in, i), get_row(pole, i)
        outgoing = flyby(mu[i], incoming, periapsis_km[i], clock_rad[i], dv_km_s[i], is_at_periapsis, axis)
        set_row(vinf_out, i, outgoing)


@kernel
def flyby_between_batch(
    mu: Array, vinf_in: Array, vinf_out: Array, pole: Array, is_at_periapsis: bool, out: Array
) -> None:
    """Fills each row of `out` with the periapsis radius, clock angle and impulse from `flyby_between`."""
    for i in range(len(mu)):
        incoming, outgoing = get_row(vinf_in, i), get_row(vinf_out, i)
        set_row(out, i, flyby_between(mu[i], incoming, outgoing, is_at_periapsis, get_row(pole, i)))


@kernel
def hyperbola_batch(
    mu: Array,
    vinf_in: Array,
    vinf_out: Array,
    sphere_km: Array,
    is_at_periapsis: bool,
    position: Array,
    v_before: Array,
    v_after: Array,
    entry_s: Array,
    exit_s: Array,
) -> None:
    """Fills the last five arguments with the path of each flyby within a sphere of radius `sphere_km`.

    They are the three results of `periapsis_states`, then the times from periapsis of entry, which is
    negative, and of exit. `kepler` takes the state before the impulse to the entry, and the state after the
    impulse to the exit. The path does not depend on the pole.
    """
    for i in range(len(mu)):
        incoming, outgoing = get_row(vinf_in, i), get_row(vinf_out, i)
        periapsis, before, after = periapsis_states(mu[i], incoming, outgoing, is_at_periapsis, _Z_AXIS)
        set_row(position, i, periapsis)
        set_row(v_before, i, before)
        set_row(v_after, i, after)
        entry_s[i] = -time_to_sphere(mu[i], norm(incoming), norm(periapsis), sphere_km[i])
        exit_speed = norm(outgoing if is_at_periapsis else incoming)
        exit_s[i] = time_to_sphere(mu[i], exit_speed, norm(periapsis), sphere_km[i])

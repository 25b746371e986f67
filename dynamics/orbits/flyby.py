"""Flybys with a sphere of influence of zero: an instant change of the velocity relative to the body.

An impulse is along the velocity, and negative if it brakes. It is made at periapsis, or else at infinity
after the turn. The clock angle is that of `bplane`, about the incoming asymptote. Failures are NaN.
"""

import math
from typing import Any

import numpy as np
from numpy import ndarray

from dynamics.arrays import Real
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

_MOST_STEPS = 100
_LAST_STEP = 1e-8  # Newton's method squares it
_NO_TURN = 1e-60


@jitable
def half_turn_angle(mu: float, vinf_km_s: float, periapsis_km: float) -> float:
    """The angle from an asymptote to the velocity at periapsis, whose sine is 1/e."""
    excess = periapsis_km * vinf_km_s * vinf_km_s / mu
    return math.atan2(1.0, math.sqrt(excess * (excess + 2)))


@jitable
def _periapsis_speed(mu: float, vinf_km_s: float, periapsis_km: float) -> float:
    return math.sqrt(vinf_km_s * vinf_km_s + 2 * mu / periapsis_km) if periapsis_km > 0 else math.inf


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
    """The outgoing v∞. NaN if the impulse brakes so hard that the craft does not leave."""
    speed_in = norm(vinf_in)
    if not (0 < mu < math.inf and speed_in > 0 and periapsis_km >= 0 and math.isfinite(clock_rad + dv_km_s)):
        return NAN_VECTOR
    speed_out, turn = speed_in + dv_km_s, 2 * half_turn_angle(mu, speed_in, periapsis_km)
    if is_at_periapsis and dv_km_s != 0:
        fastest = _periapsis_speed(mu, speed_in, periapsis_km)
        square = speed_in * speed_in + dv_km_s * (2 * fastest + dv_km_s)
        if not (0 <= square < math.inf and fastest + dv_km_s >= 0):
            return NAN_VECTOR
        speed_out = math.sqrt(square)
        turn = turn / 2 + half_turn_angle(mu, speed_out, periapsis_km)
    if speed_out < 0:
        return NAN_VECTOR
    s, t, r = bplane_axes(vinf_in, pole)
    return lincomb(
        speed_out * math.cos(turn), s, -speed_out * math.sin(turn), clock_direction(t, r, clock_rad)
    )


@jitable
def _excess(half_sine: float, half_cosine: float, ratio: float) -> float:
    """e − 1 of the faster of two half hyperbolas with one periapsis, given half of their whole turn.

    `ratio` is the slower v∞ over the faster. The turn falls as a convex function of √(e − 1), so
    Newton's method climbs to the root from any start below it.
    """
    excess = half_cosine * half_cosine / (half_sine * (1 + half_sine))  # if both were the faster
    if ratio == 1 or excess == 0:
        return excess
    sine, cosine = 2 * half_sine * half_cosine, (half_cosine - half_sine) * (half_cosine + half_sine)
    if cosine > 0:  # if the slower made the whole turn
        excess = max(excess, cosine * cosine / (sine * (1 + sine) * ratio * ratio))
    w = math.sqrt(excess)
    for _ in range(_MOST_STEPS):
        fast, slow = w * w, w * w * ratio * ratio
        fast_root, slow_root = math.sqrt(fast + 2), ratio * math.sqrt(slow + 2)
        # These are as the sine and cosine of the turn at w. Angles would lose digits near 0 or 180°.
        across, along = w * (fast_root + slow_root), fast * fast_root * slow_root - 1
        surplus = math.atan2(across * cosine - along * sine, along * cosine + across * sine)
        step = surplus / (2 / ((fast + 1) * fast_root) + 2 * ratio * ratio / ((slow + 1) * slow_root))
        w += step
        if abs(step) <= _LAST_STEP * w:
            return w * w
    return math.nan


@jitable
def flyby_between(
    mu: float, vinf_in: Vector3, vinf_out: Vector3, is_at_periapsis: bool, pole: Vector3
) -> tuple[float, float, float]:
    """The periapsis, clock angle and impulse. No turn has an infinite periapsis, and a reversal has 0."""
    speed_in, speed_out = norm(vinf_in), norm(vinf_out)
    slower, faster = min(speed_in, speed_out), max(speed_in, speed_out)
    s, t, r = bplane_axes(vinf_in, pole)
    if not (0 < mu < math.inf and math.isfinite(s[0] + speed_out) and slower > _NO_TURN * faster):
        return NAN_VECTOR
    leaving = unit(vinf_out)
    bend = minus(s, leaving)
    half_sine, half_cosine = norm(bend) / 2, norm(plus(s, leaving)) / 2
    if half_sine < _NO_TURN:
        return math.inf, 0.0, speed_out - speed_in
    if not is_at_periapsis:
        slower = faster = speed_in
    periapsis_km = _excess(half_sine, half_cosine, slower / faster) * mu / (faster * faster)
    dv_km_s = speed_out - speed_in
    if is_at_periapsis:
        speeds = _periapsis_speed(mu, speed_in, periapsis_km) + _periapsis_speed(mu, speed_out, periapsis_km)
        dv_km_s *= (speed_out + speed_in) / speeds
    return periapsis_km, clock_angle(t, r, bend), dv_km_s


@jitable
def periapsis_states(
    mu: float, vinf_in: Vector3, vinf_out: Vector3, is_at_periapsis: bool, pole: Vector3
) -> tuple[Vector3, Vector3, Vector3]:
    """The position at periapsis, and the velocities just before and after. NaN for no turn or a reversal.

    The velocities are the same when the impulse is at infinity.
    """
    periapsis_km, clock_rad, dv_km_s = flyby_between(mu, vinf_in, vinf_out, is_at_periapsis, pole)
    if not 0 < periapsis_km < math.inf:
        return NAN_VECTOR, NAN_VECTOR, NAN_VECTOR
    s, t, r = bplane_axes(vinf_in, pole)
    b, angle = clock_direction(t, r, clock_rad), half_turn_angle(mu, norm(vinf_in), periapsis_km)
    sine, cosine = math.sin(angle), math.cos(angle)
    heading, speed = lincomb(cosine, s, -sine, b), _periapsis_speed(mu, norm(vinf_in), periapsis_km)
    return (
        lincomb(periapsis_km * sine, s, periapsis_km * cosine, b),
        scaled(speed, heading),
        scaled(speed + dv_km_s if is_at_periapsis else speed, heading),
    )


@jitable
def time_to_sphere(mu: float, vinf_km_s: float, periapsis_km: float, sphere_km: float) -> float:
    """Between periapsis and a radius, on a hyperbola. NaN if the periapsis is outside it."""
    if not (mu > 0 and vinf_km_s > 0 and 0 <= periapsis_km <= sphere_km < math.inf):
        return math.nan
    alpha = -vinf_km_s * vinf_km_s / mu
    e, root = 1 - alpha * periapsis_km, math.sqrt(-alpha)
    chi = 2 * math.asinh(root * math.sqrt((sphere_km - periapsis_km) / (2 * e))) / root
    return (periapsis_km * chi + e * universal_functions(alpha, chi)[2]) / math.sqrt(mu)


@jitable
def hyperbola(
    mu: float, vinf_in: Vector3, vinf_out: Vector3, is_at_periapsis: bool, pole: Vector3, sphere_km: float
) -> tuple[Vector3, Vector3, Vector3, float, float]:
    """`periapsis_states`, then the times from periapsis of entering the sphere (negative) and of leaving it.

    `kepler` flies the velocity before to the first, and the velocity after to the second.
    """
    position, before, after = periapsis_states(mu, vinf_in, vinf_out, is_at_periapsis, pole)
    entry_s = -time_to_sphere(mu, norm(vinf_in), norm(position), sphere_km)
    exit_s = time_to_sphere(mu, norm(vinf_out), norm(position), sphere_km) if is_at_periapsis else -entry_s
    return position, before, after, entry_s, exit_s


@jitable
def sphere_of_influence(mu: float, primary_mu: float, distance_km: float) -> float:
    """Laplace's radius, for a body at a distance from its primary."""
    return distance_km * (mu / primary_mu) ** 0.4


_ALONG = 1e-14  # the sine of an angle that may be only rounding


@jitable
def bplane_axes(asymptote: Vector3, pole: Vector3) -> tuple[Vector3, Vector3, Vector3]:
    """Unit vectors: S along the asymptote, T along S × pole, and R = S × T.

    When S is along the pole, the x axis stands in for the pole, or the y axis if S is within 45° of x.
    """
    if not (0 < norm(asymptote) < math.inf and 0 < norm(pole) < math.inf):
        return NAN_VECTOR, NAN_VECTOR, NAN_VECTOR
    s = unit(asymptote)
    t = cross(s, unit(pole))
    if norm(t) <= _ALONG:
        t = cross(s, (1.0, 0.0, 0.0) if s[0] * s[0] < 0.5 else (0.0, 1.0, 0.0))
    # Crossing again squares the axes up, which matters near the pole.
    r = unit(cross(s, t))
    return s, cross(r, s), r


@jitable
def clock_direction(t: Vector3, r: Vector3, clock_rad: float) -> Vector3:
    """The unit vector along B."""
    return lincomb(math.sin(clock_rad), t, -math.cos(clock_rad), r)


@jitable
def clock_angle(t: Vector3, r: Vector3, b: Vector3) -> float:
    """From −π to π. Any part of `b` along S is ignored."""
    return math.atan2(dot(b, t), -dot(b, r))


@jitable
def periapsis_from_b(axis: Real, b: Real) -> Real:
    return b * b / (axis + np.hypot(axis, b))


@jitable
def true_anomaly_at_radius(axis: Real, periapsis: Real, signed_radius: Real) -> Real:
    """The true anomaly. A radius below the periapsis counts as the periapsis."""
    excess, share = periapsis / axis, np.minimum(periapsis / np.abs(signed_radius), 1.0)
    half = np.arctan(np.sqrt((2 + excess) * (1 - share) / (excess + (2 + excess) * share)))
    return np.copysign(2 * half, signed_radius)


@jitable
def swap_perifocal_and_asymptote(
    axis: Real, b: Real, apse: Any, ahead: Any, is_outgoing: bool
) -> tuple[Vector3, Vector3]:
    """The directions of S and B, from those of position and velocity at periapsis; and the reverse."""
    reach = np.hypot(axis, b)
    cos, sin = (-axis if is_outgoing else axis) / reach, b / reach
    return lincomb(cos, apse, sin, ahead), lincomb(sin, apse, -cos, ahead)


@jitable
def bplane_to_cartesian(
    mu: Real, axis: Real, b: Real, anomaly: Real, asymptote: Any, toward: Any, is_outgoing: bool
) -> tuple[Vector3, Vector3]:
    """Position and velocity, given the directions of S and B."""
    periapsis = periapsis_from_b(axis, b)
    apse, ahead = swap_perifocal_and_asymptote(axis, b, asymptote, toward, is_outgoing)
    return perifocal_to_cartesian(mu, periapsis, 1 + periapsis / axis, anomaly, apse, ahead)


def asymptote_axes(right_ascension: Real, declination: Real) -> np.ndarray:
    """S, T and R about the pole z, with shape (3 axes, 3 coordinates, ...)."""
    angles = np.array(np.broadcast_arrays(right_ascension, declination), np.float64, order="C")
    axes = np.empty((3, 3, angles[0].size))
    _fill_axes(angles.reshape(2, -1), axes)
    return axes.reshape(3, 3, *angles.shape[1:])


@kernel
def _fill_axes(angles: np.ndarray, axes: np.ndarray) -> None:
    for row in range(angles.shape[1]):
        around, up = angles[0, row], angles[1, row]
        asymptote = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
        found = bplane_axes(asymptote, (0.0, 0.0, 1.0))
        for axis in range(3):
            for k in range(3):
                axes[axis, k, row] = found[axis][k]


@kernel
def flyby_batch(
    mu: ndarray,
    vinf_in: ndarray,
    pole: ndarray,
    periapsis_km: ndarray,
    clock_rad: ndarray,
    dv_km_s: ndarray,
    is_at_periapsis: bool,
    vinf_out: ndarray,
) -> None:
    for i in range(len(mu)):
        arriving, up = get_row(vinf_in, i), get_row(pole, i)
        leaving = flyby(mu[i], arriving, periapsis_km[i], clock_rad[i], dv_km_s[i], is_at_periapsis, up)
        set_row(vinf_out, i, leaving)


@kernel
def flyby_between_batch(
    mu: ndarray, vinf_in: ndarray, vinf_out: ndarray, pole: ndarray, is_at_periapsis: bool, out: ndarray
) -> None:
    """A row of `out` is the periapsis, the clock angle and the impulse."""
    for i in range(len(mu)):
        set_row(
            out,
            i,
            flyby_between(
                mu[i], get_row(vinf_in, i), get_row(vinf_out, i), is_at_periapsis, get_row(pole, i)
            ),
        )


@kernel
def hyperbola_batch(
    mu: ndarray,
    vinf_in: ndarray,
    vinf_out: ndarray,
    sphere_km: ndarray,
    is_at_periapsis: bool,
    position: ndarray,
    before: ndarray,
    after: ndarray,
    entry_s: ndarray,
    exit_s: ndarray,
) -> None:
    for i in range(len(mu)):
        # Any pole gives the same hyperbola.
        place, arriving, leaving, entry_s[i], exit_s[i] = hyperbola(
            mu[i], get_row(vinf_in, i), get_row(vinf_out, i), is_at_periapsis, (0.0, 0.0, 1.0), sphere_km[i]
        )
        set_row(position, i, place)
        set_row(before, i, arriving)
        set_row(after, i, leaving)

"""Flybys with a sphere of influence of zero: an instant change of the velocity relative to the body.

An impulse is along the velocity, and negative if it brakes. It is made at periapsis, or else at infinity
after the turn. The clock angle is that of `bplane`, about the incoming asymptote. Failures are NaN.
"""

import math

from dynamics.numerics.compiler import jitable
from dynamics.orbits.bplane import bplane_axes, clock_angle, clock_direction
from dynamics.orbits.kepler import universal
from dynamics.vectors import NOWHERE, Triple, minus, mix, norm, plus, scaled, unit

_MOST_STEPS = 100
_LAST_STEP = 1e-8  # Newton's method squares it
_NO_TURN = 1e-60


@jitable
def half_turn(mu: float, vinf_km_s: float, periapsis_km: float) -> float:
    """The angle from an asymptote to the velocity at periapsis, whose sine is 1/e."""
    excess = periapsis_km * vinf_km_s * vinf_km_s / mu
    return math.atan2(1.0, math.sqrt(excess * (excess + 2)))


@jitable
def _periapsis_speed(mu: float, vinf_km_s: float, periapsis_km: float) -> float:
    return math.sqrt(vinf_km_s * vinf_km_s + 2 * mu / periapsis_km) if periapsis_km > 0 else math.inf


@jitable
def flyby(
    mu: float,
    vinf_in: Triple,
    periapsis_km: float,
    clock_rad: float,
    dv_km_s: float,
    is_at_periapsis: bool,
    pole: Triple,
) -> Triple:
    """The outgoing v∞. NaN if the impulse brakes so hard that the craft does not leave."""
    speed_in = norm(vinf_in)
    if not (0 < mu < math.inf and speed_in > 0 and periapsis_km >= 0 and math.isfinite(clock_rad + dv_km_s)):
        return NOWHERE
    speed_out, turn = speed_in + dv_km_s, 2 * half_turn(mu, speed_in, periapsis_km)
    if is_at_periapsis and dv_km_s != 0:
        fastest = _periapsis_speed(mu, speed_in, periapsis_km)
        square = speed_in * speed_in + dv_km_s * (2 * fastest + dv_km_s)
        if not (0 <= square < math.inf and fastest + dv_km_s >= 0):
            return NOWHERE
        speed_out = math.sqrt(square)
        turn = turn / 2 + half_turn(mu, speed_out, periapsis_km)
    if speed_out < 0:
        return NOWHERE
    s, t, r = bplane_axes(vinf_in, pole)
    return mix(speed_out * math.cos(turn), s, -speed_out * math.sin(turn), clock_direction(t, r, clock_rad))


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
    mu: float, vinf_in: Triple, vinf_out: Triple, is_at_periapsis: bool, pole: Triple
) -> tuple[float, float, float]:
    """The periapsis, clock angle and impulse. No turn has an infinite periapsis, and a reversal has 0."""
    speed_in, speed_out = norm(vinf_in), norm(vinf_out)
    slower, faster = min(speed_in, speed_out), max(speed_in, speed_out)
    s, t, r = bplane_axes(vinf_in, pole)
    if not (0 < mu < math.inf and math.isfinite(s[0] + speed_out) and slower > _NO_TURN * faster):
        return NOWHERE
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
    mu: float, vinf_in: Triple, vinf_out: Triple, is_at_periapsis: bool, pole: Triple
) -> tuple[Triple, Triple, Triple]:
    """The position at periapsis, and the velocities just before and after. NaN for no turn or a reversal.

    The velocities are the same when the impulse is at infinity.
    """
    periapsis_km, clock_rad, dv_km_s = flyby_between(mu, vinf_in, vinf_out, is_at_periapsis, pole)
    if not 0 < periapsis_km < math.inf:
        return NOWHERE, NOWHERE, NOWHERE
    s, t, r = bplane_axes(vinf_in, pole)
    b, angle = clock_direction(t, r, clock_rad), half_turn(mu, norm(vinf_in), periapsis_km)
    sine, cosine = math.sin(angle), math.cos(angle)
    heading, speed = mix(cosine, s, -sine, b), _periapsis_speed(mu, norm(vinf_in), periapsis_km)
    return (
        mix(periapsis_km * sine, s, periapsis_km * cosine, b),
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
    return (periapsis_km * chi + e * universal(alpha, chi)[2]) / math.sqrt(mu)


@jitable
def hyperbola(
    mu: float, vinf_in: Triple, vinf_out: Triple, is_at_periapsis: bool, pole: Triple, sphere_km: float
) -> tuple[Triple, Triple, Triple, float, float]:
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

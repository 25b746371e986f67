"""Event location: finds the first root of an event function in a step, even if a second root follows it.

The step is divided into intervals short enough to hold one extremum of the function, and an interval is split
at its extremum. The function is then monotonic in each part, so the signs at the ends show any root.

The search runs on dense output, a Hermite interpolant that needs no evaluation of the forces. Every value
near zero is confirmed by a Runge–Kutta step to that time, so a root has the integrator's own accuracy.

Throughout, `s` is a fraction of the last step, from 0 to 1, and `g` is a value of the event function. A run
is one propagation, and a detector is the state of one of its events. `records` defines the fields of both.
"""

import math

from dynamics.numerics.compiler import jitable
from dynamics.numerics.runge_kutta import Stepper, accept_trial, current_time, previous_time, trial_step
from dynamics.propagation import records
from dynamics.propagation.attitude import weighted_sum
from dynamics.propagation.equations_of_motion import angular_rate_bound, state_rates, unpack_state
from dynamics.propagation.event_functions import NOISE, event_function, unwrapped_argument_of_latitude
from dynamics.propagation.records import Context, Record
from dynamics.vectors import Vector3, dot, minus, norm, plus, scaled

_Node = tuple[Vector3, Vector3, Vector3]
DenseOutput = tuple[float, float, _Node, _Node, float, float]
"""A step's start and signed length in seconds, then (r, v, acceleration) and the mass at each end."""

_END_STAGE = 14  # a Runge–Kutta stage at the step's end, whose acceleration is accurate enough to interpolate
_INTERVAL_RAD = 0.35  # of orbital motion and the body's spin, within which a function has one extremum
_CONFIRM_BELOW = 1e-3  # a value of g that is far above the error of the dense output
_DIFFERENCE_STEP = 1e-4  # a fraction of the step, for dg/ds
_NEWTON_TOLERANCE = 1e-7  # on the last correction to s; the error that remains is far smaller


@jitable
def _dense_output(run: Record, stepper: Stepper) -> DenseOutput:
    r0, v0, m0, _ = unpack_state(run, stepper.previous)
    r1, v1, m1, _ = unpack_state(run, stepper.state)
    k0, k1, start = stepper.stages[0], stepper.stages[_END_STAGE], previous_time(stepper)
    first, last = (r0, v0, (k0[3], k0[4], k0[5])), (r1, v1, (k1[3], k1[4], k1[5]))
    return start, current_time(stepper) - start, first, last, m0, m1


@jitable
def _interpolate(dense: DenseOutput, s: float) -> tuple[Vector3, Vector3, float]:
    """The position by quintic Hermite interpolation, the velocity as its derivative, and a linear mass."""
    _, h, first, last, m0, m1 = dense
    t, chord = 1 - s, minus(last[0], first[0])
    blend, blend_rate = s * s * s * (10 + s * (6 * s - 15)), 30 * s * s * t * t / h
    r_first = weighted_sum(first, (1.0, h * s * t * t * t * (1 + 3 * s), 0.5 * h * h * s * s * t * t * t))
    r_last = weighted_sum(last, (0.0, -h * t * s * s * s * (1 + 3 * t), 0.5 * h * h * t * t * s * s * s))
    v_first = weighted_sum(first, (0.0, t * t * (1 + s * (2 - 15 * s)), 0.5 * h * s * t * t * (2 - 5 * s)))
    v_last = weighted_sum(last, (0.0, s * s * (1 + t * (2 - 15 * t)), -0.5 * h * t * s * s * (2 - 5 * t)))
    r = plus(plus(r_first, r_last), scaled(blend, chord))
    return r, plus(plus(v_first, v_last), scaled(blend_rate, chord)), m0 + s * (m1 - m0)


@jitable
def _locate_periapsis(dense: DenseOutput) -> float:
    """The s of a minimum of the radius within the step, or NaN: bisection on r · v, then a secant step."""
    h, first, last = dense[1], dense[2], dense[3]
    low, high, g_low, g_high = 0.0, 1.0, h * dot(first[0], first[1]), h * dot(last[0], last[1])
    if not g_low < 0 < g_high:
        return math.nan
    for _ in range(8):
        middle = 0.5 * (low + high)
        r, v, _mass = _interpolate(dense, middle)
        g = h * dot(r, v)
        if g < 0:
            low, g_low = middle, g
        else:
            high, g_high = middle, g
    return low + (high - low) * g_low / (g_low - g_high)


@jitable
def _interpolated_value(run: Record, detector: Record, dense: DenseOutput, s: float) -> tuple[float, float]:
    """Returns g on the dense output, and dg/ds by a forward difference."""
    g = g_ahead = 0.0
    for at in (s + _DIFFERENCE_STEP, s):
        r, v, mass_kg = _interpolate(dense, at)
        g_ahead, g = g, event_function(run, detector, dense[0] + at * dense[1], r, v, mass_kg)
    return g, (g_ahead - g) / _DIFFERENCE_STEP


@jitable
def _integrated_value(context: Context, stepper: Stepper, detector: Record, time: float) -> float:
    """Returns g after a Runge–Kutta step from the start of the last step to `time`."""
    trial_step(state_rates, context, stepper, time)
    r, v, mass_kg, _ = unpack_state(context[0], stepper.trial)
    return event_function(context[0], detector, time, r, v, mass_kg)


@jitable
def _locate_extremum(
    run: Record, detector: Record, dense: DenseOutput, low: float, high: float, dg_low: float
) -> float:
    """The s of the extremum of g between `low` and `high`, by bisection on the sign of dg/ds."""
    for _ in range(14):
        middle = 0.5 * (low + high)
        dg = _interpolated_value(run, detector, dense, middle)[1]
        low, high = (middle, high) if dg * dg_low > 0 else (low, middle)
    return min(0.5 * (low + high + _DIFFERENCE_STEP), 1.0)


@jitable
def _locate_first_root(context: Context, stepper: Stepper, detector: Record, dense: DenseOutput) -> float:
    """The s of the first root of g in the step, or NaN. Sets the detector's `sign_before`."""
    run, (start, step, first, last, _, _) = context[0], dense
    rate = max(angular_rate_bound(run, first[0], first[1]), angular_rate_bound(run, last[0], last[1]))
    intervals = math.ceil(min(abs(step) * (rate + detector.spin_rad_s) / _INTERVAL_RAD, 1e5))
    # The integration error gives a circular orbit a small eccentricity, which must not make events.
    is_radial = detector.kind == records.APSIS or detector.kind == records.ALTITUDE
    noise = max(NOISE, 30 * run.tolerance) if is_radial else NOISE
    low, (g_low, dg_low) = 0.0, _interpolated_value(run, detector, dense, 0.0)
    sign = detector.sign if detector.sign or abs(g_low) <= noise else math.copysign(1.0, g_low)
    interval = 1
    while interval <= intervals:
        high = interval / intervals
        g_high, dg_high = _interpolated_value(run, detector, dense, high)
        if dg_low * dg_high < 0:
            high = _locate_extremum(run, detector, dense, low, high, dg_low)
            g_high = _interpolated_value(run, detector, dense, high)[0]
        else:
            interval += 1
        if high < 1 and abs(g_high) < _CONFIRM_BELOW:
            g_high = _integrated_value(context, stepper, detector, start + high * step)
        if sign * g_high < -noise:
            break
        if sign == 0 and abs(g_high) > noise:
            sign = math.copysign(1.0, g_high)
        low, g_low, dg_low = high, g_high, dg_high
    detector.sign_before = sign
    if interval > intervals and not sign * g_high < -noise:
        return math.nan
    if not sign * g_low > 0:
        return low
    # Newton's method, safeguarded by bisection, runs first on the dense output and then on integrated states.
    # The derivative always comes from the dense output.
    s = low + (high - low) * g_low / (g_low - g_high)
    for integrates in (False, True):
        before, after = low, high
        for iteration in range(60):
            g, dg = _interpolated_value(run, detector, dense, s)
            if integrates:
                g = _integrated_value(context, stepper, detector, start + s * step)
            before, after = (s, after) if sign * g > 0 else (before, s)
            correction = -g / dg
            is_newton = before <= s + correction <= after and iteration < 10
            s = s + correction if is_newton else 0.5 * (before + after)
            if (is_newton and abs(correction) < _NEWTON_TOLERANCE) or after - before < 1e-11:
                break
    return s


@jitable
def locate_events(context: Context, stepper: Stepper) -> None:
    """Shortens the last step to end at its first event, and triggers every detector with a root there.

    It also updates the run's minimum radius, since the search for an impact needs the periapsis anyway.
    """
    run, detectors, _ = context
    dense = _dense_output(run, stepper)
    start, step, _first, last, _m0, last_mass_kg = dense
    min_radius_km, s_periapsis = norm(last[0]), _locate_periapsis(dense)
    if s_periapsis >= 0:
        trial_step(state_rates, context, stepper, start + s_periapsis * step)
        min_radius_km = norm(stepper.trial)
    s_first = math.inf
    for k in range(len(detectors)):
        detector = detectors[k]
        clears_surface = detector.kind == records.SURFACE and min_radius_km > run.radius_km
        has_propellant = detector.kind == records.MASS and last_mass_kg > detector.threshold
        has_function = detector.kind != records.TIME and abs(detector.threshold) != math.inf
        detector.root_s, detector.sign_before = math.nan, detector.sign
        if has_function and not (clears_surface or has_propellant):
            s = _locate_first_root(context, stepper, detector, dense)
            detector.root_s, s_first = s * step, s if s < s_first else s_first
    if s_first < 1:
        trial_step(state_rates, context, stepper, start + s_first * step)
        accept_trial(stepper, start + s_first * step)
    r, v, _, _ = unpack_state(run, stepper.state)
    run.min_radius_km = min(run.min_radius_km, min_radius_km if s_periapsis < s_first else math.inf, norm(r))
    for k in range(len(detectors)):
        detector = detectors[k]
        detector.is_triggered = abs(detector.root_s - s_first * step) <= records.SIMULTANEOUS_S
        if s_first > 1:
            detector.sign = detector.sign_before
        if detector.kind == records.TURNS:
            detector.unwrapped_rad = unwrapped_argument_of_latitude(detector.unwrapped_rad, r, v)

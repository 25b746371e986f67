"""Finds an event's first zero in a step, even if a second one follows within that step.

The step is cut into pieces short enough to hold one extremum of the event's function, and each piece is
split there. Then each part is monotonic, and its ends tell. The sketch guides the search, but every verdict
near a zero is from a state of the integrator's own accuracy.
"""

import math

from dynamics.numerics.compiler import jitable
from dynamics.numerics.runge_kutta import Stepper, trial_step
from dynamics.propagation.equations import parts, rates
from dynamics.propagation.records import ALTITUDE, APSIS, Context, Record
from dynamics.propagation.watching import Sketch, pace_rad_s, sketched, value_of

NOISE = 1e-9
"""A function must pass zero by this much, so rounding on a circular or equatorial orbit makes no events."""

_PIECE_RAD = 0.35
_DOUBT = 1e-3  # far above the sketch's error
_NUDGE = 1e-4
_CLOSE = 1e-7  # a last move of Newton's, as a share of the step; it leaves far less


@jitable
def _rough(flight: Record, watch: Record, sketch: Sketch, share: float) -> tuple[float, float]:
    """The value on the sketch, and its slope."""
    value = ahead = 0.0
    for at in (share + _NUDGE, share):
        position, velocity, mass_kg = sketched(sketch, at)
        ahead, value = value, value_of(flight, watch, sketch[0] + at * sketch[1], position, velocity, mass_kg)
    return value, (ahead - value) / _NUDGE


@jitable
def _exact(context: Context, stepper: Stepper, watch: Record, time: float) -> float:
    trial_step(rates, context, stepper, time)
    position, velocity, mass_kg, _ = parts(context[0], stepper.trial)
    return value_of(context[0], watch, time, position, velocity, mass_kg)


@jitable
def _extremum(flight: Record, watch: Record, sketch: Sketch, low: float, high: float, slope: float) -> float:
    for _ in range(14):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _rough(flight, watch, sketch, middle)[1] * slope > 0 else (low, middle)
    return min(0.5 * (low + high + _NUDGE), 1.0)


@jitable
def first_zero(context: Context, stepper: Stepper, watch: Record, sketch: Sketch) -> float:
    """Its share of the step, or NaN. Leaves in `heading` the function's sign until then."""
    flight, (start, step, first, last, _, _) = context[0], sketch
    pace = max(pace_rad_s(flight, first[0], first[1]), pace_rad_s(flight, last[0], last[1]))
    pieces = math.ceil(min(abs(step) * (pace + watch.spin_rad_s) / _PIECE_RAD, 1e5))
    # The integrator's error gives a circle a small eccentricity.
    is_radial = watch.kind == APSIS or watch.kind == ALTITUDE
    noise = max(NOISE, 30 * flight.tolerance) if is_radial else NOISE
    low, (at_low, slope) = 0.0, _rough(flight, watch, sketch, 0.0)
    side = watch.side if watch.side or abs(at_low) <= noise else math.copysign(1.0, at_low)
    piece = 1
    while piece <= pieces:
        high = piece / pieces
        at_high, next_slope = _rough(flight, watch, sketch, high)
        if slope * next_slope < 0:
            high = _extremum(flight, watch, sketch, low, high, slope)
            at_high = _rough(flight, watch, sketch, high)[0]
        else:
            piece += 1
        if high < 1 and abs(at_high) < _DOUBT:
            at_high = _exact(context, stepper, watch, start + high * step)
        if side * at_high < -noise:
            break
        if side == 0 and abs(at_high) > noise:
            side = math.copysign(1.0, at_high)
        low, at_low, slope = high, at_high, next_slope
    watch.heading = side
    if piece > pieces and not side * at_high < -noise:
        return math.nan
    if not side * at_low > 0:
        return low
    # Newton's method within the bracket: on the sketch, and then on true states with the sketch's slopes.
    share = low + (high - low) * at_low / (at_low - at_high)
    for is_exact in (False, True):
        before, after = low, high
        for attempt in range(60):
            value, slope = _rough(flight, watch, sketch, share)
            if is_exact:
                value = _exact(context, stepper, watch, start + share * step)
            before, after = (share, after) if side * value > 0 else (before, share)
            move = -value / slope
            is_newton = before <= share + move <= after and attempt < 10
            share = share + move if is_newton else 0.5 * (before + after)
            if (is_newton and abs(move) < _CLOSE) or after - before < 1e-11:
                break
    return share

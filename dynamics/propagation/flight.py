"""A batch of flights, each from its start to its end, a stop or a failure."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, lean_kernel
from dynamics.numerics.runge_kutta import (
    Stepper,
    accept_trial,
    advance,
    current_time,
    previous_time,
    reset_stepper,
    trial_step,
)
from dynamics.propagation.acting import act, arm
from dynamics.propagation.equations import parts, rates
from dynamics.propagation.finding import first_zero
from dynamics.propagation.records import (
    BURNT,
    GAINED,
    IMPULSE,
    MASS,
    STALLED,
    SURFACE,
    SWEPT,
    TIME,
    TOO_MANY_STEPS,
    TURNS,
    Context,
    Record,
)
from dynamics.propagation.rows import SAME_S, add_row, close_arc
from dynamics.propagation.watching import lowest_share, pace_rad_s, sketch_of, unwrapped
from dynamics.vectors import norm

_LONGEST_RAD = 0.7  # of a step, so that its sketch is close and no turn is lost
_REVIEW = 4096  # steps between looks at the progress


@jitable
def _aim_step(context: Context, stepper: Stepper, way: float) -> float:
    """Scales the errors to the present orbit, and gives the time that the next step must not pass."""
    flight, watches, _ = context
    position, velocity, mass_kg, _ = parts(flight, stepper.state)
    now, radius, pace = way * current_time(stepper), norm(position), pace_rad_s(flight, position, velocity)
    floors = stepper.floors
    for i in range(3):
        floors[i], floors[3 + i] = radius, radius * pace
    if len(floors) > BURNT:
        floors[BURNT], floors[GAINED], floors[SWEPT] = mass_kg, radius * pace, 1.0
    if flight.is_fixed:
        end = (np.floor(now / flight.step_s + 1e-6) + 1) * flight.step_s
    else:
        end = now + min(_LONGEST_RAD / pace, flight.step_s)
    end = min(end, way * flight.duration_s, way * flight.off_s if flight.burn >= 0 else math.inf)
    for k in range(len(watches)):
        if watches[k].kind == TIME and now < way * watches[k].level < end:
            end = way * watches[k].level
    return way * end


@jitable
def _survey(context: Context, stepper: Stepper) -> None:
    """Cuts the last step at its first event, and marks what is due there."""
    flight, watches, _ = context
    sketch = sketch_of(flight, stepper)
    begun, step = sketch[0], sketch[1]
    lowest_km, dip = norm(sketch[3][0]), lowest_share(sketch)
    if dip >= 0:
        trial_step(rates, context, stepper, begun + dip * step)
        lowest_km = norm(stepper.trial)
    first = math.inf
    for k in range(len(watches)):
        watch = watches[k]
        is_far = watch.kind == SURFACE and lowest_km > flight.radius_km
        watch.root_s, watch.heading = math.nan, watch.side
        if not (is_far or watch.kind == TIME or (watch.kind == MASS and sketch[5] > watch.level)):
            share = first_zero(context, stepper, watch, sketch)
            watch.root_s, first = share * step, share if share < first else first
    if first < 1:
        trial_step(rates, context, stepper, begun + first * step)
        accept_trial(stepper, begun + first * step)
    position, velocity, _, _ = parts(flight, stepper.state)
    flight.lowest_km = min(flight.lowest_km, lowest_km if dip < first else math.inf, norm(position))
    for k in range(len(watches)):
        watch = watches[k]
        watch.is_due = abs(watch.root_s - first * step) <= SAME_S
        if first > 1:
            watch.side = watch.heading
        if watch.kind == TURNS:
            watch.angle = unwrapped(watch.angle, position, velocity)


@jitable
def _review(flight: Record, stepper: Stepper) -> None:
    """Gives up on a flight that makes no headway, or that plainly cannot end within its steps."""
    position, velocity, _, _ = parts(flight, stepper.state)
    now, pace = abs(current_time(stepper)), pace_rad_s(flight, position, velocity)
    is_bound = (pace * norm(position)) ** 2 < 2 * flight.mu / norm(position)
    needed = flight.steps * abs(flight.duration_s) / now
    gained_s, left_s = now - flight.checked_s, abs(flight.duration_s) - now
    is_crawling = gained_s < 1e-2 * min(1 / pace, flight.step_s)
    if is_crawling and _REVIEW * left_s > gained_s * (flight.most_steps - flight.steps):
        flight.status = STALLED
    elif not flight.is_open_ended and (is_bound or flight.is_fixed) and needed > 1.5 * flight.most_steps:
        flight.status = TOO_MANY_STEPS
    flight.checked_s = now


@jitable
def _instant(context: Context, stepper: Stepper, way: float, path: np.ndarray, log: np.ndarray) -> None:
    """Acts on what is due. An impulse, an ignition or a cutoff starts a new arc of the path."""
    flight, watches, _ = context
    time, state, burn = current_time(stepper), stepper.state, flight.burn
    is_due = may_break = burn >= 0 and time == flight.off_s
    for k in range(len(watches)):
        watch = watches[k]
        if watch.kind == TIME and watch.count == 0:
            watch.is_due = time == watch.level
        is_due |= watch.is_due != 0
        may_break |= watch.is_due != 0 and watch.action >= IMPULSE
    if may_break and len(path):
        close_arc(context, path, time, state, way)
    has_kicked = is_due and act(context, time, state, way, log)
    is_over = time == flight.duration_s or flight.stop >= 0
    if len(path) and (has_kicked or (flight.burn != burn and not is_over) or (is_due and time == 0)):
        if has_kicked or way * time != flight.arc_s:
            flight.arc, flight.arc_s = flight.arc + 1, way * time
        else:
            flight.rows -= 1
        add_row(context, path, time, state, way)


@lean_kernel
def fly_batch(
    flights: np.ndarray,
    watches: np.ndarray,
    states: np.ndarray,
    table: np.ndarray,
    memory: Stepper,
    path: np.ndarray,
    log: np.ndarray,
) -> None:
    """Changes the first three in place. The flights' rows follow one another in `path` and in `log`.

    A flight's `rows` and `entries` say where its own end, even if they did not fit.
    """
    rows = entries = 0
    state, before, probe, floors, _, clock, rate, sums, slopes = memory
    for n in range(len(flights)):
        flight = flights[n]
        flight.rows, flight.entries = rows, entries
        if flight.status:
            continue
        context, way = (flight, watches[n], table), -1.0 if flight.duration_s < 0 else 1.0
        tolerance = 1e300 if flight.is_fixed else flight.tolerance
        stepper = Stepper(state, before, probe, floors, tolerance, clock, rate, sums, slopes)
        reset_stepper(stepper, 0.0, states[n], flight.step_s if flight.is_fixed else 0.0)
        for i in range(BURNT, len(state)):
            state[i] = 0.0
        flight.lowest_km = norm(state)
        arm(context, state, way)
        if len(path):
            add_row(context, path, 0.0, state, way)
        while True:
            _instant(context, stepper, way, path, log)
            if flight.status or flight.stop >= 0 or current_time(stepper) == flight.duration_s:
                break
            end = _aim_step(context, stepper, way)
            if flight.steps >= flight.most_steps:
                flight.status = TOO_MANY_STEPS
            elif end == current_time(stepper) or not advance(rates, context, stepper, end):
                flight.status = STALLED
            if flight.status:
                break
            flight.steps += 1
            _survey(context, stepper)
            if flight.burn >= 0 and not (flight.is_dark or flight.is_weak):
                flight.burn_s += abs(current_time(stepper) - previous_time(stepper))
            while len(path) and flight.row_s < flight.next_row_s < way * current_time(stepper):
                if flight.rows < len(path):
                    trial_step(rates, context, stepper, way * flight.next_row_s)
                add_row(
                    context, path, way * flight.next_row_s, probe if flight.rows < len(path) else state, way
                )
            if flight.steps % _REVIEW == 0:
                _review(flight, stepper)
        flight.time_s = current_time(stepper)
        if len(path):
            close_arc(context, path, flight.time_s, state, way)
        for i in range(6):
            states[n, i] = state[i]
        if len(state) > BURNT:
            flight.mass_kg -= state[BURNT]
            flight.dv_km_s += abs(state[GAINED])
        rows, entries = flight.rows, flight.entries

"""The general propagation kernel: the loop over Runge–Kutta steps and events, and the trajectory's sampling.

`time` is in seconds from the start. `time_sign` is 1 for a forward propagation and −1 for a backward one, and
an elapsed time is their product, which is never negative.
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, lean_kernel
from dynamics.numerics.runge_kutta import (
    Stepper,
    advance,
    current_time,
    previous_time,
    reset_stepper,
    trial_step,
)
from dynamics.propagation import records
from dynamics.propagation.attitude import exposed_areas_m2, spacecraft_axes
from dynamics.propagation.equations_of_motion import (
    angular_rate_bound,
    state_rates,
    thrust_and_mass_flow,
    unpack_state,
)
from dynamics.propagation.event_actions import apply_actions, initialise_detectors
from dynamics.propagation.event_location import locate_events
from dynamics.propagation.records import DELTA_V, PROPELLANT, SWEPT_ANGLE, TIME, Context, Record
from dynamics.vectors import norm

_MAX_STEP_RAD = 0.7  # of orbital motion, so that the dense output is accurate and no turn goes uncounted
_STEPS_PER_CHECK = 4096
_MIN_ROWS, _MIN_BURN_ROWS = 64, 8


@lean_kernel
def integrate_batch(
    runs: np.ndarray,
    detectors: np.ndarray,
    states: np.ndarray,
    steering_table: np.ndarray,
    power_curves: np.ndarray,
    workspace: Stepper,
    trajectory: np.ndarray,
    log: np.ndarray,
) -> None:
    """Integrates each run to the end of its duration, to a stop or to a failure.

    Args:
        runs: `records.RUN`, shape (n,). Changed in place. A run whose status is not 0 is skipped.
        detectors: `records.DETECTOR`, shape (n, detectors). Changed in place.
        states: initial states in km and km/s, shape (n, 6). Replaced by the final states.
        steering_table: the rows of a `SteeringTable`, shape (rows, 7).
        power_curves: `records.POWER_PIECE`, shape (n, pieces), or (1, pieces) if the runs share one curve.
        workspace: a stepper for a state of length 6, or 9 with finite burns.
        trajectory: room for the runs' trajectories, one after another. With no rows, none is sampled.
        log: room for the runs' events, likewise. A run's `trajectory_rows` and `log_rows` give the end of its
            own rows, even if those did not fit.
    """
    trajectory_rows = log_rows = 0
    state, previous, trial, floors, _, clock, rate, sums, stages = workspace
    for n in range(len(runs)):
        run = runs[n]
        run.trajectory_rows, run.log_rows = trajectory_rows, log_rows
        if run.status:
            continue
        context, time_sign = (run, detectors[n], steering_table), -1.0 if run.duration_s < 0 else 1.0
        tolerance = 1e300 if run.is_fixed_step else run.tolerance
        stepper = Stepper(state, previous, trial, floors, tolerance, clock, rate, sums, stages)
        reset_stepper(stepper, 0.0, states[n], run.step_s if run.is_fixed_step else 0.0)
        for i in range(PROPELLANT, len(state)):
            state[i] = 0.0
        run.min_radius_km = norm(state)
        pieces = power_curves[min(n, len(power_curves) - 1)]
        initialise_detectors(context, pieces, state, time_sign)
        if len(trajectory):
            _append_row(context, trajectory, 0.0, state, time_sign)
        while True:
            _handle_events(context, pieces, stepper, time_sign, trajectory, log)
            if run.status or run.stop >= 0 or current_time(stepper) == run.duration_s:
                break
            limit = _prepare_step(context, stepper, time_sign)
            if run.steps >= run.max_steps:
                run.status = records.TOO_MANY_STEPS
            elif limit == current_time(stepper) or not advance(state_rates, context, stepper, limit):
                run.status = records.STALLED
            if run.status:
                break
            run.steps += 1
            locate_events(context, stepper)
            if run.burn >= 0 and not (run.is_eclipsed or run.is_below_min_power):
                run.burn_s += abs(current_time(stepper) - previous_time(stepper))
            while len(trajectory) and run.last_row_s < run.next_row_s < time_sign * current_time(stepper):
                row_time, has_room = time_sign * run.next_row_s, run.trajectory_rows < len(trajectory)
                if has_room:
                    trial_step(state_rates, context, stepper, row_time)
                _append_row(context, trajectory, row_time, trial if has_room else state, time_sign)
            if run.steps % _STEPS_PER_CHECK == 0:
                _check_progress(run, stepper)
        run.time_s = current_time(stepper)
        if len(trajectory):
            _end_arc(context, trajectory, run.time_s, state, time_sign)
        for i in range(6):
            states[n, i] = state[i]
        if len(state) > PROPELLANT:
            run.mass_kg -= state[PROPELLANT]
            run.dv_km_s += abs(state[DELTA_V])
        trajectory_rows, log_rows = run.trajectory_rows, run.log_rows


@jitable
def _prepare_step(context: Context, stepper: Stepper, time_sign: float) -> float:
    """Scales the error control to the present orbit, and returns the time that the next step must not pass.

    That time is the nearest of the longest step's end, the run's end, a burn's cutoff, and a time event.
    """
    run, detectors, _ = context
    r, v, mass_kg, _ = unpack_state(run, stepper.state)
    elapsed, radius, rate = time_sign * current_time(stepper), norm(r), angular_rate_bound(run, r, v)
    floors = stepper.floors
    for i in range(3):
        floors[i], floors[3 + i] = radius, radius * rate
    if len(floors) > PROPELLANT:
        floors[PROPELLANT], floors[DELTA_V], floors[SWEPT_ANGLE] = mass_kg, radius * rate, 1.0
    if run.is_fixed_step:
        limit = (np.floor(elapsed / run.step_s + 1e-6) + 1) * run.step_s
    else:
        limit = elapsed + min(_MAX_STEP_RAD / rate, run.step_s)
    limit = min(limit, time_sign * run.duration_s, time_sign * run.cutoff_s if run.burn >= 0 else math.inf)
    for k in range(len(detectors)):
        if detectors[k].kind == TIME and elapsed < time_sign * detectors[k].threshold < limit:
            limit = time_sign * detectors[k].threshold
    return time_sign * limit


@jitable
def _check_progress(run: Record, stepper: Stepper) -> None:
    """Fails a run early if its steps have become tiny, or if it clearly cannot end within `max_steps`."""
    r, v, _, _ = unpack_state(run, stepper.state)
    elapsed, rate = abs(current_time(stepper)), angular_rate_bound(run, r, v)
    is_bound = (rate * norm(r)) ** 2 < 2 * run.mu / norm(r)
    expected_steps = run.steps * abs(run.duration_s) / elapsed
    progress_s, remaining_s = elapsed - run.last_check_s, abs(run.duration_s) - elapsed
    has_tiny_steps = progress_s < 1e-2 * min(1 / rate, run.step_s)
    if has_tiny_steps and _STEPS_PER_CHECK * remaining_s > progress_s * (run.max_steps - run.steps):
        run.status = records.STALLED
    elif not run.may_end_early and (is_bound or run.is_fixed_step) and expected_steps > 1.5 * run.max_steps:
        run.status = records.TOO_MANY_STEPS
    run.last_check_s = elapsed


@jitable
def _handle_events(
    context: Context,
    pieces: np.ndarray,
    stepper: Stepper,
    time_sign: float,
    trajectory: np.ndarray,
    log: np.ndarray,
) -> None:
    """Applies the actions of the present instant. An impulse, an ignition or a cutoff begins a new arc."""
    run, detectors, _ = context
    time, state, old_burn = current_time(stepper), stepper.state, run.burn
    has_event = may_end_arc = old_burn >= 0 and time == run.cutoff_s
    for k in range(len(detectors)):
        detector = detectors[k]
        if detector.kind == TIME and detector.count == 0:
            detector.is_triggered = time == detector.threshold
        has_event |= detector.is_triggered != 0
        may_end_arc |= detector.is_triggered != 0 and detector.action >= records.IMPULSE
    if may_end_arc and len(trajectory):
        _end_arc(context, trajectory, time, state, time_sign)
    had_impulse = has_event and apply_actions(context, pieces, time, state, time_sign, log)
    is_over = time == run.duration_s or run.stop >= 0
    if len(trajectory) and (
        had_impulse or (run.burn != old_burn and not is_over) or (has_event and time == 0)
    ):
        if had_impulse or time_sign * time != run.arc_start_s:
            run.arc, run.arc_start_s = run.arc + 1, time_sign * time
        else:
            run.trajectory_rows -= 1  # the arc has no length yet, so its first row is rewritten
        _append_row(context, trajectory, time, state, time_sign)


@jitable
def _append_row(
    context: Context, trajectory: np.ndarray, time: float, state: np.ndarray, time_sign: float
) -> None:
    """Writes a row of the trajectory, or only counts it if there is no room, and schedules the next row."""
    run = context[0]
    r, v, mass_kg, swept_rad = unpack_state(run, state)
    if run.trajectory_rows < len(trajectory):
        row, axes = trajectory[run.trajectory_rows], spacecraft_axes(context, time, r, v, swept_rad)
        row[0], row[7], row[14] = time, mass_kg, run.arc
        row[1], row[2], row[3] = r
        row[4], row[5], row[6] = v
        row[8] = run.dv_km_s + (abs(state[DELTA_V]) if len(state) > PROPELLANT else 0.0)
        row[9] = thrust_and_mass_flow(run, time, r, mass_kg)[0]
        row[10], row[11], row[12] = axes[0]
        row[13] = exposed_areas_m2(run, axes, time, r, v)[0] if run.area_varies else run.area_m2
    run.trajectory_rows += 1
    run.last_row_s = elapsed = time_sign * time
    if run.row_step_s:
        run.next_row_s = (np.floor(elapsed / run.row_step_s + 1e-9) + 1) * run.row_step_s
    else:
        burn_s = context[1][run.burn].duration_s if run.burn >= 0 else math.inf
        max_gap_s = min(abs(run.duration_s) / _MIN_ROWS, burn_s / _MIN_BURN_ROWS)
        run.next_row_s = elapsed + min(run.row_step_rad / angular_rate_bound(run, r, v), max_gap_s)


@jitable
def _end_arc(
    context: Context, trajectory: np.ndarray, time: float, state: np.ndarray, time_sign: float
) -> None:
    """Writes an arc's last row. It replaces the row before if the two are too close to interpolate well."""
    run = context[0]
    min_gap_s = records.SIMULTANEOUS_S if run.row_step_s else 0.3 * (run.next_row_s - run.last_row_s)
    gap_s = time_sign * time - run.last_row_s
    if gap_s == 0 or (gap_s < min_gap_s and run.last_row_s != run.arc_start_s):
        run.trajectory_rows -= 1
    _append_row(context, trajectory, time, state, time_sign)

"""Event actions: counting and logging an event, then stopping, changing attitude, or executing a burn.

`time` is in seconds from the start. `time_sign` is 1 for a forward propagation and −1 for a backward one.
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.propagation import records
from dynamics.propagation.attitude import frame_axes, spacecraft_axes, weighted_sum
from dynamics.propagation.equations_of_motion import available_power_kw, unpack_state
from dynamics.propagation.event_functions import NOISE, event_function, unwrapped_argument_of_latitude
from dynamics.propagation.records import APSIS, FAIL, MAX_POWER, MIN_POWER, TIME, TURNS, Context, Record
from dynamics.propulsion.polynomials import MAX_POLYNOMIAL_TERMS
from dynamics.propulsion.rocket_equation import final_mass_fraction
from dynamics.vectors import lincomb, minus, norm

_final_mass_fraction = jitable(final_mass_fraction)


@jitable
def _set_eclipse(run: Record, detector: Record) -> None:
    """Switches a solar-electric engine by the sign of the shadow's event function."""
    if detector.kind == records.PENUMBRA and detector.is_discontinuity and run.off_in_shadow:
        run.is_eclipsed = detector.sign < 0


@jitable
def _enter_power_piece(context: Context, pieces: np.ndarray) -> None:
    """Gives the run the polynomials of its `power_piece`, and moves the power's two detectors to its ends.

    So two detectors locate every breakpoint of the power curve, however many it has.
    """
    run, detectors, _ = context
    piece = pieces[run.power_piece]
    run.is_below_min_power, run.thrust_varies = run.power_piece == 0, 0
    for k in range(MAX_POLYNOMIAL_TERMS):
        run.thrust_n[k], run.flow_kg_s[k] = piece.thrust_n[k], piece.flow_kg_s[k]
        if k and (piece.thrust_n[k] or piece.flow_kg_s[k]):
            run.thrust_varies = 1
    for k in range(len(detectors)):
        detector = detectors[k]
        if detector.kind == MIN_POWER:
            detector.threshold, detector.sign = piece.low_kw, 1.0
        elif detector.kind == MAX_POWER:
            detector.threshold, detector.sign = pieces[run.power_piece + 1].low_kw, -1.0


@jitable
def initialise_detectors(context: Context, pieces: np.ndarray, state: np.ndarray, time_sign: float) -> None:
    """Records the sign of each event function at the start, and finds the piece of the power curve.

    A function that starts within its noise keeps the sign 0, so an event at the very start does not count.
    A failure that already holds, or a number of turns that is already reached, is triggered at once.
    """
    run, detectors, _ = context
    r, v, mass_kg, _ = unpack_state(run, state)
    for k in range(len(detectors)):
        detector = detectors[k]
        detector.first_s = math.nan
        if detector.kind == TIME:
            continue
        if detector.kind == TURNS:
            detector.unwrapped_rad = unwrapped_argument_of_latitude(math.pi - NOISE, r, v)
        g = event_function(run, detector, 0.0, r, v, mass_kg)
        if detector.action == FAIL or detector.kind == TURNS:
            detector.sign = detector.sign_before = 1.0 if detector.action == FAIL else -time_sign
            detector.is_triggered = detector.sign * g < (-NOISE if detector.action == FAIL else NOISE)
        elif detector.is_discontinuity or abs(g) > max(NOISE, 30 * run.tolerance):
            detector.sign = math.copysign(1.0, g)
            _set_eclipse(run, detector)
    if run.engine == records.SOLAR_ELECTRIC:
        power_kw = available_power_kw(run, 0.0, r)
        while power_kw >= pieces[run.power_piece + 1].low_kw != math.inf:
            run.power_piece += 1
        _enter_power_piece(context, pieces)


@jitable
def _apply_impulse(
    context: Context, impulse: Record, time: float, state: np.ndarray, time_sign: float
) -> None:
    """Adds the Δv to the velocity, and multiplies the mass by exp(−|Δv| / c), where c is the exhaust speed.

    A backward propagation undoes both. The Δv is given in the frame of the state before the impulse, so a
    backward propagation finds that state by fixed-point iteration.
    """
    run, detectors, _ = context
    r, v, mass_kg, swept_rad = unpack_state(run, state)
    dv = impulse.dv_x, impulse.dv_y, impulse.dv_z
    new_mass_kg = mass_kg * _final_mass_fraction(time_sign * norm(dv), impulse.exhaust_km_s)
    if not run.dry_mass_kg * (1 - NOISE) <= new_mass_kg < math.inf:
        run.status = records.OUT_OF_PROPELLANT
        return
    new_v = v
    for _ in range(1 if time_sign > 0 else 200):
        if impulse.frame == records.CRAFT:
            axes = spacecraft_axes(context, time, r, new_v, swept_rad)
        else:
            axes = frame_axes(run, impulse.frame, time, r, new_v)
        old_v, new_v = new_v, lincomb(1.0, v, time_sign, weighted_sum(axes, dv))
        if norm(minus(new_v, old_v)) <= 1e-15 * norm(new_v):
            break
    state[3], state[4], state[5] = new_v
    run.mass_kg += new_mass_kg - mass_kg
    run.dv_km_s += norm(dv)
    for k in range(len(detectors)):
        if detectors[k].kind == APSIS or detectors[k].kind == records.LATITUDE:
            detectors[k].sign = 0.0  # the function jumps with the velocity, and a jump is not an event


@jitable
def _log_event(
    run: Record, log: np.ndarray, time: float, state: np.ndarray, entry: tuple[float, float, float]
) -> None:
    """`entry` is the detector's index, the sense, and whether it acted. A full log only counts the row."""
    if run.log_rows < len(log):
        row = log[run.log_rows]
        row[0], row[7] = time, unpack_state(run, state)[2]
        row[8], row[9], row[10] = entry
        for i in range(6):
            row[1 + i] = state[i]
    run.log_rows += 1


@jitable
def apply_actions(
    context: Context, pieces: np.ndarray, time: float, state: np.ndarray, time_sign: float, log: np.ndarray
) -> bool:
    """Ends a burn whose duration is over, then handles the triggered detectors in their order.

    An impulse changes `state` in place. Returns whether there was an impulse.
    """
    run, detectors, _ = context
    had_impulse = False
    if run.burn >= 0 and time == run.cutoff_s:
        _log_event(run, log, time, state, (float(run.burn), 0.0, 1.0))
        run.burn = -1
    for k in range(len(detectors)):
        detector = detectors[k]
        if not detector.is_triggered or run.status:
            continue
        detector.is_triggered, sense = 0, 1.0
        if detector.kind != TIME:
            detector.inside_s += abs(time - detector.last_crossing_s) if detector.sign_before < 0 else 0.0
            detector.last_crossing_s, sense = time, -detector.sign_before * time_sign
            detector.sign = 0.0 if had_impulse and detector.kind == APSIS else -detector.sign_before
            _set_eclipse(run, detector)
        if detector.kind == MIN_POWER or detector.kind == MAX_POWER:
            run.power_piece += 1 if detector.kind == MAX_POWER else -1
            _enter_power_piece(context, pieces)
        if detector.is_discontinuity or detector.sense * sense < 0:
            continue
        detector.count += 1
        acts = detector.occurrence == 0 or detector.occurrence == detector.count
        _log_event(run, log, time, state, (float(k), sense, 1.0 if acts else 0.0))
        if not acts:
            continue
        if math.isnan(detector.first_s):
            detector.first_s = time
        if detector.action == FAIL:
            run.status = records.IMPACT if detector.kind == records.SURFACE else records.OUT_OF_PROPELLANT
        elif detector.action == records.STOP and run.stop < 0:
            run.stop = k
        elif detector.action == records.SET_ATTITUDE:
            run.attitude = k
        elif detector.action == records.IMPULSE:
            _apply_impulse(context, detector, time, state, time_sign)
            had_impulse = True
        elif detector.action == records.IGNITE and detector.duration_s > 0:
            run.burn, run.cutoff_s = k, time + time_sign * detector.duration_s
            run.steering_origin_s, state[records.SWEPT_ANGLE] = time - detector.since_s, 0.0
        elif detector.action == records.CUT_OFF and run.burn == detector.burn_to_end:
            run.burn = -1
    return had_impulse

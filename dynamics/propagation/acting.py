"""What happens at an instant: events are counted and listed, and their rules act."""

import math

import numpy as np

from dynamics.numerics.compiler import jitable
from dynamics.propagation.equations import parts
from dynamics.propagation.finding import NOISE
from dynamics.propagation.pointing import along, axes_of, craft_axes
from dynamics.propagation.records import (
    APSIS,
    CRAFT,
    CUT_OFF,
    FAIL,
    HITS,
    IGNITE,
    IMPULSE,
    LATITUDE,
    LEAST_POWER,
    MOST_POWER,
    OUT_OF_MASS,
    PENUMBRA,
    STOP,
    SURFACE,
    SWEPT,
    TIME,
    TURN,
    TURNS,
    Context,
    Record,
)
from dynamics.propagation.watching import unwrapped, value_of
from dynamics.propulsion.rocket_equation import final_mass_fraction
from dynamics.vectors import lincomb, minus, norm

_final_mass_fraction = jitable(final_mass_fraction)


@jitable
def _switch(flight: Record, watch: Record) -> None:
    """Sets the engine's mode from the side of an edge."""
    if watch.kind == PENUMBRA and watch.is_edge and flight.needs_light:
        flight.is_dark = watch.side < 0
    elif watch.kind == LEAST_POWER:
        flight.is_weak = watch.side < 0
    elif watch.kind == MOST_POWER:
        flight.is_capped = watch.side > 0


@jitable
def arm(context: Context, state: np.ndarray, way: float) -> None:
    """Finds the side of each event on which a flight starts."""
    flight, watches, _ = context
    position, velocity, mass_kg, _ = parts(flight, state)
    for k in range(len(watches)):
        watch = watches[k]
        watch.first_s = math.nan
        if watch.kind == TIME:
            continue
        if watch.kind == TURNS:
            watch.angle = unwrapped(math.pi - NOISE, position, velocity)
        value = value_of(flight, watch, 0.0, position, velocity, mass_kg)
        if watch.action == FAIL or watch.kind == TURNS:
            watch.side = 1.0 if watch.action == FAIL else -way
            watch.is_due = watch.side * value < (-NOISE if watch.action == FAIL else NOISE)
            watch.heading = watch.side
        elif watch.is_edge or abs(value) > max(NOISE, 30 * flight.tolerance):
            watch.side = math.copysign(1.0, value)
            _switch(flight, watch)


@jitable
def _kick(context: Context, watch: Record, time: float, state: np.ndarray, way: float) -> None:
    flight, watches, _ = context
    position, velocity, mass_kg, swept = parts(flight, state)
    dv = watch.dv_x, watch.dv_y, watch.dv_z
    left_kg = mass_kg * _final_mass_fraction(way * norm(dv), watch.exhaust_km_s)
    if not flight.dry_mass_kg * (1 - NOISE) <= left_kg < math.inf:
        flight.status = OUT_OF_MASS
        return
    # The frame is that of the state before the impulse, which a backward flight must find by iteration.
    new = velocity
    for _ in range(1 if way > 0 else 200):
        if watch.frame == CRAFT:
            axes = craft_axes(context, time, position, new, swept)
        else:
            axes = axes_of(flight, watch.frame, time, position, new)
        old, new = new, lincomb(1.0, velocity, way, along(axes, dv))
        if norm(minus(new, old)) <= 1e-15 * norm(new):
            break
    state[3], state[4], state[5] = new
    flight.mass_kg += left_kg - mass_kg
    flight.dv_km_s += norm(dv)
    for k in range(len(watches)):
        if watches[k].kind == APSIS or watches[k].kind == LATITUDE:
            watches[k].side = 0.0  # its function jumps, which is no event


@jitable
def _note(
    flight: Record, log: np.ndarray, time: float, state: np.ndarray, entry: tuple[float, float, float]
) -> None:
    """`entry` is the watch, the sense and whether it acted. Entries past the end are only counted."""
    if flight.entries < len(log):
        row = log[flight.entries]
        row[0], row[7], row[8], row[9], row[10] = time, parts(flight, state)[2], entry[0], entry[1], entry[2]
        for i in range(6):
            row[1 + i] = state[i]
    flight.entries += 1


@jitable
def act(context: Context, time: float, state: np.ndarray, way: float, log: np.ndarray) -> bool:
    """Handles all that is due now. True if there was an impulse."""
    flight, watches, _ = context
    has_kicked = False
    if flight.burn >= 0 and time == flight.off_s:
        _note(flight, log, time, state, (float(flight.burn), 0.0, 1.0))
        flight.burn = -1
    for k in range(len(watches)):
        watch = watches[k]
        if not watch.is_due or flight.status:
            continue
        watch.is_due, sense = 0, 1.0
        if watch.kind != TIME:
            watch.inside_s += abs(time - watch.crossed_s) if watch.heading < 0 else 0.0
            watch.crossed_s, sense = time, -watch.heading * way
            watch.side = 0.0 if has_kicked and watch.kind == APSIS else -watch.heading
            _switch(flight, watch)
        if watch.is_edge or watch.sense * sense < 0:
            continue
        watch.count += 1
        acts = watch.occurrence == 0 or watch.occurrence == watch.count
        _note(flight, log, time, state, (float(k), sense, 1.0 if acts else 0.0))
        if not acts:
            continue
        if math.isnan(watch.first_s):
            watch.first_s = time
        if watch.action == FAIL:
            flight.status = HITS if watch.kind == SURFACE else OUT_OF_MASS
        elif watch.action == STOP and flight.stop < 0:
            flight.stop = k
        elif watch.action == TURN:
            flight.attitude = k
        elif watch.action == IMPULSE:
            _kick(context, watch, time, state, way)
            has_kicked = True
        elif watch.action == IGNITE and watch.duration_s > 0:
            flight.burn, flight.off_s = k, time + way * watch.duration_s
            flight.steering_s, state[SWEPT] = time - watch.since_s, 0.0
        elif watch.action == CUT_OFF and flight.burn == watch.target:
            flight.burn = -1
    return has_kicked

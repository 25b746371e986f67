"""Flights with nothing to do on the way, which have quicker methods than the general integrator."""

import numpy as np

from dynamics.arrays import Array
from dynamics.propagation.conic import coast_batch
from dynamics.propagation.records import IMPOSSIBLE
from dynamics.propagation.results import EventSummary, Propagation, Trajectory
from dynamics.propagation.setup_ import PropagatorSetup
from dynamics.propagation.taylor import SERIES, series_batch

_NO_TIMES, _NO_PATH = np.empty(0), np.empty((0, 6))


def can_coast(setup: PropagatorSetup) -> bool:
    integrator = setup.integrator
    return setup.is_j2_only and integrator.method == "auto" and integrator.step_s is None


def _is_conic(setup: PropagatorSetup) -> bool:
    """A varied J2 is integrated even where it is 0, so that no design depends on its batch."""
    return isinstance(setup.body.j2, float | int) and setup.body.j2 == 0


def _run(
    setup: PropagatorSetup,
    states: Array,
    duration_s: Array,
    ignore_surface: bool,
    times_s: Array,
    path: Array,
) -> Array:
    body, integrator, given, found = (
        setup.body,
        setup.integrator,
        np.empty((len(states), 6)),
        np.empty((len(states), 4)),
    )
    given[:, 0], given[:, 1], given[:, 2] = body.mu_km3_s2, body.radius_km, duration_s
    if _is_conic(setup):
        coast_batch(given, states, ignore_surface, found)
    else:
        given[:, 3], given[:, 4], given[:, 5] = body.j2, integrator.tolerance, integrator.max_steps
        series_batch(given, states, ignore_surface, found, times_s, path, np.empty(SERIES))
    return found


def coasted(
    setup: PropagatorSetup, states: Array, mass_kg: Array, duration_s: Array, ignore_surface: bool
) -> Propagation:
    """Changes `states` in place. A row of NaN cannot start."""
    count, is_impossible = len(states), np.isnan(states[:, 0])
    found = _run(setup, states, duration_s, ignore_surface, _NO_TIMES, _NO_PATH)
    found[is_impossible] = IMPOSSIBLE, 0.0, np.nan, 0.0
    status, time_s, lowest_km, steps = found.T.copy()
    (dv_km_s, burn_s), tally = np.zeros((2, count)), EventSummary(*np.empty((3, count, 0)))
    lowest_km -= setup.body.radius_km
    return Propagation(
        status, time_s, states, mass_kg, np.full(count, -1), dv_km_s, lowest_km, burn_s, steps, tally
    )


def retrace(setup: PropagatorSetup, track: Trajectory) -> None:
    """Gives one flight's path the states that `coasted` would, at the times that the integrator chose."""
    if len(track.time_s) < 2:
        return
    time_s, states = track.time_s.copy(), np.tile(track.states[0], (len(track.time_s), 1))
    if _is_conic(setup):
        _run(setup, states, time_s, True, _NO_TIMES, _NO_PATH)
    else:
        _run(setup, states[:1].copy(), time_s[-1:], True, time_s, states)
    track.states[1:] = states[1:]

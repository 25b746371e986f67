"""One tour as states about its centre, with an arc from each impulse to the next."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

import numpy as np

from dynamics.orbits.kepler import propagate_kepler
from dynamics.tour.parameters import TourParameters
from dynamics.tour.patched_conics import ConicArc, PatchedConicTour, length
from optim.problem.columns import Array
from tradespace.ephemeris import Ephemeris, concatenate_arcs

_STEP_RAD = 0.02
_LEAST_POINTS, _MOST_POINTS = 50, 100_000
_PASSES = 4
_PATCHED = "These are patched conics. Each leg runs from centre to centre, and a flyby takes no time."


def ephemeris(settings: TourParameters, design: Mapping[str, float]) -> Ephemeris:
    centre, arcs = settings.centre.name, list(arcs_of(PatchedConicTour.single(settings, design)))
    if not arcs:
        return Ephemeris(centre, None, np.empty(0), np.empty((0, 6)))
    epoch = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=design["departure"])
    parts = [
        (name, "", Ephemeris(centre, epoch, time_s, states, frame="ICRF")) for name, time_s, states in arcs
    ]
    return concatenate_arcs(parts, [_PATCHED])


def arcs_of(flight: PatchedConicTour) -> Iterator[tuple[str, Array, Array]]:
    """Each one's name, times since departure and states, up to the first that fails."""
    mu_km3_s2, since_s = flight.parameters.centre.mu_km3_s2, 0.0
    for arc in (each for leg in flight.legs for each in leg):
        if not (np.isfinite([arc.start, arc.end]).all() and arc.duration_s[0] >= 0):
            return
        if arc.duration_s[0] > 0:
            time_s, states = _evenly(mu_km3_s2, arc)
            inside = np.flatnonzero(length(states[:, :3]) < flight.parameters.centre.radius_km)
            last = inside[0] + 1 if len(inside) and flight.status[0] else len(states)
            yield arc.name, since_s + time_s[:last], states[:last]
            if last < len(states):
                return
        since_s += arc.duration_s[0]


def _evenly(mu_km3_s2: float, arc: ConicArc) -> tuple[Array, Array]:
    """Steps are shorter where the path is quick to turn. Each pass measures that on the steps of the last."""
    time_s = np.linspace(0, arc.duration_s[0], 10 * _LEAST_POINTS)
    for _ in range(_PASSES):
        states = propagate_kepler(mu_km3_s2, arc.start, time_s)
        radius_km = length(states[:, :3])
        rate = np.maximum(length(states[:, 3:]), np.sqrt(mu_km3_s2 / radius_km)) / radius_km
        phase_rad = np.r_[0, np.cumsum(np.diff(time_s) * 2 / (1 / rate[1:] + 1 / rate[:-1]))]
        points = int(np.clip(np.nan_to_num(phase_rad[-1]) / _STEP_RAD, _LEAST_POINTS, _MOST_POINTS))
        time_s = np.interp(np.linspace(0, phase_rad[-1], points), phase_rad, time_s)
    return time_s, propagate_kepler(mu_km3_s2, arc.start, time_s)

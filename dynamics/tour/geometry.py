"""Points along the conics of one tour: its arcs in time, and each flyby's hyperbola."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.orbits.conic_points import perifocal_points
from dynamics.orbits.flyby import sphere_of_influence
from dynamics.orbits.kepler import propagate_kepler
from dynamics.tour.patched_conics import ConicArc, PatchedConicTour
from dynamics.vectors import row_norm

_STEP_RAD = 0.02
_MIN_SAMPLES, _MAX_SAMPLES = 50, 100_000
_REFINEMENTS = 4


def sample_arcs(tour: PatchedConicTour) -> Iterator[tuple[str, Array, Array]]:
    """Yields each arc's name, times since departure (s) and states, for a single tour up to its failure."""
    centre, elapsed_s = tour.parameters.centre, 0.0
    for arc in (each for leg in tour.legs for each in leg):
        if not (np.isfinite([arc.start, arc.end]).all() and arc.duration_s[0] >= 0):
            return
        if arc.duration_s[0] > 0:
            time_s, states = _sample_arc(centre.mu_km3_s2, arc)
            inside = np.flatnonzero(row_norm(states[:, :3]) < centre.radius_km)
            count = inside[0] + 1 if len(inside) and tour.status[0] else len(states)
            yield arc.name, elapsed_s + time_s[:count], states[:count]
            if count < len(states):
                return
        elapsed_s += arc.duration_s[0]


def _sample_arc(mu_km3_s2: float, arc: ConicArc) -> tuple[Array, Array]:
    """Spaces the samples evenly in ∫ max(v, √(μ/r))/r dt, which each pass measures on the previous grid."""
    time_s = np.linspace(0, arc.duration_s[0], 10 * _MIN_SAMPLES)
    for _ in range(_REFINEMENTS):
        states = propagate_kepler(mu_km3_s2, arc.start, time_s)
        r_km = row_norm(states[:, :3])
        rate = np.maximum(row_norm(states[:, 3:]), np.sqrt(mu_km3_s2 / r_km)) / r_km
        phase_rad = np.r_[0, np.cumsum(np.diff(time_s) * 2 / (1 / rate[1:] + 1 / rate[:-1]))]
        count = int(np.clip(np.nan_to_num(phase_rad[-1]) / _STEP_RAD, _MIN_SAMPLES, _MAX_SAMPLES))
        time_s = np.interp(np.linspace(0, phase_rad[-1], count), phase_rad, time_s)
    return time_s, propagate_kepler(mu_km3_s2, arc.start, time_s)


def conic_shapes(mu_km3_s2: float, states: Array, pole: Array) -> tuple[Array, Array, Array]:
    """Returns the periapsis (km), eccentricity and inclination from `pole` (rad) of each state."""
    r, v = np.hsplit(states, 2)
    h = np.cross(r, v)
    e = row_norm(np.cross(v, h) / mu_km3_s2 - r / row_norm(r)[:, None])
    return row_norm(h) ** 2 / mu_km3_s2 / (1 + e), e, np.arccos(np.clip(h @ pole / row_norm(h), -1, 1))


class FlybyArcs(NamedTuple):
    """Two half hyperbolas share a periapsis along x. They differ only if the impulse is at periapsis."""

    periapsis_km: float
    e_in: float
    e_out: float
    sphere_of_influence_km: float

    def points(self, max_radius_km: float) -> Array:
        """Returns an odd number of points (x, y), from inbound to outbound, with periapsis in the middle."""
        inbound, outbound = (
            perifocal_points(self.periapsis_km * (1 + e), e, max_radius_km, outbound_only=True)
            for e in (self.e_in, self.e_out)
        )
        return np.vstack([inbound[:0:-1] * [1, -1], outbound])

    def incoming_asymptote(self, max_radius_km: float) -> Array:
        """Returns the ends of the asymptote's chord within `max_radius_km`, or no points if it has none."""
        e = self.e_in
        direction = np.array([1.0, np.sqrt(e * e - 1)]) / e
        b_vector = self.periapsis_km * np.sqrt((e + 1) / (e - 1)) * direction[::-1] * [1, -1]
        half_km = np.sqrt(max(max_radius_km**2 - b_vector @ b_vector, 0.0))
        return b_vector + np.outer([-half_km, half_km], direction) if half_km > 0 else np.empty((0, 2))


def flyby_hyperbola(tour: PatchedConicTour, number: int) -> FlybyArcs | None:
    """Returns the hyperbola of a single tour's flyby, or None if it misses the sphere of influence."""
    flyby, mu_km3_s2 = tour.flybys[number - 1], tour.bodies[number].mu_km3_s2
    periapsis_km = float(flyby.periapsis_km[0])
    distance_km = float(row_norm(tour.body_states[number][:, :3])[0])
    sphere_km = sphere_of_influence(mu_km3_s2, tour.parameters.centre.mu_km3_s2, distance_km)
    if not 0 < periapsis_km < sphere_km:
        return None
    vinf_out = flyby.vinf_out if tour.parameters.flyby_impulse_at == "periapsis" else flyby.vinf_in
    e_in, e_out = (1 + periapsis_km * row_norm(v)[0] ** 2 / mu_km3_s2 for v in (flyby.vinf_in, vinf_out))
    return FlybyArcs(periapsis_km, e_in, e_out, sphere_km)

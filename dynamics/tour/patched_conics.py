"""The evaluation of a batch of tours by patched conics, with spheres of influence of zero radius.

Bodies count from 0 and legs from 1. Leg k runs from body k − 1 to body k, and flyby k is at its end. A plain
leg is one Lambert arc, and the flyby before it is powered, to match the two v∞. A leg with a deep-space
manoeuvre (DSM) leaves with a given v∞, coasts, and then follows a Lambert arc; the flyby before it is
unpowered. Vectors are in the ICRF, in km and km/s, and each array has a row for each tour.

The decision variables are arrays of shape (n,), by these names:

    departure                 the launch date, in seconds of UTC since 1970
    leg{k}_days               the leg's time of flight
    leg{k}_revolutions        the whole revolutions of its Lambert arc
    leg{k}_retrograde         0 or 1, if the leg's direction is "input"
    leg{k}_long_period        0 or 1, if the leg's branch is "input"
    leg{k}_dsm_share          with a DSM, the fraction of the time of flight before it
    launch_vinf_km_s          with a DSM on leg 1, the magnitude of v∞ at launch
    launch_azimuth_deg          its angle from the body's velocity, towards the inside of the body's orbit
    launch_elevation_deg        its angle from the plane of that orbit
    flyby{k}_altitude_km      with a DSM on leg k + 1, the altitude of the flyby's periapsis
    flyby{k}_clock_angle_deg    the angle of its B vector, from north towards T
"""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.constants import DAY_S
from dynamics.environment.frames import EQUATORS, ICRF
from dynamics.environment.named_bodies import reference_plane
from dynamics.environment.time_scales import unix_to_j2000_s
from dynamics.orbits.kepler import propagate_kepler
from dynamics.orbits.lambert import INVALID_INPUT, NO_PLANE, TOO_SHORT
from dynamics.tour.bodies import TourBody, tour_bodies
from dynamics.tour.flybys import powered_flybys, unpowered_flybys
from dynamics.tour.legs import CHEAPER, find_impacts, lambert_arcs
from dynamics.tour.parameters import TourEnd, TourParameters
from dynamics.vectors import row_norm

FAILURES = (
    "outside the ephemeris",
    "too many revolutions for the time",
    "plane of a leg undefined",
    "hit the body",
    "no solution",
)
OK, _OUTSIDE_EPHEMERIS, _TOO_MANY_REVOLUTIONS, _NO_PLANE, _HIT_BODY, _NO_SOLUTION = range(1 + len(FAILURES))
_LAMBERT_FAILURES = {TOO_SHORT: _TOO_MANY_REVOLUTIONS, NO_PLANE: _NO_PLANE, INVALID_INPUT: _NO_SOLUTION}
_CHOICES = {"prograde": 0, "retrograde": 1, "short-period": 0, "long-period": 1, "cheaper": CHEAPER}


class ConicArc(NamedTuple):
    """The spacecraft coasts about the centre from the state `start`, at `start_s` from J2000, to `end`."""

    name: str
    start_s: Array
    duration_s: Array
    start: Array
    end: Array


class PatchedFlyby(NamedTuple):
    """A flyby takes no time. The periapsis and the clock angle are NaN for a body with no mass."""

    vinf_in: Array
    vinf_out: Array
    periapsis_km: Array
    clock_rad: Array
    dv_km_s: Array


class PatchedConicTour:
    """Evaluates a batch of tours from their decision variables, which the module's docstring lists.

    `status` is `OK`, or 1 plus the index in `FAILURES` of the tour's first failure. `epochs_s` (TDB from
    J2000) and `body_states` have an entry for each body. `legs` has one or two arcs for each leg. `dv_km_s`
    is the sum of the counted ends, the deep-space manoeuvres and the flybys' impulses.
    """

    @np.errstate(all="ignore")
    def __init__(self, parameters: TourParameters, variables: Mapping[str, Array]) -> None:
        self.parameters, self.bodies, self._variables = parameters, tour_bodies(parameters), variables
        self.status = np.zeros(len(variables["departure"]))
        self._mu = self._broadcast(parameters.centre.mu_km3_s2)
        self._pole = tuple(reference_plane(parameters.centre.name)[2].tolist())
        leg_numbers = range(1, len(self.bodies))

        self.leg_tofs_s = [variables[f"leg{leg}_days"] * DAY_S for leg in leg_numbers]
        self.epochs_s = list(accumulate(self.leg_tofs_s, initial=unix_to_j2000_s(variables["departure"])))
        self.body_states = [body.ephemeris.states(self.epochs_s[k]) for k, body in enumerate(self.bodies)]
        for states in self.body_states:
            self._fail(np.isnan(states[:, 0]), _OUTSIDE_EPHEMERIS)

        self.legs: list[tuple[ConicArc, ...]] = []
        self.flybys: list[PatchedFlyby] = []
        for leg in leg_numbers:
            self.legs.append(self._dsm_leg(leg) if parameters.leg(leg).dsm else self._lambert_leg(leg))
        for flyby in self.flybys:
            self._fail(np.isnan(flyby.dv_km_s), _NO_SOLUTION)

        self.launch_vinf_km_s = row_norm(self.vinf_out(1))
        self.arrival_vinf_km_s = row_norm(self.vinf_in(len(self.legs)))
        self.launch_dv_km_s = end_dv_km_s(parameters.launch, self.bodies[0], self.launch_vinf_km_s)
        self.capture_dv_km_s = end_dv_km_s(parameters.capture, self.bodies[-1], self.arrival_vinf_km_s)
        self.dsm_dvs_km_s = [self._dsm_dv_km_s(arcs) for arcs in self.legs]
        self.dv_km_s = self.launch_dv_km_s * parameters.launch.counted
        self.dv_km_s += self.capture_dv_km_s * parameters.capture.counted
        for dv_km_s in (*self.dsm_dvs_km_s, *(flyby.dv_km_s for flyby in self.flybys)):
            self.dv_km_s += dv_km_s

    @classmethod
    def single(cls, parameters: TourParameters, variables: Mapping[str, float]) -> "PatchedConicTour":
        """Evaluates a batch of one tour."""
        return cls(parameters, {name: np.array([value], np.float64) for name, value in variables.items()})

    def vinf_out(self, leg: int) -> Array:
        """Returns the v∞ with which a leg leaves its first body."""
        return self.legs[leg - 1][0].start[:, 3:] - self.body_states[leg - 1][:, 3:]

    def vinf_in(self, leg: int) -> Array:
        """Returns the v∞ with which a leg reaches its second body."""
        return self.legs[leg - 1][-1].end[:, 3:] - self.body_states[leg][:, 3:]

    def launch_declination_rad(self) -> Array:
        """Returns the angle of the launch v∞ from the first body's equator."""
        (x, y, z), vinf = EQUATORS.get(self.bodies[0].name, ICRF)[2], self.vinf_out(1)
        north_km_s = x * vinf[:, 0] + y * vinf[:, 1] + z * vinf[:, 2]
        return np.arcsin(np.clip(north_km_s / self.launch_vinf_km_s, -1, 1))

    def flyby_altitude_km(self, number: int) -> Array:
        """Returns a flyby's altitude. A flyby held at the least altitude has exactly that value."""
        body, periapsis_km = self.bodies[number], self.flybys[number - 1].periapsis_km
        is_at_limit = periapsis_km == body.radius_km + body.min_altitude_km
        return np.where(is_at_limit, body.min_altitude_km, periapsis_km - body.radius_km)

    def _lambert_leg(self, leg: int) -> tuple[ConicArc]:
        origin = self.body_states[leg - 1]
        arc = self._lambert_arc(f"leg {leg}", leg, origin, self.epochs_s[leg - 1], self.leg_tofs_s[leg - 1])
        if leg > 1:
            self.flybys.append(self._powered_flyby(leg - 1, arc.start[:, 3:] - origin[:, 3:]))
        return (arc,)

    def _dsm_leg(self, leg: int) -> tuple[ConicArc, ConicArc]:
        start, start_s = self.body_states[leg - 1].copy(), self.epochs_s[leg - 1]
        if leg > 1:
            self.flybys.append(self._unpowered_flyby(leg - 1))
        start[:, 3:] += self.flybys[-1].vinf_out if leg > 1 else self._launch_vinf()
        tof_s = self.leg_tofs_s[leg - 1]
        coast_s = tof_s * self._variables[f"leg{leg}_dsm_share"]
        self._fail(coast_s < 0, _NO_SOLUTION)
        coast = ConicArc(f"leg {leg}a", start_s, coast_s, start, propagate_kepler(self._mu, start, coast_s))
        self._check_impact(coast)
        return coast, self._lambert_arc(f"leg {leg}b", leg, coast.end, start_s + coast_s, tof_s - coast_s)

    def _lambert_arc(self, name: str, leg: int, start: Array, start_s: Array, tof_s: Array) -> ConicArc:
        options, size = self.parameters.leg(leg), len(self.status)
        choices, states, status = np.empty((3, size)), np.empty((2, size, 6)), np.empty(size, np.int64)
        choices[0] = np.rint(self._variables[f"leg{leg}_revolutions"])
        for row, word, key in ((1, options.direction, "retrograde"), (2, options.branch, "long_period")):
            choices[row] = self._variables[f"leg{leg}_{key}"] > 0.5 if word == "input" else _CHOICES[word]
        lambert_arcs(self._mu, start, self.body_states[leg], tof_s, choices, self._pole, states, status)
        if status.any():
            for lambert_status, failure in _LAMBERT_FAILURES.items():
                self._fail(status == lambert_status, failure)
        arc = ConicArc(name, start_s, tof_s, states[0], states[1])
        self._check_impact(arc)
        return arc

    def _launch_vinf(self) -> Array:
        position, velocity = np.hsplit(self.body_states[0], 2)
        along, normal = (each / row_norm(each)[:, None] for each in (velocity, np.cross(position, velocity)))
        azimuth = np.radians(self._variables["launch_azimuth_deg"])[:, None]
        elevation = np.radians(self._variables["launch_elevation_deg"])[:, None]
        in_plane = np.cos(azimuth) * along + np.sin(azimuth) * np.cross(normal, along)
        direction = np.cos(elevation) * in_plane + np.sin(elevation) * normal
        return self._variables["launch_vinf_km_s"][:, None] * direction

    def _powered_flyby(self, number: int, vinf_out: Array) -> PatchedFlyby:
        body, vinf_in, out = self.bodies[number], self.vinf_in(number), np.empty((3, len(self.status)))
        if body.has_mass:
            mu, min_km = map(self._broadcast, (body.mu_km3_s2, body.radius_km + body.min_altitude_km))
            at_periapsis = self.parameters.flyby_impulse_at == "periapsis"
            powered_flybys(mu, vinf_in, vinf_out, min_km, at_periapsis, self._pole, out)
        else:
            out[:2], out[2] = np.nan, row_norm(vinf_out - vinf_in)
        return PatchedFlyby(vinf_in, vinf_out, *out)

    def _unpowered_flyby(self, number: int) -> PatchedFlyby:
        body, vinf_in = self.bodies[number], self.vinf_in(number)
        if not body.has_mass:
            return self._powered_flyby(number, vinf_in)
        periapsis_km = body.radius_km + self._variables[f"flyby{number}_altitude_km"]
        clock_rad = np.radians(self._variables[f"flyby{number}_clock_angle_deg"])
        mu, vinf_out = self._broadcast(body.mu_km3_s2), np.empty_like(vinf_in)
        unpowered_flybys(mu, vinf_in, periapsis_km, clock_rad, self._pole, vinf_out)
        return PatchedFlyby(vinf_in, vinf_out, periapsis_km, clock_rad, self._broadcast(0.0))

    def _dsm_dv_km_s(self, arcs: tuple[ConicArc, ...]) -> Array:
        return row_norm(arcs[1].start[:, 3:] - arcs[0].end[:, 3:]) if len(arcs) > 1 else self._broadcast(0.0)

    def _check_impact(self, arc: ConicArc) -> None:
        hits, radius_km = np.empty(len(self.status), bool), self._broadcast(self.parameters.centre.radius_km)
        find_impacts(self._mu, radius_km, arc.start, arc.end, arc.duration_s, hits)
        self._fail(hits, _HIT_BODY)

    def _fail(self, rows: Mask, status: int) -> None:
        if rows.any():
            self.status[rows & (self.status == OK)] = status

    def _broadcast(self, value: Any) -> Array:
        return np.full(len(self.status), value, np.float64)


def end_dv_km_s(end: TourEnd, body: TourBody, vinf_km_s: Array) -> Array:
    """Returns the cost of the launch or the capture.

    With an orbit, the cost is one impulse at the periapsis r that the orbit and the hyperbola share:
    √(v∞² + 2μ/r) − √((1 + e) μ/r). With no orbit, the cost is the v∞ beyond `free_vinf_km_s`.
    """
    if not end.has_orbit:
        return np.maximum(vinf_km_s - end.free_vinf_km_s, 0.0)
    circular_km2_s2 = body.mu_km3_s2 / end_periapsis_km(end, body)
    return np.sqrt(vinf_km_s**2 + 2 * circular_km2_s2) - np.sqrt((1 + end.e) * circular_km2_s2)


def end_periapsis_km(end: TourEnd, body: TourBody) -> Any:
    """Returns the periapsis radius of the launch or capture orbit."""
    return body.radius_km + end.altitude_km if end.periapsis_km is None else end.periapsis_km

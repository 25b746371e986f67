"""A batch of tours, flown leg by leg. Each array has a row for each tour, and vectors are in the ICRF."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.constants import DAY_S
from dynamics.environment.time_scales import unix_to_j2000_s
from dynamics.orbits.kepler import propagate_kepler
from dynamics.orbits.lambert import INVALID_INPUT, NO_PLANE, TOO_SHORT
from dynamics.tour import flybys, legs
from dynamics.tour.bodies import TourBody, reference_plane, tour_bodies
from dynamics.tour.parameters import TourEnd, TourParameters

FAILURES = (
    "outside the ephemeris",
    "too many revolutions for the time",
    "plane of a leg undefined",
    "hit the body",
    "no solution",
)
OK, _OUTSIDE, _TOO_MANY, _NO_PLANE, _HIT, _NO_SOLUTION = range(len(FAILURES) + 1)
_BY_LAMBERT = {TOO_SHORT: _TOO_MANY, NO_PLANE: _NO_PLANE, INVALID_INPUT: _NO_SOLUTION}
_CHOICES = {"prograde": 0, "retrograde": 1, "short-period": 0, "long-period": 1, "cheaper": legs.CHEAPER}


class ConicArc(NamedTuple):
    """One conic about the centre."""

    name: str
    start_s: Array
    duration_s: Array
    start: Array
    end: Array


class PatchedFlyby(NamedTuple):
    vinf_in: Array
    vinf_out: Array
    periapsis_km: Array
    """NaN, like the clock angle, for a body with no mass."""
    clock_rad: Array
    dv_km_s: Array


class PatchedConicTour:
    @np.errstate(all="ignore")
    def __init__(self, settings: TourParameters, inputs: Mapping[str, Array]) -> None:
        self.parameters, self.bodies, self._inputs = settings, tour_bodies(settings), inputs
        self.status = np.zeros(len(inputs["departure"]))
        self._mu, self._pole = (
            self._each(settings.centre.mu_km3_s2),
            tuple(reference_plane(settings)[2].tolist()),
        )
        self.legs_s = [inputs[f"leg{number}_days"] * DAY_S for number in range(1, len(self.bodies))]
        self.epochs_s = [unix_to_j2000_s(inputs["departure"])]
        for each in self.legs_s:
            self.epochs_s.append(self.epochs_s[-1] + each)
        self.body_states = [
            stop.track.states(at_s) for stop, at_s in zip(self.bodies, self.epochs_s, strict=True)
        ]
        for place in self.body_states:
            self._fail(np.isnan(place[:, 0]), _OUTSIDE)
        self.legs: list[tuple[ConicArc, ...]] = []
        self.flybys: list[PatchedFlyby] = []
        for number in range(1, len(self.bodies)):
            self.legs.append(
                self._broken_leg(number) if settings.leg(number).dsm else self._whole_leg(number)
            )
        for flyby in self.flybys:
            self._fail(np.isnan(flyby.dv_km_s), _NO_SOLUTION)

    @classmethod
    def single(cls, settings: TourParameters, design: Mapping[str, float]) -> "PatchedConicTour":
        return cls(settings, {name: np.array([value], np.float64) for name, value in design.items()})

    def vinf_out(self, leg: int) -> Array:
        return self.legs[leg - 1][0].start[:, 3:] - self.body_states[leg - 1][:, 3:]

    def vinf_in(self, leg: int) -> Array:
        return self.legs[leg - 1][-1].end[:, 3:] - self.body_states[leg][:, 3:]

    def dsm_km_s(self, leg: int) -> Array:
        coasts = self.legs[leg - 1]
        return length(coasts[1].start[:, 3:] - coasts[0].end[:, 3:]) if coasts[1:] else self._each(0.0)

    def _each(self, value: Any) -> Array:
        return np.full(len(self.status), value, np.float64)

    def _fail(self, rows: Mask, status: int) -> None:
        if rows.any():
            self.status[rows & (self.status == OK)] = status

    def _whole_leg(self, number: int) -> tuple[ConicArc]:
        before = number - 1
        arc = self._joined(
            f"leg {number}", number, self.body_states[before], self.epochs_s[before], self.legs_s[before]
        )
        if before:
            self.flybys.append(self._powered(before, arc.start[:, 3:] - self.body_states[before][:, 3:]))
        return (arc,)

    def _broken_leg(self, number: int) -> tuple[ConicArc, ConicArc]:
        """It leaves with a v∞ that the inputs give, and a manoeuvre then aims it at the next body."""
        start, start_s, leg_s = (
            self.body_states[number - 1].copy(),
            self.epochs_s[number - 1],
            self.legs_s[number - 1],
        )
        if number > 1:
            self.flybys.append(self._unpowered(number - 1))
        start[:, 3:] += self.flybys[-1].vinf_out if number > 1 else self._launch()
        first_s = leg_s * self._inputs[f"leg{number}_dsm_share"]
        self._fail(first_s < 0, _NO_SOLUTION)
        first = self._checked(
            ConicArc(f"leg {number}a", start_s, first_s, start, propagate_kepler(self._mu, start, first_s))
        )
        return first, self._joined(f"leg {number}b", number, first.end, start_s + first_s, leg_s - first_s)

    def _joined(self, name: str, number: int, start: Array, start_s: Array, duration_s: Array) -> ConicArc:
        leg, inputs, size = self.parameters.leg(number), self._inputs, len(self.status)
        choices, craft, status = np.empty((3, size)), np.empty((2, size, 6)), np.empty(size, np.int64)
        choices[0] = np.rint(inputs[f"leg{number}_revolutions"])
        for row, choice, key in ((1, leg.direction, "retrograde"), (2, leg.branch, "long_period")):
            choices[row] = inputs[f"leg{number}_{key}"] > 0.5 if choice == "input" else _CHOICES[choice]
        legs.join(self._mu, start, self.body_states[number], duration_s, choices, self._pole, craft, status)
        for lambert_status, own in _BY_LAMBERT.items() if status.any() else ():
            self._fail(status == lambert_status, own)
        return self._checked(ConicArc(name, start_s, duration_s, craft[0], craft[1]))

    def _checked(self, arc: ConicArc) -> ConicArc:
        hits, radius_km = np.empty(len(self.status), bool), self._each(self.parameters.centre.radius_km)
        legs.find_hits(self._mu, radius_km, arc.start, arc.end, arc.duration_s, hits)
        self._fail(hits, _HIT)
        return arc

    def _launch(self) -> Array:
        position, velocity = np.hsplit(self.body_states[0], 2)
        along, normal = (each / length(each)[:, None] for each in (velocity, np.cross(position, velocity)))
        azimuth, elevation = (
            np.radians(self._inputs[f"launch_{name}_deg"])[:, None] for name in ("azimuth", "elevation")
        )
        level = np.cos(azimuth) * along + np.sin(azimuth) * np.cross(normal, along)
        heading = np.cos(elevation) * level + np.sin(elevation) * normal
        return self._inputs["launch_vinf_km_s"][:, None] * heading

    def _powered(self, number: int, vinf_out: Array) -> PatchedFlyby:
        stop, vinf_in, found = self.bodies[number], self.vinf_in(number), np.empty((3, len(self.status)))
        if not stop.has_mass:
            return PatchedFlyby(
                vinf_in, vinf_out, self._each(np.nan), self._each(np.nan), length(vinf_out - vinf_in)
            )
        mu, least_km = self._each(stop.mu_km3_s2), self._each(stop.radius_km + stop.min_altitude_km)
        is_at_periapsis = self.parameters.flyby_impulse_at == "periapsis"
        flybys.between(mu, vinf_in, vinf_out, least_km, is_at_periapsis, self._pole, found)
        return PatchedFlyby(vinf_in, vinf_out, *found)

    def _unpowered(self, number: int) -> PatchedFlyby:
        stop, vinf_in = self.bodies[number], self.vinf_in(number)
        if not stop.has_mass:
            return self._powered(number, vinf_in)
        periapsis_km = stop.radius_km + self._inputs[f"flyby{number}_altitude_km"]
        clock_rad, vinf_out = (
            np.radians(self._inputs[f"flyby{number}_clock_angle_deg"]),
            np.empty_like(vinf_in),
        )
        flybys.unpowered(self._each(stop.mu_km3_s2), vinf_in, periapsis_km, clock_rad, self._pole, vinf_out)
        return PatchedFlyby(vinf_in, vinf_out, periapsis_km, clock_rad, self._each(0.0))


def length(vectors: Array) -> Array:
    x, y, z = vectors.T
    return np.sqrt(x * x + y * y + z * z)


def end_periapsis_km(end: TourEnd, stop: TourBody) -> Any:
    return stop.radius_km + end.altitude_km if end.periapsis_km is None else end.periapsis_km

"""A batch of tours, flown leg by leg. Each array has a row for each tour, and vectors are in the ICRF."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.ephemerides import coast
from dynamics.environment.time_scales import j2000_s
from dynamics.orbits.lambert import NO_PLANE, TOO_SHORT, UNUSABLE
from dynamics.tour import flybys, legs
from optim.problem.columns import OK, Array, Designs, Mask
from tradespace.models.tour.columns import FAILURES
from tradespace.models.tour.settings import Settings
from tradespace.models.tour.stops import plane_of, stops_of

_OUTSIDE, _TOO_MANY, _NO_PLANE, _HIT, _NO_SOLUTION = range(1, len(FAILURES) + 1)
_BY_LAMBERT = {TOO_SHORT: _TOO_MANY, NO_PLANE: _NO_PLANE, UNUSABLE: _NO_SOLUTION}
_CHOICES = {"prograde": 0, "retrograde": 1, "short-period": 0, "long-period": 1, "cheaper": legs.CHEAPER}


class Coast(NamedTuple):
    """One conic about the centre."""

    name: str
    start_s: Array
    duration_s: Array
    start: Array
    end: Array


class Flyby(NamedTuple):
    vinf_in: Array
    vinf_out: Array
    periapsis_km: Array
    """NaN, like the clock angle, for a body with no mass."""
    clock_rad: Array
    dv_km_s: Array


class Flight:
    @np.errstate(all="ignore")
    def __init__(self, settings: Settings, inputs: Designs) -> None:
        self.settings, self.stops, self._inputs = settings, stops_of(settings), inputs
        self.status = np.zeros(len(inputs["departure"]))
        self._mu, self._pole = self._each(settings.centre.mu_km3_s2), tuple(plane_of(settings)[2].tolist())
        self.legs_s = [inputs[f"leg{number}_days"] * DAY_S for number in range(1, len(self.stops))]
        self.times_s = [j2000_s(inputs["departure"])]
        for each in self.legs_s:
            self.times_s.append(self.times_s[-1] + each)
        self.places = [stop.track.states(at_s) for stop, at_s in zip(self.stops, self.times_s, strict=True)]
        for place in self.places:
            self._fail(np.isnan(place[:, 0]), _OUTSIDE)
        self.legs: list[tuple[Coast, ...]] = []
        self.flybys: list[Flyby] = []
        for number in range(1, len(self.stops)):
            self.legs.append(
                self._broken_leg(number) if settings.leg(number).dsm else self._whole_leg(number)
            )
        for flyby in self.flybys:
            self._fail(np.isnan(flyby.dv_km_s), _NO_SOLUTION)

    @classmethod
    def of_one(cls, settings: Settings, design: Mapping[str, float]) -> "Flight":
        return cls(settings, {name: np.array([value], np.float64) for name, value in design.items()})

    def vinf_out(self, leg: int) -> Array:
        return self.legs[leg - 1][0].start[:, 3:] - self.places[leg - 1][:, 3:]

    def vinf_in(self, leg: int) -> Array:
        return self.legs[leg - 1][-1].end[:, 3:] - self.places[leg][:, 3:]

    def dsm_km_s(self, leg: int) -> Array:
        coasts = self.legs[leg - 1]
        return length(coasts[1].start[:, 3:] - coasts[0].end[:, 3:]) if coasts[1:] else self._each(0.0)

    def _each(self, value: Any) -> Array:
        return np.full(len(self.status), value, np.float64)

    def _fail(self, rows: Mask, status: int) -> None:
        if rows.any():
            self.status[rows & (self.status == OK)] = status

    def _whole_leg(self, number: int) -> tuple[Coast]:
        before = number - 1
        arc = self._joined(
            f"leg {number}", number, self.places[before], self.times_s[before], self.legs_s[before]
        )
        if before:
            self.flybys.append(self._powered(before, arc.start[:, 3:] - self.places[before][:, 3:]))
        return (arc,)

    def _broken_leg(self, number: int) -> tuple[Coast, Coast]:
        """It leaves with a v∞ that the inputs give, and a manoeuvre then aims it at the next body."""
        start, start_s, leg_s = (
            self.places[number - 1].copy(),
            self.times_s[number - 1],
            self.legs_s[number - 1],
        )
        if number > 1:
            self.flybys.append(self._unpowered(number - 1))
        start[:, 3:] += self.flybys[-1].vinf_out if number > 1 else self._launch()
        first_s = leg_s * self._inputs[f"leg{number}_dsm_share"]
        self._fail(first_s < 0, _NO_SOLUTION)
        first = self._checked(
            Coast(f"leg {number}a", start_s, first_s, start, coast(self._mu, start, first_s))
        )
        return first, self._joined(f"leg {number}b", number, first.end, start_s + first_s, leg_s - first_s)

    def _joined(self, name: str, number: int, start: Array, start_s: Array, duration_s: Array) -> Coast:
        leg, inputs, size = self.settings.leg(number), self._inputs, len(self.status)
        choices, craft, status = np.empty((3, size)), np.empty((2, size, 6)), np.empty(size, np.int64)
        choices[0] = np.rint(inputs[f"leg{number}_revolutions"])
        for row, choice, key in ((1, leg.direction, "retrograde"), (2, leg.branch, "long_period")):
            choices[row] = inputs[f"leg{number}_{key}"] > 0.5 if choice == "input" else _CHOICES[choice]
        legs.join(self._mu, start, self.places[number], duration_s, choices, self._pole, craft, status)
        for lambert_status, own in _BY_LAMBERT.items() if status.any() else ():
            self._fail(status == lambert_status, own)
        return self._checked(Coast(name, start_s, duration_s, craft[0], craft[1]))

    def _checked(self, arc: Coast) -> Coast:
        hits, radius_km = np.empty(len(self.status), bool), self._each(self.settings.centre.radius_km)
        legs.find_hits(self._mu, radius_km, arc.start, arc.end, arc.duration_s, hits)
        self._fail(hits, _HIT)
        return arc

    def _launch(self) -> Array:
        position, velocity = np.hsplit(self.places[0], 2)
        along, normal = (each / length(each)[:, None] for each in (velocity, np.cross(position, velocity)))
        azimuth, elevation = (
            np.radians(self._inputs[f"launch_{name}_deg"])[:, None] for name in ("azimuth", "elevation")
        )
        level = np.cos(azimuth) * along + np.sin(azimuth) * np.cross(normal, along)
        heading = np.cos(elevation) * level + np.sin(elevation) * normal
        return self._inputs["launch_vinf_km_s"][:, None] * heading

    def _powered(self, number: int, vinf_out: Array) -> Flyby:
        stop, vinf_in, found = self.stops[number], self.vinf_in(number), np.empty((3, len(self.status)))
        if not stop.has_mass:
            return Flyby(
                vinf_in, vinf_out, self._each(np.nan), self._each(np.nan), length(vinf_out - vinf_in)
            )
        mu, least_km = self._each(stop.mu_km3_s2), self._each(stop.radius_km + stop.min_altitude_km)
        is_at_periapsis = self.settings.flyby_impulse_at == "periapsis"
        flybys.between(mu, vinf_in, vinf_out, least_km, is_at_periapsis, self._pole, found)
        return Flyby(vinf_in, vinf_out, *found)

    def _unpowered(self, number: int) -> Flyby:
        stop, vinf_in = self.stops[number], self.vinf_in(number)
        if not stop.has_mass:
            return self._powered(number, vinf_in)
        periapsis_km = stop.radius_km + self._inputs[f"flyby{number}_altitude_km"]
        clock_rad, vinf_out = (
            np.radians(self._inputs[f"flyby{number}_clock_angle_deg"]),
            np.empty_like(vinf_in),
        )
        flybys.unpowered(self._each(stop.mu_km3_s2), vinf_in, periapsis_km, clock_rad, self._pole, vinf_out)
        return Flyby(vinf_in, vinf_out, periapsis_km, clock_rad, self._each(0.0))


def length(vectors: Array) -> Array:
    x, y, z = vectors.T
    return np.sqrt(x * x + y * y + z * z)

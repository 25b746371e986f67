"""The bodies of a tour: their constants, their ephemerides, and the time scales of their orbits.

`environment.named_bodies` chooses the source of each body's motion.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynamics.environment.bodies import BODIES, BodyConstants
from dynamics.environment.ephemerides import BodyEphemeris
from dynamics.environment.named_bodies import NamedObject
from dynamics.errors import ParameterError
from dynamics.tour.parameters import TourParameters

_MIN_ALTITUDES_KM = {"mercury": 200.0, "venus": 300.0, "earth": 300.0, "mars": 200.0, "titan": 1000.0}
_MIN_ALTITUDE_RADII = 0.1
"""For any other body, the default least altitude of a flyby is this fraction of its radius."""


@dataclass(frozen=True)
class TourBody:
    """A tour visits this body. Any number may be an array with a value for each tour of a batch."""

    name: str
    mu_km3_s2: Any
    radius_km: Any
    min_altitude_km: Any
    ephemeris: BodyEphemeris
    has_mass: bool


def tour_bodies(parameters: TourParameters) -> list[TourBody]:
    """Returns the bodies in the order of their visits."""
    by_name = {name: _resolve_body(parameters, name) for name in dict.fromkeys(parameters.bodies)}
    return [by_name[name] for name in parameters.bodies]


def _resolve_body(parameters: TourParameters, name: str) -> TourBody:
    entry = parameters.object(name) or NamedObject(name=name or "?")
    constants = BODIES.get(name, BodyConstants(0.0, 0.0))
    mu_km3_s2 = _first_given(entry.mu_km3_s2, constants.mu_km3_s2)
    radius_km = _first_given(entry.radius_km, constants.radius_km)
    default_km = _MIN_ALTITUDES_KM.get(name, _MIN_ALTITUDE_RADII * radius_km)
    altitude_km = _first_given(entry.min_altitude_km, parameters.min_altitude_km, default_km)
    has_mass = name in BODIES or entry.mu_km3_s2 is not None
    ephemeris = parameters.body_ephemeris(name, parameters.centre.body, parameters.centre.name)
    return TourBody(name, mu_km3_s2, radius_km, altitude_km, ephemeris, has_mass)


def _first_given(*values: Any) -> Any:
    return next(each for each in values if each is not None)


class CircularOrbit(NamedTuple):
    """A circle about the centre stands for a body's orbit in estimates of times and speeds."""

    mu_km3_s2: float
    radius_km: float

    @classmethod
    def approximating(cls, body: TourBody, mu_km3_s2: float, j2000_s: float) -> "CircularOrbit":
        """The radius is the semi-major axis at that time, but at most twice the distance, as for a comet."""
        first_s, last_s = body.ephemeris.span
        states = body.ephemeris.states(np.array([min(max(j2000_s, first_s), last_s), first_s]))
        state = states[0] if np.isfinite(states[0]).all() else states[1]
        r_km, v_km_s = math.hypot(*state[:3]), math.hypot(*state[3:])
        if not 1e-6 < r_km < 1e15:
            raise ParameterError(f"{body.name} has no orbit about the centre. Check {body.ephemeris.source}.")
        return cls(mu_km3_s2, r_km / max(2 - r_km * v_km_s * v_km_s / mu_km3_s2, 0.5))

    @property
    def period_s(self) -> float:
        return 2 * math.pi * math.sqrt(self.radius_km**3 / self.mu_km3_s2)

    def synodic_period_s(self, other: "CircularOrbit", max_periods: float) -> float:
        """Returns the synodic period, but at most `max_periods` of this orbit's own period."""
        return self.period_s / max(abs(1 - self.period_s / other.period_s), 1 / max_periods)

    def hohmann_time_s(self, other: "CircularOrbit") -> float:
        return math.pi * math.sqrt(((self.radius_km + other.radius_km) / 2) ** 3 / self.mu_km3_s2)

    def hohmann_vinf_ratio(self, other: "CircularOrbit") -> float:
        """Returns the v∞ that starts a Hohmann transfer, as a fraction of this orbit's speed."""
        return abs(math.sqrt(2 * other.radius_km / (self.radius_km + other.radius_km)) - 1)

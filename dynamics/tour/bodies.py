"""The bodies of a tour, each with its numbers and its motion."""

from dataclasses import dataclass
from typing import Any

from dynamics.arrays import Array
from dynamics.environment.bodies import BODIES, BodyConstants
from dynamics.environment.ephemerides import BodyEphemeris, KeplerianEphemeris
from dynamics.environment.frames import ECLIPTIC, EQUATORS, ICRF, to_icrf
from dynamics.tour.parameters import TourObject, TourParameters

_LEAST_ALTITUDES_KM = {"mercury": 200.0, "venus": 300.0, "earth": 300.0, "mars": 200.0, "titan": 1000.0}
_LEAST_RADII = 0.1


@dataclass(frozen=True)
class TourBody:
    """Each number may have a value for every design."""

    name: str
    mu_km3_s2: Any
    radius_km: Any
    min_altitude_km: Any
    track: BodyEphemeris
    has_mass: bool


def tour_bodies(settings: TourParameters) -> list[TourBody]:
    known = {name: _stop(settings, name) for name in dict.fromkeys(settings.bodies)}
    return [known[name] for name in settings.bodies]


def reference_plane(settings: TourParameters) -> Array:
    """The axes of the plane in which legs are prograde and the tour is drawn."""
    return ECLIPTIC if settings.centre.name == "sun" else EQUATORS.get(settings.centre.name, ICRF)


def _stop(settings: TourParameters, name: str) -> TourBody:
    own, known = (
        settings.object(name) or TourObject(name=name or "?"),
        BODIES.get(name, BodyConstants(0.0, 0.0)),
    )
    radius_km = _first(own.radius_km, known.radius_km)
    usual_km = _LEAST_ALTITUDES_KM.get(name, _LEAST_RADII * radius_km)
    least_km = _first(own.min_altitude_km, settings.min_altitude_km, usual_km)
    mu_km3_s2 = _first(own.mu_km3_s2, known.mu_km3_s2)
    has_mass = name in BODIES or own.mu_km3_s2 is not None
    return TourBody(name, mu_km3_s2, radius_km, least_km, _track(settings, name, own), has_mass)


def _first(*values: Any) -> Any:
    return next(each for each in values if each is not None)


def _track(settings: TourParameters, name: str, own: TourObject) -> BodyEphemeris:
    if own.state is not None:
        return _conic(settings, own)
    if files := [each for each in (settings.ephemeris, own.spk) if each]:
        from dynamics.environment.spk import load_spk_ephemeris  # most cases need no jplephem

        return load_spk_ephemeris(files, name if own.naif_id is None else own.naif_id, settings.centre.name)
    return settings.built_in(name)


def _conic(settings: TourParameters, own: TourObject) -> KeplerianEphemeris:
    assert own.state is not None
    centre, state = settings.centre, own.state.cartesian(settings.centre.body, own.epoch_s)
    axes = {"ecliptic": ECLIPTIC, "icrf": ICRF, "equator": EQUATORS.get(centre.name, ICRF)}
    return KeplerianEphemeris(
        centre.mu_km3_s2, to_icrf(axes.get(own.frame or "", reference_plane(settings)), state), own.epoch_s
    )

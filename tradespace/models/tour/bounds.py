"""A tour's inputs, with bounds from the sizes of its bodies' orbits, and the dates that it may have."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.ephemerides import CALENDAR_SPAN, KeplerianEphemeris
from dynamics.environment.time_scales import j2000_to_unix_s, unix_to_j2000_s
from dynamics.orbits.flyby import sphere_of_influence
from dynamics.tour.bodies import TourBody
from dynamics.tour.parameters import TourParameters
from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.domains import Interval
from optim.problem.spec import Input, Spec
from tradespace.models.tour import columns

_USUAL_START_S = 10957.5 * DAY_S  # 2030
_LONGEST_WINDOW = 3
"""In periods of the first body."""
_HOHMANN_SHARES, _RETURN_PERIODS = (0.3, 2.0), (0.5, 3.2)
_MOST_REVOLUTIONS = 1000
_AZIMUTHS = Interval(-90.0, 270.0)
"""Most launches are near 0° or 180°, so neither is at a bound."""


class _Orbit(NamedTuple):
    size_km: float
    period_s: float


def inputs_of(settings: TourParameters, stops: Sequence[TourBody]) -> Iterator[Input]:
    start_s, mu_km3_s2 = _start_s(settings, stops), settings.centre.mu_km3_s2
    orbits = [_orbit(mu_km3_s2, each, start_s) for each in stops]
    yield _departure(stops[0], start_s, *orbits[:2])
    for number in range(1, len(stops)):
        one, other = orbits[number - 1 : number + 1]
        hohmann_s = math.pi * math.sqrt(((one.size_km + other.size_km) / 2) ** 3 / mu_km3_s2)
        is_return = stops[number - 1].name == stops[number].name
        shares, unit_s = (_RETURN_PERIODS, one.period_s) if is_return else (_HOHMANN_SHARES, hohmann_s)
        days = Interval(_rounded(shares[0] * unit_s / DAY_S), _rounded(shares[1] * unit_s / DAY_S))
        longest = (CALENDAR_SPAN[1] - CALENDAR_SPAN[0]) / DAY_S
        yield Input(columns.leg_days(number, stops), days, least=math.nextafter(0, 1), greatest=longest)
    for number in range(1, len(stops)):
        yield from _choices(settings, number)
        if settings.leg(number).dsm:
            yield from _launch(*orbits[:2]) if number == 1 else _flyby(settings, number - 1, stops, orbits)
            share = Column(
                f"leg{number}_dsm_share", "input", description="Of the leg's time, before its manoeuvre"
            )
            yield Input(share, Interval(0.01, 0.95), least=0.0, greatest=math.nextafter(1, 0))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _start_s(settings: TourParameters, stops: Sequence[TourBody]) -> float:
    """Moons' elements soon go stale, so their tours start at the epoch."""
    track = stops[0].track
    wanted_s = (
        track.epoch_s
        if isinstance(track, KeplerianEphemeris) and settings.centre.name != "sun"
        else _USUAL_START_S
    )
    first_s, last_s = max(each.track.span[0] for each in stops), min(each.track.span[1] for each in stops)
    return wanted_s if first_s <= wanted_s < last_s - (last_s - first_s) / 10 else first_s


def _orbit(mu_km3_s2: float, stop: TourBody, at_s: float) -> _Orbit:
    """Its size is the semi-major axis or, for a comet or a visitor, no more than twice its distance."""
    first_s, last_s = stop.track.span
    states = stop.track.states(np.array([min(max(at_s, first_s), last_s), first_s]))
    state = states[0] if np.isfinite(states[0]).all() else states[1]
    distance_km, speed_km_s = math.hypot(*state[:3]), math.hypot(*state[3:])
    if not 1e-6 < distance_km < 1e15:
        raise InputError(f"{stop.name} has no orbit about the centre. Check {stop.track.source}.")
    size_km = distance_km / max(2 - distance_km * speed_km_s * speed_km_s / mu_km3_s2, 0.5)
    return _Orbit(size_km, 2 * math.pi * math.sqrt(size_km**3 / mu_km3_s2))


def _departure(stop: TourBody, start_s: float, one: _Orbit, other: _Orbit) -> Input:
    """One synodic period, in which every phase of the first two bodies comes once."""
    window_s = one.period_s / max(abs(1 - one.period_s / other.period_s), 1 / _LONGEST_WINDOW)
    first, last = _dates(stop)
    low = min(max(round(float(j2000_to_unix_s(start_s)) / DAY_S) * DAY_S, first), last)
    high = min(low + math.ceil(window_s / DAY_S) * DAY_S, last)
    return Input(columns.DEPARTURE, Interval(low, high), least=first, greatest=last, reason=_spans(stop))


def _dates(stop: TourBody) -> tuple[float, float]:
    first, last = (round(float(j2000_to_unix_s(each)), 4) for each in stop.track.span)
    return float(math.ceil(first)), float(math.floor(last))


def _spans(stop: TourBody) -> str:
    first, last = (columns.DEPARTURE.show(each) for each in _dates(stop))
    return f"The ephemeris of {stop.name}, from {stop.track.source}, spans {first} to {last}."


def _choices(settings: TourParameters, number: int) -> Iterator[Input]:
    def whole(name: str, description: str, high: int, greatest: int) -> Input:
        column = Column(f"leg{number}_{name}", "input", "integer", description=description)
        return Input(column, Interval(0.0, float(high), True), None if high else 0.0, 0.0, greatest, False)

    yield whole("revolutions", "Whole revolutions of the leg's Lambert arc", 0, _MOST_REVOLUTIONS)
    if settings.leg(number).direction == "input":
        yield whole("retrograde", "0 for prograde, 1 for retrograde", 1, 1)
    if settings.leg(number).branch == "input":
        yield whole("long_period", "0 for the arc of shorter period, 1 for that of longer", 1, 1)


def _launch(one: _Orbit, other: _Orbit) -> Iterator[Input]:
    speed_km_s = 2 * math.pi * one.size_km / one.period_s
    hohmann = abs(math.sqrt(2 * other.size_km / (one.size_km + other.size_km)) - 1)
    vinf = Column("launch_vinf_km_s", "input", unit="km/s", description="The excess speed at launch")
    yield Input(vinf, Interval(0.0, _rounded(speed_km_s * max(0.2, 1.3 * hohmann))), least=0.0)
    for name, description, domain in (
        ("azimuth", "Of v∞, from the body's velocity towards the inside of its orbit", _AZIMUTHS),
        ("elevation", "Of v∞, from the plane of the body's orbit", Interval(-90.0, 90.0)),
    ):
        yield Input(Column(f"launch_{name}_deg", "input", unit="deg", description=description), domain)


def _flyby(
    settings: TourParameters, number: int, stops: Sequence[TourBody], orbits: Sequence[_Orbit]
) -> Iterator[Input]:
    if not (stop := stops[number]).has_mass:
        return
    reach_km = sphere_of_influence(stop.mu_km3_s2, settings.centre.mu_km3_s2, orbits[number].size_km)
    highest_km = _rounded(stop.min_altitude_km + max(0.05 * reach_km, 2 * stop.radius_km))
    altitude = columns.flyby_altitude(number, stop, "input")
    yield Input(altitude, Interval(stop.min_altitude_km, highest_km), least=0.0)
    clock = Column(
        f"flyby{number}_clock_angle_deg", "input", unit="deg", description="Of the aim point, from north to T"
    )
    yield Input(clock, Interval(-180.0, 180.0))


def check_dates(stops: Sequence[TourBody], spec: Spec) -> None:
    """Refuses bounds in which every design meets some body outside its ephemeris."""
    departure = spec.bounds["departure"]
    assert isinstance(departure, Interval)
    early_s, late_s = float(unix_to_j2000_s(departure.low)), float(unix_to_j2000_s(departure.high))
    for number, stop in enumerate(stops[1:], 1):
        days = spec.bounds[f"leg{number}_days"]
        low, high = (days.low, days.high) if isinstance(days, Interval) else (0.0, math.inf)
        early_s, late_s = early_s + low * DAY_S, late_s + high * DAY_S
        if early_s > stop.track.span[1] or late_s < stop.track.span[0]:
            at_s = early_s if early_s > stop.track.span[1] else late_s
            when = (
                f"on {columns.DEPARTURE.show(float(j2000_to_unix_s(at_s)))}"
                if at_s < CALENDAR_SPAN[1]
                else "after 9999"
            )
            bound = "" if early_s == late_s else " at the earliest" if at_s == early_s else " at the latest"
            raise InputError(
                f"The arrival at {stop.name} is {when}{bound}. {_spans(stop)} "
                f"Change departure or leg{number}_days."
            )

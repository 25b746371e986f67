"""A tour's decision variables as inputs, with bounds derived from its bodies' orbits and ephemerides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dynamics.constants import DAY_S
from dynamics.environment.ephemerides import CALENDAR_SPAN, KeplerianEphemeris
from dynamics.environment.named_bodies import describe_span, span_unix_s
from dynamics.environment.time_scales import j2000_to_unix_s, unix_to_j2000_s
from dynamics.orbits.flyby import sphere_of_influence
from dynamics.tour.bodies import CircularOrbit, TourBody
from dynamics.tour.parameters import LegOptions, TourParameters
from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.domains import Interval
from optim.problem.spec import Input, Spec
from tradespace.models.tour.columns import flyby_altitude_column

_DEPARTURE = Column("departure", "input", "date", description="When the tour leaves its first body, in UTC")
_DEFAULT_START_S = 10957.5 * DAY_S  # This is the start of 2030.
_MAX_WINDOW_PERIODS = 3
"""The launch window is one synodic period, but at most this many periods of the first body."""
_HOHMANN_TIMES, _RETURN_PERIODS = (0.3, 2.0), (0.5, 3.2)
"""A leg's time of flight is bounded in Hohmann times or, back to the same body, in that body's periods."""
_MAX_DAYS = (CALENDAR_SPAN[1] - CALENDAR_SPAN[0]) / DAY_S
_MAX_REVOLUTIONS = 1000
_AZIMUTHS_DEG = Interval(-90.0, 270.0)
"""Most launches are near 0° or 180°, so neither is at a bound."""


def tour_inputs(settings: TourParameters, bodies: Sequence[TourBody]) -> Iterator[Input]:
    start_s = _window_start_s(settings, bodies)
    orbits = [CircularOrbit.approximating(body, settings.centre.mu_km3_s2, start_s) for body in bodies]
    yield _departure(bodies[0], start_s, orbits[0].synodic_period_s(orbits[1], _MAX_WINDOW_PERIODS))
    for leg in range(1, len(bodies)):
        origin, destination = bodies[leg - 1].name, bodies[leg].name
        factors, unit_s = _HOHMANN_TIMES, orbits[leg - 1].hohmann_time_s(orbits[leg])
        if origin == destination:
            factors, unit_s = _RETURN_PERIODS, orbits[leg - 1].period_s
        days = Interval(_two_digits(factors[0] * unit_s / DAY_S), _two_digits(factors[1] * unit_s / DAY_S))
        column = _input_column(f"leg{leg}_days", "days", f"The time from {origin} to {destination}")
        yield Input(column, days, least=math.nextafter(0, 1), greatest=_MAX_DAYS)
    for leg in range(1, len(bodies)):
        yield from _lambert_inputs(leg, settings.leg(leg))
        if settings.leg(leg).dsm:
            if leg == 1:
                yield from _launch_inputs(*orbits[:2])
            elif bodies[leg - 1].has_mass:
                yield from _flyby_inputs(leg - 1, bodies[leg - 1], orbits[leg - 1])
            column = _input_column(f"leg{leg}_dsm_share", "", "The fraction of the leg before its manoeuvre")
            yield Input(column, Interval(0.01, 0.95), least=0.0, greatest=math.nextafter(1, 0))


def _window_start_s(settings: TourParameters, bodies: Sequence[TourBody]) -> float:
    """Returns the launch window's start. A moon's elements soon go stale, so their epoch is used."""
    ephemeris, start_s = bodies[0].ephemeris, _DEFAULT_START_S
    if isinstance(ephemeris, KeplerianEphemeris) and settings.centre.name != "sun":
        start_s = ephemeris.epoch_s
    firsts_s, lasts_s = zip(*(body.ephemeris.span for body in bodies), strict=True)
    first_s, last_s = max(firsts_s), min(lasts_s)
    return start_s if first_s <= start_s < last_s - (last_s - first_s) / 10 else first_s


def _departure(body: TourBody, start_s: float, window_s: float) -> Input:
    first, last = span_unix_s(body.ephemeris)
    low = min(max(round(float(j2000_to_unix_s(start_s)) / DAY_S) * DAY_S, first), last)
    high = min(low + math.ceil(window_s / DAY_S) * DAY_S, last)
    reason = describe_span(body.name, body.ephemeris)
    return Input(_DEPARTURE, Interval(low, high), least=first, greatest=last, reason=reason)


def _lambert_inputs(leg: int, options: LegOptions) -> Iterator[Input]:
    def integer(name: str, description: str, high: int, greatest: int) -> Input:
        column = Column(f"leg{leg}_{name}", "input", "integer", description=description)
        return Input(column, Interval(0.0, float(high), True), None if high else 0.0, 0.0, greatest, False)

    yield integer("revolutions", "Whole revolutions of the leg's Lambert arc", 0, _MAX_REVOLUTIONS)
    if options.direction == "input":
        yield integer("retrograde", "0 for prograde, 1 for retrograde", 1, 1)
    if options.branch == "input":
        yield integer("long_period", "0 for the arc of shorter period, 1 for that of longer", 1, 1)


def _launch_inputs(origin: CircularOrbit, destination: CircularOrbit) -> Iterator[Input]:
    speed_km_s = 2 * math.pi * origin.radius_km / origin.period_s
    max_km_s = _two_digits(speed_km_s * max(0.2, 1.3 * origin.hohmann_vinf_ratio(destination)))
    vinf = _input_column("launch_vinf_km_s", "km/s", "The excess speed at launch")
    yield Input(vinf, Interval(0.0, max_km_s), least=0.0)
    azimuth = "The angle of v∞ from the body's velocity, towards the inside of its orbit"
    yield Input(_input_column("launch_azimuth_deg", "deg", azimuth), _AZIMUTHS_DEG)
    elevation = "The angle of v∞ from the plane of the body's orbit"
    yield Input(_input_column("launch_elevation_deg", "deg", elevation), Interval(-90.0, 90.0))


def _flyby_inputs(number: int, body: TourBody, orbit: CircularOrbit) -> Iterator[Input]:
    sphere_km = sphere_of_influence(body.mu_km3_s2, orbit.mu_km3_s2, orbit.radius_km)
    max_km = _two_digits(body.min_altitude_km + max(0.05 * sphere_km, 2 * body.radius_km))
    altitude = replace(flyby_altitude_column(number, body), role="input")
    yield Input(altitude, Interval(body.min_altitude_km, max_km), least=0.0)
    clock = _input_column(f"flyby{number}_clock_angle_deg", "deg", "The B vector's angle, from north to T")
    yield Input(clock, Interval(-180.0, 180.0))


def check_dates(bodies: Sequence[TourBody], spec: Spec) -> None:
    """Refuses bounds in which every design meets some body outside its ephemeris."""
    departure = spec.bounds["departure"]
    assert isinstance(departure, Interval)
    early_s, late_s = float(unix_to_j2000_s(departure.low)), float(unix_to_j2000_s(departure.high))
    for leg, body in enumerate(bodies[1:], 1):
        days, (first_s, last_s) = spec.bounds[f"leg{leg}_days"], body.ephemeris.span
        low, high = (days.low, days.high) if isinstance(days, Interval) else (0.0, math.inf)
        early_s, late_s = early_s + low * DAY_S, late_s + high * DAY_S
        if early_s > last_s or late_s < first_s:
            time_s, bound = (early_s, " at the earliest") if early_s > last_s else (late_s, " at the latest")
            date = f"on {show_date(time_s)}" if time_s < CALENDAR_SPAN[1] else "after 9999"
            raise InputError(
                f"The arrival at {body.name} is {date}{bound if early_s != late_s else ''}. "
                f"{describe_span(body.name, body.ephemeris)} Change departure or leg{leg}_days."
            )


def show_date(j2000_s: float) -> str:
    return _DEPARTURE.show(float(j2000_to_unix_s(j2000_s)))


def _input_column(name: str, unit: str, description: str) -> Column:
    return Column(name, "input", unit=unit, description=description)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")

"""A tour's columns and constraints."""

from collections.abc import Iterator, Sequence
from typing import Literal

from dynamics.tour.bodies import TourBody
from dynamics.tour.parameters import TourParameters
from optim.problem.columns import Column
from optim.problem.expression import quote

DEPARTURE = Column("departure", "input", "date", description="When the tour leaves its first body, in UTC")


def speed(name: str, description: str) -> Column:
    return Column(f"{name}_km_s", unit="km/s", description=description)


def leg_days(number: int, stops: Sequence[TourBody]) -> Column:
    description = f"The time from {stops[number - 1].name} to {stops[number].name}"
    return Column(f"leg{number}_days", "input", unit="days", description=description)


def flyby_altitude(number: int, stop: TourBody, role: Literal["input", "output"] = "output") -> Column:
    return Column(
        f"flyby{number}_altitude_km", role, unit="km", description=f"The least height above {stop.name}"
    )


def outputs_of(settings: TourParameters, stops: Sequence[TourBody]) -> Iterator[Column]:
    yield speed("dv", "The sum of launch, flybys, deep-space manoeuvres and arrival")
    yield Column("c3_km2_s2", unit="km²/s²", description="The square of v∞ at launch", log=True)
    yield speed("arrival_vinf", f"The speed relative to {stops[-1].name}, before its gravity adds any")
    yield Column("tof_days", unit="days", description="The time of flight")
    yield Column("launch_declination_deg", unit="deg", description="Of v∞ at launch, from the body's equator")
    yield Column("arrival", kind="date", description=f"When the tour reaches {stops[-1].name}, in UTC")
    if settings.launch.has_orbit:
        yield speed("launch_dv", "The impulse that leaves the launch orbit")
    if settings.capture.has_orbit:
        yield speed("capture_dv", "The impulse that enters the capture orbit")
    for number in range(1, len(stops)):
        if settings.leg(number).dsm:
            yield speed(f"leg{number}_dsm_dv", "The leg's deep-space manoeuvre")
        if number < len(stops) - 1:
            yield from _flyby(number, stops[number], is_powered=not settings.leg(number + 1).dsm)


def _flyby(number: int, stop: TourBody, is_powered: bool) -> Iterator[Column]:
    if is_powered and stop.has_mass:
        yield flyby_altitude(number, stop)
    yield speed(f"flyby{number}_vinf", f"The excess speed on the way in to {stop.name}")
    if is_powered:
        yield speed(f"flyby{number}_dv", f"The impulse at {stop.name}")


def constraints_of(
    settings: TourParameters, stops: Sequence[TourBody], varied: frozenset[str]
) -> Iterator[str]:
    """A flyby that is too low still has its numbers, so that a search can tell which way is up."""
    for number, stop in enumerate(stops[1:-1], 1):
        if stop.has_mass and (settings.flyby_impulse_at == "periapsis" or settings.leg(number + 1).dsm):
            key = settings.min_altitude_key(stop.name)
            least = quote(key) if key in varied else repr(float(stop.min_altitude_km))
            yield f"flyby{number}_altitude_km >= {least}"

"""Whether the data that forces need are there, for a span of time."""

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment import time_scales
from dynamics.environment.bodies import Body
from dynamics.environment.earth_orientation import measured
from dynamics.environment.ephemerides import CALENDAR_SPAN, TimeSpan
from dynamics.errors import ParameterError
from dynamics.forces.assembly import limits_of
from dynamics.forces.atmosphere import air_of
from dynamics.forces.lattice import AFTER
from dynamics.forces.nodes import file_at
from dynamics.forces.parameters import Forces
from dynamics.forces.requirements import plan_of
from dynamics.forces.tide_tables import tides_of


def check_span(body: Body, forces: Forces, first_s: float, last_s: float, wants_sun: bool) -> None:
    plan, flown = plan_of(body, forces, wants_sun, False), (min(first_s, last_s), max(first_s, last_s))
    margin_s = AFTER * plan.step_s  # interpolation reads this far
    for source, (start_s, end_s) in limits_of(plan).items():
        _check_within(
            flown, (start_s + margin_s, end_s - margin_s), source, "Change the epoch or the duration"
        )
    if plan.precision == "full":
        measured(plan.orientation_file)
    tides_of(plan.has_solid_tides, plan.ocean_degree, plan.ocean_file)
    if forces.drag:
        file = file_at(forces.space_weather, "space_weather")
        air = air_of(file)
        if file:
            midnights_s = (np.array([0, len(air.weather)]) + air.first_day + 10957) * DAY_S  # from 1970
            start_s, end_s = time_scales.unix_to_j2000_s(midnights_s).tolist()
            instead = "Name a file that covers it, or give f107_sfu and ap instead of space_weather"
            _check_within(flown, (start_s, end_s), f"In {file.name}, the space weather", instead)


def _check_within(flown: TimeSpan, known: TimeSpan, source: str, remedy: str) -> None:
    if flown[0] < known[0] or flown[1] > known[1]:
        raise ParameterError(
            f"{source} is known from {_day(known[0])} to {_day(known[1])}, "
            f"and the flight is from {_day(flown[0])} to {_day(flown[1])}. {remedy}."
        )


def _day(j2000_s: float) -> str:
    if not CALENDAR_SPAN[0] <= j2000_s <= CALENDAR_SPAN[1]:
        return "beyond the calendar"
    return str(np.datetime64(round(float(time_scales.j2000_to_unix_s(j2000_s))), "s").astype("datetime64[D]"))

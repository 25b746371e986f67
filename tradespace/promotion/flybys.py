"""A tour becomes a mission whose flybys are hyperbolas, joined by its legs."""

from datetime import UTC, datetime, timedelta

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.frames import from_icrf
from dynamics.tour.parameters import TourParameters
from dynamics.tour.patched_conics import PatchedConicTour
from optim.errors import InputError
from tradespace.promotion.draft import Promoted, Source
from tradespace.promotion.encounters import Encounters, Port, shortened
from tradespace.promotion.missions import Mission
from tradespace.promotion.writing import Table

_GAPS = {"position_km": 0.01, "velocity_km_s": 1e-6}


def promote(source: Source) -> Promoted:
    settings, values, mission = source.chosen.settings, source.chosen.values, Mission()
    assert isinstance(settings, TourParameters)
    flight = PatchedConicTour.single(settings, values)
    encounters = Encounters(flight, mission)
    leaving = encounters.launch()
    for number in range(1, len(flight.legs) + 1):
        place = len(mission.segments)
        is_last = number == len(flight.legs)
        arriving, onward = (encounters.arrival(), leaving) if is_last else encounters.flyby(number)
        later, mission.segments = mission.segments[place:], mission.segments[:place]
        _leg(mission, encounters, number, leaving, arriving)
        mission.segments += later
        leaving = onward
    if not encounters.hyperbolas:
        raise InputError(
            "This tour has no hyperbola. It needs a flyby, or an orbit under [launch] or [capture]."
        )
    top = {
        "epoch": datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=values["departure"]),
        "body": shortened(settings.centre.name, settings.centre.mu_km3_s2, settings.centre.radius_km),
        "frame": encounters.frame,
        **({"ephemeris": settings.ephemeris} if settings.ephemeris else {}),
        "gaps": _GAPS,
    }
    summary = (
        f"{source.label} with a hyperbola in each sphere of influence. "
        f"The tour's Δv is {values['dv_km_s']:.6g} km/s."
    )
    text = source.written(
        mission.document(top, {"dv_km_s": "min"}), f"A mission: {summary}", mission.comments
    )
    return Promoted(text, summary, "solve", tuple(encounters.remarks))


def _leg(mission: Mission, encounters: Encounters, number: int, leaving: Port, arriving: Port) -> None:
    flight, name = encounters.flight, f"leg{number}"
    coasts = flight.legs[number - 1]
    comment = f"From {flight.bodies[number - 1].name} to {flight.bodies[number].name}."
    keys: Table = {"start": leaving.segment}
    if (whole_days := (arriving.time_s - leaving.time_s) / DAY_S) <= 0:
        raise InputError(f"Leg {number} lies within spheres of influence. Choose a design with a longer one.")
    first = f"{name}a" if len(coasts) > 1 else name
    keys["impulse"] = encounters.free_impulse(f"{first}.impulse", leaving.dv_km_s, leaving.is_counted)
    if len(coasts) > 1:
        mission.add(first, comment, **keys)
        # The manoeuvre must lie between the two spheres.
        share = (coasts[1].start_s[0] - flight.epochs_s[0][0] - leaving.time_s) / DAY_S / whole_days
        days = float(np.clip(share, 0.01, 0.99)) * whole_days
        low, high = 0.9 * days, days + 0.1 * (whole_days - days)
        mission.segments[-1]["duration_days"] = mission.between(f"{first}.duration_days", days, low, high)
        name, comment = f"{name}b", "It starts with the deep-space manoeuvre."
        dv_km_s = from_icrf(encounters.axes, coasts[1].start[0, 3:] - coasts[0].end[0, 3:])
        keys = {"start": first, "impulse": encounters.free_impulse(f"{name}.impulse", dv_km_s)}
    mission.add(
        name,
        comment,
        **keys,
        until=arriving.segment,
        end_impulse=encounters.free_impulse(f"{name}.end_impulse", arriving.dv_km_s, arriving.is_counted),
        join={"to": arriving.segment, "match": list(arriving.match)},
    )

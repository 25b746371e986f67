"""What a batch of tours costs."""

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.frames import EQUATORS, ICRF
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.tour.bodies import TourBody
from dynamics.tour.parameters import TourEnd
from dynamics.tour.patched_conics import PatchedConicTour, end_periapsis_km, length
from optim.problem.columns import OK, Array, Designs
from tradespace.models.tour import columns


def outputs_of(flight: PatchedConicTour) -> Designs:
    values, has_failed = measures_of(flight), flight.status != OK
    outputs = {each.name: values[each.name] for each in columns.outputs_of(flight.parameters, flight.bodies)}
    if has_failed.any():
        outputs = {name: np.where(has_failed, np.nan, each) for name, each in outputs.items()}
    return outputs | {"status": flight.status}


@np.errstate(all="ignore")
def measures_of(flight: PatchedConicTour) -> Designs:
    """Every output that a tour could have."""
    settings, stops, leaving = flight.parameters, flight.bodies, flight.vinf_out(1)
    launch_km_s, arrival_km_s = length(leaving), length(flight.vinf_in(len(flight.legs)))
    x, y, z = EQUATORS.get(stops[0].name, ICRF)[2]
    north_km_s = x * leaving[:, 0] + y * leaving[:, 1] + z * leaving[:, 2]
    values = {
        "c3_km2_s2": launch_km_s**2,
        "arrival_vinf_km_s": arrival_km_s,
        "tof_days": sum(flight.legs_s[1:], flight.legs_s[0]) / DAY_S,
        "launch_declination_deg": np.degrees(np.arcsin(np.clip(north_km_s / launch_km_s, -1, 1))),
        "arrival": j2000_to_unix_s(flight.epochs_s[-1]),
        "launch_dv_km_s": _impulse_km_s(settings.launch, stops[0], launch_km_s),
        "capture_dv_km_s": _impulse_km_s(settings.capture, stops[-1], arrival_km_s),
    }
    total_km_s = values["launch_dv_km_s"] * settings.launch.counted
    total_km_s += values["capture_dv_km_s"] * settings.capture.counted
    for number in range(1, len(stops)):
        values[f"leg{number}_dsm_dv_km_s"] = dsm_km_s = flight.dsm_km_s(number)
        total_km_s += dsm_km_s
    for number, flyby in enumerate(flight.flybys, 1):
        values[f"flyby{number}_altitude_km"] = _altitude_km(flyby.periapsis_km, stops[number])
        values[f"flyby{number}_vinf_km_s"] = length(flyby.vinf_in)
        values[f"flyby{number}_dv_km_s"] = flyby.dv_km_s
        total_km_s += flyby.dv_km_s
    return values | {"dv_km_s": total_km_s}


def _altitude_km(periapsis_km: Array, stop: TourBody) -> Array:
    """One at the least altitude has just that, with no rounding."""
    is_least = periapsis_km == stop.radius_km + stop.min_altitude_km
    return np.where(is_least, stop.min_altitude_km, periapsis_km - stop.radius_km)


def _impulse_km_s(end: TourEnd, stop: TourBody, vinf_km_s: Array) -> Array:
    """Between the hyperbola and the orbit, at their common periapsis."""
    if not end.has_orbit:
        return np.maximum(vinf_km_s - end.free_vinf_km_s, 0.0)
    circular_km2_s2 = stop.mu_km3_s2 / end_periapsis_km(end, stop)
    return np.sqrt(vinf_km_s**2 + 2 * circular_km2_s2) - np.sqrt((1 + end.e) * circular_km2_s2)

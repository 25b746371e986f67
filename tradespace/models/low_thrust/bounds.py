"""Where to search when the case does not say: around a rough estimate of the transfer."""

import math

from dynamics.low_thrust import estimate
from dynamics.low_thrust.transfer import ADJOINTS, Fields
from optim.problem.domains import Interval
from tradespace.models.low_thrust.settings import Settings
from tradespace.models.low_thrust.transfers import blank_transfer


def revolutions(settings: Settings) -> float:
    return float(estimate.sweep_rad(Fields(blank_transfer(settings)))[0]) / (2 * math.pi)


def default_bounds(settings: Settings) -> dict[str, Interval]:
    """An adjoint is the time that a unit of its element is worth, which the engine and the orbit set."""
    engine, departure = settings.engine, settings.departure_orbit
    speed_km_s = math.sqrt(settings.body.mu_km3_s2 / departure.a_km)
    radian_s = departure.a_km / speed_km_s
    transfer = Fields(blank_transfer(settings))
    burn_s = float(estimate.burn_s(transfer, estimate.dv_km_s(transfer))[0])
    # The estimate averages over revolutions, so a short transfer may need up to one more.
    longest_s = max(1.5 * burn_s, burn_s + 2 * math.pi * radian_s)

    worth_s = speed_km_s / engine.first_accel_km_s2
    apoapsis_radian_s = radian_s * (1 + departure.e) ** 2 / math.sqrt(1 - departure.e**2)
    reaches = worth_s / departure.a_km, worth_s, worth_s, worth_s, worth_s, 2 * apoapsis_radian_s
    bounds = {name: Interval(-reach, reach) for name, reach in zip(ADJOINTS, reaches, strict=True)}
    bounds["departure_longitude_deg"] = Interval(-180.0, 180.0)
    if settings.method == "averaged":  # it has no position on the orbit
        bounds["lambda_L"] = bounds["departure_longitude_deg"] = Interval(0.0, 0.0)
    return bounds | {"tof_s": Interval(max(0.7 * burn_s, 1e-3 * longest_s), longest_s)}

"""Initial guesses that turn an impulsive, patched-conic design into the segments of a realistic mission.

A finite burn replaces an impulse, and a hyperbola replaces a v∞. Each function takes one design, and its
vectors have shape (3,). The burn's guess is that of Williams, Senent, Ocampo and Lee, "Recent Improvements to
the Copernicus Trajectory Design and Optimization System".
"""

import math
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.orbits.flyby import half_turn_angle, periapsis_states
from dynamics.vectors import Vector3

SteeringLaws = list[tuple[float, ...]]
"""The right ascension and the declination each have an angle and its first two derivatives, in deg and s."""

_MIN_COS_DECLINATION = 0.05
_INCLINATION_MARGIN_DEG = 30.0


class FiniteBurnGuess(NamedTuple):
    duration_s: float
    propellant_kg: float
    sweep_rad: float
    """The craft moves through about this angle around the central body during the burn."""
    steering: SteeringLaws


def guess_finite_burn(
    mu_km3_s2: float, state: Array, dv_km_s: Array, mass_kg: float, accel_km_s2: float, flow_kg_s: float
) -> FiniteBurnGuess:
    """Returns the burn that is centred on an impulse and has the same Δv.

    `state`, shape (6,), and the mass are those just before the impulse. With the initial acceleration a and
    the exhaust speed c = a m / flow, the rocket equation gives the duration (c / a)(1 − exp(−Δv / c)). With
    no flow the duration is Δv / a.
    """
    size_km_s, (position, velocity) = float(np.linalg.norm(dv_km_s)), np.split(state, 2)
    dv_over_c = size_km_s * flow_kg_s / (accel_km_s2 * mass_kg)
    duration_s = size_km_s / accel_km_s2 * (-math.expm1(-dv_over_c) / dv_over_c if dv_over_c else 1.0)
    rate_rad_s = np.linalg.norm(np.cross(position, velocity + dv_km_s / 2)) / (position @ position)
    steering = primer_steering(mu_km3_s2, position, dv_km_s, duration_s / 2)
    return FiniteBurnGuess(duration_s, flow_kg_s * duration_s, float(rate_rad_s) * duration_s, steering)


def primer_steering(mu_km3_s2: float, position_km: Array, dv_km_s: Array, lead_s: float) -> SteeringLaws:
    """Returns quadratic laws for the thrust's right ascension and declination that follow the primer vector.

    The laws start at ignition, `lead_s` before the impulse. At the impulse the direction u is along the Δv,
    u′ = 0, and u″ = 3μ/r⁵ ((r·u) r − (r·u)² u).
    """
    x, y, z = u = dv_km_s / np.linalg.norm(dv_km_s)
    r_dot_u = position_km @ u
    u_accel = 3 * mu_km3_s2 / np.linalg.norm(position_km) ** 5 * r_dot_u * (position_km - r_dot_u * u)
    α, β = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
    east = np.array([-math.sin(α), math.cos(α), 0.0])
    # The right ascension is singular at the poles, so near them the guess holds it constant.
    α_accel = u_accel @ east / math.cos(β) if math.cos(β) > _MIN_COS_DECLINATION else 0.0
    return [
        tuple(map(math.degrees, (angle + accel * lead_s**2 / 2, -accel * lead_s, accel)))
        for angle, accel in ((α, α_accel), (β, u_accel @ np.cross(u, east)))
    ]


def parking_hyperbola(
    mu_km3_s2: float, vinf_km_s: Array, periapsis_km: float, parking_e: float, time_sign: int
) -> tuple[float, float, float, float]:
    """Returns the Δv in km/s between a parking orbit and a hyperbola, and their i, Ω and ω in degrees.

    The two orbits share a periapsis, where Δv = √(v∞² + 2μ/r) − √((1 + e) μ/r). `time_sign` is 1 for a
    departure and −1 for an arrival. The orbits are prograde, and are inclined more than the asymptote's
    declination requires, so that an optimiser can move the asymptote in any direction.
    """
    speed_km_s, mu_over_r = float(np.linalg.norm(vinf_km_s)), mu_km3_s2 / periapsis_km
    dv_km_s = math.sqrt(speed_km_s**2 + 2 * mu_over_r) - math.sqrt((1 + parking_e) * mu_over_r)
    x, y, z = vinf_km_s / speed_km_s
    i_deg = min(round(abs(math.degrees(math.asin(z))) + _INCLINATION_MARGIN_DEG, 0), 90.0)
    i = math.radians(i_deg)
    # These two angles locate the direction of v∞ in the orbit's plane.
    from_node = math.asin(z / math.sin(i))
    from_periapsis = math.pi / 2 + time_sign * half_turn_angle(mu_km3_s2, speed_km_s, periapsis_km)
    raan = math.atan2(y, x) - math.atan2(math.cos(i) * math.sin(from_node), math.cos(from_node))
    return dv_km_s, i_deg, math.degrees(raan), math.degrees(from_node - from_periapsis)


def flyby_periapsis(mu_km3_s2: float, vinf_in: Array, vinf_out: Array, pole: Vector3) -> tuple[Array, float]:
    """Returns the incoming state at periapsis, and the tangential Δv there that gives `vinf_out`."""
    position, before, after = periapsis_states(mu_km3_s2, tuple(vinf_in), tuple(vinf_out), True, pole)
    return np.r_[position, before], math.hypot(*after) - math.hypot(*before)

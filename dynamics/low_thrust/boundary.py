"""The two ends of a flight: from a `TRANSFER` to the equations' variables, and from those to its results.

Inside, lengths are in units of the departure's a, and μ is 1.
"""

import math

import numpy as np

from dynamics.low_thrust.equations import Engine, State, longitude_adjoint
from dynamics.low_thrust.target import free_adjoints, nearest_allowed
from dynamics.low_thrust.transfer import Point, Score, Status, Transfer
from dynamics.numerics.compiler import jitable
from dynamics.orbits.elements import hkpq_to_classical, mean_longitude_gradient, wrap_angle

GREATEST_E = 0.999
_ESCAPE_RATIO = 10.0  # of a to that of the larger orbit
_LEAST_MASS_SHARE = 1e-6  # the acceleration has no bound as the mass goes to 0


@jitable
def time_unit_s(transfer: Transfer) -> float:
    return transfer.a_km * np.sqrt(transfer.a_km / transfer.mu_km3_s2)


@jitable
def scaled_engine(transfer: Transfer) -> Engine:
    unit_s = time_unit_s(transfer)
    return Engine(transfer.accel_km_s2 * unit_s * unit_s / transfer.a_km, transfer.burn_rate_per_s * unit_s)


@jitable
def scaled_oblateness(transfer: Transfer) -> float:
    return transfer.oblateness_km2 / (transfer.a_km * transfer.a_km)


@jitable
def greatest_a(transfer: Transfer) -> float:
    return _ESCAPE_RATIO * max(1.0, transfer.target_a_km / transfer.a_km)


@jitable
def burnout_s(transfer: Transfer) -> float:
    return (1 - _LEAST_MASS_SHARE) / transfer.burn_rate_per_s


@jitable
def spent_km_s(transfer: Transfer, time_s: float) -> float:
    """The Δv after a time, by the rocket equation."""
    burned = transfer.burn_rate_per_s * time_s
    return transfer.accel_km_s2 * time_s * (-math.log1p(-burned) / burned if burned else 1.0)


@jitable
def departure_point(transfer: Transfer) -> Point:
    t = transfer
    λh, λk, λL = t.lambda_h, t.lambda_k, t.lambda_L
    if t.adjoints_are_mean:
        by_h, by_k, by_L = mean_longitude_gradient(t.h, t.k, np.cos(t.L), np.sin(t.L))
        λh, λk, λL = λh + λL * by_h, λk + λL * by_k, λL * by_L
    return Point(0.0, t.a_km, t.h, t.k, t.p, t.q, t.L, t.lambda_a, λh, λk, t.lambda_p, t.lambda_q, λL)


@jitable
def to_state(point: Point, transfer: Transfer) -> State:
    """The adjoints stay in seconds, since their scale does not steer."""
    time_s, a_km, h, k, p, q, L, λa, λh, λk, λp, λq, λL = point
    G2 = 1 - h * h - k * k
    momentum, time = np.sqrt(a_km / transfer.a_km * G2), time_s / time_unit_s(transfer)
    half_K, Jz = 0.5 * (1 + p * p + q * q), λL + λh * k - λk * h + λp * q - λq * p
    Jx, Jy = half_K * λq + Jz * p, half_K * λp - Jz * q
    λsize = 2 * a_km * λa
    λh, λk = λh + λsize * h / G2, λk + λsize * k / G2
    return State(momentum, h, k, p, q, L, λsize, λh, λk, time, Jx, Jy, Jz, np.cos(L), np.sin(L))


@jitable
def to_point(state: State, transfer: Transfer) -> Point:
    momentum, h, k, p, q, L, λsize, λh, λk, time, Jx, Jy, Jz, _, _ = state
    half_K = 0.5 * (1 + p * p + q * q)
    λp, λq, λL = (Jy + Jz * q) / half_K, (Jx - Jz * p) / half_K, longitude_adjoint(state)
    G2 = 1 - h * h - k * k
    a_km = transfer.a_km * momentum * momentum / G2
    λh, λk = λh - λsize * h / G2, λk - λsize * k / G2
    return Point(time * time_unit_s(transfer), a_km, h, k, p, q, L, λsize / (2 * a_km), λh, λk, λp, λq, λL)


@jitable
def fault(transfer: Transfer, start: State) -> int:
    """Why a transfer cannot start, or OK."""
    t = transfer
    periapsis_km = t.a_km * (1 - math.sqrt(t.h * t.h + t.k * t.k))
    target_periapsis_km = t.target_a_km * (1 - math.sqrt(t.target_h * t.target_h + t.target_k * t.target_k))
    if periapsis_km < t.radius_km or target_periapsis_km < t.radius_km:
        return Status.ORBIT_IN_BODY.value
    steering, y = 0.0, start
    for adjoint in (y.lambda_size, y.lambda_h, y.lambda_k, y.moment_x, y.moment_y, y.moment_z):
        steering += adjoint * adjoint
    # Written so that NaN fails.
    usable = 0 < steering < math.inf and 0 < t.tof_s < math.inf and math.isfinite(t.L)
    return Status.OK.value if usable else Status.UNUSABLE.value


@jitable
def score(transfer: Transfer, end: Point, hamiltonian: float, least_radius: float) -> Score:
    t = transfer
    miss_a_km = abs(end.a_km - t.target_a_km)
    h, k, p, q, L = nearest_allowed(t, end)
    miss_h, miss_k, miss_p, miss_q = abs(end.h - h), abs(end.k - k), abs(end.p - p), abs(end.q - q)
    miss_L = 0.0 if t.arrival_is_free else abs(wrap_angle(end.L - L))
    miss_hamiltonian = abs(hamiltonian / time_unit_s(t) - 1)
    free = free_adjoints(t, end) + (abs(departure_point(t).lambda_L) if t.departure_is_free else 0.0)
    e, i, raan, argp = hkpq_to_classical(end.h, end.k, end.p, end.q)
    return Score(
        miss_a_km / t.target_a_km + miss_h + miss_k + miss_p + miss_q + miss_L + miss_hamiltonian,
        free * math.sqrt(t.mu_km3_s2 / t.target_a_km) / t.target_a_km,
        miss_a_km,
        miss_h,
        miss_k,
        miss_p,
        miss_q,
        miss_L,
        miss_hamiltonian,
        end.a_km,
        e,
        math.degrees(i),
        math.degrees(raan),
        math.degrees(argp),
        spent_km_s(t, end.time_s if t.sweep_rad else t.tof_s),
        (end.L - t.L) / (2 * math.pi),
        least_radius * t.a_km - t.radius_km,
        hamiltonian / time_unit_s(t),
    )

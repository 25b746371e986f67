"""The averaged kernel. It steps in Δv, so without J2 its work does not depend on the engine."""

import math
from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from dynamics.arrays import Array
from dynamics.low_thrust import averaging, boundary
from dynamics.low_thrust.equations import State
from dynamics.low_thrust.transfer import Point, Status, Transfer, write
from dynamics.numerics import runge_kutta
from dynamics.numerics.compiler import jitable, kernel

# A state's fields, with the angle swept in the place of cos L. L leaves that angle out until the end.
_SIZE = len(State._fields) - 1
_MOMENTUM, _H, _K, _P, _Q, _L = range(6)
_TIME, _MOMENT_Z, _SWEPT = State._fields.index("time"), State._fields.index("moment_z"), _SIZE - 1
_ADJOINTS = (6, 7, 8, 10, 11, 12)

_TABLEAU = runge_kutta.butcher_tableau()
_STAGES = len(runge_kutta.STAGE_WEIGHTS)
_MOST_ATTEMPTS = 5000
_LOGGED_STEPS = 400  # enough that a log can be interpolated in straight lines


def run(transfers: NDArray[Any], status: Array, scores: Array, ends: Array, log: Array) -> int:
    """As `exact.run`."""
    has_j2 = True if transfers["oblateness_km2"][:1].any() else None
    return _fly(transfers, averaging.LAYOUT.new(), status, scores, ends, log, has_j2)


@kernel
def _fly(
    transfers: NDArray[Any],
    lanes: Array,
    status: Array,
    scores: Array,
    ends: Array,
    log: Array,
    has_j2: bool | None,
) -> int:
    y, trial, error, slopes = (
        np.empty(_SIZE),
        np.empty(_SIZE),
        np.empty(_SIZE),
        np.empty((_STAGES + 1, _SIZE)),
    )
    points = 0
    for index in range(len(transfers)):
        transfer = transfers[index]
        status[index] = _board(transfer, y, lanes)
        if status[index] != Status.OK.value:
            continue
        speed_km_s = transfer.a_km / boundary.time_unit_s(transfer)
        left = boundary.spent_km_s(transfer, min(transfer.tof_s, boundary.burnout_s(transfer))) / speed_km_s
        longest = left / _LOGGED_STEPS if log.shape[1] else left
        size, attempts, least_radius = min(longest, 0.05), 0, _periapsis(y[_MOMENTUM], y[_H], y[_K])
        H = _find_slope(transfer, y, lanes, has_j2, slopes[0])
        while True:
            if points < log.shape[1]:
                write(log[:, points], _point(y, transfer))
                log[-1, points] = y[_SWEPT]
            points += 1
            status[index] = _verdict(transfer, y, least_radius, attempts)
            if not left > 0 or status[index] != Status.OK.value:
                break
            size, attempts = min(size, longest, left), attempts + 1
            for stage in range(1, _STAGES + 1):
                _combine(y, 1.0, size, slopes, stage, trial)
                trial_H = _find_slope(transfer, trial, lanes, has_j2, slopes[stage])
            _combine(y, 0.0, size, slopes, _STAGES + 1, error)
            excess = _error_size(y, error) / transfer.tolerance
            if excess < 1 and math.isfinite(trial_H):
                least_radius = min(least_radius, _least_periapsis(y, trial, slopes, size))
                for row in range(_SIZE):
                    y[row], slopes[0, row] = trial[row], slopes[_STAGES, row]
                left, H = left - size, trial_H
            size *= min(max(0.8 * excess ** (-1 / 9), 0.2), 3.0) if math.isfinite(excess + trial_H) else 0.2
        end = _point(y, transfer)
        write(ends[:, index], end)
        if status[index] == Status.OK.value and transfer.tof_s > boundary.burnout_s(transfer):
            status[index] = Status.BURNED_OUT.value
        if status[index] == Status.OK.value:
            write(scores[:, index], boundary.score(transfer, end, H, least_radius))
    return points


@jitable
def _board(transfer: Transfer, y: Array, lanes: Array) -> int:
    start = boundary.to_state(boundary.departure_point(transfer), transfer)
    write(y, start[:_SIZE])
    y[_SWEPT] = 0.0
    averaging.place_nodes(lanes, int(transfer.nodes))
    for lane in range(averaging.LANES):
        lanes[averaging.OBLATENESS, lane] = boundary.scaled_oblateness(transfer)
    return boundary.fault(transfer, start)


@jitable
def _find_slope(transfer: Transfer, y: Array, lanes: Array, has_j2: bool | None, slope: Array) -> float:
    """The rates by Δv. Returns H."""
    engine = boundary.scaled_engine(transfer)
    accel = engine.accel / (1 - engine.burn_rate * y[_TIME])
    for lane in range(averaging.LANES):
        lanes[averaging.ACCEL, lane] = accel
    H = averaging.average(lanes, int(transfer.nodes), y, has_j2, slope)
    mean_speed = np.sqrt(1 - y[_H] * y[_H] - y[_K] * y[_K]) / y[_MOMENTUM]
    slope[_TIME], slope[_MOMENT_Z], slope[_SWEPT] = 1.0, 0.0, mean_speed * mean_speed * mean_speed
    for row in range(_SIZE):
        slope[row] /= accel
    return H


@jitable
def _combine(y: Array, share: float, size: float, slopes: Array, weights: int, total: Array) -> None:
    for row in range(_SIZE):
        total[row] = share * y[row]
    for stage in range(min(weights, _STAGES)):
        weight = size * _TABLEAU[weights, stage]
        if weight:
            for row in range(_SIZE):
                total[row] += weight * slopes[stage, row]


@jitable
def _error_size(y: Array, error: Array) -> float:
    """As an angle or a ratio."""
    adjoints = in_adjoints = 0.0
    for row in _ADJOINTS:
        adjoints, in_adjoints = adjoints + y[row] * y[row], in_adjoints + error[row] * error[row]
    in_plane = (error[_MOMENTUM] / y[_MOMENTUM]) ** 2 + error[_H] ** 2 + error[_K] ** 2
    tilt = (error[_P] ** 2 + error[_Q] ** 2) / (1 + y[_P] ** 2 + y[_Q] ** 2)
    return math.sqrt(in_plane + tilt + in_adjoints / adjoints) + 1e-300


@jitable
def _periapsis(momentum: float, h: float, k: float) -> float:
    return momentum * momentum / (1 + math.sqrt(h * h + k * k))


@jitable
def _least_periapsis(start: Array, end: Array, slopes: Array, size: float) -> float:
    """Over a step, on the cubic that matches both its ends."""
    least = math.inf
    for sample in range(1, 17):
        x = sample / 16
        momentum, h, k = (
            _cubic(start, end, slopes, size, _MOMENTUM, x),
            _cubic(start, end, slopes, size, _H, x),
            _cubic(start, end, slopes, size, _K, x),
        )
        least = min(least, _periapsis(momentum, h, k))
    return least


@jitable
def _cubic(start: Array, end: Array, slopes: Array, size: float, row: int, x: float) -> float:
    bend = size * x * (1 - x) * ((1 - x) * slopes[0, row] - x * slopes[_STAGES, row])
    return start[row] + (end[row] - start[row]) * x * x * (3 - 2 * x) + bend


@jitable
def _verdict(transfer: Transfer, y: Array, least_radius: float, attempts: int) -> int:
    e_squared = y[_H] * y[_H] + y[_K] * y[_K]
    if least_radius * transfer.a_km < transfer.radius_km * (1 - 1e-12):
        return Status.HIT_BODY.value
    if e_squared > boundary.GREATEST_E**2 or y[_MOMENTUM] ** 2 > boundary.greatest_a(transfer) * (
        1 - e_squared
    ):
        return Status.ESCAPED.value
    return Status.STALLED.value if attempts > _MOST_ATTEMPTS else Status.OK.value


@jitable
def _point(y: Array, transfer: Transfer) -> Point:
    momentum, h, k, p, q, L, λsize, λh, λk, time, Jx, Jy, Jz, swept = to_fixed_tuple(y, _SIZE)
    state = State(momentum, h, k, p, q, L + swept, λsize, λh, λk, time, Jx, Jy, Jz, 1.0, 0.0)
    return Point(*boundary.to_point(state, transfer)[:-1], 0.0)

"""The exact kernel. Each lane has its own step size, and takes a new transfer when its own ends."""

import math
from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from dynamics.arrays import Array
from dynamics.low_thrust import boundary, rows, step
from dynamics.low_thrust.equations import State, hamiltonian, latus_ratio
from dynamics.low_thrust.transfer import Status, Transfer, write
from dynamics.numerics.compiler import jitable, kernel

_FIRST_ANGLE = 0.4
_STATE_ROWS = len(State._fields)


def run(transfers: NDArray[Any], status: Array, scores: Array, ends: Array, log: Array) -> int:
    """Fills `log` with the first transfer's steps while it has room, and returns how many there were.

    Either all the transfers have J2, or none.
    """
    has_j2 = True if transfers["oblateness_km2"][:1].any() else None
    return _fly(transfers, rows.LAYOUT.new(), status, scores, ends, log, has_j2)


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
    aboard = np.empty(rows.LANES, np.intp)
    boarded = flying = points = 0
    while True:
        while flying < rows.LANES and boarded < len(transfers):
            status[boarded] = _board(transfers[boarded], lanes[:, flying])
            if status[boarded] == Status.OK.value:
                aboard[flying] = boarded
                flying += 1
            boarded += 1
        if flying or points:
            if points < log.shape[1]:
                write(log[:, points], boundary.to_point(_state(lanes[:, 0]), transfers[0]))
                log[-1, points] = lanes[rows.SWEPT, 0]
            points += 1
        if not flying:
            return points
        step.advance(lanes, flying, has_j2)
        for lane in range(flying - 1, -1, -1):
            if lanes[rows.STATUS, lane] != rows.FLYING:
                index = aboard[lane]
                status[index] = _land(transfers[index], lanes[:, lane], scores[:, index], ends[:, index])
                # The busy lanes stay together, so that the last few transfers take few vectors.
                flying -= 1
                aboard[lane] = aboard[flying]
                for row in range(rows.KEPT):
                    lanes[row, lane] = lanes[row, flying]


@jitable
def _board(transfer: Transfer, lane: Array) -> int:
    start = boundary.to_state(boundary.departure_point(transfer), transfer)
    write(lane, start)
    lane[rows.ACCEL], lane[rows.BURN_RATE] = boundary.scaled_engine(transfer)
    lane[rows.OBLATENESS] = boundary.scaled_oblateness(transfer)
    lane[rows.END_TIME] = min(transfer.tof_s, boundary.burnout_s(transfer)) / boundary.time_unit_s(transfer)
    lane[rows.END_ANGLE] = transfer.sweep_rad if transfer.sweep_rad else math.inf
    lane[rows.TOLERANCE] = transfer.tolerance
    lane[rows.BODY_RADIUS] = transfer.radius_km / transfer.a_km
    lane[rows.GREATEST_A] = boundary.greatest_a(transfer)
    lane[rows.ANGLE] = _FIRST_ANGLE
    lane[rows.ATTEMPTS] = lane[rows.LAST_IDEAL_ANGLE] = lane[rows.SWEPT] = 0
    lane[rows.LEAST_RADIUS_SQUARED] = (start.momentum**2 / latus_ratio(start)) ** 2
    return boundary.fault(transfer, start)


@jitable
def _land(transfer: Transfer, lane: Array, score: Array, end: Array) -> float:
    state, status = _state(lane), lane[rows.STATUS]
    point = boundary.to_point(state, transfer)
    write(end, point)
    ran_out_of_time = not lane[rows.SWEEP] > 0
    if status == Status.OK.value and ran_out_of_time and transfer.tof_s > boundary.burnout_s(transfer):
        status = Status.BURNED_OUT.value
    if status == Status.OK.value:
        H = hamiltonian(state, boundary.scaled_engine(transfer), lane[rows.OBLATENESS])
        write(score, boundary.score(transfer, point, H, math.sqrt(lane[rows.LEAST_RADIUS_SQUARED])))
    return status


@jitable
def _state(lane: Array) -> State:
    return State(*to_fixed_tuple(lane, _STATE_ROWS))

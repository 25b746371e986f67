"""The kernel that integrates the equations averaged over one revolution in mean anomaly, with λL = 0.

The average is the trapezoid rule in true longitude, which converges geometrically for a smooth periodic
function. Each SIMD lane takes one node of that quadrature. The integrator is Verner's Runge–Kutta pair of
orders 9 and 8. The independent variable is Δv, so without J2 the work does not depend on the engine.
"""

import math

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from dynamics.arrays import Array
from dynamics.low_thrust import boundary_conditions, equations
from dynamics.low_thrust.equations import INTEGRATED_WITH_J2, ReducedState, min_periapsis, periapsis_radius
from dynamics.low_thrust.transfer import (
    Transfer,
    TransferPoint,
    Transfers,
    TransferStatus,
    burnout_time_s,
    dv_after_km_s,
    store,
    time_unit_s,
)
from dynamics.numerics import runge_kutta
from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.simd import ActiveLanes, LaneLayout

_TABLEAU = runge_kutta.butcher_tableau()
_STAGES = len(runge_kutta.STAGE_WEIGHTS)
_MAX_ATTEMPTS = 5000
_LOGGED_STEPS = 400  # With this many steps, a log can be interpolated linearly.

# The integrated vector y holds the fields of a `ReducedState` up to Jz, and then the angle swept. Its L
# leaves out that angle.
_SIZE = len(ReducedState._fields) - 1
_ETA, _H, _K, _P, _Q = range(5)
_TIME, _JZ, _SWEPT_ANGLE = ReducedState._fields.index("time"), ReducedState._fields.index("Jz"), _SIZE - 1
_ADJOINTS = (6, 7, 8, 10, 11, 12)

# The quadrature's work array has these rows, and a column for each lane.
_LANES = 16  # More lanes cost more to fill and to sum than they save.
_LAYOUT = LaneLayout(_LANES)
_STATE = _LAYOUT.rows(len(ReducedState._fields))
_COS, _SIN = _STATE[-2:]
_ACCEL, _OBLATENESS, _STRIDE_COS, _STRIDE_SIN = _LAYOUT.rows(4)  # A stride takes a lane to its next node.
_SUMS = _LAYOUT.rows(INTEGRATED_WITH_J2 + 1)
_FIRST_SUM, _HAMILTONIAN_SUM = _SUMS[0], _SUMS[-1]
_FIRST_COS, _FIRST_SIN = _LAYOUT.rows(2)


def run(transfers: Transfers, status: Array, outputs: Array, ends: Array, log: Array) -> int:
    """Propagates the transfers, as `propagation.Kernel` describes."""
    has_j2 = True if transfers["oblateness_km2"][:1].any() else None
    return _propagate(transfers, _LAYOUT.new(), status, outputs, ends, log, has_j2)


@kernel
def _propagate(
    transfers: Transfers,
    lanes: Array,
    status: Array,
    outputs: Array,
    ends: Array,
    log: Array,
    has_j2: bool | None,
) -> int:
    y, trial, error = np.empty(_SIZE), np.empty(_SIZE), np.empty(_SIZE)
    stages = np.empty((_STAGES + 1, _SIZE))  # The last row holds the rates at the end of the step.
    points = 0
    for index in range(len(transfers)):
        transfer = transfers[index]
        status[index] = _initialise(transfer, y, lanes)
        if status[index] != TransferStatus.OK.value:
            continue
        speed_unit_km_s = transfer.a_km / time_unit_s(transfer)
        dv_left = dv_after_km_s(transfer, min(transfer.tof_s, burnout_time_s(transfer))) / speed_unit_km_s
        max_step = dv_left / _LOGGED_STEPS if log.shape[1] else dv_left
        step, attempts, min_radius = min(max_step, 0.05), 0, periapsis_radius(y[_ETA], y[_H], y[_K])
        H = _averaged_rates(transfer, y, lanes, has_j2, stages[0])
        while True:
            if points < log.shape[1]:
                store(log[:, points], _to_point(y, transfer))
                log[-1, points] = y[_SWEPT_ANGLE]
            points += 1
            status[index] = _status(transfer, y, min_radius, attempts)
            if not dv_left > 0 or status[index] != TransferStatus.OK.value:
                break
            step, attempts = min(step, max_step, dv_left), attempts + 1
            for stage in range(1, _STAGES + 1):
                _add_stages(y, 1.0, step, stages, stage, trial)
                trial_H = _averaged_rates(transfer, trial, lanes, has_j2, stages[stage])
            _add_stages(y, 0.0, step, stages, _STAGES + 1, error)
            ratio = _error_norm(y, error) / transfer.tolerance
            if ratio < 1 and math.isfinite(trial_H):
                min_radius = min(min_radius, min_periapsis(y, trial, stages[0], stages[_STAGES], step, 16))
                for row in range(_SIZE):
                    y[row], stages[0, row] = trial[row], stages[_STAGES, row]
                dv_left, H = dv_left - step, trial_H
            step *= min(max(0.8 * ratio ** (-1 / 9), 0.2), 3.0) if math.isfinite(ratio + trial_H) else 0.2
        end = _to_point(y, transfer)
        store(ends[:, index], end)
        if status[index] == TransferStatus.OK.value and transfer.tof_s > burnout_time_s(transfer):
            status[index] = TransferStatus.BURNED_OUT.value
        if status[index] == TransferStatus.OK.value:
            store(outputs[:, index], boundary_conditions.transfer_outputs(transfer, end, H, min_radius))
    return points


@jitable
def _initialise(transfer: Transfer, y: Array, lanes: Array) -> int:
    """Sets `y` to the departure, places the first nodes, and returns the transfer's status at departure."""
    start = equations.to_reduced(boundary_conditions.departure_point(transfer), transfer)
    store(y, start[:_SIZE])
    y[_SWEPT_ANGLE] = 0.0
    _place_nodes(lanes, int(transfer.averaging_nodes))
    for lane in range(_LANES):
        lanes[_OBLATENESS, lane] = equations.canonical_oblateness(transfer)
    return boundary_conditions.departure_status(transfer, start)


@jitable
def _place_nodes(lanes: Array, nodes: int) -> None:
    """Places the nodes off the axes, where the primer vector of a symmetric transfer may be exactly 0."""
    spacing = 2 * math.pi / nodes
    for lane in range(_LANES):
        lanes[_FIRST_COS, lane] = math.cos((lane + 0.5) * spacing)
        lanes[_FIRST_SIN, lane] = math.sin((lane + 0.5) * spacing)
    lanes[_STRIDE_COS], lanes[_STRIDE_SIN] = math.cos(_LANES * spacing), math.sin(_LANES * spacing)


@jitable
def _averaged_rates(transfer: Transfer, y: Array, lanes: Array, has_j2: bool | None, rates: Array) -> float:
    """Fills `rates` with the averaged derivatives of `y` with respect to Δv, and returns the averaged H."""
    engine = equations.canonical_engine(transfer)
    accel = engine.accel / (1 - engine.burn_rate * y[_TIME])
    for lane in range(_LANES):
        lanes[_ACCEL, lane] = accel
    H = _average(lanes, int(transfer.averaging_nodes), y, has_j2, rates)
    mean_speed = np.sqrt(1 - y[_H] * y[_H] - y[_K] * y[_K]) / y[_ETA]  # Its cube is the mean motion.
    rates[_TIME], rates[_JZ], rates[_SWEPT_ANGLE] = 1.0, 0.0, mean_speed * mean_speed * mean_speed
    for row in range(_SIZE):
        rates[row] /= accel
    return H


@jitable
def _average(lanes: Array, nodes: int, y: Array, has_j2: bool | None, rates: Array) -> float:
    """Applies the trapezoid rule to `averaging_integrand`. It fills the rates before Jz's, and returns H."""
    for row in range(_COS):
        for lane in range(_LANES):
            lanes[row, lane] = y[row]
    for lane in range(_LANES):
        lanes[_COS, lane], lanes[_SIN, lane] = lanes[_FIRST_COS, lane], lanes[_FIRST_SIN, lane]
        for row in range(_FIRST_SUM, _HAMILTONIAN_SUM + 1):
            lanes[row, lane] = 0.0
    for _ in range(nodes // _LANES):
        _accumulate_nodes(lanes, _LANES, has_j2)
    for row in range(INTEGRATED_WITH_J2):
        rates[row] = _sum_lanes(lanes, _FIRST_SUM + row) / nodes
    return _sum_lanes(lanes, _HAMILTONIAN_SUM) / nodes


@_LAYOUT.across_lanes
def _accumulate_nodes(lanes: ActiveLanes, has_j2: bool) -> None:
    """Adds the integrand at each lane's node to that lane's sums, and moves the lane to its next node."""
    for block in lanes:
        y = ReducedState(*block.read(_STATE))
        terms = equations.averaging_integrand(y, block[_ACCEL], block[_OBLATENESS] if has_j2 else None)
        block.write(_SUMS, [total + term for total, term in zip(block.read(_SUMS), terms, strict=True)])
        cos, sin = block[_STRIDE_COS], block[_STRIDE_SIN]
        block[_COS], block[_SIN] = y.cos_L * cos - y.sin_L * sin, y.sin_L * cos + y.cos_L * sin


@jitable
def _sum_lanes(lanes: Array, row: int) -> float:
    total = 0.0
    for lane in range(_LANES):
        total += lanes[row, lane]
    return total


@jitable
def _add_stages(
    y: Array, y_weight: float, step: float, stages: Array, tableau_row: int, total: Array
) -> None:
    """Sets `total` to `y_weight` times `y`, plus `step` times the stages weighted by a row of the tableau."""
    for row in range(_SIZE):
        total[row] = y_weight * y[row]
    for stage in range(min(tableau_row, _STAGES)):
        weight = step * _TABLEAU[tableau_row, stage]
        if weight:
            for row in range(_SIZE):
                total[row] += weight * stages[stage, row]


@jitable
def _error_norm(y: Array, error: Array) -> float:
    """Measures each local error as an angle or a ratio, and returns their norm."""
    adjoint_norm2 = in_adjoints = 0.0
    for row in _ADJOINTS:
        adjoint_norm2, in_adjoints = adjoint_norm2 + y[row] * y[row], in_adjoints + error[row] * error[row]
    in_plane = (error[_ETA] / y[_ETA]) ** 2 + error[_H] ** 2 + error[_K] ** 2
    out_of_plane = (error[_P] ** 2 + error[_Q] ** 2) / (1 + y[_P] ** 2 + y[_Q] ** 2)
    return math.sqrt(in_plane + out_of_plane + in_adjoints / adjoint_norm2) + 1e-300


@jitable
def _status(transfer: Transfer, y: Array, min_radius: float, attempts: int) -> int:
    e2 = y[_H] * y[_H] + y[_K] * y[_K]
    if min_radius * transfer.a_km < transfer.radius_km * (1 - 1e-12):
        return TransferStatus.HIT_BODY.value
    if e2 > boundary_conditions.ESCAPE_E**2 or y[_ETA] ** 2 > boundary_conditions.escape_a(transfer) * (
        1 - e2
    ):
        return TransferStatus.ESCAPED.value
    return TransferStatus.STALLED.value if attempts > _MAX_ATTEMPTS else TransferStatus.OK.value


@jitable
def _to_point(y: Array, transfer: Transfer) -> TransferPoint:
    η, h, k, p, q, L, λη, λh, λk, time, Jx, Jy, Jz, swept_angle = to_fixed_tuple(y, _SIZE)
    state = ReducedState(η, h, k, p, q, L + swept_angle, λη, λh, λk, time, Jx, Jy, Jz, 1.0, 0.0)
    return TransferPoint(*equations.from_reduced(state, transfer)[:-1], 0.0)

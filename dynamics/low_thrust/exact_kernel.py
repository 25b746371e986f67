"""The kernel that integrates the exact (not averaged) equations, for one transfer in each SIMD lane.

The integrator is Verner's Runge–Kutta pair of orders 9 and 8. Each lane has its own step size, and loads the
next transfer when its own ends. The independent variable is the angle θ swept about the body, which shortens
the steps near periapsis before the error control has to. The final step is taken in time instead, so that it
ends exactly at the time of flight (Hénon's device for Poincaré sections).

`_step` and the functions below it are traced once, at compile time, by `dynamics.numerics.simd`. Their
numbers are `SimdVector`s, so they choose between values with `where` instead of branching.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from dynamics.arrays import Array
from dynamics.low_thrust import boundary_conditions, equations
from dynamics.low_thrust.equations import INTEGRATED, INTEGRATED_WITH_J2, CanonicalEngine, ReducedState
from dynamics.low_thrust.transfer import (
    Transfer,
    Transfers,
    TransferStatus,
    burnout_time_s,
    store,
    time_unit_s,
)
from dynamics.numerics import runge_kutta, simd
from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.hermite import quintic_minimum
from dynamics.numerics.simd import (
    WIDTH,
    ActiveLanes,
    LaneBlock,
    LaneLayout,
    SimdVector,
    maximum,
    minimum,
    where,
)

_MAX_ATTEMPTS = 500_000
_FIRST_STEP_RAD, _MIN_STEP_RAD, _MAX_STEP_RAD = 0.4, 1e-14, 1.0
_SAFETY, _MIN_FACTOR, _MAX_FACTOR = 0.7, 0.2, 2.0
_MAX_OPTIMAL_FACTOR = 4.0  # An error estimate that allows more is more likely luck than a trend.
# This limits x (1 − x) angle², for a new minimum radius at the fraction x of a step.
_MAX_INTERPOLATION = 0.05
_TIME_WEIGHT = 0.1  # An error in time does not feed back into the orbit, so it does not grow.
_RUNNING = -1  # This is the status of a lane whose transfer has not ended.

# Four vectors keep the processor busy, and are few enough to stay in its fast caches.
_LANES = 4 * WIDTH
_STATE_SIZE = len(ReducedState._fields)

# The work array has a column for each lane. These rows persist from step to step.
_LAYOUT = LaneLayout(_LANES)
_STATE = _LAYOUT.rows(_STATE_SIZE)
_ACCEL, _BURN_RATE, _OBLATENESS, _TOLERANCE, _BODY_RADIUS, _ESCAPE_A = _LAYOUT.rows(6)
_END_TIME, _END_ANGLE, _SWEPT_ANGLE = _LAYOUT.rows(3)
_NEXT_STEP, _LAST_OPTIMAL_STEP = _LAYOUT.rows(2)  # The latter is what the last step should have been, or 0.
_ATTEMPTS, _MIN_R2, _STATUS = _LAYOUT.rows(3)  # R2 stands for the squared radius.
_PERSISTENT_ROWS = _LAYOUT.size

# These rows are used within one step.
_STEP_ANGLE, _STEP_DURATION = _LAYOUT.rows(2)  # One of the two is 0.
_TRIAL = _LAYOUT.rows(INTEGRATED_WITH_J2)  # This holds each stage's point, and then the end of the step.
_TRIAL_COS_SIN = _LAYOUT.rows(2)
(_ERROR_RATIO2,) = _LAYOUT.rows(1)  # This is the square of the error over the tolerance.
_STEP_MIN_R2, _USABLE_FRACTION = _LAYOUT.rows(2)  # The fraction is below 1 if the step must be cut.
_START_R2_JET, _TRIAL_R2_JET = _LAYOUT.rows(3), _LAYOUT.rows(3)
_STAGES = [_LAYOUT.rows(INTEGRATED_WITH_J2) for _ in runge_kutta.STAGE_WEIGHTS]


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
    transfer_in_lane = np.empty(_LANES, np.intp)
    loaded = busy = points = 0
    while True:
        while busy < _LANES and loaded < len(transfers):
            status[loaded] = _load_lane(transfers[loaded], lanes[:, busy])
            if status[loaded] == TransferStatus.OK.value:
                transfer_in_lane[busy] = loaded
                busy += 1
            loaded += 1
        if busy or points:
            if points < log.shape[1]:
                store(log[:, points], equations.from_reduced(_lane_state(lanes[:, 0]), transfers[0]))
                log[-1, points] = lanes[_SWEPT_ANGLE, 0]
            points += 1
        if not busy:
            return points
        _step(lanes, busy, has_j2)
        for lane in range(busy - 1, -1, -1):
            if lanes[_STATUS, lane] != _RUNNING:
                index = transfer_in_lane[lane]
                status[index] = _unload_lane(
                    transfers[index], lanes[:, lane], outputs[:, index], ends[:, index]
                )
                # The busy lanes stay together, so that the last few transfers take few vectors.
                busy -= 1
                transfer_in_lane[lane] = transfer_in_lane[busy]
                for row in range(_PERSISTENT_ROWS):
                    lanes[row, lane] = lanes[row, busy]


@jitable
def _load_lane(transfer: Transfer, lane: Array) -> int:
    """Writes a transfer's initial values into a lane, and returns its status at departure."""
    start = equations.to_reduced(boundary_conditions.departure_point(transfer), transfer)
    store(lane, start)
    lane[_ACCEL], lane[_BURN_RATE] = equations.canonical_engine(transfer)
    lane[_OBLATENESS] = equations.canonical_oblateness(transfer)
    lane[_END_TIME] = min(transfer.tof_s, burnout_time_s(transfer)) / time_unit_s(transfer)
    lane[_END_ANGLE] = transfer.sweep_rad if transfer.sweep_rad else math.inf
    lane[_TOLERANCE] = transfer.tolerance
    lane[_BODY_RADIUS] = transfer.radius_km / transfer.a_km
    lane[_ESCAPE_A] = boundary_conditions.escape_a(transfer)
    lane[_NEXT_STEP] = _FIRST_STEP_RAD
    lane[_ATTEMPTS] = lane[_LAST_OPTIMAL_STEP] = lane[_SWEPT_ANGLE] = 0
    lane[_MIN_R2] = (start.eta**2 / equations.latus_ratio(start)) ** 2
    return boundary_conditions.departure_status(transfer, start)


@jitable
def _unload_lane(transfer: Transfer, lane: Array, outputs: Array, end: Array) -> float:
    """Writes the end point and, unless the transfer failed, its outputs. Returns the final status."""
    y, status = _lane_state(lane), lane[_STATUS]
    point = equations.from_reduced(y, transfer)
    store(end, point)
    ended_in_time = not lane[_STEP_ANGLE] > 0
    if status == TransferStatus.OK.value and ended_in_time and transfer.tof_s > burnout_time_s(transfer):
        status = TransferStatus.BURNED_OUT.value
    if status == TransferStatus.OK.value:
        H = equations.hamiltonian(y, equations.canonical_engine(transfer), lane[_OBLATENESS])
        store(outputs, boundary_conditions.transfer_outputs(transfer, point, H, math.sqrt(lane[_MIN_R2])))
    return status


@jitable
def _lane_state(lane: Array) -> ReducedState:
    return ReducedState(*to_fixed_tuple(lane, _STATE_SIZE))


class _Block(LaneBlock):
    """Adds to a block of lanes how many variables are integrated, which is fixed at compile time."""

    def __init__(self, block: LaneBlock, has_j2: bool) -> None:
        vars(self).update(vars(block))
        self.integrated = INTEGRATED_WITH_J2 if has_j2 else INTEGRATED
        self.oblateness = block[_OBLATENESS] if has_j2 else None


@_LAYOUT.across_lanes
def _step(lanes: ActiveLanes, has_j2: bool) -> None:
    """Attempts one adaptive Runge–Kutta step in every busy lane."""

    def blocks() -> Iterator[_Block]:
        return (_Block(block, has_j2) for block in lanes)

    # Many short loops keep the values in registers, and the code in the processor's cache.
    for block in blocks():
        _choose_independent_variable(block)
    for stage, next_weights in enumerate((*runge_kutta.STAGE_WEIGHTS[1:], runge_kutta.SOLUTION_WEIGHTS)):
        for block in blocks():
            y = _trial(block) if stage else _start(block)
            rates = equations.state_and_adjoint_rates(
                y, _engine(block), block[_STEP_ANGLE], block[_STEP_DURATION], block.oblateness
            )
            block.write(_STAGES[stage][: block.integrated], rates)
        for block in blocks():
            _update_trial(block, next_weights)
    for block in blocks():
        _estimate_error(block)
        block.write(
            _START_R2_JET, equations.radius_squared_jet(_start(block), _engine(block), block.oblateness)
        )
        block.write(
            _TRIAL_R2_JET, equations.radius_squared_jet(_trial(block), _engine(block), block.oblateness)
        )
    for block in blocks():
        _locate_min_radius(block)
        _control_step_size(block)
        _accept_or_reject(block)


def _start(block: _Block) -> ReducedState:
    return ReducedState(*block.read(_STATE))


def _trial(block: _Block) -> ReducedState:
    """Returns the trial point, whose L is measured from the start of the step."""
    integrated, constants = _TRIAL[: block.integrated], _STATE[block.integrated : -2]
    return ReducedState(*block.read(integrated), *block.read(constants), *block.read(_TRIAL_COS_SIN))


def _engine(block: _Block) -> CanonicalEngine:
    return CanonicalEngine(block[_ACCEL], block[_BURN_RATE])


def _angular_rate(y: ReducedState) -> SimdVector:
    w = equations.latus_ratio(y)
    return w * w / (y.eta * y.eta * y.eta)


def _angle_left(block: _Block) -> SimdVector:
    return block[_END_ANGLE] - block[_SWEPT_ANGLE]


def _steps_in_time(block: _Block) -> SimdVector:
    return ~(block[_STEP_ANGLE] > 0.0)


def _is_accepted(block: _Block) -> SimdVector:
    return (block[_ERROR_RATIO2] < 1.0) & ~(block[_USABLE_FRACTION] < 1.0)


def _sum_of_squares(*values: SimdVector) -> SimdVector:
    return sum((value * value for value in values[1:]), values[0] * values[0])


def _choose_independent_variable(block: _Block) -> None:
    """Sets the step as an angle, or as the time that is left if that would end sooner."""
    start, angle = _start(block), minimum(block[_NEXT_STEP], _angle_left(block))
    time_left = block[_END_TIME] - start.time
    is_final = time_left * _angular_rate(start) < angle
    block[_STEP_ANGLE], block[_STEP_DURATION] = where(is_final, 0.0, angle), where(is_final, time_left, 0.0)


def _add_stages(block: _Block, weights: Mapping[int, float], base: ReducedState) -> ReducedState:
    count = block.integrated
    sums = runge_kutta.combine_stages(weights, lambda stage: block.read(_STAGES[stage][:count]), base[:count])
    return ReducedState(*sums, *base[count:])


def _update_trial(block: _Block, weights: Mapping[int, float]) -> None:
    """Forms the next trial point. Its cos L and sin L come from rotating those at the start of the step."""
    start = _start(block)
    y = _add_stages(block, weights, start._replace(L=0.0))
    block.write(_TRIAL[: block.integrated], y[: block.integrated])
    block.write(_TRIAL_COS_SIN, simd.rotate(start.cos_L, start.sin_L, y.L))


def _estimate_error(block: _Block) -> None:
    """Measures each local error as an angle or a ratio, whatever the orbit's size and the adjoints' scale."""
    y, error = (
        _start(block),
        _add_stages(block, runge_kutta.ERROR_WEIGHTS, ReducedState(*[0.0] * _STATE_SIZE)),
    )
    lag = _TIME_WEIGHT * _angular_rate(y) * error.time
    in_state = _sum_of_squares(error.eta / y.eta, error.h, error.k, error.p, error.q, error.L, lag)
    adjoint_norm2 = _sum_of_squares(y.lambda_eta, y.lambda_h, y.lambda_k, y.Jx, y.Jy, y.Jz)
    adjoint_errors = error.lambda_eta, error.lambda_h, error.lambda_k, *error[INTEGRATED : block.integrated]
    ratio2 = (in_state + _sum_of_squares(*adjoint_errors) / adjoint_norm2) / _sum_of_squares(
        block[_TOLERANCE]
    )
    # The embedded estimate cannot see the error of rotating cos L and sin L by too wide an angle.
    is_too_wide = _sum_of_squares(_trial(block).L) > simd.MAX_ROTATION_RAD**2
    block[_ERROR_RATIO2] = where(is_too_wide & (ratio2 < 1.0), 1.0, ratio2)


def _locate_min_radius(block: _Block) -> None:
    """Finds the step's minimum radius by Hermite interpolation of r², and decides whether to cut the step.

    A step is cut if it passes the time of flight, or if a new minimum lies too far inside it to be accurate.
    """
    start, trial = _start(block), _trial(block)
    duration, time_left = trial.time - start.time, block[_END_TIME] - start.time
    min_r2, x = quintic_minimum(block.read(_START_R2_JET), block.read(_TRIAL_R2_JET), duration)
    is_inaccurate = (min_r2 < block[_MIN_R2]) & (x * (1 - x) * _sum_of_squares(trial.L) > _MAX_INTERPOLATION)
    has_overshot = ~_steps_in_time(block) & (duration > time_left)
    block[_STEP_MIN_R2] = min_r2
    # After an overshoot, the next step stops a little short of the end, and the final step starts from there.
    block[_USABLE_FRACTION] = where(has_overshot, 0.8 * time_left / duration, where(is_inaccurate, x, 1.0))


def _control_step_size(block: _Block) -> None:
    """Sets the angle of the next step from the error estimate and from the trend of the last two steps."""
    start, is_accepted, last_optimal = _start(block), _is_accepted(block), block[_LAST_OPTIMAL_STEP]
    tried = block[_STEP_ANGLE] + block[_STEP_DURATION] * _angular_rate(start)
    # The eighth root of the error ratio stands in for the ninth. A ratio of NaN gives the minimum factor.
    factor = _SAFETY / block[_ERROR_RATIO2].sqrt().sqrt().sqrt().sqrt()
    optimal = tried * minimum(maximum(factor, _MIN_FACTOR), _MAX_OPTIMAL_FACTOR)
    block[_LAST_OPTIMAL_STEP] = where(is_accepted, optimal, last_optimal)
    # Steps that have begun to shrink will go on shrinking, and predicting that saves most rejections.
    trend = where(is_accepted, maximum(minimum(optimal / last_optimal, 1.0), 0.5), 1.0)
    angle = minimum(minimum(optimal * trend, _MAX_FACTOR * tried), _MAX_STEP_RAD)
    fraction = block[_USABLE_FRACTION]
    is_cut = (fraction < 1.0) & (block[_ERROR_RATIO2] < 1.0)
    block[_NEXT_STEP] = where(is_cut, minimum(fraction * tried, angle), angle)


def _accept_or_reject(block: _Block) -> None:
    """Moves the lanes whose step is accepted to the trial point, and sets the status of every lane."""
    start, end, is_accepted = _start(block), _trial(block), _is_accepted(block)
    # One Newton step for the reciprocal square root keeps (cos L, sin L) on the unit circle.
    over_norm = 1.5 - 0.5 * _sum_of_squares(end.cos_L, end.sin_L)
    end = end._replace(L=start.L + end.L, cos_L=end.cos_L * over_norm, sin_L=end.sin_L * over_norm)
    block.write(_STATE, [where(is_accepted, new, old) for new, old in zip(end, start, strict=True)])

    min_r2 = block[_MIN_R2]
    block[_MIN_R2] = where(is_accepted, minimum(block[_STEP_MIN_R2], min_r2), min_r2)
    block[_ATTEMPTS] = attempts = block[_ATTEMPTS] + 1
    has_stalled = ~(block[_NEXT_STEP] > _MIN_STEP_RAD) | (attempts > _MAX_ATTEMPTS)
    status = where(has_stalled, TransferStatus.STALLED, _RUNNING)
    has_arrived = _steps_in_time(block) | ~(block[_STEP_ANGLE] < _angle_left(block))
    block[_SWEPT_ANGLE] = block[_SWEPT_ANGLE] + where(is_accepted, block[_STEP_ANGLE], 0.0)
    status = where(is_accepted & has_arrived, TransferStatus.OK, status)
    status = where(is_accepted & _has_escaped(end, block[_ESCAPE_A]), TransferStatus.ESCAPED, status)
    has_hit_body = block[_MIN_R2] < _sum_of_squares(block[_BODY_RADIUS])
    block[_STATUS] = where(has_hit_body, TransferStatus.HIT_BODY, status)


def _has_escaped(y: ReducedState, escape_a: SimdVector) -> SimdVector:
    e2 = _sum_of_squares(y.h, y.k)
    return (e2 > boundary_conditions.ESCAPE_E**2) | (y.eta * y.eta > escape_a * (1 - e2))

"""The kernel that integrates the exact equations with switches and eclipses, one transfer in each SIMD lane.

As in the minimum-time kernel, the integrator is Verner's pair of orders 9 and 8, each lane has its own step
size, and the independent variable is the angle swept. The engine's mode is fixed within a step.

The events are the roots of the switching function, of the shadow's margin and of the time left, and the ends
of the pieces of a solar-electric engine's curve. Verner's later stages are accurate to order 5, so a
polynomial through their values locates a root with no further evaluation. The step is then repeated up to
that root, and one Euler step closes the small gap that remains. The adjoints jump at a shadow's edge.

The functions under `across_lanes` are traced at compile time by `dynamics.numerics.simd`. A term of the
Hamiltonian is computed only if some transfer of the batch has it, and adds exactly 0 to the others.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dynamics.arrays import Array
from dynamics.environment.shadow import shadow_margin
from dynamics.low_thrust.equations import CanonicalEngine, latus_ratio, longitude_adjoint
from dynamics.low_thrust.throttled import equations, solar_power
from dynamics.low_thrust.throttled.constants import Constants, Terms, look_up_inverse_au, look_up_sun
from dynamics.low_thrust.throttled.equations import COUPLED, FIELDS, INTEGRATED, Sun, ThrottledState
from dynamics.low_thrust.throttled.solar_power import PIECE_SIZE, ArrayLaw, Piece, PowerLevel, SolarEngines
from dynamics.low_thrust.transfer import TransferStatus
from dynamics.numerics import runge_kutta, simd
from dynamics.numerics.compiler import jitable, lean_kernel
from dynamics.numerics.lagrange import LagrangeTable
from dynamics.numerics.roots import first_crossing, polynomial, polynomial_maximum
from dynamics.numerics.simd import ActiveLanes, LaneBlock, LaneLayout, SimdVector, maximum, minimum, where
from dynamics.vectors import dot

GRAZING_LIMIT = 0.2
"""An eclipse grazes if it has less than this fraction of the full length. The adjoints' jump has no bound as
the length goes to 0, so below this limit the jump is tapered to 0. The shadow itself stays exact."""
EDGE_CLEARANCE_RAD = 0.3
"""An end that is held on a shadow's edge ignores the shadow within this angle."""

_MAX_ATTEMPTS, _MAX_ATTEMPTS_PER_RAD = 3000, 200  # The limit on attempted steps grows with the angle swept.
_FIRST_STEP_RAD, _MIN_STEP_RAD, _MAX_STEP_RAD = 0.3, 1e-13, 0.8
_SAFETY, _MIN_FACTOR, _MAX_FACTOR = 0.7, 0.2, 2.0
_TIME_WEIGHT = 0.1  # An error in time does not feed back into the orbit, so it does not grow.
_SUN_INTERVAL_S = 600.0  # The Sun's motion is a difference over this time.
_RUNNING = -1
_NO_EVENT, _POWER_FALLS, _POWER_RISES, _SWITCH, _SHADOW_EDGE, _END_OF_TIME = range(6)

_STAGE_COUNT = len(runge_kutta.STAGE_WEIGHTS)
_FINAL_STAGE = 14  # This stage is at the end of the step.
_SAMPLED_STAGES = (0, 9, 10, 8, 11, 12, 13)
_SAMPLE_NODES = np.array(
    [*(math.fsum(runge_kutta.STAGE_WEIGHTS[each].values()) for each in _SAMPLED_STAGES), 1]
)
_SAMPLES = len(_SAMPLE_NODES)
_TO_POWERS = np.linalg.inv(np.vander(_SAMPLE_NODES, increasing=True))
_TO_BERNSTEIN = np.linalg.inv(
    [[math.comb(7, n) * x**n * (1 - x) ** (7 - n) for n in range(_SAMPLES)] for x in _SAMPLE_NODES]
)
"""A polynomial lies between its least and greatest Bernstein coefficients, which rules out most roots."""

# The work array has a column for each lane. These rows persist from step to step.
_LANES = 3 * simd.WIDTH
_LAYOUT = LaneLayout(_LANES)
_STATE = _LAYOUT.rows(len(FIELDS))
_CONSTANTS = _LAYOUT.rows(len(Constants._fields))
_START_SUN = _LAYOUT.rows(4)
# The error control proposes a step, the limit shortens it to reach an event, and the trend is the last
# optimum.
_NEXT_STEP, _STEP_LIMIT, _LAST_OPTIMAL_STEP, _ATTEMPTS, _STATUS = _LAYOUT.rows(5)
_ARRAY_LAW, _PIECE = _LAYOUT.rows(len(ArrayLaw._fields)), _LAYOUT.rows(PIECE_SIZE)
_PERSISTENT_ROWS = _LAYOUT.size

# These rows are used within one step.
_STEP, _ERROR_RATIO2, _IS_ACCEPTED, _EVENT, _GAP, _SWITCHING, _DT, _OVER_W = _LAYOUT.rows(8)
_MIN_SWITCHING, _MIN_MARGIN, _MAX_INVERSE_RADIUS = _LAYOUT.rows(3)  # These are bounds over the step.
_TRIAL = _LAYOUT.rows(INTEGRATED + 2)  # This holds each stage's point, and then the end of the step.
_INCREMENTS = _LAYOUT.rows(INTEGRATED)
_END_SUN, _SUN_RATE = _LAYOUT.rows(4), _LAYOUT.rows(3)
_SWITCHINGS, _MARGINS, _INVERSE_RADII, _TIMES, _POWERS = (_LAYOUT.rows(_SAMPLES) for _ in range(5))
_LEVEL = _LAYOUT.rows(len(PowerLevel._fields))
_POWER, _POWER_BY_LOG_RADIUS, _ARRAY_LOSS, _MIN_POWER_MARGIN = _LAYOUT.rows(4)
_BODY_INVERSE_AU, _BODY_INVERSE_AU_RATE = _LAYOUT.rows(
    2
)  # These are the central body's, at the step's start.
_DIRECTIONS = [_LAYOUT.rows(4) for _ in range(_SAMPLES)]  # Each holds p, q, cos L and sin L.
_STAGES = [_LAYOUT.rows(COUPLED) for _ in range(_STAGE_COUNT)]
_FINAL_INTEGRALS = _LAYOUT.rows(INTEGRATED - COUPLED)

# Scalar code addresses rows by these constants.
_Y, _C = ThrottledState(*_STATE), Constants(*_CONSTANTS)
_TRIAL_TIME, _STATE_ROWS, _CONSTANT_ROWS = _TRIAL[_Y.time], len(_STATE), len(_CONSTANTS)
_FIRST_START_SUN, _FIRST_END_SUN, _FIRST_SUN_RATE = _START_SUN[0], _END_SUN[0], _SUN_RATE[0]
_FIRST_SWITCHING, _FIRST_MARGIN = _SWITCHINGS[0], _MARGINS[0]
_FIRST_INVERSE_RADIUS, _FIRST_TIME = _INVERSE_RADII[0], _TIMES[0]
_FIRST_POWER, _FIRST_ARRAY_LAW, _FIRST_PIECE, _ARRAY_LAW_ROWS = (
    _POWERS[0],
    _ARRAY_LAW[0],
    _PIECE[0],
    len(_ARRAY_LAW),
)
_LOW_POWER, _HIGH_POWER = _PIECE[:2]


def run(
    constants: Array,
    states: Array,
    status: Array,
    terms: Terms,
    sun: LagrangeTable,
    engines: SolarEngines,
    log: Array,
) -> int:
    """Propagates the transfers, as `propagation.Kernel` describes."""
    lanes = _LAYOUT.new()
    lanes[_LEVEL], lanes[_ARRAY_LOSS] = np.array(PowerLevel())[:, None], 1.0
    work = lanes, np.empty(_LANES, np.intp), np.empty(_SAMPLES)
    return _propagate(constants, states, status, terms, sun, engines, log, work)


@lean_kernel
def _propagate(
    constants: Array,
    states: Array,
    status: Array,
    terms: Terms,
    sun: LagrangeTable,
    engines: SolarEngines,
    log: Array,
    work: tuple[Array, Any, Array],
) -> int:
    lanes, transfer_in_lane, coefficients = work
    loaded = busy = points = 0
    while True:
        while busy < _LANES and loaded < len(status):
            if status[loaded] == TransferStatus.OK.value:
                _load_lane(constants, states, loaded, sun, lanes, busy)
                if terms.power:
                    _load_engine(engines, lanes, busy)
                transfer_in_lane[busy] = loaded
                points = _log_point(lanes, log, points)
                busy += 1
            loaded += 1
        if not busy:
            return points
        _attempt_step(lanes, busy, terms, sun)
        for lane in range(busy):
            _locate_event(lanes, lane, terms, sun, coefficients)
        _commit_step(lanes, busy, None)
        if lanes[_IS_ACCEPTED, 0]:
            points = _log_point(lanes, log, points)
        if terms.shadow:
            _jump_at_shadow(lanes, busy, None)
        for lane in range(busy - 1, -1, -1):
            if _NO_EVENT < lanes[_EVENT, lane] < _END_OF_TIME:
                _change_mode(engines, lanes, lane)
                points = _log_point(lanes, log, points)
            if lanes[_STATUS, lane] != _RUNNING:
                index = transfer_in_lane[lane]
                status[index] = lanes[_STATUS, lane]
                for row in range(_STATE_ROWS):
                    states[row, index] = lanes[row, lane]
                # The busy lanes stay together, so that the last few transfers take few vectors.
                busy -= 1
                transfer_in_lane[lane] = transfer_in_lane[busy]
                for row in range(_PERSISTENT_ROWS):
                    lanes[row, lane] = lanes[row, busy]


@jitable
def _load_lane(
    constants: Array, states: Array, index: int, sun: LagrangeTable, lanes: Array, lane: int
) -> None:
    for row in range(_STATE_ROWS):
        lanes[row, lane] = states[row, index]
    for row in range(_CONSTANT_ROWS):
        lanes[_STATE_ROWS + row, lane] = constants[row, index]
    lanes[_NEXT_STEP, lane], lanes[_STEP_LIMIT, lane] = _FIRST_STEP_RAD, math.inf
    lanes[_LAST_OPTIMAL_STEP, lane] = lanes[_ATTEMPTS, lane] = 0.0
    _store_sun(lanes, lane, _FIRST_START_SUN, sun, lanes[_Y.time, lane])


@jitable
def _load_engine(engines: SolarEngines, lanes: Array, lane: int) -> None:
    engine, piece = int(lanes[_C.engine, lane]), int(lanes[_Y.piece, lane])
    for row in range(_ARRAY_LAW_ROWS):
        lanes[_FIRST_ARRAY_LAW + row, lane] = engines.arrays[engine, row]
    for row in range(PIECE_SIZE):
        lanes[_FIRST_PIECE + row, lane] = engines.pieces[engine, piece, row]


@jitable
def _store_body_distance(lanes: Array, lane: int, sun: LagrangeTable) -> None:
    """Within a step, the inverse of a planet's distance from the Sun is taken as linear in time."""
    inverse_au = rate = 0.0
    if not lanes[_C.au, lane]:
        j2000_s = lanes[_C.epoch_s, lane] + lanes[_Y.time, lane] * lanes[_C.time_unit_s, lane]
        inverse_au = look_up_inverse_au(sun, j2000_s)
        change = look_up_inverse_au(sun, j2000_s + _SUN_INTERVAL_S) - inverse_au
        rate = change * lanes[_C.time_unit_s, lane] / _SUN_INTERVAL_S
    lanes[_BODY_INVERSE_AU, lane], lanes[_BODY_INVERSE_AU_RATE, lane] = inverse_au, rate


@jitable
def _store_sun(lanes: Array, lane: int, first_row: int, sun: LagrangeTable, time: float) -> None:
    if lanes[_C.shadow_depth, lane]:
        j2000_s = lanes[_C.epoch_s, lane] + time * lanes[_C.time_unit_s, lane]
        values = look_up_sun(sun, j2000_s, lanes[_C.cone_km, lane])
    else:
        values = 1.0, 0.0, 0.0, 0.0
    for row in range(4):
        lanes[first_row + row, lane] = values[row]


@jitable
def _log_point(lanes: Array, log: Array, points: int) -> int:
    if points < log.shape[1]:
        for row in range(_STATE_ROWS):
            log[row, points] = lanes[row, 0]
    return points + 1


@jitable
def _attempt_step(lanes: Array, busy: int, terms: Terms, sun: LagrangeTable) -> None:
    _begin_step(lanes, busy, None)
    for lane in range(busy if terms.power else 0):
        _store_body_distance(lanes, lane, sun)
    for stage in range(_STAGE_COUNT + 1):
        if terms.array_loss:
            _find_array_loss(lanes, busy, None)
        if terms.power:
            _find_power_level(lanes, busy, None)
        if stage == _STAGE_COUNT:  # The trial point is now the end of the step.
            break
        _thrust_increments(lanes, busy, None)
        if terms.power:
            _add_power(lanes, busy, None)
        if terms.j2:
            _add_j2(lanes, busy, None)
        if terms.floor:
            _add_floor(lanes, busy, None)
        if terms.belts:
            _add_belts(lanes, busy, None)
        _next_stage(lanes, busy, stage)
    _end_step(lanes, busy, None)
    if terms.power:
        _bound_power(lanes, busy, None)
    if terms.shadow:
        for lane in range(busy):
            _store_sun(lanes, lane, _FIRST_END_SUN, sun, lanes[_TRIAL_TIME, lane])
        _sample_shadow(lanes, busy, None)


@jitable
def _locate_event(lanes: Array, lane: int, terms: Terms, sun: LagrangeTable, coefficients: Array) -> None:
    """Accepts a lane's step, with or without an event at its end, or limits the next attempt to an event."""
    lanes[_EVENT, lane], lanes[_GAP, lane], lanes[_IS_ACCEPTED, lane] = _NO_EVENT, 0.0, 0.0
    if not lanes[_ERROR_RATIO2, lane] < 1:
        return
    step, swept = lanes[_STEP, lane], lanes[_Y.swept, lane]
    # An Euler step over this gap errs by less than the tolerance.
    max_gap = 0.3 * math.sqrt(lanes[_C.tolerance, lane])
    watches_shadow = terms.shadow and lanes[_C.shadow_depth, lane] > 0 and lanes[_MIN_MARGIN, lane] < max_gap
    if watches_shadow and not lanes[_Y.in_shadow, lane]:
        watches_shadow = lanes[_C.shadow_from, lane] <= swept <= lanes[_C.shadow_until, lane] - step
    event, x = _NO_EVENT, math.inf
    for kind in range(_POWER_FALLS if terms.power else _SWITCH, _END_OF_TIME + 1):
        if kind < _SWITCH and lanes[_MIN_POWER_MARGIN, lane] < max_gap:
            first_row, sign = _FIRST_POWER, 1.0 if kind == _POWER_FALLS else -1.0
            offset = lanes[_LOW_POWER if kind == _POWER_FALLS else _HIGH_POWER, lane]
        elif kind == _SWITCH and lanes[_C.is_bang_bang, lane] and lanes[_MIN_SWITCHING, lane] < max_gap:
            first_row, offset, sign = _FIRST_SWITCHING, 0.0, 2 * lanes[_Y.is_on, lane] - 1
        elif kind == _SHADOW_EDGE and watches_shadow:
            first_row, offset, sign = _FIRST_MARGIN, 0.0, 1 - 2 * lanes[_Y.in_shadow, lane]
        elif kind == _END_OF_TIME and lanes[_TRIAL_TIME, lane] > lanes[_C.end_time, lane] - max_gap:
            first_row, offset, sign = _FIRST_TIME, lanes[_C.end_time, lane], -1.0
        else:
            continue
        _fit_samples(lanes, lane, first_row, offset, sign, coefficients)
        root = first_crossing(coefficients)
        if root > 1:  # A root may lie just past the end of the step.
            value, derivative = polynomial(coefficients, 1.0)
            root = 1 - value / derivative if value * step < -derivative * max_gap else math.inf
        if root < x:
            event, x = kind, root
    gap = (x - 1) * step
    if gap < -max_gap:
        lanes[_STEP_LIMIT, lane] = max(x * step, 0.5 * max_gap)
        return
    lanes[_IS_ACCEPTED, lane], lanes[_STEP_LIMIT, lane] = 1.0, math.inf
    if event != _NO_EVENT and swept + step + gap <= lanes[_C.end_sweep, lane]:
        lanes[_EVENT, lane], lanes[_GAP, lane] = event, x - 1
    if lanes[_MAX_INVERSE_RADIUS, lane] * lanes[_Y.min_radius, lane] > 1:
        _fit_samples(lanes, lane, _FIRST_INVERSE_RADIUS, 0.0, 1.0, coefficients)
        least = 1 / polynomial_maximum(coefficients, 1 + lanes[_GAP, lane])
        lanes[_Y.min_radius, lane] = min(lanes[_Y.min_radius, lane], least)
    if lanes[_EVENT, lane] == _SHADOW_EDGE:
        interval = _SUN_INTERVAL_S / lanes[_C.time_unit_s, lane]
        _store_sun(lanes, lane, _FIRST_START_SUN, sun, lanes[_TRIAL_TIME, lane] + interval)
        for axis in range(3):
            change = lanes[_FIRST_START_SUN + axis, lane] - lanes[_FIRST_END_SUN + axis, lane]
            lanes[_FIRST_SUN_RATE + axis, lane] = change / interval
    for row in range(4):
        lanes[_FIRST_START_SUN + row, lane] = lanes[_FIRST_END_SUN + row, lane]


@jitable
def _fit_samples(lanes: Array, lane: int, first_row: int, offset: float, sign: float, powers: Array) -> None:
    """Fills the coefficients of the polynomial through `sign` times the samples less `offset`."""
    first = lanes[first_row, lane]
    powers[0] = sign * (first - offset)
    for power in range(1, _SAMPLES):
        total = 0.0
        for sample in range(1, _SAMPLES):
            total += _TO_POWERS[power, sample] * (lanes[first_row + sample, lane] - first)
        powers[power] = sign * total


@jitable
def _change_mode(engines: SolarEngines, lanes: Array, lane: int) -> None:
    was_burning, event = _is_burning(lanes, lane), lanes[_EVENT, lane]
    if event < _SWITCH:
        lanes[_Y.piece, lane] += 1 if event == _POWER_RISES else -1
        _load_engine(engines, lanes, lane)
        # A narrow piece is steep, and a step that ran far past its end would be rejected several times.
        last, width = _FIRST_POWER + _SAMPLES - 1, lanes[_HIGH_POWER, lane] - lanes[_LOW_POWER, lane]
        interval = lanes[_STEP, lane] * (1 - _SAMPLE_NODES[_SAMPLES - 2])
        lanes[_STEP_LIMIT, lane] = 1.1 * width * interval / abs(lanes[last, lane] - lanes[last - 1, lane])
    else:
        row = _Y.is_on if event == _SWITCH else _Y.in_shadow
        lanes[row, lane] = 1 - lanes[row, lane]
    if _is_burning(lanes, lane) and not was_burning:
        lanes[_Y.burn_count, lane] += 1


@jitable
def _is_burning(lanes: Array, lane: int) -> bool:
    return lanes[_Y.is_on, lane] > 0 and lanes[_Y.piece, lane] > 0 and not lanes[_Y.in_shadow, lane]


def _start(block: LaneBlock) -> ThrottledState:
    return ThrottledState(*block.read(_STATE))


def _trial(block: LaneBlock) -> ThrottledState:
    """Returns the trial point. Its L and its plain integrals are measured from the start of the step."""
    return ThrottledState(*block.read(_TRIAL), *block.read(_STATE[len(_TRIAL) :]))


def _constants(block: LaneBlock) -> Constants:
    return Constants(*block.read(_CONSTANTS))


def _level(block: LaneBlock) -> PowerLevel:
    return PowerLevel(*block.read(_LEVEL))


def _engine(block: LaneBlock) -> CanonicalEngine:
    """Returns the engine at the trial point's power, for each unit of the reference mass flow."""
    return CanonicalEngine(block[_C.accel] * _level(block).ratio, block[_C.burn_rate])


def _inverse_au(block: LaneBlock) -> SimdVector:
    """Returns 1 au over the trial point's distance from the Sun."""
    y = _trial(block)
    of_body = block[_BODY_INVERSE_AU] + block[_BODY_INVERSE_AU_RATE] * (y.time - block[_Y.time])
    return block[_C.au] / equations.distance(y) + of_body


def _add(block: LaneBlock, rows: range, increments: equations.Increments) -> None:
    for row, name in zip(rows, FIELDS, strict=False):
        if name in increments:
            block[row] = block[row] + increments[name]


def _sum_of_squares(*values: SimdVector) -> SimdVector:
    return sum((value * value for value in values[1:]), values[0] * values[0])


def _throttle(y: ThrottledState, c: Constants, switching: SimdVector) -> tuple[SimdVector, SimdVector]:
    """Returns the throttle outside the shadow, and its term of H."""
    throttle, value = equations.smoothed_throttle(switching, c.smoothing)
    return where(c.smoothing > 0.0, throttle, y.is_on), where(c.smoothing > 0.0, value, y.is_on * switching)


@_LAYOUT.across_lanes
def _begin_step(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        y, angle_left = _start(block), block[_C.end_sweep] - block[_Y.swept]
        block[_STEP] = minimum(minimum(block[_NEXT_STEP], block[_STEP_LIMIT]), angle_left)
        integrals = [0.0] * (INTEGRATED - COUPLED)
        block.write(_TRIAL, [*y._replace(L=0.0)[:COUPLED], *integrals, y.cos_L, y.sin_L])


@_LAYOUT.across_lanes
def _thrust_increments(lanes: ActiveLanes, _: bool) -> None:
    """Starts a stage's increments with those of the Keplerian motion and of the thrust."""
    for block in lanes:
        y, c, angle = _trial(block), _constants(block), block[_STEP]
        engine = _engine(block)
        at = equations.primer(y, engine)
        dt = angle * (y.eta * y.eta * y.eta) * (at.over_w * at.over_w)
        throttle = _throttle(y, c, at.switching)[0] * (1 - c.shadow_depth * y.in_shadow)
        increments = equations.thrust_term(y, engine, at, throttle * _level(block).duty * dt)
        kepler = equations.sweep_term(y, longitude_adjoint(y.reduced) * angle, at.over_w)
        for name, increment in (kepler | {"L": angle, "time": dt, "eclipse_time": y.in_shadow * dt}).items():
            increments[name] = increment + increments.get(name, 0.0)
        block.write(_INCREMENTS, [increments.get(name, 0.0) for name in FIELDS[:INTEGRATED]])
        block[_SWITCHING], block[_DT], block[_OVER_W] = at.switching, dt, at.over_w


@_LAYOUT.across_lanes
def _find_array_loss(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        law, time_s = ArrayLaw(*block.read(_ARRAY_LAW)), block[_TRIAL_TIME] * block[_C.time_unit_s]
        block[_ARRAY_LOSS] = solar_power.array_loss(law, _inverse_au(block), time_s)


@_LAYOUT.across_lanes
def _find_power_level(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        law = ArrayLaw(*block.read(_ARRAY_LAW))
        power, by_log_distance = solar_power.available_power(law, _inverse_au(block), block[_ARRAY_LOSS])
        block[_POWER], block[_POWER_BY_LOG_RADIUS] = power, where(block[_C.au] > 0.0, by_log_distance, 0.0)
        block.write(_LEVEL, solar_power.power_level(Piece.from_row(block.read(_PIECE)), power))


@_LAYOUT.across_lanes
def _add_power(lanes: ActiveLanes, _: bool) -> None:
    """Adds the adjoints' increments from the change of the power with the radius, and the engine's totals."""
    for block in lanes:
        y, c, level, switching = _trial(block), _constants(block), _level(block), block[_SWITCHING]
        (throttle, value), lit_dt = (
            _throttle(y, c, switching),
            (1 - c.shadow_depth * y.in_shadow) * block[_DT],
        )
        switching_by_power = (switching + y.lambda_m) * level.ratio_by_power / level.ratio
        by_power = level.duty_by_power * value + level.duty * throttle * switching_by_power
        radial = by_power * block[_POWER_BY_LOG_RADIUS] * lit_dt
        increments = equations.position_term(y, radial, (0.0, 0.0, 0.0), block[_OVER_W])
        _add(block, _INCREMENTS, increments | equations.power_totals(y, c, level, throttle * lit_dt))


@_LAYOUT.across_lanes
def _bound_power(lanes: ActiveLanes, _: bool) -> None:
    """Bounds from below, over the step, the power's distance from the nearer end of its piece."""
    for block in lanes:
        powers = block.read(_POWERS)
        least, greatest = _bernstein_minimum(powers), -_bernstein_minimum([-each for each in powers])
        block[_MIN_POWER_MARGIN] = minimum(least - block[_LOW_POWER], block[_HIGH_POWER] - greatest)


@_LAYOUT.across_lanes
def _add_j2(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        increments = equations.j2_term(_trial(block), block[_C.oblateness], block[_DT], block[_OVER_W])
        _add(block, _INCREMENTS, increments)


@_LAYOUT.across_lanes
def _add_floor(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        y, c = _trial(block), _constants(block)
        _add(block, _INCREMENTS, equations.floor_term(y, c, block[_STEP], block[_OVER_W]))


@_LAYOUT.across_lanes
def _add_belts(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        y, c = _trial(block), _constants(block)
        _add(
            block,
            _INCREMENTS,
            equations.belt_term(y, c.belt_radius, c.fluence_weight, block[_DT], block[_OVER_W]),
        )


def _combine(
    block: LaneBlock, weights: Mapping[int, float], base: Sequence[simd.Operand]
) -> list[SimdVector]:
    return runge_kutta.combine_stages(weights, lambda stage: block.read(_STAGES[stage]), base)


def _store_sample(block: LaneBlock, sample: int, y: ThrottledState, switching: SimdVector) -> None:
    block[_SWITCHINGS[sample]], block[_TIMES[sample]] = switching, y.time
    block[_POWERS[sample]] = block[_POWER]
    block[_INVERSE_RADII[sample]] = latus_ratio(y.reduced) / (y.eta * y.eta)
    block.write(_DIRECTIONS[sample], (y.p, y.q, y.cos_L, y.sin_L))


@_LAYOUT.across_lanes
def _next_stage(lanes: ActiveLanes, _: bool) -> None:
    """Keeps the increments of the stage that the option names, and forms the next trial point."""
    all_weights = (*runge_kutta.STAGE_WEIGHTS[1:], runge_kutta.SOLUTION_WEIGHTS)
    for stage in lanes.cases(_STAGE_COUNT):
        for block in lanes:
            if stage in _SAMPLED_STAGES:
                _store_sample(block, _SAMPLED_STAGES.index(stage), _trial(block), block[_SWITCHING])
            block.write(_STAGES[stage], block.read(_INCREMENTS[:COUPLED]))
            if weight := runge_kutta.SOLUTION_WEIGHTS.get(stage):
                for total, increment in zip(_TRIAL[COUPLED:], _INCREMENTS[COUPLED:], strict=False):
                    block[total] = block[total] + weight * block[increment]
            if stage == _FINAL_STAGE:
                block.write(_FINAL_INTEGRALS, block.read(_INCREMENTS[COUPLED:]))
            start = _start(block)
            trial = _combine(block, all_weights[stage], start._replace(L=0.0)[:COUPLED])
            block.write(_TRIAL[:COUPLED], trial)
            block.write(_TRIAL[-2:], simd.rotate(start.cos_L, start.sin_L, trial[_Y.L]))


def _bernstein_minimum(samples: Sequence[SimdVector]) -> SimdVector:
    least = minimum(samples[0], samples[-1])
    for weights in _TO_BERNSTEIN[1:-1].tolist():
        terms = [weight * each for weight, each in zip(weights, samples, strict=True)]
        least = minimum(sum(terms[1:], terms[0]), least)
    return least


@_LAYOUT.across_lanes
def _end_step(lanes: ActiveLanes, _: bool) -> None:
    """Estimates the error, proposes the next step, and bounds the switching function and the radius."""
    for block in lanes:
        y, end, c = _start(block), _trial(block), _constants(block)
        _store_sample(block, -1, end, switching := equations.primer(end, _engine(block)).switching)
        block[_Y.hamiltonian] = _level(block).duty * _throttle(y, c, switching)[1]
        block[_MIN_SWITCHING] = _bernstein_minimum([(2 * y.is_on - 1) * S for S in block.read(_SWITCHINGS)])
        block[_MAX_INVERSE_RADIUS] = -_bernstein_minimum([-u for u in block.read(_INVERSE_RADII)])

        # Each local error is measured as an angle or a ratio, whatever the orbit's size and the adjoints'
        # scale.
        errors = _combine(block, runge_kutta.ERROR_WEIGHTS, [0.0] * COUPLED)
        error, w = ThrottledState(*errors, *y[COUPLED:]), latus_ratio(y.reduced)
        lag = _TIME_WEIGHT * w * w / (y.eta * y.eta * y.eta) * error.time
        in_state = _sum_of_squares(error.eta / y.eta, error.h, error.k, error.p, error.q, error.L, lag)
        adjoints = ("lambda_eta", "lambda_h", "lambda_k", "Jx", "Jy", "Jz")
        in_adjoints, norm2 = (
            _sum_of_squares(*(getattr(each, name) for name in adjoints)) for each in (error, y)
        )
        ratio2 = (in_state + in_adjoints / norm2) / (c.tolerance * c.tolerance)
        # The estimate cannot see the error of rotating by too wide an angle, nor a pass through infinity.
        is_invalid = (end.L * end.L > simd.MAX_ROTATION_RAD**2) | (latus_ratio(end.reduced) < 0.0)
        block[_ERROR_RATIO2] = ratio2 = where(is_invalid & (ratio2 < 1.0), 1.0, ratio2)

        # The eighth root of the error ratio stands in for the ninth. A ratio of NaN gives the minimum factor.
        step, planned, last_optimal = block[_STEP], block[_NEXT_STEP], block[_LAST_OPTIMAL_STEP]
        optimal = step * minimum(maximum(_SAFETY / ratio2.sqrt().sqrt().sqrt().sqrt(), _MIN_FACTOR), 4.0)
        # Steps that have begun to shrink will go on shrinking, and predicting that saves most rejections.
        trend = where(ratio2 < 1.0, maximum(minimum(optimal / last_optimal, 1.0), 0.5), 1.0)
        proposed = minimum(minimum(optimal * trend, _MAX_FACTOR * step), _MAX_STEP_RAD)
        # A step that was shortened to reach an event says nothing about the next one.
        was_shortened = (step < planned) & (ratio2 < 1.0)
        block[_NEXT_STEP] = where(was_shortened, planned, proposed)
        block[_LAST_OPTIMAL_STEP] = where((ratio2 < 1.0) & ~was_shortened, optimal, last_optimal)


@_LAYOUT.across_lanes
def _sample_shadow(lanes: ActiveLanes, _: bool) -> None:
    """Evaluates the shadow's margin at each sample, for a Sun that moves uniformly over the step."""
    for block in lanes:
        y, first_sun, last_sun = _start(block), block.read(_START_SUN), block.read(_END_SUN)
        per_time = 1 / maximum(block[_TIMES[-1]] - y.time, 1e-300)
        for sample in range(_SAMPLES):
            fraction = (block[_TIMES[sample]] - y.time) * per_time
            *sun, sin_half_angle = (a + fraction * (b - a) for a, b in zip(first_sun, last_sun, strict=True))
            p, q, cos_L, sin_L = block.read(_DIRECTIONS[sample])
            direction = equations.radial_direction(y._replace(p=p, q=q, cos_L=cos_L, sin_L=sin_L))
            r = 1 / block[_INVERSE_RADII[sample]]
            sunward = r * dot(direction, sun) * (1.5 - 0.5 * dot(sun, sun))
            # Divided by the radius, the margin is nearly a sinusoid, which a polynomial follows well.
            margin = shadow_margin(sunward, r * r, block[_C.radius], sin_half_angle)
            block[_MARGINS[sample]] = margin * block[_INVERSE_RADII[sample]]
        block[_MIN_MARGIN] = _bernstein_minimum([(1 - 2 * y.in_shadow) * g for g in block.read(_MARGINS)])


@_LAYOUT.across_lanes
def _commit_step(lanes: ActiveLanes, _: bool) -> None:
    """Moves each lane whose step is accepted to its end or its event, and sets the status of every lane."""
    for block in lanes:
        y, c, gap, is_accepted = _start(block), _constants(block), block[_GAP], block[_IS_ACCEPTED] > 0.0
        increments = [*block.read(_STAGES[_FINAL_STAGE]), *block.read(_FINAL_INTEGRALS)]
        end = [
            value + gap * increment for value, increment in zip(block.read(_TRIAL), increments, strict=False)
        ]
        cos, sin = simd.rotate(y.cos_L, y.sin_L, end[_Y.L])
        for row in (_Y.L, *range(COUPLED, INTEGRATED)):
            end[row] = end[row] + y[row]
        # One Newton step for the reciprocal square root keeps (cos L, sin L) on the unit circle.
        over_norm, step = 1.5 - 0.5 * _sum_of_squares(cos, sin), block[_STEP]
        end += [cos * over_norm, sin * over_norm, y.swept + step * (1 + gap)]
        for row, value in enumerate(end):
            block[row] = where(is_accepted, value, y[row])

        block[_ATTEMPTS] = attempts = block[_ATTEMPTS] + 1
        has_stalled = ~(block[_NEXT_STEP] > _MIN_STEP_RAD) | (
            attempts > _MAX_ATTEMPTS_PER_RAD * y.swept + _MAX_ATTEMPTS
        )
        has_swept = ~(step < c.end_sweep - y.swept) & ~(gap < 0.0)
        status = where(has_stalled, TransferStatus.STALLED, _RUNNING)
        status = where(is_accepted & (has_swept | (block[_EVENT] > _SHADOW_EDGE)), TransferStatus.OK, status)
        now = _start(block)
        has_escaped = now.eta * now.eta > c.max_radius * latus_ratio(now.reduced)
        status = where(has_escaped, TransferStatus.ESCAPED, status)
        status = where(c.burn_rate * now.burn_time > c.max_burned, TransferStatus.BURNED_OUT, status)
        block[_STATUS] = where(now.min_radius < c.impact_radius, TransferStatus.HIT_BODY, status)


@_LAYOUT.across_lanes
def _jump_at_shadow(lanes: ActiveLanes, _: bool) -> None:
    """Applies the adjoints' jump in each lane that has reached a shadow's edge."""
    for block in lanes:
        y, c, (*direction, sin_half_angle) = _start(block), _constants(block), block.read(_END_SUN)
        at = equations.primer(y, _engine(block))
        gradient = equations.shadow_gradient(y, c.radius, Sun(tuple(direction), sin_half_angle), at.over_w)
        dt_dθ = y.eta * y.eta * y.eta * (at.over_w * at.over_w)
        length = abs(gradient.by_longitude + dt_dθ * dot(gradient.position, block.read(_SUN_RATE))) / c.radius
        over_length = where(length < GRAZING_LIMIT, length * length * GRAZING_LIMIT**-3, 1 / length)
        thrust_term = _level(block).duty * _throttle(y, c, at.switching)[1]
        multiplier = c.shadow_depth * thrust_term * dt_dθ * over_length / c.radius
        is_at_edge = (block[_EVENT] > _SWITCH) & (block[_EVENT] < _END_OF_TIME)
        jump = equations.shadow_jump(y, gradient, multiplier, at.over_w)
        _add(block, _STATE, {name: where(is_at_edge, change, 0.0) for name, change in jump.items()})

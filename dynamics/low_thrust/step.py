"""One adaptive step in every lane.

Steps are taken in the angle swept about the body, which shortens them near periapsis before the error has
to. The last is taken in time instead, so it lands exactly (Hénon's device for Poincaré sections).
"""

from collections.abc import Iterator, Mapping

from dynamics.low_thrust import rows
from dynamics.low_thrust.boundary import GREATEST_E
from dynamics.low_thrust.equations import (
    INTEGRATED,
    INTEGRATED_WITH_J2,
    Engine,
    State,
    change,
    latus_ratio,
    range_jet,
)
from dynamics.low_thrust.transfer import Status
from dynamics.numerics import runge_kutta, simd
from dynamics.numerics.interpolation import quintic_minimum
from dynamics.numerics.simd import ActiveLanes, LaneBlock, SimdVector, maximum, minimum, where

MOST_ATTEMPTS = 500_000
_LEAST_ANGLE, _GREATEST_ANGLE = 1e-14, 1.0
_SAFETY, _LEAST_FACTOR, _GREATEST_FACTOR = 0.7, 0.2, 2.0
_GREATEST_IDEAL_FACTOR = 4.0  # an estimate this good is more likely luck than a trend
_MOST_DIP_DOUBT = 0.05  # of x (1 − x) angle², where a new least radius is found at x
_TIME_WEIGHT = 0.1  # an error in time does not feed back into the orbit, so it does not grow


class _Block(LaneBlock):
    """A block, and how much of its state changes. That is settled at compile time, so it costs nothing."""

    def __init__(self, block: LaneBlock, has_j2: bool) -> None:
        vars(self).update(vars(block))
        self.integrated = INTEGRATED_WITH_J2 if has_j2 else INTEGRATED
        self.oblateness = block[rows.OBLATENESS] if has_j2 else None


@rows.LAYOUT.across_lanes
def advance(lanes: ActiveLanes, has_j2: bool) -> None:
    def blocks() -> Iterator[_Block]:
        return (_Block(block, has_j2) for block in lanes)

    # Many short loops keep the values in registers, and the code in the processor's cache.
    for block in blocks():
        _plan(block)
    for stage, next_row in enumerate((*runge_kutta.STAGE_WEIGHTS[1:], runge_kutta.SOLUTION_WEIGHTS)):
        for block in blocks():
            y = _trial(block) if stage else _start(block)
            slopes = change(y, _engine(block), block[rows.SWEEP], block[rows.DURATION], block.oblateness)
            block.write(rows.SLOPES[stage][: block.integrated], slopes)
        for block in blocks():
            _move_trial(block, next_row)
    for block in blocks():
        _estimate_error(block)
        _measure_ranges(block)
    for block in blocks():
        _find_dip(block)
        _choose_angle(block)
        _conclude(block)


def _start(block: _Block) -> State:
    return State(*block.read(rows.STATE))


def _trial(block: _Block) -> State:
    """Its L is measured from the step's start."""
    changing, constants = rows.TRIAL[: block.integrated], rows.STATE[block.integrated : -2]
    return State(*block.read(changing), *block.read(constants), *block.read(rows.TRIAL_COS_SIN))


def _engine(block: _Block) -> Engine:
    return Engine(block[rows.ACCEL], block[rows.BURN_RATE])


def _angular_rate(y: State) -> SimdVector:
    w = latus_ratio(y)
    return w * w / (y.momentum * y.momentum * y.momentum)


def _angle_left(block: _Block) -> SimdVector:
    return block[rows.END_ANGLE] - block[rows.SWEPT]


def _plan(block: _Block) -> None:
    start, angle = _start(block), minimum(block[rows.ANGLE], _angle_left(block))
    time_left = block[rows.END_TIME] - start.time
    landing = time_left * _angular_rate(start) < angle
    block[rows.SWEEP], block[rows.DURATION] = where(landing, 0.0, angle), where(landing, time_left, 0.0)


def _combine(block: _Block, weights: Mapping[int, float], base: State) -> State:
    count = block.integrated
    sums = runge_kutta.combine_stages(
        weights, lambda stage: block.read(rows.SLOPES[stage][:count]), base[:count]
    )
    return State(*sums, *base[count:])


def _move_trial(block: _Block, weights: Mapping[int, float]) -> None:
    start = _start(block)
    y = _combine(block, weights, start._replace(L=0.0))
    block.write(rows.TRIAL[: block.integrated], y[: block.integrated])
    block.write(rows.TRIAL_COS_SIN, simd.rotate(start.cos_L, start.sin_L, y.L))


def _estimate_error(block: _Block) -> None:
    """Measures each error as an angle or a ratio, whatever the orbit's size and the adjoints' scale."""
    y, error = _start(block), _combine(block, runge_kutta.ERROR_WEIGHTS, State(*[0.0] * len(rows.STATE)))
    lag = _TIME_WEIGHT * _angular_rate(y) * error.time
    in_orbit = _squares(error.momentum / y.momentum, error.h, error.k, error.p, error.q, error.L, lag)
    adjoints = _squares(y.lambda_size, y.lambda_h, y.lambda_k, y.moment_x, y.moment_y, y.moment_z)
    in_adjoints = (
        _squares(error.lambda_size, error.lambda_h, error.lambda_k, *error[INTEGRATED : block.integrated])
        / adjoints
    )
    excess_squared = (in_orbit + in_adjoints) / _squares(block[rows.TOLERANCE])
    # The estimate cannot see the error of too wide a turn.
    too_wide = _squares(_trial(block).L) > simd.MAX_ROTATION_RAD**2
    block[rows.EXCESS_SQUARED] = where(too_wide & (excess_squared < 1.0), 1.0, excess_squared)


def _squares(*values: SimdVector) -> SimdVector:
    return sum((each * each for each in values[1:]), values[0] * values[0])


def _measure_ranges(block: _Block) -> None:
    block.write(rows.START_RANGE, range_jet(_start(block), _engine(block), block.oblateness))
    block.write(rows.TRIAL_RANGE, range_jet(_trial(block), _engine(block), block.oblateness))


def _find_dip(block: _Block) -> None:
    """Finds the step's least radius, and cuts a step that passes the end or a doubtful new low."""
    start, trial = _start(block), _trial(block)
    span, time_left = trial.time - start.time, block[rows.END_TIME] - start.time
    dip, x = quintic_minimum(block.read(rows.START_RANGE), block.read(rows.TRIAL_RANGE), span)
    doubtful = (dip < block[rows.LEAST_RADIUS_SQUARED]) & (x * (1 - x) * _squares(trial.L) > _MOST_DIP_DOUBT)
    overshot = ~_is_landing(block) & (span > time_left)
    block[rows.DIP_SQUARED] = dip
    # After an overshoot, stop a little short of the end, and land from there.
    block[rows.USABLE_SHARE] = where(overshot, 0.8 * time_left / span, where(doubtful, x, 1.0))


def _is_landing(block: _Block) -> SimdVector:
    return ~(block[rows.SWEEP] > 0.0)


def _accepted(block: _Block) -> SimdVector:
    return (block[rows.EXCESS_SQUARED] < 1.0) & ~(block[rows.USABLE_SHARE] < 1.0)


def _choose_angle(block: _Block) -> None:
    start, accepted, last_ideal = _start(block), _accepted(block), block[rows.LAST_IDEAL_ANGLE]
    tried = block[rows.SWEEP] + block[rows.DURATION] * _angular_rate(start)
    # The eighth root of the excess stands in for the ninth. An excess of NaN gives the least factor.
    factor = _SAFETY / block[rows.EXCESS_SQUARED].sqrt().sqrt().sqrt().sqrt()
    ideal = tried * minimum(maximum(factor, _LEAST_FACTOR), _GREATEST_IDEAL_FACTOR)
    block[rows.LAST_IDEAL_ANGLE] = where(accepted, ideal, last_ideal)
    # Steps that have begun to shrink will go on shrinking, and expecting it saves most rejections.
    trend = where(accepted, maximum(minimum(ideal / last_ideal, 1.0), 0.5), 1.0)
    angle = minimum(minimum(ideal * trend, _GREATEST_FACTOR * tried), _GREATEST_ANGLE)
    share = block[rows.USABLE_SHARE]
    block[rows.ANGLE] = where(
        (share < 1.0) & (block[rows.EXCESS_SQUARED] < 1.0), minimum(share * tried, angle), angle
    )


def _conclude(block: _Block) -> None:
    start, end, accepted = _start(block), _trial(block), _accepted(block)
    onto_circle = 1.5 - 0.5 * _squares(end.cos_L, end.sin_L)
    end = end._replace(L=start.L + end.L, cos_L=end.cos_L * onto_circle, sin_L=end.sin_L * onto_circle)
    block.write(rows.STATE, [where(accepted, new, old) for new, old in zip(end, start, strict=True)])

    least = block[rows.LEAST_RADIUS_SQUARED]
    block[rows.LEAST_RADIUS_SQUARED] = where(accepted, minimum(block[rows.DIP_SQUARED], least), least)
    block[rows.ATTEMPTS] = attempts = block[rows.ATTEMPTS] + 1
    stalled = ~(block[rows.ANGLE] > _LEAST_ANGLE) | (attempts > MOST_ATTEMPTS)
    status = where(stalled, Status.STALLED, rows.FLYING)
    has_arrived = _is_landing(block) | ~(block[rows.SWEEP] < _angle_left(block))
    block[rows.SWEPT] = block[rows.SWEPT] + where(accepted, block[rows.SWEEP], 0.0)
    status = where(accepted & has_arrived, Status.OK, status)
    status = where(accepted & _has_escaped(end, block[rows.GREATEST_A]), Status.ESCAPED, status)
    underground = block[rows.LEAST_RADIUS_SQUARED] < _squares(block[rows.BODY_RADIUS])
    block[rows.STATUS] = where(underground, Status.HIT_BODY, status)


def _has_escaped(y: State, greatest_a: SimdVector) -> SimdVector:
    e_squared = _squares(y.h, y.k)
    return (e_squared > GREATEST_E**2) | (y.momentum * y.momentum > greatest_a * (1 - e_squared))

"""An adaptive integrator for kernels: Verner's 9(8) pair, for a state of any length, forward or backward.

`rates(time, state, out, args)` is a `jitable` that fills `out`. `event(time, state, args)` is one that gives
a number, which changes sign at the event. `args` is anything that a kernel can pass. Name both functions
inside the kernel: one that takes them as its own arguments cannot be cached.

    start(stepper, 0.0, state)
    while time_of(stepper) != end and advance(rates, args, stepper, end):
        if crosses(event, args, stepper):
            cut(stepper, locate(rates, event, args, stepper, 0.0))
            break

An event that comes and goes within one step is missed. To bound the steps, give `advance` a nearer end.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable
from dynamics.numerics.verner import ERROR, SOLUTION, STAGES

Rates = Callable[[float, Array, Array, Any], None]
Event = Callable[[float, Array, Any], float]

_ROWS = (*STAGES, SOLUTION, ERROR)
_SOLUTION, _ERROR = len(STAGES), len(STAGES) + 1
# The rows end to end, without their zeros. Unsigned indices need no test for counting from the end.
_FIRSTS = np.cumsum([0, *map(len, _ROWS)]).astype(np.uint64)
_SOURCES = np.array([stage for row in _ROWS for stage in row], np.uint64)
_WEIGHTS = np.array([weight for row in _ROWS for weight in row.values()])
_NODES = np.array([math.fsum(row.values()) for row in STAGES])
_BLOCK = 6  # numbers summed at once, in registers
_NOW, _BEFORE, _STEP = range(3)
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.8, 0.1, 4.0
_ROUNDING = 2.0**-52


class Stepper(NamedTuple):
    """All the memory that a flight needs. Each thread needs its own, which serves flight after flight."""

    state: Array
    """The present state. A caller may change it between steps, as for an impulse."""
    before: Array
    """The state at the start of the last step."""
    probe: Array
    """Where `restep` and `locate` leave a state."""
    floors: Array
    """A number's error is judged against its own size or its floor, whichever is more. With an infinite
    floor it has no say in the steps."""
    tolerance: float
    """The error allowed in each step, as a share of that size."""
    clock: Array
    rate: Array
    sums: Array
    slopes: Array


@jitable
def new_stepper(floors: Array, tolerance: float) -> Stepper:
    """For states as long as `floors`, which are above 0. A kernel compiles sooner if it is handed one."""
    size = len(floors)
    padded = -(-size // _BLOCK) * _BLOCK
    state, before, probe, rate = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    slopes = np.zeros((_SOLUTION, padded))
    return Stepper(state, before, probe, floors, tolerance, np.zeros(3), rate, np.zeros(padded), slopes)


@jitable
def start(stepper: Stepper, time: float, state: Any, step: float = 0.0) -> None:
    """Begins a flight, which owes nothing to the last. A first `step` of 0 is chosen from the rates."""
    for i in range(len(state)):
        stepper.state[i] = state[i]
    stepper.clock[_NOW], stepper.clock[_BEFORE], stepper.clock[_STEP] = time, time, abs(step)


@jitable
def time_of(stepper: Stepper) -> float:
    return stepper.clock[_NOW]


@jitable
def time_before(stepper: Stepper) -> float:
    return stepper.clock[_BEFORE]


@jitable
def restep(rates: Rates, args: Any, stepper: Stepper, time: float) -> float:
    """Puts in `probe` the state at a time within the last step, as accurate as the step's own end.

    Returns its error as a share of what is allowed. The flight is not disturbed.
    """
    _, before, probe, floors, tolerance, clock, rate, sums, slopes = stepper
    step = time - clock[_BEFORE]
    for row in range(1, _ERROR + 1):
        for i in range(0, len(sums), _BLOCK):
            at = np.uint64(i)
            a = b = c = d = e = f = 0.0
            for term in range(_FIRSTS[row], _FIRSTS[row + 1]):
                weight, stage = _WEIGHTS[term], _SOURCES[term]
                a += weight * slopes[stage, at]
                b += weight * slopes[stage, at + np.uint64(1)]
                c += weight * slopes[stage, at + np.uint64(2)]
                d += weight * slopes[stage, at + np.uint64(3)]
                e += weight * slopes[stage, at + np.uint64(4)]
                f += weight * slopes[stage, at + np.uint64(5)]
            sums[i], sums[i + 1], sums[i + 2], sums[i + 3], sums[i + 4], sums[i + 5] = a, b, c, d, e, f
        if row < _ERROR:
            for i in range(len(probe)):
                probe[i] = before[i] + step * sums[i]
        if row < _SOLUTION:
            rates(clock[_BEFORE] + _NODES[row] * step, probe, rate, args)
            for i in range(len(rate)):
                slopes[row, i] = rate[i]
    worst = 0.0
    for i in range(len(probe)):
        error = abs(sums[i]) / max(floors[i], abs(before[i]), abs(probe[i]))
        worst = max(worst, error) if math.isfinite(error + probe[i]) else math.inf
    return worst * abs(step) / tolerance


@jitable
def cut(stepper: Stepper, time: float) -> None:
    """Ends the last step at `probe`, which `restep` or `locate` made for this time."""
    for i in range(len(stepper.state)):
        stepper.state[i] = stepper.probe[i]
    stepper.clock[_NOW] = time


@jitable
def advance(rates: Rates, args: Any, stepper: Stepper, end: float) -> bool:
    """Takes one accepted step toward `end`, and never past it.

    False, with the state as it was, if no step is short enough: at a singularity, or where rates are NaN.
    """
    state, before, _, floors, _, clock, rate, _, slopes = stepper
    now = clock[_BEFORE] = clock[_NOW]
    rates(now, state, rate, args)
    for i in range(len(state)):
        before[i], slopes[0, i] = state[i], rate[i]
    size, most_growth = clock[_STEP], _MOST_GROWTH
    if size == 0:
        size = abs(end - now) if math.isfinite(end) else 1.0
        for i in range(len(state)):
            size = min(size, 0.05 * max(floors[i], abs(state[i])) / (abs(rate[i]) + 1e-300))
        size = max(size, 1e3 * _ROUNDING * abs(now))
    while now != end:
        is_last = size >= abs(end - now)
        if math.isnan(end) or not (is_last or size > 4 * _ROUNDING * abs(now) + 1e-300):
            return False
        time = end if is_last else now + math.copysign(size, end - now)
        error = restep(rates, args, stepper, time)
        # The eighth root, which is quick to take, does as well as the ninth.
        growth = min(
            max(_SAFETY / math.sqrt(math.sqrt(math.sqrt(error + 1e-300))), _LEAST_GROWTH), most_growth
        )
        if error <= 1:
            clock[_STEP] = max(abs(time - now) * growth, size if is_last else 0.0)
            cut(stepper, time)
            break
        size, most_growth = abs(time - now) * growth, 1.0
    return True


@jitable
def integrate(rates: Rates, args: Any, stepper: Stepper, end: float, most_steps: int) -> bool:
    """Flies on to `end`. False if it stopped short."""
    for _ in range(most_steps):
        if time_of(stepper) == end or not advance(rates, args, stepper, end):
            break
    return time_of(stepper) == end


@jitable
def crosses(event: Event, args: Any, stepper: Stepper) -> bool:
    """Whether the last step changed the event's sign, or ended on its zero. Starting on it does not count."""
    first = event(time_before(stepper), stepper.before, args)
    last = event(time_of(stepper), stepper.state, args)
    return first < 0 <= last or first > 0 >= last


@jitable
def locate(rates: Rates, event: Event, args: Any, stepper: Stepper, within: float) -> float:
    """The time of an event that the last step `crosses`, with the state there in `probe`.

    It is late by at most `within`, or by rounding, and never early: a flight that is `cut` there does not
    meet the same event again. The method is Anderson and Björck's false position.
    """
    old, new = time_before(stepper), time_of(stepper)
    at_old, at_new = event(old, stepper.before, args), event(new, stepper.state, args)
    side, late = math.copysign(1.0, at_old), new
    within = max(within, 4 * _ROUNDING * max(abs(old), abs(new)))
    for attempt in range(200):
        is_done = at_new == 0 or not abs(new - old) > within or attempt == 199
        if is_done and new == late and attempt:
            break
        share = at_new / (at_new - at_old) if attempt % 4 < 3 or attempt < 8 else 0.5
        # A move of half the tolerance, at least, closes the bracket from both sides.
        least = 0.5 * within / max(abs(new - old), within)
        time = late if is_done else new + min(max(share, least), 1 - least) * (old - new)
        restep(rates, args, stepper, time)
        if is_done:
            break
        value = event(time, stepper.probe, args)
        if (value > 0) != (at_new > 0):
            old, at_old = new, at_new
        else:
            at_old *= 1 - value / at_new if abs(value) < abs(at_new) else 0.5
        new, at_new = time, value
        late = new if side * value <= 0 else old
    return late

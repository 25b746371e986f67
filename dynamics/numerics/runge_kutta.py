"""Verner's "most efficient" Runge–Kutta pair of orders 9 and 8, in any kind of number.

From J. H. Verner, "Numerically optimal Runge–Kutta pairs with interpolants", with the coefficients as rklib
lists them. Each row maps a stage to its weight, and leaves out the zeros.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable

# fmt: off
STAGE_WEIGHTS: tuple[Mapping[int, float], ...] = (
    {},
    {0: 0.03462},
    {0: -0.038933543885728734, 1: 0.13595789452450918},
    {0: 0.03638413148954267, 2: 0.109152394468628},
    {0: 2.02576391439397, 2: -7.638023836496292, 3: 6.173259922102322},
    {0: 0.05112275589406061, 3: 0.17708237945550215, 4: 0.0008027762409222502},
    {0: 0.13160063579752163, 3: -0.29572762526696367, 4: 0.08781378035642952, 5: 0.6213052975225275},
    {0: 0.07166666666666667, 5: 0.33055335789153195, 6: 0.24277997544180138},
    {0: 0.071806640625, 5: 0.3294380283228177, 6: 0.11651900292718229, 7: -0.034013671875},
    {0: 0.04836757646340647, 5: 0.03928989925676164, 6: 0.10547409458903446, 7: -0.021438652846483126,
     8: -0.10412291746271944},
    {0: -0.026645614872014785, 5: 0.03333333333333333, 6: -0.1631072244872467, 7: 0.033960816841277615,
     8: 0.1572319413814626, 9: 0.21522674780318796},
    {0: 0.036890092487086225, 5: -0.1465181576725543, 6: 0.22425777681720244, 7: 0.022944057170660725,
     8: -0.003585005290572876, 9: 0.08669223316444385, 10: 0.43838406519683376},
    {0: -0.48660122151133406, 5: -6.304602650282853, 6: -0.2812456182894726, 7: -2.6790192362198493,
     8: 0.5188156639241576, 9: 1.3653531876033418, 10: 5.8850910885039465, 11: 2.8028087862720628},
    {0: 0.41853674577534716, 5: 6.724547581906459, 6: -0.4254442801646118, 7: 3.3432791530012658,
     8: 0.6170816631175378, 9: -0.9299661239399328, 10: -6.099948804751011, 11: -3.002206187889399,
     12: 0.2553202529443446},
    {0: -0.7793740861228846, 5: -13.937342538107776, 6: 1.2520488533793572, 7: -14.69150040801687,
     8: -0.4947050585331417, 9: 2.2429749091462368, 10: 13.367893803828643, 11: 14.396650486650687,
     12: -0.79758133317768, 13: 0.4409353709534278},
    {0: 2.0580513374668863, 5: 22.357937727968032, 6: 0.9094981099755634, 7: 35.89110098240264,
     8: -3.4425150276244536, 9: -4.8654813580363685, 10: -18.909803813543427, 11: -34.26354448030452,
     12: 1.2647565216956427},
)
SOLUTION_WEIGHTS = (
    {0: 0.014611976858423152, 7: -0.3915211862331339, 8: 0.23109325002895065, 9: 0.12747667699928525,
     10: 0.2246434176204158, 11: 0.5684352689748513, 12: 0.058258715572158275, 13: 0.13643174034822156,
     14: 0.030570139830827976}
)
ERROR_WEIGHTS = (
    {0: -0.005357988290444577, 7: -2.583020491182464, 8: 0.14252253154686628, 9: 0.013420653512688688,
     10: -0.028672962914094935, 11: 2.624999655215792, 12: -0.2825509643291537, 13: 0.13643174034822156,
     14: 0.030570139830827976, 15: -0.048342313738239585}
)
# fmt: on


def butcher_tableau() -> NDArray[np.float64]:
    """A dense row of weights for each stage, then the solution's and the error's."""
    return np.array(
        [
            [row.get(stage, 0.0) for stage in range(len(STAGE_WEIGHTS))]
            for row in (*STAGE_WEIGHTS, SOLUTION_WEIGHTS, ERROR_WEIGHTS)
        ]
    )


def combine_stages(
    row: Mapping[int, float], stages: Callable[[int], Sequence[Any]], base: Sequence[Any]
) -> list[Any]:
    """`base` plus a row's weighted sum of `slopes`, which gives a stage's rates times the step size."""
    totals = list(base)
    for stage, weight in row.items():
        totals = [total + weight * slope for total, slope in zip(totals, stages(stage), strict=True)]
    return totals


Rates = Callable[[float, Array, Array, Any], None]
Event = Callable[[float, Array, Any], float]

_ROWS = (*STAGE_WEIGHTS, SOLUTION_WEIGHTS, ERROR_WEIGHTS)
_SOLUTION, _ERROR = len(STAGE_WEIGHTS), len(STAGE_WEIGHTS) + 1
# The rows end to end, without their zeros. Unsigned indices need no test for counting from the end.
_FIRSTS = np.cumsum([0, *map(len, _ROWS)]).astype(np.uint64)
_SOURCES = np.array([stage for row in _ROWS for stage in row], np.uint64)
_WEIGHTS = np.array([weight for row in _ROWS for weight in row.values()])
_NODES = np.array([math.fsum(row.values()) for row in STAGE_WEIGHTS])
_BLOCK = 6  # numbers summed at once, in registers
_NOW, _BEFORE, _STEP = range(3)
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.8, 0.1, 4.0
_ROUNDING = 2.0**-52


class Stepper(NamedTuple):
    """All the memory that a flight needs. Each thread needs its own, which serves flight after flight."""

    state: Array
    """The present state. A caller may change it between steps, as for an impulse."""
    previous: Array
    """The state at the start of the last step."""
    trial: Array
    """Where `trial_step` and `locate_event` leave a state."""
    floors: Array
    """A number's error is judged against its own size or its floor, whichever is more. With an infinite
    floor it has no say in the steps."""
    tolerance: float
    """The error allowed in each step, as a share of that size."""
    times: Array
    rate: Array
    sums: Array
    stages: Array


@jitable
def new_stepper(floors: Array, tolerance: float) -> Stepper:
    """For states as long as `floors`, which are above 0. A kernel compiles sooner if it is handed one."""
    size = len(floors)
    padded = -(-size // _BLOCK) * _BLOCK
    state, previous, trial, rate = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    stages = np.zeros((_SOLUTION, padded))
    return Stepper(state, previous, trial, floors, tolerance, np.zeros(3), rate, np.zeros(padded), stages)


@jitable
def reset_stepper(stepper: Stepper, time: float, state: Any, step: float = 0.0) -> None:
    """Begins a flight, which owes nothing to the last. A first `step` of 0 is chosen from the rates."""
    for i in range(len(state)):
        stepper.state[i] = state[i]
    stepper.times[_NOW], stepper.times[_BEFORE], stepper.times[_STEP] = time, time, abs(step)


@jitable
def current_time(stepper: Stepper) -> float:
    return stepper.times[_NOW]


@jitable
def previous_time(stepper: Stepper) -> float:
    return stepper.times[_BEFORE]


@jitable
def trial_step(rates: Rates, args: Any, stepper: Stepper, time: float) -> float:
    """Puts in `probe` the state at a time within the last step, as accurate as the step's own end.

    Returns its error as a share of what is allowed. The flight is not disturbed.
    """
    _, previous, trial, floors, tolerance, times, rate, sums, stages = stepper
    step = time - times[_BEFORE]
    for row in range(1, _ERROR + 1):
        for i in range(0, len(sums), _BLOCK):
            at = np.uint64(i)
            a = b = c = d = e = f = 0.0
            for term in range(_FIRSTS[row], _FIRSTS[row + 1]):
                weight, stage = _WEIGHTS[term], _SOURCES[term]
                a += weight * stages[stage, at]
                b += weight * stages[stage, at + np.uint64(1)]
                c += weight * stages[stage, at + np.uint64(2)]
                d += weight * stages[stage, at + np.uint64(3)]
                e += weight * stages[stage, at + np.uint64(4)]
                f += weight * stages[stage, at + np.uint64(5)]
            sums[i], sums[i + 1], sums[i + 2], sums[i + 3], sums[i + 4], sums[i + 5] = a, b, c, d, e, f
        if row < _ERROR:
            for i in range(len(trial)):
                trial[i] = previous[i] + step * sums[i]
        if row < _SOLUTION:
            rates(times[_BEFORE] + _NODES[row] * step, trial, rate, args)
            for i in range(len(rate)):
                stages[row, i] = rate[i]
    worst = 0.0
    for i in range(len(trial)):
        error = abs(sums[i]) / max(floors[i], abs(previous[i]), abs(trial[i]))
        worst = max(worst, error) if math.isfinite(error + trial[i]) else math.inf
    return worst * abs(step) / tolerance


@jitable
def accept_trial(stepper: Stepper, time: float) -> None:
    """Ends the last step at `probe`, which `trial_step` or `locate_event` made for this time."""
    for i in range(len(stepper.state)):
        stepper.state[i] = stepper.trial[i]
    stepper.times[_NOW] = time


@jitable
def advance(rates: Rates, args: Any, stepper: Stepper, end: float) -> bool:
    """Takes one accepted step toward `end`, and never past it.

    False, with the state as it was, if no step is short enough: at a singularity, or where rates are NaN.
    """
    state, previous, _, floors, _, times, rate, _, stages = stepper
    now = times[_BEFORE] = times[_NOW]
    rates(now, state, rate, args)
    for i in range(len(state)):
        previous[i], stages[0, i] = state[i], rate[i]
    size, most_growth = times[_STEP], _MOST_GROWTH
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
        error = trial_step(rates, args, stepper, time)
        # The eighth root, which is quick to take, does as well as the ninth.
        growth = min(
            max(_SAFETY / math.sqrt(math.sqrt(math.sqrt(error + 1e-300))), _LEAST_GROWTH), most_growth
        )
        if error <= 1:
            times[_STEP] = max(abs(time - now) * growth, size if is_last else 0.0)
            accept_trial(stepper, time)
            break
        size, most_growth = abs(time - now) * growth, 1.0
    return True


@jitable
def integrate(rates: Rates, args: Any, stepper: Stepper, end: float, most_steps: int) -> bool:
    """Flies on to `end`. False if it stopped short."""
    for _ in range(most_steps):
        if current_time(stepper) == end or not advance(rates, args, stepper, end):
            break
    return current_time(stepper) == end


@jitable
def brackets_event(event: Event, args: Any, stepper: Stepper) -> bool:
    """Whether the last step changed the event's sign, or ended on its zero. Starting on it does not count."""
    first = event(previous_time(stepper), stepper.previous, args)
    last = event(current_time(stepper), stepper.state, args)
    return first < 0 <= last or first > 0 >= last


@jitable
def locate_event(rates: Rates, event: Event, args: Any, stepper: Stepper, within: float) -> float:
    """The time of an event that the last step `brackets_event`, with the state there in `probe`.

    It is late by at most `within`, or by rounding, and never early: a flight `accept_trial` there does not
    meet the same event again. The method is Anderson and Björck's false position.
    """
    old, new = previous_time(stepper), current_time(stepper)
    at_old, at_new = event(old, stepper.previous, args), event(new, stepper.state, args)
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
        trial_step(rates, args, stepper, time)
        if is_done:
            break
        value = event(time, stepper.trial, args)
        if (value > 0) != (at_new > 0):
            old, at_old = new, at_new
        else:
            at_old *= 1 - value / at_new if abs(value) < abs(at_new) else 0.5
        new, at_new = time, value
        late = new if side * value <= 0 else old
    return late

"""An adaptive Runge–Kutta integrator with event location, for use inside kernels.

The method is the "most efficient" embedded pair of orders 9 and 8 from J. H. Verner, "Numerically optimal
Runge–Kutta pairs with interpolants", with the coefficients as rklib lists them. The state may have any
length, and time may run forward or backward.

The right-hand side, `rates(time, state, out, args)`, is a `jitable` that fills `out` with the state's
derivative. An event function, `event(time, state, args)`, is a `jitable` whose value changes sign at the
event. `args` is anything that a kernel can pass. Name both functions inside the kernel, since a kernel that
takes them as its own arguments cannot be cached. This loop integrates to the first event:

    reset_stepper(stepper, 0.0, state)
    while current_time(stepper) != end and advance(rates, args, stepper, end):
        if brackets_event(event, args, stepper):
            accept_trial(stepper, locate_event(rates, event, args, stepper, 0.0))
            break

Two sign changes within one step are missed. To limit the step size, give `advance` a nearer end.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.compiler import jitable

RateFunction = Callable[[float, Array, Array, Any], None]
EventFunction = Callable[[float, Array, Any], float]

# Each row of the Butcher tableau maps a stage to its weight, and leaves out the zeros. The error's weights
# are those of the ninth-order solution minus those of the eighth-order solution.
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

_TABLEAU = (*STAGE_WEIGHTS, SOLUTION_WEIGHTS, ERROR_WEIGHTS)
_SOLUTION_ROW, _ERROR_ROW = len(STAGE_WEIGHTS), len(STAGE_WEIGHTS) + 1
# Kernels read the tableau in compressed sparse row form. Unsigned indices spare numba a test for negatives.
_ROW_STARTS = np.cumsum([0, *map(len, _TABLEAU)]).astype(np.uint64)
_COLUMNS = np.array([stage for row in _TABLEAU for stage in row], np.uint64)
_WEIGHTS = np.array([weight for row in _TABLEAU for weight in row.values()])
_NODES = np.array([math.fsum(row.values()) for row in STAGE_WEIGHTS])
_BLOCK = 6  # This many components of the state are summed at once, in registers.
_CURRENT, _PREVIOUS, _NEXT_STEP = range(3)
_SAFETY, _MIN_GROWTH, _MAX_GROWTH = 0.8, 0.1, 4.0
_EPSILON = 2.0**-52


def butcher_tableau() -> Array:
    """Returns a dense row of weights for each stage, then the solution's row and the error's row."""
    return np.array([[row.get(stage, 0.0) for stage in range(len(STAGE_WEIGHTS))] for row in _TABLEAU])


def combine_stages(
    weights: Mapping[int, float], increment: Callable[[int], Sequence[Any]], base: Sequence[Any]
) -> list[Any]:
    """Returns base + Σ aⱼ h kⱼ for one row of the tableau, in any kind of number, such as SIMD vectors.

    `increment(j)` gives h kⱼ, the rates at stage j times the step size.
    """
    totals = list(base)
    for stage, weight in weights.items():
        totals = [total + weight * change for total, change in zip(totals, increment(stage), strict=True)]
    return totals


class Stepper(NamedTuple):
    """A stepper holds all the memory of one integration. Each thread needs its own, and may reuse it."""

    state: Array
    """This is the current state. A caller may change it between steps, as for an impulse."""
    previous: Array
    """This is the state at the start of the last step."""
    trial: Array
    """`trial_step` and `locate_event` leave their state here."""
    floors: Array
    """A component's error is measured against its magnitude or its floor, whichever is larger. A component
    with an infinite floor does not affect the step size."""
    tolerance: float
    """This is the relative error allowed in each step."""
    times: Array
    """These are the current time, the time at the start of the last step, and the size of the next step."""
    rate: Array
    weighted_sum: Array
    stages: Array
    """Row j holds kⱼ, the rates at stage j of the last trial step."""


@jitable
def new_stepper(floors: Array, tolerance: float) -> Stepper:
    """Allocates a stepper for states as long as `floors`, which must be positive.

    A kernel compiles sooner if it is handed a stepper than if it allocates its own.
    """
    size = len(floors)
    padded = -(-size // _BLOCK) * _BLOCK
    state, previous, trial, rate = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    stages = np.zeros((_SOLUTION_ROW, padded))
    return Stepper(state, previous, trial, floors, tolerance, np.zeros(3), rate, np.zeros(padded), stages)


@jitable
def reset_stepper(stepper: Stepper, time: float, state: Any, step: float = 0.0) -> None:
    """Starts an integration, which no earlier one affects. A first `step` of 0 is chosen from the rates."""
    for i in range(len(state)):
        stepper.state[i] = state[i]
    stepper.times[_CURRENT], stepper.times[_PREVIOUS], stepper.times[_NEXT_STEP] = time, time, abs(step)


@jitable
def current_time(stepper: Stepper) -> float:
    return stepper.times[_CURRENT]


@jitable
def previous_time(stepper: Stepper) -> float:
    return stepper.times[_PREVIOUS]


@jitable
def trial_step(rates: RateFunction, args: Any, stepper: Stepper, time: float) -> float:
    """Steps from the start of the last step to `time`, and returns the error estimate over the tolerance.

    The result goes in `stepper.trial`, and the integration is not disturbed. So this also serves as dense
    output: a state within the last step is as accurate as the end of that step.
    """
    _, previous, trial, floors, tolerance, times, rate, sums, stages = stepper
    step = time - times[_PREVIOUS]
    for row in range(1, _ERROR_ROW + 1):
        for i in range(0, len(sums), _BLOCK):
            first = np.uint64(i)
            a = b = c = d = e = f = 0.0
            for term in range(_ROW_STARTS[row], _ROW_STARTS[row + 1]):
                weight, stage = _WEIGHTS[term], _COLUMNS[term]
                a += weight * stages[stage, first]
                b += weight * stages[stage, first + np.uint64(1)]
                c += weight * stages[stage, first + np.uint64(2)]
                d += weight * stages[stage, first + np.uint64(3)]
                e += weight * stages[stage, first + np.uint64(4)]
                f += weight * stages[stage, first + np.uint64(5)]
            sums[i], sums[i + 1], sums[i + 2], sums[i + 3], sums[i + 4], sums[i + 5] = a, b, c, d, e, f
        if row < _ERROR_ROW:
            for i in range(len(trial)):
                trial[i] = previous[i] + step * sums[i]
        if row < _SOLUTION_ROW:
            rates(times[_PREVIOUS] + _NODES[row] * step, trial, rate, args)
            for i in range(len(rate)):
                stages[row, i] = rate[i]
    max_error = 0.0
    for i in range(len(trial)):
        error = abs(sums[i]) / max(floors[i], abs(previous[i]), abs(trial[i]))
        max_error = max(max_error, error) if math.isfinite(error + trial[i]) else math.inf
    return max_error * abs(step) / tolerance


@jitable
def accept_trial(stepper: Stepper, time: float) -> None:
    """Ends the last step at the trial state, which `trial_step` or `locate_event` computed for this time."""
    for i in range(len(stepper.state)):
        stepper.state[i] = stepper.trial[i]
    stepper.times[_CURRENT] = time


@jitable
def advance(rates: RateFunction, args: Any, stepper: Stepper, end: float) -> bool:
    """Takes one accepted step toward `end`, and never past it, under step-size control.

    Returns False, and leaves the state unchanged, if no step is short enough to meet the tolerance. That
    happens at a singularity, or where the rates are NaN.
    """
    state, previous, _, floors, _, times, rate, _, stages = stepper
    now = times[_PREVIOUS] = times[_CURRENT]
    rates(now, state, rate, args)
    for i in range(len(state)):
        previous[i], stages[0, i] = state[i], rate[i]
    step, max_growth = times[_NEXT_STEP], _MAX_GROWTH
    if step == 0:
        step = abs(end - now) if math.isfinite(end) else 1.0
        for i in range(len(state)):
            step = min(step, 0.05 * max(floors[i], abs(state[i])) / (abs(rate[i]) + 1e-300))
        step = max(step, 1e3 * _EPSILON * abs(now))
    while now != end:
        is_last = step >= abs(end - now)
        if math.isnan(end) or not (is_last or step > 4 * _EPSILON * abs(now) + 1e-300):
            return False
        time = end if is_last else now + math.copysign(step, end - now)
        error = trial_step(rates, args, stepper, time)
        # The eighth root of the error is quick to take, and controls the step as well as the ninth root does.
        growth = min(max(_SAFETY / math.sqrt(math.sqrt(math.sqrt(error + 1e-300))), _MIN_GROWTH), max_growth)
        if error <= 1:
            times[_NEXT_STEP] = max(abs(time - now) * growth, step if is_last else 0.0)
            accept_trial(stepper, time)
            break
        step, max_growth = abs(time - now) * growth, 1.0
    return True


@jitable
def integrate(rates: RateFunction, args: Any, stepper: Stepper, end: float, max_steps: int) -> bool:
    """Integrates to the time `end`, and returns whether the integration got there."""
    for _ in range(max_steps):
        if current_time(stepper) == end or not advance(rates, args, stepper, end):
            break
    return current_time(stepper) == end


@jitable
def brackets_event(event: EventFunction, args: Any, stepper: Stepper) -> bool:
    """Tells whether the event function changed sign in the last step. A zero counts only at its end."""
    first = event(previous_time(stepper), stepper.previous, args)
    last = event(current_time(stepper), stepper.state, args)
    return first < 0 <= last or first > 0 >= last


@jitable
def locate_event(
    rates: RateFunction, event: EventFunction, args: Any, stepper: Stepper, time_tolerance: float
) -> float:
    """Returns the time of the event that the last step brackets, with the state there in `stepper.trial`.

    The time is late by at most `time_tolerance`, or by rounding, and is never early. So an integration that
    continues from there does not meet the same event again. The method is Anderson and Björck's regula
    falsi, in which every fourth iteration after the eighth is a bisection.
    """
    t_old, t_new = previous_time(stepper), current_time(stepper)
    g_old, g_new = event(t_old, stepper.previous, args), event(t_new, stepper.state, args)
    sign_before, t_after = math.copysign(1.0, g_old), t_new
    time_tolerance = max(time_tolerance, 4 * _EPSILON * max(abs(t_old), abs(t_new)))
    for iteration in range(200):
        is_done = g_new == 0 or not abs(t_new - t_old) > time_tolerance or iteration == 199
        if is_done and t_new == t_after and iteration:
            break
        fraction = g_new / (g_new - g_old) if iteration % 4 < 3 or iteration < 8 else 0.5
        # Moving by at least half the tolerance closes the bracket from both sides.
        margin = 0.5 * time_tolerance / max(abs(t_new - t_old), time_tolerance)
        time = t_after if is_done else t_new + min(max(fraction, margin), 1 - margin) * (t_old - t_new)
        trial_step(rates, args, stepper, time)
        if is_done:
            break
        g = event(time, stepper.trial, args)
        if (g > 0) != (g_new > 0):
            t_old, g_old = t_new, g_new
        else:
            g_old *= 1 - g / g_new if abs(g) < abs(g_new) else 0.5
        t_new, g_new = time, g
        t_after = t_new if sign_before * g <= 0 else t_old
    return t_after

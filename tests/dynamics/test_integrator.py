"""The general integrator, against closed forms. Most run it as plain Python, which needs no compiling."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dynamics
from dynamics.numerics.runge_kutta import (
    accept_trial,
    advance,
    brackets_event,
    current_time,
    integrate,
    locate_event,
    new_stepper,
    previous_time,
    reset_stepper,
    trial_step,
)

KERNEL = """
import numpy as np
from dynamics.numerics.compiler import jitable, kernel
from dynamics.numerics.runge_kutta import advance, brackets_event, locate_event, new_stepper, reset_stepper

@jitable
def fall(time, state, out, g):
    out[0], out[1] = state[1], -g

@jitable
def height(time, state, g):
    return state[0]

@kernel
def landing(stepper, g):
    reset_stepper(stepper, 0.0, (8.0, 0.0))
    while advance(fall, g, stepper, np.inf) and not brackets_event(height, g, stepper):
        pass
    return locate_event(fall, height, g, stepper, 0.0)

print(round(landing(new_stepper(np.ones(2), 1e-12), 1.0), 12), bool(landing.stats.cache_hits))
"""


def kepler(time, state, out, mu):
    out[:2], out[2:] = state[2:], -mu * state[:2] / math.hypot(*state[:2]) ** 3


def spring(time, state, out, args):
    out[:] = state[1], -state[0]


def started(state, tolerance=1e-12, time=0.0):
    stepper = new_stepper(np.ones(len(state)), tolerance)
    reset_stepper(stepper, time, state)
    return stepper


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("tolerance", [1e-7, 1e-12])
def test_an_eccentric_orbit_closes_forward_and_backward(way, tolerance):
    apoapsis = [1.9, 0, 0, math.sqrt(0.1 / 1.9)]
    stepper = started(apoapsis, tolerance)
    assert integrate(kepler, 1.0, stepper, way * 2 * math.pi, 150)
    assert stepper.state == pytest.approx(apoapsis, abs=20 * tolerance)


@pytest.mark.parametrize("size", [1, 6, 7, 13])
def test_any_length_of_state_with_rates_that_depend_on_time(size):
    def rates(time, state, out, speeds):
        out[:] = speeds * math.cos(time) * state

    speeds, stepper = np.linspace(1, -1, size), started(np.ones(size), time=1.0)
    assert integrate(rates, speeds, stepper, 9.0, 100)
    assert stepper.state == pytest.approx(np.exp(speeds * (math.sin(9) - math.sin(1))), rel=1e-11)


def test_a_step_is_of_order_nine():
    stepper = started([0.0, 1.0])
    advance(spring, None, stepper, 1.0)
    errors = []
    for time in (1.0, 0.5):
        trial_step(spring, None, stepper, time)
        errors.append(math.dist(stepper.trial, (math.sin(time), math.cos(time))))
    assert math.log2(errors[0] / errors[1]) > 9.5


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("within", [0.0, 1e-4])
def test_each_event_is_met_once_and_never_early(way, within):
    def event(time, state, args):
        return state[0]

    stepper, times = started([0.0, 1.0]), []
    while current_time(stepper) != way * 10 and advance(spring, None, stepper, way * 10):
        if brackets_event(event, None, stepper):
            times.append(locate_event(spring, event, None, stepper, within))
            assert way * previous_time(stepper) < way * times[-1] <= way * current_time(stepper)
            assert stepper.trial[0] == pytest.approx(math.sin(times[-1]), abs=1e-12)
            accept_trial(stepper, times[-1])
    assert times == pytest.approx(way * math.pi * np.arange(1, 4), abs=within + 1e-12)


@pytest.mark.parametrize(
    "shape", [lambda x: x**9, lambda x: math.copysign(1, x), lambda x: math.expm1(500 * x)]
)
def test_an_event_that_is_flat_or_jumps_is_still_located(shape):
    def event(time, state, args):
        return shape(time - 0.0123)

    stepper = started([0.0, 1.0])
    advance(spring, None, stepper, 1.0)
    assert locate_event(spring, event, None, stepper, 1e-10) == pytest.approx(0.0123, abs=1e-10)


def test_an_integration_stops_at_a_singularity_or_at_rates_that_are_no_numbers():
    stepper = started([1.0, 0.0, 0.0, 0.0], 1e-9)
    assert not integrate(kepler, 1.0, stepper, 2.0, 10_000)
    assert current_time(stepper) == pytest.approx(math.pi / math.sqrt(8))
    stepper = started([1.0, 0.0, 0.0, 1.0], time=1.0)
    assert not advance(kepler, math.nan, stepper, 2.0)
    assert not advance(kepler, 1.0, stepper, math.nan)
    assert list(stepper.state) == [1, 0, 0, 1]


def test_a_kernel_that_uses_it_is_kept_for_the_next_process(tmp_path, monkeypatch):
    (tmp_path / "falling.py").write_text(KERNEL)
    monkeypatch.setenv("PYTHONPATH", str(Path(dynamics.__file__).parents[1]))
    command = [sys.executable, "-W", "error", "-c", "import falling"]
    said = [subprocess.check_output(command, cwd=tmp_path, text=True).split() for _ in range(2)]
    assert said == [["4.0", "False"], ["4.0", "True"]]

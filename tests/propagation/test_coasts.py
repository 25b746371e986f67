"""Coasts: each integrator against scipy and closed forms, and each kind of failure."""

import numpy as np
import pytest

from dynamics.forces.parameters import Forces
from dynamics.propagation.parameters import Event, IntegratorOptions
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import FAILURES
from tests.propagation.reference import (
    EPOCH_S,
    J2,
    LEO,
    MU,
    OBLATE,
    POINT_MASS,
    RADIUS,
    circular_state,
    scipy_propagate,
)

ADAPTIVE, FIXED = IntegratorOptions(method="adaptive"), IntegratorOptions(method="fixed", step_s=100.0)


def status_names(result):
    return [("ok", *FAILURES)[int(each)] for each in result.status]


@pytest.mark.parametrize("duration_s", [20000.0, -20000.0])
@pytest.mark.parametrize(
    ("body", "integrator"),
    [(POINT_MASS, None), (POINT_MASS, ADAPTIVE), (OBLATE, None), (OBLATE, ADAPTIVE), (OBLATE, FIXED)],
)
def test_a_coast_and_its_minimum_altitude_are_within_a_centimetre_of_scipy(body, integrator, duration_s):
    result = propagate(
        PropagatorSetup(body, integrator=integrator), 0.0, LEO, 1.0, duration_s, keep_trajectory=True
    )
    reference = scipy_propagate(LEO, duration_s, j2=body.j2, events=lambda _, y: y[:3] @ y[3:6])
    assert result.states[0] == pytest.approx(reference.y[:6, -1], abs=1e-5)
    lowest_km = np.linalg.norm(reference.y_events[0][:, :3], axis=1).min()
    assert result.min_altitude_km[0] == pytest.approx(lowest_km - RADIUS, abs=1e-5)
    trajectory = result.trajectories[0]
    assert trajectory.states == pytest.approx(reference.sol(trajectory.time_s)[:6].T, abs=1e-5)
    assert trajectory.time_s[[0, -1]].tolist() == [0, duration_s]
    assert (
        propagate(PropagatorSetup(body, integrator=integrator), 0.0, LEO, 1.0, duration_s).states
        == result.states
    ).all()


@pytest.mark.parametrize("time_sign", [1, -1])
@pytest.mark.parametrize(("j2", "integrator"), [(0.0, None), (1e-20, None), (0.0, ADAPTIVE), (0.0, FIXED)])
@pytest.mark.parametrize("depth_km", [0.001, 3000.0, -0.001])
def test_a_graze_of_one_metre_is_an_impact_at_keplers_time(depth_km, j2, integrator, time_sign):
    setup = PropagatorSetup(POINT_MASS.varied({"j2": j2}), integrator=integrator)
    high, low = 9000.0, RADIUS - depth_km
    a, e = (high + low) / 2, (high - low) / (high + low)
    start = [-high, 0, 0, 0, -np.sqrt(MU * (2 / high - 1 / a)), 0]
    result = propagate(setup, 0.0, start, 1.0, time_sign * 6000.0)
    assert status_names(result) == ["hit the body" if depth_km > 0 else "ok"]
    if depth_km > 0:
        anomaly = np.arccos((1 - RADIUS / a) / e)
        time_s = (np.pi - anomaly + e * np.sin(anomaly)) * np.sqrt(a**3 / MU)
        assert result.time_s[0] == pytest.approx(time_sign * time_s, abs=1e-3)
        assert np.linalg.norm(result.states[0, :3]) == pytest.approx(RADIUS, abs=1e-6)
    through = propagate(setup, 0.0, start, 1.0, time_sign * 6000.0, ignore_surface=True)
    assert through.min_altitude_km[0] == pytest.approx(-depth_km, abs=1e-4)


@pytest.mark.parametrize(
    "setup",
    [PropagatorSetup(POINT_MASS), PropagatorSetup(OBLATE), PropagatorSetup(OBLATE, integrator=ADAPTIVE)],
)
def test_failures_have_a_status_and_do_not_affect_the_rest_of_the_batch(setup):
    starts = [LEO, LEO * np.nan, np.zeros(6), [7000, 0, 0, 0, 0, 0], [100, 0, 0, 0, 7, 0], LEO]
    result = propagate(setup, 0.0, starts, 1.0, np.array([9e3] * 5 + [0]), keep_trajectory=True)
    assert status_names(result) == ["ok", *["impossible start"] * 2, *["hit the body"] * 2, "ok"]
    assert (result.states[0] == propagate(setup, 0.0, LEO, 1.0, 9e3).states[0]).all()
    assert (result.states[5] == LEO).all()
    assert [len(each.time_s) for each in result.trajectories[1:3]] == [0, 0]


@pytest.mark.parametrize("integrator", [None, ADAPTIVE])
def test_a_propagation_that_cannot_finish_fails_within_a_few_thousand_steps(integrator):
    endless = propagate(PropagatorSetup(OBLATE, integrator=integrator), 0.0, LEO, 1.0, 1e12)
    tiny_steps = propagate(
        PropagatorSetup(OBLATE, integrator=IntegratorOptions(method="fixed", step_s=1e-6)), 0.0, LEO, 1.0, 1e4
    )
    falling = propagate(
        PropagatorSetup(OBLATE, integrator=integrator),
        0.0,
        [7000, 0, 0, 0, 0, 0],
        1.0,
        1e4,
        ignore_surface=True,
    )
    assert status_names(endless) == status_names(tiny_steps) == ["too many steps"]
    assert status_names(falling) == ["stalled the integrator"]
    assert max(each.steps[0] for each in (endless, tiny_steps, falling)) < 10_000


@pytest.mark.parametrize("integrator", [None, ADAPTIVE, FIXED])
def test_finite_differences_give_a_symplectic_state_transition_matrix(integrator):
    perturbations = np.diag([1e-2] * 3 + [1e-5] * 3)
    ends = propagate(
        PropagatorSetup(OBLATE, integrator=integrator),
        0.0,
        np.vstack([LEO + perturbations, LEO - perturbations]),
        1.0,
        20000.0,
    ).states
    units = np.array([1, 1, 1, 1e3, 1e3, 1e3])
    matrix = ((ends[:6] - ends[6:]) * units).T / 2e-2
    form = np.kron([[0, 1], [-1, 0]], np.eye(3))
    assert matrix.T @ form @ matrix == pytest.approx(form, abs=1e-4)


def test_the_taylor_series_and_runge_kutta_agree_on_random_orbits():
    random = np.random.default_rng(1)
    starts = np.hstack([random.normal(0, 9000, (3000, 3)), random.normal(0, 3.5, (3000, 3))])
    durations_s = random.uniform(-3e4, 3e4, 3000)
    series, steps = (
        propagate(PropagatorSetup(OBLATE, integrator=each), 0.0, starts, 1.0, durations_s)
        for each in (None, ADAPTIVE)
    )
    assert status_names(series) == status_names(steps)
    assert 0.2 < series.status.mean() < 0.8
    for name in ("states", "time_s", "min_altitude_km"):
        np.testing.assert_allclose(getattr(series, name), getattr(steps, name), rtol=0, atol=1e-5)


def test_a_view_of_a_setup_propagates_each_row_with_its_own_design():
    forces = Forces(drag=True).varied({"density_factor": np.array([0.0, 1.0, 5.0])})
    setup = PropagatorSetup(OBLATE.varied({"j2": np.array([J2, 0.0, 2 * J2])}), forces)
    starts, rows = np.tile(circular_state(6700.0, 50), (4, 1)), np.array([2, 0, 0, 1])
    whole = propagate(setup, EPOCH_S, starts[:3], 100.0, 3000.0).states
    assert (propagate(setup.take(rows), EPOCH_S, starts, 100.0, 3000.0).states == whole[rows]).all()
    assert whole[0] == pytest.approx(scipy_propagate(starts[0], 3000.0).y[:6, -1], abs=1e-6)


def test_a_python_force_acts_and_its_exception_fails_the_propagation():
    def extra(time_s, position, velocity, mass_kg):
        if time_s > 1500:
            raise KeyError("late")
        return -1e-6 * velocity

    setup = PropagatorSetup(OBLATE, extra=extra)
    reference = scipy_propagate(LEO, 1000.0, lambda _, y: (-1e-3 * y[6] * y[3:6], 0.0))
    assert propagate(setup, 0.0, LEO, 1.0, 1000.0).states[0] == pytest.approx(reference.y[:6, -1], abs=1e-6)
    assert status_names(propagate(setup, 0.0, LEO, 1.0, 2000.0)) == ["stalled the integrator"]
    assert isinstance(setup.error, KeyError)


def test_turns_are_counted_over_thousands_of_orbits():
    setup, turns = PropagatorSetup(OBLATE), np.array([3000.0, 3000.25, 0.0])
    stop = Event(kind="turns", turns=0.0).varied({"turns": turns})
    result = propagate(setup, 0.0, np.tile(LEO, (3, 1)), 1.0, 1e9, stops=[stop])
    by_nodes = propagate(setup, 0.0, LEO, 1.0, 1e9, stops=[Event(kind="ascending-node", occurrence=3000)])
    assert result.stop.tolist() == [0, 0, 0]
    assert result.time_s[0] == pytest.approx(by_nodes.time_s[0], abs=0.01)
    period_s = result.time_s[0] / 3000
    assert result.time_s[1] - result.time_s[0] == pytest.approx(period_s / 4, rel=0.1)
    assert result.time_s[2] == 0

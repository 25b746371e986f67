"""Each kind of event against scipy's own root finder, ERFA, or a closed form."""

import subprocess
import sys

import erfa
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from dynamics.forces.parameters import Forces
from dynamics.propagation.parameters import Event, EventRule, IntegratorOptions
from dynamics.propagation.propagator import PropagatorSetup, propagate
from tests.propagation.reference import (
    EPOCH_S,
    LEO,
    MU,
    OBLATE,
    POINT_MASS,
    RADIUS,
    circular_state,
    rtn,
    scipy_propagate,
    shadow_margin,
    sun_km,
    unit,
)

NO_EARTH_ORIENTATION_DATA = Forces(orientation="precession-nutation")
STATION = {"kind": "station", "latitude_deg": 48.0, "longitude_deg": -75.0, "altitude_km": 0.3}


def earth_fixed_km(time_s, state):
    days, utc_days = (EPOCH_S + time_s) / 86400, (EPOCH_S + time_s - 69.184) / 86400
    return erfa.c2t06a(erfa.DJ00, days, erfa.DJ00, utc_days, 0, 0) @ state[:3]


def elevation_deg(time_s, state):
    longitude, latitude = np.radians([STATION["longitude_deg"], STATION["latitude_deg"]])
    sight = earth_fixed_km(time_s, state) - erfa.gd2gc(1, longitude, latitude, 300.0) / 1e3
    return np.degrees(np.arcsin(unit(sight) @ erfa.s2c(longitude, latitude)))


def latitude_function(_, state, angle=2.0):
    normal = rtn(state)[2]
    node = unit(np.cross([0, 0, 1], normal))
    return state[:3] @ (np.cos(angle) * np.cross(normal, node) - np.sin(angle) * node)


def event_times_s(event, start, duration_s, setup):
    result = propagate(
        setup, EPOCH_S, start, 1.0, duration_s, rules=[EventRule(Event(**event))], keep_trajectory=True
    )
    assert result.status[0] == 0
    return result.event_logs[0].time_s


KINDS = [
    ({"kind": "ascending-node"}, lambda _, y: y[2], 1),
    ({"kind": "descending-node"}, lambda _, y: y[2], -1),
    ({"kind": "periapsis"}, lambda _, y: y[:3] @ y[3:6], 1),
    ({"kind": "apoapsis"}, lambda _, y: y[:3] @ y[3:6], -1),
    ({"kind": "argument-of-latitude", "angle_deg": float(np.degrees(2.0))}, latitude_function, 1),
    ({"kind": "altitude", "altitude_km": 700.0}, lambda _, y: np.linalg.norm(y[:3]) - RADIUS - 700, 0),
    (
        {"kind": "altitude", "altitude_km": 700.0, "geodetic": True, "crossing": "down"},
        lambda t, y: erfa.gc2gd(1, 1e3 * earth_fixed_km(t, y))[2] - 7e5,
        -1,
    ),
    ({"kind": "penumbra"}, shadow_margin, 0),
    ({"kind": "umbra", "crossing": "exit"}, lambda t, y: shadow_margin(t, y, -1), 1),
    (STATION | {"mask_deg": 5.0}, lambda t, y: elevation_deg(t, y) - 5, 0),
    (STATION | {"crossing": "rise"}, elevation_deg, 1),
]


@pytest.mark.parametrize("time_sign", [1, -1])
@pytest.mark.parametrize(("event", "function", "direction"), KINDS)
def test_each_kind_of_event_is_within_a_tenth_of_a_millisecond_of_scipy(
    event, function, direction, time_sign
):
    def event_function(time_s, state):
        return function(time_s, state)

    event_function.direction, setup = (
        direction * time_sign,
        PropagatorSetup(OBLATE, NO_EARTH_ORIENTATION_DATA),
    )
    reference = scipy_propagate(LEO, time_sign * 15000.0, events=event_function).t_events[0]
    assert len(reference)
    assert event_times_s(event, LEO, time_sign * 15000.0, setup) == pytest.approx(reference, abs=1e-4)
    stopped = propagate(
        setup, EPOCH_S, LEO, 1.0, time_sign * 2e4, stops=[Event(**event, occurrence=len(reference))]
    )
    assert (stopped.stop[0], stopped.time_s[0]) == (0, pytest.approx(reference[-1], abs=1e-4))


@pytest.mark.parametrize("tolerance", [1e-12, 1e-8])
def test_a_pass_of_a_second_is_found_within_one_step(tolerance):
    path, grid = scipy_propagate(LEO, 3000.0).sol, np.arange(0, 3000.0, 50)
    near = grid[np.argmax([elevation_deg(t, path(t)) for t in grid])]
    top = minimize_scalar(lambda t: -elevation_deg(t, path(t)), bracket=(near - 50, near, near + 50)).x
    event = STATION | {"mask_deg": float(elevation_deg(top + 0.5, path(top + 0.5)))}
    setup = PropagatorSetup(
        OBLATE, NO_EARTH_ORIENTATION_DATA, integrator=IntegratorOptions(tolerance=tolerance)
    )
    assert event_times_s(event, LEO, 3000.0, setup) == pytest.approx([top - 0.5, top + 0.5], abs=0.05)
    # A propagation that starts at the rise does not count that rise, but does find the set.
    risen = propagate(setup, EPOCH_S, LEO, 1.0, 3000.0, stops=[Event(**event)])
    rest = propagate(setup, EPOCH_S + risen.time_s, risen.states, 1.0, 3000.0, stops=[Event(**event)])
    assert rest.time_s[0] == pytest.approx(1.0, abs=0.1)


def test_an_eclipse_of_seconds_is_found_within_one_step():
    sun = unit(sun_km(0))
    ahead, speed = unit(np.cross([0, 0, 1], sun)), np.sqrt(MU / 20000)

    def state_at(time_s, tilt):
        deepest, angle = (
            -np.cos(tilt) * sun + np.sin(tilt) * np.cross(sun, ahead),
            (time_s - 3000) * speed / 20000,
        )
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        return (turn @ [deepest, ahead] * [[20000], [speed]]).ravel()

    def deepest(tilt):
        return minimize_scalar(lambda t: shadow_margin(t, state_at(t, tilt)), bracket=(2900, 3000, 3100))

    tilt = brentq(lambda tilt: deepest(tilt).fun + 1e-6, 0.3, 0.35)
    middle = deepest(tilt).x
    reference = [
        brentq(lambda t: shadow_margin(t, state_at(t, tilt)), middle, middle + side) for side in (-99, 99)
    ]
    assert reference[1] - reference[0] < 10
    assert event_times_s(
        {"kind": "penumbra"}, state_at(0, tilt), 6000.0, PropagatorSetup(POINT_MASS)
    ) == pytest.approx(reference, abs=0.02)


@pytest.mark.parametrize("tolerance", [1e-14, 1e-12, 1e-9, 1e-6])
@pytest.mark.parametrize("inclination_deg", [0.0, 180.0])
def test_a_circular_equatorial_orbit_has_no_nodes_or_apsides(inclination_deg, tolerance):
    kinds = ["ascending-node", "descending-node", "periapsis", "apoapsis"]
    events = [*(Event(kind=each) for each in kinds), Event(kind="altitude", altitude_km=7000 - RADIUS)]
    rules = [EventRule(each) for each in (*events, Event(kind="argument-of-latitude", angle_deg=90.0))]
    setup, period_s = (
        PropagatorSetup(POINT_MASS, integrator=IntegratorOptions(tolerance=tolerance)),
        2 * np.pi * np.sqrt(7000**3 / MU),
    )
    summary = propagate(
        setup, 0.0, circular_state(7000.0, inclination_deg), 1.0, 100 * period_s, rules=rules
    ).event_summary
    assert summary.counts[0].tolist() == [0, 0, 0, 0, 0, 100]
    assert summary.first_s[0, -1] == pytest.approx(period_s / 4, abs=1e-3)


def test_simultaneous_events_are_all_found_and_a_small_eccentricity_has_its_apsides():
    start = circular_state(7000.0, 30) * np.repeat([1, 1 + 1e-6], 3)
    period_s = 2 * np.pi * np.sqrt((2 / 7000 - start[3:] @ start[3:] / MU) ** -3 / MU)
    events = [
        Event(kind="periapsis"),
        Event(kind="ascending-node"),
        Event(kind="argument-of-latitude", angle_deg=0.0),
    ]
    rules = [
        EventRule(each)
        for each in (*events, Event(kind="turns", turns=1.0), Event(kind="time", time_s=period_s))
    ]
    summary = propagate(
        PropagatorSetup(POINT_MASS), 0.0, start, 1.0, 10.2 * period_s, rules=rules
    ).event_summary
    assert summary.counts[0].tolist() == [10, 10, 10, 1, 1]
    assert summary.first_s[0] == pytest.approx(period_s, abs=1e-3)


DYNAMICS_ALONE = """
import sys

from dynamics.environment.bodies import Body
from dynamics.propagation.parameters import Event
from dynamics.propagation.propagator import PropagatorSetup, propagate

setup, state = PropagatorSetup(Body(name="earth")), [7000.0, 0.0, 0.0, 0.0, 6.0, 6.0]
result = propagate(setup, 0.0, state, mass_kg=1000.0, duration_s=86400.0, stops=[Event(kind="apoapsis")])
assert not {"optim", "tradespace", "webapp"} & sys.modules.keys()
print(result.status[0], result.stop[0], result.time_s[0], *result.states[0, :3])
"""


def test_dynamics_alone_stops_at_the_apoapsis_of_keplers_laws():
    printed = subprocess.check_output([sys.executable, "-c", DYNAMICS_ALONE], text=True)
    status, stop, time_s, *position_km = map(float, printed.split())
    a_km = 1 / (2 / 7000 - (6.0**2 + 6.0**2) / MU)  # the vis-viva equation
    assert (status, stop) == (0, 0)
    assert time_s == pytest.approx(np.pi * np.sqrt(a_km**3 / MU), abs=1e-6)
    assert position_km == pytest.approx([7000 - 2 * a_km, 0, 0], abs=1e-6)

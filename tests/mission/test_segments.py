"""Segments and their manoeuvres, against SciPy, ERFA, and the closed forms of two-body motion."""

import datetime

import erfa
import numpy as np
import pytest
from numpy.linalg import norm

import tradespace
from dynamics.environment.bodies import BODIES
from dynamics.mission.multiple_shooting import PropagatedMission
from dynamics.mission.parameters import MissionParameters
from dynamics.mission.segment_graph import SegmentGraph
from optim.errors import InputError
from optim.problem.columns import take
from tests.mission.helpers import (
    AU_KM,
    G0,
    MU,
    ONE_DESIGN,
    START,
    cartesian,
    circular_orbit,
    evaluate_mission,
    final_state,
    mission_case,
    scipy_propagate,
)

VENUS_MU, VENUS_RADIUS_KM = BODIES["venus"].mu_km3_s2, 6051.8  # The radius is from NAIF's pck00011.tpc.
ENGINE = {"thrust_n": 900.0, "isp_s": 300.0}
FIRST = {"name": "a", "state": cartesian(START)}


def erfa_state_km(pv):
    return np.r_[pv["p"] * AU_KM, pv["v"] * AU_KM / 86400]


@pytest.mark.parametrize("frame", ["inertial", "rtn", "velocity"])
def test_impulses_and_drops_are_applied_and_a_backward_segment_undoes_them(frame):
    dv, last = np.array([0.3, 0.5, -0.7]), np.array([-0.2, 0.1, 0.4])

    def with_impulse(state, components):
        normal = np.cross(state[:3], state[3:]) / norm(np.cross(state[:3], state[3:]))
        first = state[:3] / norm(state[:3]) if frame == "rtn" else state[3:] / norm(state[3:])
        axes = np.eye(3) if frame == "inertial" else np.array([first, np.cross(normal, first), normal])
        return state + np.r_[0, 0, 0, components @ axes]

    one, other = ({"dv_km_s": each.tolist(), "frame": frame} for each in (dv, last))
    out = FIRST | {
        "impulse": one,
        "end_impulse": other,
        "duration_s": 900.0,
        "drop_kg": 50.0,
        "end_drop_kg": 20.0,
    }
    row = evaluate_mission(out, engine=ENGINE)
    assert final_state(row) == pytest.approx(
        with_impulse(scipy_propagate(with_impulse(START, dv), 900), last), abs=1e-7
    )
    final_kg = 950 * np.exp(-(norm(dv) + norm(last)) / (300 * G0))
    assert (row["mass_kg"], row["propellant_kg"]) == pytest.approx((final_kg - 20, 950 - final_kg))
    back = {"name": "b", "start": "a", "impulse": other, "end_impulse": one, "duration_s": -900.0}
    row = evaluate_mission(
        out, back | {"drop_kg": 20.0, "end_drop_kg": 50.0, "join": "a.start"}, engine=ENGINE
    )
    assert max(row[f"b.gap_{unit}"] for unit in ("km", "km_s", "s", "kg")) < 1e-9


def test_a_burn_follows_its_quadratic_steering_forward_and_backward():
    def thrust(t, y):
        a, b = np.radians([80 + 0.05 * t - 1e-4 * t * t / 2, 10 - 0.02 * t + 2e-4 * t * t / 2])
        return (
            np.array([np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)])
            * 0.9
            / (1000 - 0.9 * t / (300 * G0))
        )

    keys = ("deg", "rate_deg_s", "accel_deg_s2")
    angles = {"right_ascension": (80.0, 0.05, -1e-4), "declination": (10.0, -0.02, 2e-4)}
    burn = {f"{name}_{key}": at for name, each in angles.items() for key, at in zip(keys, each, strict=True)}
    out = FIRST | {"burn": burn, "duration_s": 600.0}
    row = evaluate_mission(out, engine=ENGINE)
    assert final_state(row) == pytest.approx(scipy_propagate(START, 600, thrust), abs=1e-6)
    assert row["dv_km_s"] == pytest.approx(300 * G0 * np.log(1000 / row["mass_kg"]))
    undone = burn | {"since_s": 600.0, "dv_km_s": -row["dv_km_s"]}
    row = evaluate_mission(out, {"name": "b", "start": "a", "burn": undone, "join": "a.start"}, engine=ENGINE)
    assert max(row[f"b.gap_{unit}"] for unit in ("km", "km_s", "s", "kg")) < 1e-6


def test_a_segment_stops_at_its_event_or_fails():
    low = {"name": "a", "state": circular_orbit(9000.0) | {"e": 0.2}, "stop": "apoapsis"}
    assert evaluate_mission(low | {"duration_days": -1.0})["a.time_s"] == pytest.approx(
        -np.pi * np.sqrt(9000**3 / MU)
    )
    assert evaluate_mission(low | {"duration_s": 100.0})["status"] == "event not reached"
    assert (
        evaluate_mission(FIRST | {"impulse": {"dv_km_s": [0, -3.0, 0]}, "duration_s": 3e3})["status"]
        == "hit the body"
    )
    assert evaluate_mission(FIRST | {"drop_kg": 1001.0})["status"] == "out of propellant"


@pytest.mark.parametrize(("time_s", "revolutions"), [(2500.0, 0), (-2500.0, 0), (9000.0, 1)])
def test_one_craft_meets_another_by_lambert(time_s, revolutions):
    other = START * [1.05, 1, 1, 1, 0.98, 1]
    target = {"name": "target", "craft": {"name": "station", "mass_kg": 9e4}, "state": cartesian(other)}
    lambert = {"to": "target", "revolutions": revolutions, "rendezvous": True, "select": "least-sum"}
    case = mission_case(FIRST | {"lambert": lambert}, target | {"duration_s": time_s}, engine=ENGINE)
    row = {name: values[0] for name, values in case.problem.evaluate(ONE_DESIGN).items()}
    ephemeris = case.problem.model.ephemeris(case.problem.settings, row)
    leaving = ephemeris.states[np.flatnonzero(ephemeris.time_s == 0)[0]]
    arriving, target_end = scipy_propagate(leaving, time_s), scipy_propagate(other, time_s)
    assert [each.craft for each in ephemeris.arcs] == ["", "station"]
    assert (
        arriving[:3] == pytest.approx(target_end[:3], abs=1e-5) and np.cross(leaving[:3], leaving[3:])[2] > 0
    )
    assert final_state(row) == pytest.approx(target_end, abs=1e-5)
    assert row["dv_km_s"] == pytest.approx(norm((leaving - START)[3:]) + norm((target_end - arriving)[3:]))
    assert row["mass_kg"] == pytest.approx(
        1000 * np.exp(-max(np.sign(time_s), 0) * row["dv_km_s"] / (300 * G0))
    )


@pytest.mark.parametrize(("own", "status"), [({}, "ok"), ({"dry_mass_kg": 99.0}, "out of propellant")])
def test_another_craft_has_no_dry_mass_but_its_own(own, status):
    probe = {
        "name": "probe",
        "craft": {"name": "probe", "mass_kg": 100.0} | own,
        "state": cartesian(START),
        "impulse": {"dv_km_s": [0.1, 0.0, 0.0]},  # It uses 3.3 kg.
        "duration_s": 10.0,
    }
    row = evaluate_mission(FIRST | {"duration_s": 10.0}, probe, engine=ENGINE, craft={"dry_mass_kg": 900.0})
    assert row["status"] == status


def test_lambert_to_a_position_goes_in_the_direction_asked():
    lambert = {"position_km": [0.0, 9000.0, 0.0]}
    rows = {
        direction: evaluate_mission(
            FIRST | {"lambert": lambert | {"direction": direction}, "duration_s": 4e3}
        )
        for direction in ("prograde", "retrograde", "either")
    }
    assert [np.sign(np.cross(*final_state(each).reshape(2, 3))[2]) for each in rows.values()] == [1, -1, 1]
    assert all(final_state(each)[:3] == pytest.approx([0, 9000, 0], abs=1e-6) for each in rows.values())
    assert (
        evaluate_mission(FIRST | {"lambert": lambert | {"revolutions": 3}, "duration_s": 4e3})["status"]
        == "no Lambert solution"
    )


@pytest.mark.parametrize("impulse", ["periapsis", "infinity"])
def test_a_flyby_solved_from_lambert_legs_is_reproduced_by_its_numbers(impulse):
    keys = {"body": "sun", "frame": "ecliptic", "epoch": datetime.date(1989, 11, 4)}
    launch = {
        "name": "a",
        "relative_to": "earth",
        "lambert": {"to": "venus", "counted": False},
        "duration_days": 107.0,
    }
    on, flyby = {"name": "b", "start": "a", "duration_days": 296.0}, {"body": "venus", "impulse_at": impulse}
    row = evaluate_mission(launch, on | {"lambert": "earth", "flyby": flyby}, **keys)
    vinf, dv, periapsis_km = (
        row["b.flyby_vinf_km_s"],
        row["b.flyby_dv_km_s"],
        row["b.flyby_altitude_km"] + VENUS_RADIUS_KM,
    )
    assert row["dv_km_s"] == abs(dv) and row["b.flyby_offset_km"] < 1e-3
    numbers = {key: row[f"b.flyby_{key}"] for key in ("altitude_km", "clock_angle_deg", "dv_km_s")}
    again = evaluate_mission(launch, on | {"flyby": flyby | numbers, "join": "earth"}, **keys)
    assert again["b.gap_km"] < 0.01
    # The change of speed follows from the vis-viva equation, and each half turn has the sine 1/e.
    ends = [
        evaluate_mission(launch, *more, **keys)
        for more in ([], [{"name": "b", "start": "a", "flyby": flyby | numbers}])
    ]
    venus = evaluate_mission({"name": "a", "relative_to": "venus", "time_days": 107.0}, **keys)
    before, after = ((final_state(each) - final_state(venus))[3:] for each in ends)
    escape_speed_squared = 2 * VENUS_MU / periapsis_km * (impulse == "periapsis")
    assert np.sqrt(norm(after) ** 2 + escape_speed_squared) - np.sqrt(
        vinf**2 + escape_speed_squared
    ) == pytest.approx(dv)
    half_turns = [
        np.arcsin(1 / (1 + periapsis_km * each**2 / VENUS_MU))
        for each in (vinf, norm(after) if escape_speed_squared else vinf)
    ]
    assert np.arccos(before @ after / norm(before) / norm(after)) == pytest.approx(sum(half_turns))
    out = {"name": "b", "start": "a", "flyby": flyby | numbers}
    back = evaluate_mission(
        launch, out, {"name": "c", "start": "b", "flyby": flyby | numbers, "duration_s": -1.0}, **keys
    )
    assert back["c.flyby_vinf_km_s"] == pytest.approx(vinf)


def test_a_change_of_centre_and_frame_agrees_with_erfa():
    near = {"name": "a", "body": "moon", "frame": "icrf", "state": cartesian(START), "time_days": 40.0}
    row = evaluate_mission(near | {"duration_s": 0.0}, {"name": "b", "start": "a", "duration_s": 0.0})
    assert final_state(row) == pytest.approx(START + erfa_state_km(erfa.moon98(2451545.0, 40.0)), abs=1e-3)
    row = evaluate_mission(FIRST | {"relative_to": "earth", "body": "sun", "frame": "ecliptic"})
    rotation = erfa.rx(np.radians(84381.448 / 3600), np.eye(3))  # The obliquity is that of JPL's ecliptic.
    earth = erfa_state_km(erfa.epv00(2451545.0, 0.0)[0]).reshape(2, 3) @ rotation.T
    assert final_state(row) == pytest.approx(START + earth.ravel(), abs=1e-2)


def test_a_halo_start_follows_its_halo_among_the_real_bodies():
    halo = {"point": "L2", "family": "south", "az_km": 30000.0}
    keys = {"body": "moon", "frame": "icrf", "forces": {"third_bodies": ["earth", "sun"]}}
    start = final_state(evaluate_mission({"name": "a", "halo": halo, "time_days": 9.0}, **keys))
    line, speed = erfa_state_km(erfa.moon98(2451545.0, 9.0)).reshape(2, 3)
    pole = np.cross(line, speed) / norm(np.cross(line, speed))
    assert start[:3] @ pole == pytest.approx(-30000 * norm(line) / 384400)
    assert (
        start[:3] @ np.cross(pole, line) / norm(line) == pytest.approx(0, abs=1e-3) and start[:3] @ line > 0
    )
    # By Kepler's third law, the rotating frame's time runs faster while the Moon is nearer than 384400 km.
    distance_km = norm(erfa.moon98(2451545.0, np.linspace(9.05, 10.95, 20))["p"], axis=1) * AU_KM
    period_days = tradespace.evaluate("halo", set={"az_km": 30000.0, "point": "L2"})["period_days"][0]
    phase_deg = float(360 * 2 / period_days * np.mean((384400 / distance_km) ** 1.5))
    later = {"name": "b", "halo": halo | {"phase_deg": phase_deg}, "time_days": 11.0}
    row = evaluate_mission(
        {"name": "a", "halo": halo, "time_days": 9.0, "duration_days": 2.0, "join": "b"}, later, **keys
    )
    assert row["gap_km"] < 0.05 * norm(final_state(row)[:3] - start[:3])


def test_a_design_does_not_depend_on_its_batch():
    inputs = {
        "segments.a.duration_s": [-3000.0, 3000.0],
        "segments.a.impulse.dv_km_s.y": [-9.0, 9.0],
        "segments.b.burn.dv_km_s": [-1.0, 1.0],
        "segments.b.body.j2": [0.0, 0.01],
        "segments.c.lambert.revolutions": [0, 1],
        "craft.mass_kg": [100.0, 900.0],
    }
    problem = mission_case(
        FIRST | {"impulse": {"dv_km_s": [0.1, 0, 0.2], "frame": "velocity"}, "duration_s": 1.0},
        {"name": "b", "start": "a", "body": "earth", "burn": {"dv_km_s": 0.1}, "report": "geodetic"},
        {"name": "c", "start": "b", "lambert": "moon", "duration_days": 4.0, "join": "a.start"},
        engine=ENGINE,
        inputs=inputs,
    ).problem
    random = np.random.default_rng(0)
    designs = {name: each.from_unit(random.random(24)) for name, each in problem.spec.bounds.items()}
    together = problem.evaluate(designs)
    assert len(set(together["status"])) > 2
    for row in range(24):
        for name, alone in problem.evaluate(take(designs, slice(row, row + 1))).items():
            np.testing.assert_array_equal(alone[0], together[name][row], name)
        problem.detail({name: float(values[row]) for name, values in (designs | together).items()})


def test_the_library_gives_the_defects_without_a_case_and_takes_any_callable_as_a_force():
    push = np.array([0.0, 0.0, 1e-6])
    coast = FIRST | {"duration_s": 900.0, "force": lambda *state: push, "join": "b"}
    graph = SegmentGraph(MissionParameters.model_validate({"segments": [coast, FIRST | {"name": "b"}]}))
    graph.check()
    defects = PropagatedMission(graph).defects["a"]
    expected = scipy_propagate(START, 900, lambda t, y: push) - START
    assert np.r_[defects["position"][0], defects["velocity"][0]] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("segments", "message"),
    [
        ([{"name": "a", "start": "b"}, {"name": "b", "start": "a.start"}], "circle: a needs b needs a"),
        ([FIRST, {"name": "coast", "start": "a"}, {"name": "c", "start": "caost"}], "Did you mean 'coast'"),
        ([FIRST, {"name": "b", "start": "a.middle"}], "'a.start' or 'a.end'"),
        ([FIRST, FIRST], "Two segments are named"),
        ([{"name": "a"}], "needs a start"),
        ([FIRST | {"name": "a.b"}], "A segment's name"),
        ([FIRST | {"burn": {}, "duration_s": 9.0}], "needs an engine"),
        ([FIRST | {"lambert": "moon"}], "needs a time of flight"),
        ([FIRST | {"lambert": "titan", "duration_s": 9.0}], "does not have titan"),
        ([FIRST | {"flyby": "moon"}], "needs periapsis_km or altitude_km"),
        ([FIRST | {"join": "a"}], "joined to itself"),
        ([FIRST | {"report": "clasical"}], "Did you mean 'classical'"),
        ([{"name": "a", "relative_to": "earth"}], "its own body"),
        ([FIRST | {"state": circular_orbit(7000.0) | {"e": 1.5}}], "a_km must be positive"),
        ([FIRST | {"relative_to": "moon", "time_days": 1e5}], "outside the dates"),
        ([FIRST | {"body": "mars", "forces": {"drag": True}, "duration_s": 9.0}], r"segments\.a.*drag"),
    ],
)
def test_a_faulty_mission_is_explained(segments, message):
    with pytest.raises(InputError, match=message):
        mission_case(*segments)

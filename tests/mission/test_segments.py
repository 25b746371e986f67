import datetime

import erfa
import numpy as np
import pytest
from numpy.linalg import norm

import tradespace
from dynamics.environment.bodies import BODIES
from optim.errors import InputError
from optim.problem.columns import take
from tests.mission.missions import G0, MU, ONLY, START, by_scipy, cartesian, case_of, circle, end_of, flown
from tradespace.models.mission.ephemeris import ephemeris

AU_KM = 149597870.7
VENUS = BODIES["venus"].mu_km3_s2
ENGINE = {"thrust_n": 900.0, "isp_s": 300.0}
FIRST = {"name": "a", "state": cartesian(START)}


def in_km(pv):
    return np.r_[pv["p"] * AU_KM, pv["v"] * AU_KM / 86400]


@pytest.mark.parametrize("frame", ["inertial", "rtn", "velocity"])
def test_impulses_and_drops_are_as_told_and_a_backward_segment_undoes_them(frame):
    dv, last = np.array([0.3, 0.5, -0.7]), np.array([-0.2, 0.1, 0.4])

    def kicked(state, parts):
        normal = np.cross(state[:3], state[3:]) / norm(np.cross(state[:3], state[3:]))
        first = state[:3] / norm(state[:3]) if frame == "rtn" else state[3:] / norm(state[3:])
        axes = np.eye(3) if frame == "inertial" else np.array([first, np.cross(normal, first), normal])
        return state + np.r_[0, 0, 0, parts @ axes]

    one, other = ({"dv_km_s": each.tolist(), "frame": frame} for each in (dv, last))
    out = FIRST | {
        "impulse": one,
        "end_impulse": other,
        "duration_s": 900.0,
        "drop_kg": 50.0,
        "end_drop_kg": 20.0,
    }
    row = flown(out, engine=ENGINE)
    assert end_of(row) == pytest.approx(kicked(by_scipy(kicked(START, dv), 900), last), abs=1e-7)
    left_kg = 950 * np.exp(-(norm(dv) + norm(last)) / (300 * G0))
    assert (row["mass_kg"], row["propellant_kg"]) == pytest.approx((left_kg - 20, 950 - left_kg))
    back = {"name": "b", "start": "a", "impulse": other, "end_impulse": one, "duration_s": -900.0}
    row = flown(out, back | {"drop_kg": 20.0, "end_drop_kg": 50.0, "join": "a.start"}, engine=ENGINE)
    assert max(row[f"b.gap_{unit}"] for unit in ("km", "km_s", "s", "kg")) < 1e-9


def test_a_burn_follows_its_quadratic_angles_either_way():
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
    row = flown(out, engine=ENGINE)
    assert end_of(row) == pytest.approx(by_scipy(START, 600, thrust), abs=1e-6)
    assert row["dv_km_s"] == pytest.approx(300 * G0 * np.log(1000 / row["mass_kg"]))
    undone = burn | {"since_s": 600.0, "dv_km_s": -row["dv_km_s"]}
    row = flown(out, {"name": "b", "start": "a", "burn": undone, "join": "a.start"}, engine=ENGINE)
    assert max(row[f"b.gap_{unit}"] for unit in ("km", "km_s", "s", "kg")) < 1e-6


def test_a_segment_stops_at_its_event_or_fails():
    low = {"name": "a", "state": circle(9000.0) | {"e": 0.2}, "stop": "apoapsis"}
    assert flown(low | {"duration_days": -1.0})["a.time_s"] == pytest.approx(-np.pi * np.sqrt(9000**3 / MU))
    assert flown(low | {"duration_s": 100.0})["status"] == "event not reached"
    assert (
        flown(FIRST | {"impulse": {"dv_km_s": [0, -3.0, 0]}, "duration_s": 3e3})["status"] == "hit the body"
    )
    assert flown(FIRST | {"drop_kg": 1001.0})["status"] == "out of propellant"


@pytest.mark.parametrize(("time_s", "revolutions"), [(2500.0, 0), (-2500.0, 0), (9000.0, 1)])
def test_one_craft_meets_another_by_lambert(time_s, revolutions):
    other = START * [1.05, 1, 1, 1, 0.98, 1]
    target = {"name": "target", "craft": {"name": "station", "mass_kg": 9e4}, "state": cartesian(other)}
    aim = {"to": "target", "revolutions": revolutions, "rendezvous": True, "select": "least-sum"}
    case = case_of(FIRST | {"lambert": aim}, target | {"duration_s": time_s}, engine=ENGINE)
    row = {name: values[0] for name, values in case.problem.evaluate(ONLY).items()}
    found = ephemeris(case.problem.settings, row)
    leaving = found.states[np.flatnonzero(found.time_s == 0)[0]]
    arriving, there = by_scipy(leaving, time_s), by_scipy(other, time_s)
    assert [each.craft for each in found.arcs] == ["", "station"]
    assert arriving[:3] == pytest.approx(there[:3], abs=1e-5) and np.cross(leaving[:3], leaving[3:])[2] > 0
    assert end_of(row) == pytest.approx(there, abs=1e-5)
    assert row["dv_km_s"] == pytest.approx(norm((leaving - START)[3:]) + norm((there - arriving)[3:]))
    assert row["mass_kg"] == pytest.approx(
        1000 * np.exp(-max(np.sign(time_s), 0) * row["dv_km_s"] / (300 * G0))
    )


@pytest.mark.parametrize(("own", "status"), [({}, "ok"), ({"dry_mass_kg": 99.0}, "out of propellant")])
def test_another_craft_has_no_dry_mass_but_its_own(own, status):
    probe = {
        "name": "probe",
        "craft": {"name": "probe", "mass_kg": 100.0} | own,
        "state": cartesian(START),
        "impulse": {"dv_km_s": [0.1, 0.0, 0.0]},  # takes 3.3 kg
        "duration_s": 10.0,
    }
    row = flown(FIRST | {"duration_s": 10.0}, probe, engine=ENGINE, craft={"dry_mass_kg": 900.0})
    assert row["status"] == status


def test_lambert_to_a_position_goes_the_way_asked():
    aim = {"position_km": [0.0, 9000.0, 0.0]}
    ways = {
        way: flown(FIRST | {"lambert": aim | {"direction": way}, "duration_s": 4e3})
        for way in ("prograde", "retrograde", "either")
    }
    assert [np.sign(np.cross(*end_of(each).reshape(2, 3))[2]) for each in ways.values()] == [1, -1, 1]
    assert all(end_of(each)[:3] == pytest.approx([0, 9000, 0], abs=1e-6) for each in ways.values())
    assert (
        flown(FIRST | {"lambert": aim | {"revolutions": 3}, "duration_s": 4e3})["status"]
        == "no Lambert solution"
    )


@pytest.mark.parametrize("impulse", ["periapsis", "infinity"])
def test_a_flyby_found_from_lambert_legs_is_flown_again_by_its_numbers(impulse):
    keys = {"body": "sun", "frame": "ecliptic", "epoch": datetime.date(1989, 11, 4)}
    launch = {
        "name": "a",
        "relative_to": "earth",
        "lambert": {"to": "venus", "counted": False},
        "duration_days": 107.0,
    }
    on, flyby = {"name": "b", "start": "a", "duration_days": 296.0}, {"body": "venus", "impulse_at": impulse}
    row = flown(launch, on | {"lambert": "earth", "flyby": flyby}, **keys)
    vinf, dv, low_km = row["b.flyby_vinf_km_s"], row["b.flyby_dv_km_s"], row["b.flyby_altitude_km"] + 6051.8
    assert row["dv_km_s"] == abs(dv) and row["b.flyby_offset_km"] < 1e-3
    numbers = {key: row[f"b.flyby_{key}"] for key in ("altitude_km", "clock_angle_deg", "dv_km_s")}
    again = flown(launch, on | {"flyby": flyby | numbers, "join": "earth"}, **keys)
    assert again["b.gap_km"] < 0.01
    # The turn and the speed, against the closed forms.
    ends = [
        flown(launch, *more, **keys) for more in ([], [{"name": "b", "start": "a", "flyby": flyby | numbers}])
    ]
    venus = flown({"name": "a", "relative_to": "venus", "time_days": 107.0}, **keys)
    before, after = ((end_of(each) - end_of(venus))[3:] for each in ends)
    well = 2 * VENUS / low_km * (impulse == "periapsis")
    assert np.sqrt(norm(after) ** 2 + well) - np.sqrt(vinf**2 + well) == pytest.approx(dv)
    halves = [np.arcsin(1 / (1 + low_km * each**2 / VENUS)) for each in (vinf, norm(after) if well else vinf)]
    assert np.arccos(before @ after / norm(before) / norm(after)) == pytest.approx(sum(halves))
    out = {"name": "b", "start": "a", "flyby": flyby | numbers}
    back = flown(
        launch, out, {"name": "c", "start": "b", "flyby": flyby | numbers, "duration_s": -1.0}, **keys
    )
    assert back["c.flyby_vinf_km_s"] == pytest.approx(vinf)


def test_a_change_of_centre_and_frame_agrees_with_erfa():
    near = {"name": "a", "body": "moon", "frame": "icrf", "state": cartesian(START), "time_days": 40.0}
    row = flown(near | {"duration_s": 0.0}, {"name": "b", "start": "a", "duration_s": 0.0})
    assert end_of(row) == pytest.approx(START + in_km(erfa.moon98(2451545.0, 40.0)), abs=1e-3)
    row = flown(FIRST | {"relative_to": "earth", "body": "sun", "frame": "ecliptic"})
    turn = erfa.rx(np.radians(84381.448 / 3600), np.eye(3))
    earth = in_km(erfa.epv00(2451545.0, 0.0)[0]).reshape(2, 3) @ turn.T
    assert end_of(row) == pytest.approx(START + earth.ravel(), abs=1e-2)


def test_a_halo_start_follows_its_halo_among_the_real_bodies():
    halo = {"point": "L2", "family": "south", "az_km": 30000.0}
    keys = {"body": "moon", "frame": "icrf", "forces": {"third_bodies": ["earth", "sun"]}}
    start = end_of(flown({"name": "a", "halo": halo, "time_days": 9.0}, **keys))
    line, speed = in_km(erfa.moon98(2451545.0, 9.0)).reshape(2, 3)
    pole = np.cross(line, speed) / norm(np.cross(line, speed))
    assert start[:3] @ pole == pytest.approx(-30000 * norm(line) / 384400)
    assert (
        start[:3] @ np.cross(pole, line) / norm(line) == pytest.approx(0, abs=1e-3) and start[:3] @ line > 0
    )
    # The halo's own clock runs faster while the Moon is near.
    apart_km = norm(erfa.moon98(2451545.0, np.linspace(9.05, 10.95, 20))["p"], axis=1) * AU_KM
    period_days = tradespace.evaluate("halo", set={"az_km": 30000.0, "point": "L2"})["period_days"][0]
    phase_deg = float(360 * 2 / period_days * np.mean((384400 / apart_km) ** 1.5))
    later = {"name": "b", "halo": halo | {"phase_deg": phase_deg}, "time_days": 11.0}
    row = flown(
        {"name": "a", "halo": halo, "time_days": 9.0, "duration_days": 2.0, "join": "b"}, later, **keys
    )
    assert row["gap_km"] < 0.05 * norm(end_of(row)[:3] - start[:3])


def test_a_design_does_not_depend_on_its_batch():
    inputs = {
        "segments.a.duration_s": [-3000.0, 3000.0],
        "segments.a.impulse.dv_km_s.y": [-9.0, 9.0],
        "segments.b.burn.dv_km_s": [-1.0, 1.0],
        "segments.b.body.j2": [0.0, 0.01],
        "segments.c.lambert.revolutions": [0, 1],
        "craft.mass_kg": [100.0, 900.0],
    }
    problem = case_of(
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


@pytest.mark.parametrize(
    ("segments", "says"),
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
        ([FIRST | {"state": circle(7000.0) | {"e": 1.5}}], "a_km must be positive"),
        ([FIRST | {"relative_to": "moon", "time_days": 1e5}], "outside the dates"),
        ([FIRST | {"body": "mars", "forces": {"drag": True}, "duration_s": 9.0}], r"segments\.a.*drag"),
    ],
)
def test_a_faulty_mission_is_explained(segments, says):
    with pytest.raises(InputError, match=says):
        case_of(*segments)

"""The `propagate` model, through cases, studies and the Python interface."""

import tomllib

import erfa
import numpy as np
import pytest
from oem import OrbitEphemerisMessage

import tradespace
from optim.errors import InputError
from tests.propagation.reference import EPOCH_S, G0, LEO, rtn, scipy_propagate, unit
from tradespace.case.build import build_problem

START = f"""
model = "propagate"
epoch = 2024-03-01T00:00:00Z
duration_s = 20000.0
body = {{ oblate = true }}
departure = {{ position_km = {LEO[:3].tolist()}, velocity_km_s = {LEO[3:].tolist()} }}
"""
BURNS_AND_EVENTS = """
engine = { thrust_n = 20.0, isp_s = 300.0 }
events = [
  { name = "top", kind = "apoapsis", occurrence = 1 },
  { name = "turn", kind = "time", time_s = 3000.0, attitude = { law = "rtn", pitch_deg = 90.0 } },
  { name = "node", kind = "ascending-node" },
  { name = "last", kind = "descending-node", occurrence = 2, stop = true },
]
burns = [{ name = "long", at = "top", until = "node" }, { time_s = 7000.0, dv_km_s = [0.0, 0.01, 0.0] }]
"""
STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(START + BURNS_AND_EVENTS)
    return tmp_path / "case.toml"


def test_the_built_in_case_ends_within_a_metre_of_satkit():
    """The reference is from satkit 0.24.1. `benchmarks.propagate` sets up the same propagation in satkit."""
    end = tradespace.evaluate("propagate")[STATE].to_numpy()[0]
    assert np.linalg.norm(end[:3] - [336.7477368, 4259.2908935, 5380.7836202]) < 1e-3
    assert end[3:] == pytest.approx([-7.5891019, 0.6167423, -0.0207057], abs=1e-6)


def test_events_start_turn_and_end_a_burn_and_stop_the_propagation_as_in_scipy(case):
    def until(function):
        function.terminal, function.direction = True, -1
        return function

    flow = 20 / (300e3 * G0)
    coast = scipy_propagate(LEO, 9e3, events=until(lambda _, y: y[:3] @ y[3:6]))
    along = scipy_propagate(coast.y[:, -1], (coast.t[-1], 3000), lambda _, y: (20 * unit(y[3:6]), flow))
    across = scipy_propagate(
        along.y[:, -1], (3000, 9e3), lambda _, y: (20 * rtn(y)[2], flow), events=until(lambda _, y: -y[2])
    )
    state = scipy_propagate(across.y[:, -1], (across.t[-1], 7000)).y[:, -1]
    after_impulse = np.r_[state[:3], state[3:6] + 0.01 * rtn(state)[1], state[6] * np.exp(-0.01 / (300 * G0))]
    reference = scipy_propagate(after_impulse, (7000, 2e4), events=until(lambda _, y: y[2]))
    assert coast.t[-1] < 3000 < across.t[-1] < 7000

    design = tradespace.evaluate(case).iloc[0]
    assert design[[*STATE, "mass_kg"]].tolist() == pytest.approx(reference.y[:, -1], abs=1e-5)
    assert design[["tof_s", "burn_s"]].tolist() == pytest.approx(
        [reference.t[-1], across.t[-1] - coast.t[-1]], abs=1e-5
    )
    assert design["dv_km_s"] == pytest.approx(300 * G0 * np.log(1000 / reference.y[6, -1]))
    assert design[["node_count", "last_count"]].tolist() == [1, 2]


def test_a_study_gives_its_events_ground_track_and_ephemeris(case, tmp_path):
    study = tmp_path / "one.tradespace"
    case.write_text(f"ephemeris_step_s = 60.0\n{case.read_text()}")
    design = tradespace.sample(case, study, n=1).iloc[0]
    events = tradespace.trajectory(study, 0, table="events")
    burns = events[events["name"].isin(["long", "burn 2"])]
    assert burns["event"].tolist() == ["burn starts", "burn ends", "impulse"]
    assert events["event"].iloc[-1] == "descending-node, stop"

    end, days = design[STATE[:3]].to_numpy(float), (EPOCH_S + design["tof_s"]) / 86400
    fixed = erfa.c2t06a(erfa.DJ00, days, erfa.DJ00, days - 69.184 / 86400, 0, 0) @ end
    trajectory = tradespace.trajectory(study, 0, table="ground track")
    place = trajectory[["longitude_deg", "latitude_deg"]].to_numpy()
    assert np.nanmin(np.hypot(*(place - np.degrees(erfa.gc2gd(1, 1e3 * fixed)[:2])).T)) < 1e-5

    rows = tradespace.trajectory(study, 0, output=tmp_path / "one.oem")
    assert set(np.arange(0, design["tof_s"], 60)) <= set(rows["time_s"])
    before, after = rows[rows["time_s"] == 7000][STATE].to_numpy()
    assert np.linalg.norm(after - before) == pytest.approx(0.01)
    assert rows[STATE].iloc[-1].tolist() == design[STATE].tolist()
    assert len(OrbitEphemerisMessage.open(tmp_path / "one.oem").segments) == 4


def test_any_setting_varies_and_no_design_depends_on_its_batch():
    inputs = {
        "duration_s": [5000.0, 2e4],
        "departure.position_km.x": [6000.0, 7000.0],
        "body.j2": [0.0, 0.002],
        "craft.dry_mass_kg": [900.0, 1010.0],
        "engine.thrust_n": [1.0, 30.0],
        "events.top.occurrence": {"range": [1, 2], "integer": True},
        "events.turn.attitude.yaw_deg": [0.0, 90.0],
        "burns.2.dv_km_s.z": [-0.1, 0.1],
        "integrator.tolerance": [1e-12, 1e-9],
    }
    problem, random = (
        build_problem(tomllib.loads(START + BURNS_AND_EVENTS) | {"inputs": inputs}),
        np.random.default_rng(0),
    )
    designs = {each.name: each.domain.from_unit(random.random(24)) for each in problem.spec.inputs}
    whole = problem.evaluate(designs)
    assert len(set(whole["status"])) > 2
    for row in range(24):
        alone = problem.evaluate({name: values[row : row + 1] for name, values in designs.items()})
        np.testing.assert_array_equal(
            [each[0] for each in alone.values()], [whole[name][row] for name in alone]
        )
        problem.detail({name: values[row] for name, values in designs.items()})


def test_more_solar_activity_lowers_the_orbit_of_the_reboost_case():
    table = {
        "forces.f107_sfu": [70.0, 250.0],
        "departure.raan_deg": [40.0] * 2,
        "burns.reboost.duration_s": [0.0] * 2,
    }
    quiet, active = tradespace.evaluate("propagate-reboost", table).to_dict("records")
    assert quiet["min_altitude_km"] > active["min_altitude_km"] + 0.5
    assert 0 < quiet["shadow_total_s"] < quiet["eclipse_s"] < 0.45 * 86400


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('events = [{ kind = "altitude" }]', "needs altitude_km"),
        ('events = [{ kind = "umbra", crossing = "rise" }]', "any or entry or exit"),
        ('events = [{ kind = "periapsis", mask_deg = 0.0 }]', "has no mask_deg"),
        ('events = [{ kind = "umbra", name = "a" }, { kind = "umbra", name = "a" }]', "named 'a'"),
        ('burns = [{ at = "top", dv_km_s = [0, 1, 0] }]', "no event named 'top'"),
        ("burns = [{ duration_s = 5.0 }]", r"Add an \[engine\]"),
        ("burns = [{ time_s = -5.0, dv_km_s = [0, 1, 0] }]", "sign of duration_s"),
        ("engine = { power_kw = 5.0, isp_s = 2000.0 }", "isp_s and efficiency"),
        ('integrator = { method = "fixed" }', "Add step_s"),
        ('report = "clasical"', "classical"),
    ],
)
def test_an_invalid_case_gives_an_error_with_a_remedy(text, message):
    with pytest.raises(InputError, match=message):
        build_problem(tomllib.loads(START + text))

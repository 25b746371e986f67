"""The promotion of a low-thrust design between bodies, with a launch or with a solar-electric engine."""

import datetime
import math
import tomllib

import erfa
import numpy as np
import pytest
import tomli_w
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import tradespace
from dynamics.environment.ephemerides import analytic_ephemeris
from dynamics.low_thrust import open_loop
from dynamics.low_thrust.engine import TransferEngine
from dynamics.low_thrust.parameters import TransferParameters
from tests.models.tour.test_bodies import series_of, write_spk
from tradespace.case import load_case

AU_KM, DAY_S = 149597870.7, 86400.0
STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
OTHER_PLANETS = ["mercury", "venus", "jupiter", "saturn", "uranus", "neptune"]
MARS = {
    "model": "low-thrust-optimum",
    "epoch": datetime.date(2028, 10, 1),
    "tof_days": 400.0,
    "body": "sun",
    "departure": {"body": "earth"},
    "target": {"body": "mars"},
    "launch": {"launcher": "falcon-9"},
    "engine": {"thruster": "bpt-4000", "count": 2, "power_kw": 14.0, "reserved_kw": 0.7, "duty_cycle": 0.9},
}
AGEING = {"power_kw": 20.0, "efficiency": 0.6, "isp_s": 2500.0, "decay_per_year": 0.1, "age_days": 200.0}
COMET = {"periapsis_au": 1.2, "e": 1.6, "i_deg": 140, "raan_deg": 280, "argp_deg": 0, "true_anomaly_deg": 0}
CIRCLE = {"a_km": 20000.0, "e": 0.1, "i_deg": 5.0, "raan_deg": 0.0, "argp_deg": 0.0, "true_anomaly_deg": 0.0}
ABOUT_EARTH = {"epoch": datetime.date(2028, 3, 20), "body": "earth", "launch": None, "tof_days": None}
ECLIPSED = ABOUT_EARTH | {
    "departure": CIRCLE,
    "target": {"a_km": 24000.0, "e": 0.0, "i_deg": 0.0},
    "eclipses": "cylinder",
}
# Each entry changes MARS, and None takes a key out.
PLANS = {
    "launcher": {},
    "adjoints as inputs": {"model": "low-thrust"},
    "least time": {"tof_days": None},
    "ageing array": {
        "engine": AGEING | {"reserved_kw": 0.5},
        "launch": {"mass_polynomial_kg": [1500.0, -30.0], "max_c3_km2_s2": 20.0},
    },
    "no array": {"engine": {"thruster": "next", "count": 2}, "tof_days": 450.0},
    "constant thrust": {"engine": {"thrust_n": 0.5, "isp_s": 3000.0}, "tof_days": 450.0},
    "down to the least power": {
        "engine": {"thruster": "aeps", "power_kw": 5.0, "mass_kg": 500.0},
        "target": {"body": "mars", "flyby": True},
        "launch": None,
        "tof_days": None,
    },
    "hyperbolic target": {
        "objects": [{"name": "comet", "epoch": datetime.date(2029, 8, 1), "state": COMET}],
        "target": {"body": "comet", "flyby": True},
        "tof_days": 304.0,
    },
    "to an orbit": {
        "engine": {"accel_km_s2": 3e-7},
        "target": {"a_km": 2e8, "e": 0.05, "i_deg": 2.0},
        "launch": None,
        "tof_days": None,
    },
    "to the moon": ABOUT_EARTH
    | {
        "engine": {"accel_km_s2": 1e-6},
        "departure": CIRCLE | {"a_km": 200000.0, "i_deg": 20.0},
        "target": {"body": "moon"},
    },
    "thruster in eclipses": ECLIPSED | {"engine": {"thruster": "aeps", "count": 3, "mass_kg": 800.0}},
    # About a planet, a plan takes the planet's distance from the Sun, so here the distance has no effect.
    "array in eclipses": ECLIPSED
    | {"engine": AGEING | {"power_kw": 32.0, "mass_kg": 600.0, "distance_exponent": 0.0}},
}


def write_case(path, **changes):
    case = {key: value for key, value in (MARS | changes).items() if value is not None}
    path.write_text(tomli_w.dumps(case), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """Returns a function that solves one of PLANS once, and gives its study and its best design."""
    cache = {}

    def plan(name):
        if name not in cache:
            case = write_case(tmp_path_factory.mktemp("plan") / "plan.toml", **PLANS[name])
            study = case.with_suffix(".tradespace")
            cache[name] = study, tradespace.solve(case, study=study, seed=1, workers=1).iloc[0]
        return cache[name]

    return plan


def promote(study, tmp_path, design=0, **changes):
    """Returns the promoted case, parsed, and its one design. The case is in flown.toml."""
    tradespace.promote(study, design, set=changes, output=(case := tmp_path / "flown.toml"))
    return tomllib.loads(case.read_text("utf-8")), tradespace.evaluate(case).iloc[0]


@pytest.mark.parametrize("steer_by", ["longitude", "time"])
@pytest.mark.parametrize("name", PLANS)
def test_with_no_further_force_the_flight_arrives_on_the_planned_propellant(plan, tmp_path, name, steer_by):
    study, best = plan(name)
    _, flown = promote(study, tmp_path, forces={}, steer_by=steer_by)
    # About the Earth, the steering table's spacing of 0.03 rad moves the end by 4 m along the orbit.
    limit_km = 0.01 if PLANS[name].get("body") == "earth" else 0.05
    assert flown["miss_km"] < limit_km and flown["shift_km"] < limit_km
    assert flown["dv_km_s"] == pytest.approx(best["dv_km_s"], rel=1e-8)
    assert flown["propellant_kg"] == pytest.approx(best.get("propellant_kg", 0.0), rel=1e-8)


def erfa_state(planet, time_s):
    """Returns a heliocentric ICRF state at a time after the epoch of MARS, when TT − UTC was 69.184 s."""
    date = sum(erfa.cal2jd(2028, 10, 1)), (69.184 + time_s) / DAY_S
    state = erfa.epv00(*date)[0] if planet == 3 else erfa.plan94(*date, planet)
    return np.r_[state["p"], state["v"] / DAY_S] * AU_KM


def test_with_the_planets_the_flight_ends_where_scipy_does(plan, tmp_path):
    study, best = plan("ageing array")
    # These μ are DE440's, by ERFA's number of the planet. The engine and the launcher are those of the case.
    planets = {1: 22031.87, 2: 324858.59, 5: 126686531.9, 6: 37931206.2, 7: 5793951.3, 8: 6835103.1}
    mu_sun, exhaust_km_s, launch_kg = 132712440041.27942, 2500 * 9.80665e-3, 1500 - 30 * best["c3_km2_s2"]

    def rates(time_s, y, steering):
        position, velocity, r = y[:3], y[3:6], np.linalg.norm(y[:3])
        acceleration, thrust_n = -mu_sun * position / r**3, 0.0
        for number, mu in planets.items():
            place = erfa_state(number, time_s)[:3]
            acceleration += mu * (place - position) / math.dist(place, position) ** 3
            acceleration -= mu * place / np.linalg.norm(place) ** 3
        if steering:
            power_kw = 20 * 0.9 ** ((200 + time_s / DAY_S) / 365.25) * (AU_KM / r) ** 2 - 0.5
            thrust_n, normal = 2 * 0.6 * power_kw / exhaust_km_s, np.cross(position, velocity)
            normal /= np.linalg.norm(normal)
            direction = steering(time_s) @ [position / r, np.cross(normal, position / r), normal]
            acceleration += thrust_n / 1000 / y[6] * direction / np.linalg.norm(direction)
        return [*velocity, *acceleration, -thrust_n / 1000 / exhaust_km_s]

    asymptote = erfa.s2c(*np.radians([best["launch_right_ascension_deg"], best["launch_declination_deg"]]))
    rows = tradespace.trajectory(study, 0)
    # Our series for the Earth is 0.03 mm/s from ERFA's, which grows to 2.5 km, so both start from our state.
    y = np.r_[rows[STATE].iloc[0], launch_kg]
    assert math.dist(y[3:6], erfa_state(3, 0.0)[3:] + math.sqrt(best["c3_km2_s2"]) * asymptote) < 1e-7
    arcs = [arc for _, arc in rows.groupby((rows["throttle"].diff() != 0).cumsum())]
    assert len(arcs) > 2  # The array must age through a coast.
    for arc in arcs:
        is_burn, span_s = arc["throttle"].iloc[0] > 0, arc["time_s"].iloc[[0, -1]]
        steering = CubicSpline(arc["time_s"], arc[["thrust_r", "thrust_t", "thrust_n"]]) if is_burn else None
        y = solve_ivp(rates, span_s, y, "DOP853", args=(steering,), rtol=1e-12, atol=1e-12).y[:, -1]

    case, flown = promote(study, tmp_path, **{"forces.radiation_pressure": False})
    assert case["forces"]["third_bodies"] == OTHER_PLANETS
    assert math.dist(y[:3], flown[STATE[:3]]) < 0.1 and math.dist(y[3:6], flown[STATE[3:]]) < 1e-7
    assert flown["propellant_kg"] == pytest.approx(launch_kg - y[6], abs=1e-6)
    assert abs(flown["propellant_kg"] - best["propellant_kg"]) > 1e-4  # The power follows the flown distance.
    mars = erfa_state(4, 400 * DAY_S)
    assert flown["miss_km"] == pytest.approx(math.dist(y[:3], mars[:3]), abs=0.1) and flown["miss_km"] > 1000
    assert flown["miss_m_s"] == pytest.approx(1000 * math.dist(y[3:6], mars[3:]), abs=1e-4)


def test_the_export_is_in_the_icrf_and_the_scene_in_the_ecliptic(plan, tmp_path):
    study, _ = plan("launcher")
    promote(study, tmp_path, forces={})
    flown = tradespace.sample(tmp_path / "flown.toml", flight := tmp_path / "flown.tradespace", n=1).iloc[0]
    rows, planned = tradespace.trajectory(flight, 0), tradespace.trajectory(study, 0)
    assert math.dist(rows[STATE[:3]].iloc[0], erfa_state(3, 0.0)[:3]) < 0.1
    assert math.dist(rows[STATE[:3]].iloc[-1], erfa_state(4, 400 * DAY_S)[:3]) < 0.1
    thrust = ["thrust_x", "thrust_y", "thrust_z"]
    assert math.dist(rows[thrust].iloc[0], planned[thrust].iloc[0]) < 1e-9
    tradespace.trajectory(flight, 0, output=tmp_path / "flown.oem")
    lines = (tmp_path / "flown.oem").read_text("ascii").splitlines()
    assert {line.split()[-1] for line in lines if line.startswith("REF_FRAME")} == {"ICRF"}

    assert flown["i_deg"] == pytest.approx(1.85, abs=0.01)  # This is the inclination of Mars to the ecliptic.
    scene = load_case(tmp_path / "flown.toml").problem.detail({"thrust_factor": 1.0}).scene
    assert scene.unit == "au" and {path.name for path in scene.paths} == {
        "plan",
        "propagated",
        "earth",
        "mars",
    }
    assert max(abs(path.points[:, 2]).max() for path in scene.paths) < 1.67 * math.sin(math.radians(1.9))


def test_a_flyby_has_a_speed_and_no_miss_in_velocity(plan, run):
    study, best = plan("hyperbolic target")
    outcome = run("promote", str(study), "0", "-o", "flown.toml")
    assert "and passes it at" in outcome.err and "The gravity of earth is left out" in outcome.err
    flown = tradespace.evaluate("flown.toml").iloc[0]
    assert [name for name in flown.index if name.startswith("miss")] == ["miss_km"]
    assert flown["arrival_vinf_km_s"] == pytest.approx(best["arrival_vinf_km_s"], abs=0.02)


def test_the_bodies_at_the_ends_are_left_out_and_the_list_can_be_changed(plan, run):
    study = str(plan("launcher")[0])
    assert "The gravity of earth and mars is left out" in run("promote", study, "0").err
    outcome = run("promote", study, "0", "--set", 'forces.third_bodies=["Jupiter", "mars"]')
    assert "The gravity of jupiter and mars acts" in outcome.err and "has an end at mars" in outcome.err
    assert "gravity" not in run("promote", study, "0", "--set", "forces={}").err
    to_the_moon = run("promote", str(plan("to the moon")[0]), "0")
    assert tomllib.loads(to_the_moon.out)["forces"]["third_bodies"] == ["sun"]


def test_a_planet_is_left_out_under_any_name(tmp_path):
    earth = erfa_state(3, 0.0)
    state = {"position_km": (earth[:3] + 1e5).tolist(), "velocity_km_s": earth[3:].tolist()}
    objects = [{"name": "depot", "epoch": MARS["epoch"], "frame": "icrf", "state": state}]
    ends = {"departure": {"body": "depot"}, "launch": {"free_vinf_km_s": 2.0}, "objects": objects}
    case = write_case(tmp_path / "plan.toml", engine={"accel_km_s2": 3e-7}, **ends)
    tradespace.solve(case, study=(study := tmp_path / "plan.tradespace"), workers=1)
    assert promote(study, tmp_path)[0]["forces"]["third_bodies"] == OTHER_PLANETS


def test_a_planet_with_no_ephemeris_at_the_dates_is_left_out(run, tmp_path):
    """ERFA's Earth ends in 2100, and its other planets in 3000."""
    ends = {"departure": {"body": "venus"}, "target": {"a_km": 1.2e8, "e": 0.0, "i_deg": 3.0}}
    write_case(tmp_path / "plan.toml", **PLANS["to an orbit"] | ends, epoch=datetime.date(2150, 1, 1))
    run("solve plan.toml --study plan.tradespace")
    outcome = run("promote plan.tradespace 0")
    assert "The gravity of earth is left out, since the built-in ephemeris" in outcome.err
    assert "it misses the target by" in outcome.err


@pytest.mark.parametrize("has_every_planet", [True, False])
def test_the_plans_spk_file_places_the_planets_if_it_has_them_all(tmp_path, has_every_planet):
    names = {399: "earth", 4: "mars"} | dict(
        zip((1, 2, 5, 6, 7, 8), OTHER_PLANETS * has_every_planet, strict=False)
    )
    segments = [(k, 10, 1, 2, series_of(analytic_ephemeris(name, "sun").states)) for k, name in names.items()]
    file = write_spk(tmp_path / "planets.bsp", segments)
    changes = {"engine": {"accel_km_s2": 1e-6}, "epoch": datetime.date(2026, 11, 1), "tof_days": 330.0}
    case = write_case(tmp_path / "plan.toml", **changes, launch=None, ephemeris="planets.bsp")
    tradespace.solve(case, study=(study := tmp_path / "plan.tradespace"), workers=1)
    forces = promote(study, tmp_path)[0]["forces"]
    assert forces["third_bodies"] == OTHER_PLANETS
    assert forces.get("ephemeris") == (file if has_every_planet else None)
    assert promote(study, tmp_path, forces={})[1]["miss_km"] < 0.05


def test_a_design_keeps_its_row_its_thruster_its_launcher_and_its_date(tmp_path):
    (tmp_path / "rocks.csv").write_text(
        "full_name,a,e,i,om,w,ma,epoch\n"
        "1 Near,1.2,0.1,2,40,300,60,2462046\n"
        "2 Far,1.4,0.1,3,40,300,75,2462046\n"
    )
    inputs = {
        "engine.thruster": ["next", "bpt-4000"],
        "launch.launcher": ["atlas-v-401", "falcon-9"],
        "epoch": [datetime.date(2028, 9, 1), datetime.date(2028, 11, 1)],
    }
    case = write_case(tmp_path / "plan.toml", target={"table": "rocks.csv"}, tof_days=600.0, inputs=inputs)
    chosen = {"target.body": "2 Far", "engine.thruster": "bpt-4000", "launch.launcher": "falcon-9"}
    best = tradespace.sample(case, study := tmp_path / "plan.tradespace", n=1, seed=1, set=chosen).iloc[0]
    written, flown = promote(study, tmp_path, forces={})
    assert written["plan"]["target"] == {"table": str(tmp_path / "rocks.csv"), "body": "2 Far"}
    assert written["craft"]["mass_kg"] == pytest.approx(best["launch_mass_kg"], rel=1e-12)
    assert flown["miss_km"] < 0.05 and flown["propellant_kg"] == pytest.approx(
        best["propellant_kg"], rel=1e-8
    )


def test_a_varied_flight_does_not_depend_on_its_batch(plan, tmp_path):
    varied = {"forces": {}, "thrust_factor": [0.9, 1.1], "plan.engine.power_kw": [13, 15]}
    tradespace.promote(plan("launcher")[0], 0, set=varied, output=(case := tmp_path / "flown.toml"))
    designs = {"thrust_factor": [1.0, 0.99, 1.0], "plan.engine.power_kw": [14.0, 14.0, 13.9]}
    together = tradespace.evaluate(case, designs)["miss_km"]
    assert together[0] < 0.05 and together[1] > 1e5 and together[2] > 1e4
    for row in (1, 2):
        alone = tradespace.evaluate(case, {name: [values[row]] for name, values in designs.items()})
        assert alone["miss_km"][0] == together[row]


def test_flights_of_one_plan_share_its_history(plan, tmp_path, monkeypatch):
    tradespace.promote(plan("launcher")[0], 0, output=(case := tmp_path / "flown.toml"))
    problem, calls, make = load_case(case).problem, [], open_loop._thrust_history
    monkeypatch.setattr(open_loop, "_last_history", {})
    monkeypatch.setattr(open_loop, "_thrust_history", lambda *given: calls.append(1) or make(*given))
    problem.evaluate({"thrust_factor": np.array([0.99, 1.0, 1.01])})
    assert len(calls) == 1


def test_the_starting_ramp_holds_for_a_polynomial_with_every_term():
    terms = [0.01, 0.02, 0.003, -0.002, 0.001, 0.0005, -0.0002, 0.0001]
    laws = {"thrust_polynomial_n": terms, "flow_polynomial_kg_s": [1e-5], "min_power_kw": 2.0}
    plan = TransferParameters.model_construct(engine=TransferEngine(power_kw=3.0, **laws))
    power_kw = np.array([1.99, 2.0025, 2.005, 2.02])
    thrust_n = open_loop.flown_engine(plan, 1.0).power_curve.at(power_kw)[0]
    assert thrust_n == pytest.approx([0, 0.25, 0.5, 1] * np.polyval(terms[::-1], power_kw), rel=1e-11)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("launcher", {"forces.third_bodies": ["earth"]}, "Take earth out of forces.third_bodies"),
        ("launcher", {"epoch": "2028-11-01"}, "Give epoch the value of plan.epoch"),
        ("launcher", {"body": "jupiter"}, "Give the same as body"),
        ("to the moon", {"plan.launch.free_vinf_km_s": 0.1}, "Add solution.vinf_r_km_s"),
        ("to the moon", {"plan.solution.vinf_t_km_s": 0.1}, "vinf_t_km_s needs a launch"),
        ("to the moon", {"body.radius_km": 8.6e157, "body.j2": 0.001}, "Leave out j2, or gravity_degree"),
    ],
)
def test_a_change_that_does_not_fit_the_plan_is_refused(plan, tmp_path, name, changes, message):
    with pytest.raises(tradespace.InputError, match=message):
        promote(plan(name)[0], tmp_path, **changes)

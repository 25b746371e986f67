"""Transfers between bodies through the public functions: trades, statuses, steering, files and messages."""

import numpy as np
import pandas as pd
import pytest
from astropy import units
from oem import OrbitEphemerisMessage

import tradespace
from optim.errors import InputError
from tests.interplanetary.test_physics import CONSTANT, EPOCH, NSTAR, mars
from tests.interplanetary.truth import STATE, planet_state
from tests.throttled.cases import exported, orbit, solved, written
from tradespace.case import load_case

ASTEROIDS = """full_name,epoch,e,a,i,om,w,ma
     1 First (2000 AA),2461000.5,0.2227,1.458,10.83,304.3,178.9,310.6
     2 Second (2000 AB),2461000.5,0.1902,1.191,5.87,251.3,211.6,40.0
       (2000 AC),2461000.5,0.08,3.1,25.0,80.0,70.0,200.0
"""


def trade(folder, inputs, **changes):
    return written(folder, mars(model="low-thrust-optimum", inputs=inputs, **changes))


def test_a_window_tells_what_cannot_be_reached_and_no_design_depends_on_its_batch(tmp_path):
    study = tmp_path / "window.tradespace"
    window = tradespace.sample("mars-electric", study, sampler="grid", n=36, workers=2)
    assert set(window["status"]) == {"ok", "cannot be reached"} and window["f"].max() < 1e-8
    # A spacecraft that has met Mars can stay with it, so more time never loses the target or any mass.
    for _, date in window.sort_values("tof_days").groupby("epoch"):
        assert (np.diff(date["final_mass_kg"].fillna(0)) > -0.5).all()
    inputs, outputs = ["epoch", "tof_days"], ["status", "final_mass_kg", "c3_km2_s2", "lambda_a"]
    for row in (3, 20, 34):
        alone = tradespace.evaluate("mars-electric", window[inputs][row : row + 1])
        assert alone[outputs].astype(str).iloc[0].tolist() == window[outputs].astype(str).iloc[row].tolist()


def test_thrusters_launchers_and_targets_vary_in_one_batch(tmp_path):
    choices = {
        "engine.thruster": ["bpt-4000", "next", "aeps"],
        "launch.launcher": ["falcon-9", "atlas-v-401"],
        "target.body": ["mars", "venus"],
    }
    path = trade(tmp_path, {name: {"choices": each} for name, each in choices.items()}, tof_days=600.0)
    table = pd.DataFrame(
        [("bpt-4000", "falcon-9", "mars"), ("next", "atlas-v-401", "venus"), ("aeps", "atlas-v-401", "mars")],
        columns=list(choices),
    )
    designs = tradespace.evaluate(path, table)
    for row, (thruster, launcher, body) in enumerate(table.to_numpy()):
        engine = mars()["engine"] | {"thruster": thruster}
        own = solved(
            tmp_path,
            mars(engine=engine, launch={"launcher": launcher}, target={"body": body}, tof_days=600.0),
        )
        assert designs["final_mass_kg"][row] == pytest.approx(own["final_mass_kg"], abs=1e-4)


def test_a_survey_equals_its_bodies_given_one_by_one(tmp_path):
    (tmp_path / "asteroids.csv").write_text(ASTEROIDS, encoding="utf-8")
    path = trade(tmp_path, {}, target={"table": "asteroids.csv"}, tof_days=900.0)
    survey = tradespace.sample(path, study := tmp_path / "survey.tradespace", sampler="grid", n=3, workers=1)
    assert survey["status"].tolist() == ["ok", "ok", "cannot be reached"]
    state = {
        "a_au": 1.191,
        "e": 0.1902,
        "i_deg": 5.87,
        "raan_deg": 251.3,
        "argp_deg": 211.6,
        "mean_anomaly_deg": 40.0,
    }
    objects = [{"name": "second", "epoch_jd": 2461000.5, "state": state}]
    own = solved(tmp_path, mars(target={"body": "second"}, objects=objects, tof_days=900.0))
    assert survey["final_mass_kg"][1] == pytest.approx(own["final_mass_kg"], abs=1e-4)
    assert tradespace.trajectory(study, 1)[STATE].iloc[-1].tolist() == pytest.approx(
        exported(tmp_path)[STATE].iloc[-1].tolist()
    )


def test_a_least_time_is_found_for_each_date_of_a_trade(tmp_path):
    path = trade(tmp_path, {"epoch": ["2028-08-01", "2029-01-01"]}, tof_days=None)
    designs = tradespace.evaluate(path, pd.DataFrame({"epoch": ["2028-08-01", EPOCH]}))
    assert designs["f"].max() < 1e-8 and designs["tof_days"][0] != designs["tof_days"][1]
    assert designs["tof_days"][1] == pytest.approx(
        solved(tmp_path, mars(tof_days=None))["tof_days"], rel=1e-9
    )


@pytest.mark.parametrize(
    ("inputs", "bad", "status"),
    [
        ({"epoch": [EPOCH, "2120-01-01"]}, "2110-01-01", "outside the ephemeris"),
        ({"engine.power_kw": [0.5, 20.0]}, 0.9, "array too weak"),
        ({"launch.c3_km2_s2": [0.0, 12.0]}, 11.0, "C3 past the launcher's curve"),
    ],
)
@pytest.mark.parametrize("model", ["low-thrust", "low-thrust-optimum"])
def test_a_design_whose_settings_leave_no_transfer_has_a_status_that_says_why(
    model, inputs, bad, status, tmp_path
):
    path, [name] = written(tmp_path, mars(model=model, inputs=inputs)), inputs
    inputs = {
        each.name: each.domain.from_unit(np.array([0.6]))[0] for each in load_case(path).problem.spec.inputs
    }
    design = tradespace.evaluate(
        path, pd.DataFrame([inputs | {name: bad}]).drop(columns="method", errors="ignore")
    ).iloc[0]
    assert design["status"] == status and pd.isna(design["final_mass_kg"])


def test_a_declination_outside_the_launchers_range_is_flagged(tmp_path, capsys):
    within, beyond = (
        solved(tmp_path, mars(launch={"launcher": "falcon-9"} | limit))
        for limit in ({}, {"max_declination_deg": 10.0})
    )
    assert 10 < within["launch_declination_deg"] < 28.5
    assert (within["declination_exceeded"], beyond["declination_exceeded"]) == (0, 1)
    problem = load_case(tmp_path / "case.toml").problem
    design = {each.name: float(beyond[each.name]) for each in problem.spec.inputs}
    assert "outside the launcher's range of ±10°" in problem.detail(design).verdict


@pytest.mark.parametrize("tof_days", [450.0, None])
def test_a_sampler_steers_toward_a_planet_and_polish_finds_the_extremal(tof_days, tmp_path):
    path, study = (
        written(tmp_path, table := mars(tof_days=tof_days), "steered"),
        tmp_path / "steered.tradespace",
    )
    at_random = tradespace.sample(path, tmp_path / "random.tradespace", n=20_000, seed=1, workers=1)
    steered = tradespace.sample(path, study, sampler="pareto", n=20_000, seed=1, workers=1)
    assert steered["f"].min() < at_random["f"].min()
    polished = tradespace.solve(
        path, study=study, polish=int(steered.loc[steered["f"].idxmin(), "id"]), seed=1, workers=1
    )
    assert polished["final_mass_kg"][0] == pytest.approx(solved(tmp_path, table)["final_mass_kg"], abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*dubious year")
def test_the_oem_package_interpolates_from_the_earth_to_mars(tmp_path):
    solved(tmp_path, mars())
    tradespace.trajectory(tmp_path / "solved.tradespace", 0, output=tmp_path / "mars.oem")
    message = OrbitEphemerisMessage.open(tmp_path / "mars.oem")
    assert {(each.metadata["CENTER_NAME"], each.metadata["REF_FRAME"]) for each in message} == {
        ("SUN", "ICRF")
    }
    first, last = message.states[0], message.states[-1]
    assert first.position == pytest.approx(planet_state("earth", EPOCH)[:3], abs=0.1)
    assert last.vector == pytest.approx(planet_state("mars", EPOCH, 400.0), abs=0.1)
    row = exported(tmp_path).iloc[1234]
    assert message(first.epoch + row["time_s"] * units.s).position == pytest.approx(
        row[STATE[:3]].tolist(), abs=0.1
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"target": {"body": "marz"}}, "no body 'marz'.*mars"),
        ({"departure": {"body": "sun"}}, "central body"),
        ({"epoch": "2150-01-01"}, "epoch is outside the ephemeris.*earth.*1900.* to 2100"),
        (
            {
                "epoch": "2099-06-01",
                "departure": {"body": "mars"},
                "target": {"body": "earth"},
                "launch": None,
                "engine": NSTAR,
            },
            "arrival.*outside the ephemeris",
        ),
        ({"engine": {"thruster": "next", "power_kw": 1.0, "reserved_kw": 0.7}}, "array is too weak.*0.64 kW"),
        ({"launch": {"launcher": "falcon-9", "c3_km2_s2": 15.0}}, "past the curve of falcon-9.*0 to 10"),
        ({"engine": NSTAR}, "Leave out engine.mass_kg"),
        ({"launch": None}, "also needs mass_kg"),
        ({"engine": {"thruster": "ion"}}, "nstar"),
        ({"engine": {"thruster": "next", "thrust_n": 0.2}}, "thrust_n is constant"),
        (
            {
                "engine": {
                    "power_kw": 5.0,
                    "thrust_polynomial_n": [-0.01, 0.05],
                    "flow_polynomial_kg_s": [0.0, 1e-6],
                }
            },
            "not positive.*min_power_kw",
        ),
        ({"departure": {"body": "mars"}, "target": {"body": "earth"}}, "curves are from the Earth"),
        ({"method": "averaged"}, 'method = "exact"'),
        ({"limits": {"min_altitude_km": 1e7}}, "does not go with"),
        ({"departure": orbit(1.5e8, 0.0, 0.0)}, "Add true_anomaly_deg"),
        ({"target": {"a_km": 2e8, "e": 0.0, "i_deg": 0.0}}, "must be a body or a point"),
        (
            {
                "engine": CONSTANT,
                "launch": None,
                "departure": orbit(1.5e8, 0.0, 0.0),
                "target": orbit(2e8, 0.0, 0.0),
                "ephemeris": "de440.bsp",
            },
            "departure.body or target.body",
        ),
    ],
)
def test_a_case_that_makes_no_sense_names_the_cause(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load_case(written(tmp_path, mars(**changes)))

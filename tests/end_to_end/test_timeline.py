"""When each kind of event happens, what it does, and how a timeline that cannot work is refused."""

import numpy as np
import pytest
from scipy import stats

import tradespace
from dynamics.monte_carlo.simulation import MissionSimulation
from optim.errors import InputError
from optim.problem.columns import take
from tests.end_to_end.support import (
    LAST_BURNS,
    RENDEZVOUS,
    build_case,
    coast,
    event,
    executed_burns,
    initial_state,
    nominal_inputs,
    offsets,
    random_draws,
    rtn_axes,
    run_mission,
    table_rows,
)

OD, PLAN = event("determination"), event("plan")
LAST = event("plan", burns=LAST_BURNS)
IMPULSE = {"dv_m_s": [0.0, 0.05, 0.0]}
SHORT = {
    "duration_s": 12_000.0,
    "chaser": RENDEZVOUS["target"] | {"a_km": 6730.0},
    "burns": [{"components": "RTN", "orbits": 1.0}, {"components": "RTN", "orbits": 2.3}],
}


def test_events_happen_at_their_scheduled_times():
    problem = build_case(
        OD | {"name": "dated", "date": "2026-08-01T00:10:00Z"},
        OD | {"name": "early", "before": "turned", "by_s": 100.0},
        OD | {"name": "turned", "orbit": 1.25},
        OD | {"name": "same"},
        OD | {"name": "soon", "after": "burn1", "by_s": 60.0},
        OD | {"name": "timed", "time_s": 50_000.0},
        OD | {"name": "later", "after": "timed", "by_orbits": 2.0},
        OD | {"name": "ready", "before": "burn3", "by_orbits": 0.5},
        OD | {"name": "last", "before": "arrival", "by_s": 10.0},
        epoch="2026-08-01",
    )
    rows = table_rows(problem, "Timeline")
    time_s, orbit = ({name: row[key] for name, row in rows.items()} for key in ("time_s", "orbit"))
    assert [time_s[each] for each in ("dated", "timed", "last")] == pytest.approx([600, 50_000, 172_790])
    assert time_s["early"] + 100 == pytest.approx(time_s["turned"]) and time_s["turned"] == time_s["same"]
    assert time_s["soon"] - time_s["burn1"] == pytest.approx(60)
    assert (orbit["later"] - orbit["timed"], orbit["burn3"] - orbit["ready"]) == pytest.approx((2, 0.5))
    assert time_s["later"] - time_s["timed"] == pytest.approx(
        2 * (time_s["burn3"] - time_s["ready"]) * 2, rel=0.01
    )
    # A quarter of a revolution past the node, the transverse axis is parallel to the equator.
    assert rtn_axes(coast(initial_state("chaser"), time_s["turned"]))[1, 2] == pytest.approx(0, abs=1e-7)


def test_a_burn_sequence_causes_a_miss_that_a_replan_corrects():
    """By Kepler's third law, half of the target's orbit takes about 2745 s."""
    sequence = event("sequence", orbit=29.3, burns=[IMPULSE, IMPULSE | {"by_orbits": 0.5}])
    assert run_mission(build_case(sequence))["miss_km"] > 1
    outputs = run_mission(build_case(sequence, LAST | {"after": "burn6"}))
    (first_s, dv_m_s), (second_s, _) = executed_burns(outputs, 6)[4:]
    assert dv_m_s == pytest.approx(IMPULSE["dv_m_s"]) and second_s - first_s == pytest.approx(2745, rel=0.01)
    assert outputs["miss_km"] < 1.1e-3


def test_a_second_aim_point_is_reached_after_the_first():
    hold = {"position_km": [0.0, -5.0, 0.0]}
    onward = [{"components": "RTN", "orbits": [32.5, 32.8]}, {"components": "RTN", "orbits": [33.2, 33.5]}]
    problem = build_case(
        event("aim", after="arrival", position_km=[0.0, -0.5, 0.0], arrival_s=185_000.0),
        event("plan", search=True, burns=onward),
        aim=hold,
    )
    assert run_mission(problem)["miss_km"] < 1.1e-3
    detail = problem.detail(nominal_inputs(problem))
    transverse_km = next(each.values for each in detail.histories if each.column.name == "t_km")
    assert np.interp([172_800, 185_000], detail.time.values, transverse_km) == pytest.approx(
        [-5, -0.5], abs=2e-3
    )


def test_a_search_moves_burns_within_their_windows_and_no_mission_depends_on_another():
    again = OD | {"orbit": 20.0}, PLAN | {"components": "RTN"}
    kept, free = (
        build_case(
            again[0], again[1] | {"search": each}, injection={"frame": "circular", "ex": 3e-4, "i_deg": 0.01}
        )
        for each in (False, True)
    )
    inputs = random_draws(kept, 6)
    fixed, outputs = kept.evaluate(inputs), free.evaluate(inputs)
    assert not outputs["status"].any() and outputs["miss_km"].max() < 1.1e-3
    assert (outputs["dv_m_s"] < fixed["dv_m_s"] + 1e-3).all() and (
        outputs["dv_m_s"] < fixed["dv_m_s"] - 0.1
    ).any()
    for name, values in free.evaluate(take(inputs, slice(4, 5))).items():
        np.testing.assert_array_equal(values, outputs[name][4:5])


def test_a_failed_plan_is_counted_and_the_previous_plan_is_kept():
    weak = [each | {"size_m_s": [0.0, 0.5]} for each in LAST_BURNS]
    tables = {"injection": {"velocity_m_s": [0.0, 0.1, 0.0]}}
    problem = build_case(OD | {"orbit": 29.5}, PLAN | {"burns": weak}, **tables)
    assert run_mission(problem, injection_vt_m_s=1e-3)["status"] == 0
    failed, uncorrected = (
        run_mission(each, injection_vt_m_s=0.3) for each in (problem, build_case(**tables))
    )
    assert (
        problem.spec.column("status").show(failed["status"]) == "a plan failed"
        and failed["failed_plans"] == 1
    )
    assert offsets(failed) == pytest.approx(offsets(uncorrected), abs=0.01) and np.isnan(
        failed["burn5_time_s"]
    )
    assert "'plan1' failed" in problem.detail(nominal_inputs(problem, injection_vt_m_s=0.3)).verdict


@pytest.mark.parametrize(("error_m_s", "status"), [(-500.0, "hit the body"), (5000.0, "flight failed")])
def test_a_mission_that_never_arrives_has_a_status_and_a_detail(error_m_s, status):
    problem = build_case(OD | {"orbit": 1.0}, PLAN, injection={"velocity_m_s": [0.0, 1.0, 0.0]})
    outputs = run_mission(problem, injection_vt_m_s=error_m_s)
    assert problem.spec.column("status").show(outputs["status"]) == status and np.isnan(outputs["miss_km"])
    assert status in problem.detail(nominal_inputs(problem, injection_vt_m_s=error_m_s)).verdict


def test_the_miss_of_a_transfer_leaves_out_the_phase():
    outputs = run_mission(build_case(match="transfer-3d"))
    assert outputs["miss_km"] < 1.1e-3 and abs(outputs["offset_t_km"]) > 1


def test_a_drag_forecast_removes_the_miss_from_unmodelled_drag():
    tables = SHORT | {
        "forces": {"drag": True},
        "chaser_craft": {"area_m2": 50.0},
        "integrator": {"tolerance": 1e-10},
        "tolerance_km": 0.005,
        "tolerance_m_s": 0.005,
        "real": {"forces": {"f107_sfu": 200.0}},
        "atmosphere": {"density_percent": 20.0, "chaser_ballistic_percent": 10.0},
    }
    draws = {"density_percent": 30.0, "chaser_ballistic_percent": 20.0}
    forecasts = (
        [],
        [event("forecast")],
        [event("forecast", chaser_ballistic_percent=0.0, density_percent=5.0)],
    )
    problems = [build_case(*each, PLAN, **tables) for each in forecasts]
    uncorrected, density_only, both = (run_mission(each, **draws)["miss_km"] for each in problems)
    assert uncorrected > 2 * density_only > 0.1 and both < 0.006
    missions = MissionSimulation(problems[2].settings, random_draws(problems[2], 1000), 1000)
    truth = missions.truth.model
    for factor, sigma in (
        (truth.forces.density_factor, 0.2),
        (truth.chaser_craft.drag_coefficient / 2.2, 0.1),
    ):
        assert stats.kstest(factor, stats.norm(1, sigma).cdf).pvalue > 1e-3
    assert run_mission(problems[2], **draws, forecast1_density_percent=10.0)["miss_km"] > 0.02


def test_the_exported_trajectory_ends_at_the_miss_distance(tmp_path):
    missions = tradespace.sample("end-to-end", tmp_path / "study", n=1, seed=1)
    states = tradespace.trajectory(tmp_path / "study", 0, output=tmp_path / "both.oem")
    chaser, target = (states[states["craft"] == each].iloc[-1] for each in ("chaser", "target"))
    range_km = np.linalg.norm([chaser[f"{a}_km"] - target[f"{a}_km"] for a in "xyz"])
    assert range_km == pytest.approx(missions["miss_km"][0], abs=1e-5)
    with pytest.raises(InputError, match="random draws"):
        tradespace.solve("end-to-end")


@pytest.mark.parametrize(
    ("events", "tables", "message"),
    [
        ([event("calibrate")], {}, "Did you mean 'calibration'"),
        ([OD | {"after": "brun2"}], {}, "Did you mean 'burn2'"),
        ([OD | {"orbit": 2.0, "time_s": 5.0}], {}, "only one of time_s and orbit"),
        ([OD | {"before": "burn1"}], {}, "how long before"),
        (
            [OD | {"before": "plan1", "by_s": 5.0}, PLAN],
            {},
            r"chaser_od1\) and event 2 \(plan1\) is circular",
        ),
        ([OD | {"name": "burn1"}], {}, "'burn1' stands for two things"),
        ([OD | {"orbit": 9.0}, OD | {"after": "burn1"}], {}, "List the events in the order"),
        ([OD | {"date": "1999-01-01"}], {}, "before the start"),
        ([OD | {"orbit": 40.0}], {}, "the arrival is at 172800 s"),
        ([PLAN | {"orbit": 20.0}], {}, r"event 1 \(plan1\).*burns 3 and 4"),
        ([PLAN | {"orbit": 30.0}], {}, "No burn is left"),
        ([LAST | {"orbit": 31.0}], {}, "orbits of burn 5 are past"),
        ([PLAN | {"burns": [{"components": "T", "orbits": [9.0, 10.0]}]}], {}, "search = true"),
        (
            [LAST | {"orbit": 29.5, "burns": [LAST_BURNS[0], LAST_BURNS[0] | {"orbits": 40.0}]}],
            {},
            "Even with no",
        ),
        ([event("calibration")], {}, "nothing to measure"),
        ([event("forecast")], {}, "needs drag"),
        ([event("aim")], {}, "No plan follows"),
        (
            [event("sequence", burns=[IMPULSE | {"by_s": 99.0}]), PLAN],
            {},
            "Burn 5 of a sequence is still to come",
        ),
        ([event("sequence", burns=[IMPULSE | {"by_s": 1e6}])], {}, "after the arrival"),
        ([OD | {"at_arrival": True}], {}, "Only the target"),
        ([], {"atmosphere": {"density_percent": 5.0}}, "drag = true"),
        ([], {"injection": {"ex": 1e-4}}, 'frame = "circular"'),
        ([], {"injection": {"covariance": [[1.0]]}}, "six rows of six"),
        ([], {"injection": {"covariance": (2 * np.eye(6) - 1).tolist()}}, "not positive semi-definite"),
        ([], {"injection": {"covariance": np.tri(6).tolist()}}, "not symmetric"),
        ([], {"inputs": {"burns.1.step_deg": [5.0, 9.0]}}, "same for all the missions"),
        (
            [],
            SHORT | {"burns": [each | {"size_m_s": [0.0, 1e-3]} for each in SHORT["burns"]]},
            "no plan before",
        ),
    ],
)
def test_an_invalid_timeline_is_refused_with_its_cause(events, tables, message):
    with pytest.raises(InputError, match=message):
        build_case(*events, **tables)

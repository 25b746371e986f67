"""The statistics of many missions, against linear covariance analysis with SciPy's propagation."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import tradespace
from tests.clusters import dask_cluster
from tests.end_to_end.support import (
    BUILT_IN,
    LAST_BURNS,
    RENDEZVOUS,
    build_case,
    coast,
    event,
    executed_burns,
    initial_state,
    offsets,
    perturbed,
    random_draws,
    relative_state,
    rtn_axes,
    run_mission,
    run_missions,
)
from tests.rendezvous.scipy_reference import BUILT_IN_DV_M_S

END_S = RENDEZVOUS["duration_s"]


def test_with_no_dispersion_every_mission_is_the_nominal_plan():
    shared = tomllib.loads(tradespace.new("rendezvous"))
    assert shared | {"model": "end-to-end"} == RENDEZVOUS
    sigma_keys = ("position_m", "velocity_m_s", "error_percent", "pointing_error_deg")
    exact = build_case(*({key: each[key] for key in each.keys() - sigma_keys} for each in BUILT_IN["events"]))
    plan, missions = run_mission(build_case()), run_missions(exact, 3)
    assert plan["dv_m_s"] < 1.009 * BUILT_IN_DV_M_S and not missions["status"].any()
    for name in (each for each in plan if each.endswith("_m_s")):
        assert missions[name] == pytest.approx(plan[name], abs=2e-3)
    assert missions["miss_km"].max() < 1e-3
    assert tradespace.evaluate("end-to-end")["dv_m_s"][0] == missions["dv_m_s"][0]


def scipy_offsets(plan, errors):
    """Returns the final offsets. A row of `errors` holds six of injection, three biases and four noises."""
    chasers = [perturbed(initial_state("chaser"), each[:6]) for each in errors]
    states, now_s = np.array([*chasers, initial_state("target")]), 0.0
    for at, (time_s, dv_m_s) in enumerate(executed_burns(plan)):
        states, now_s = coast(states, time_s - now_s), time_s
        toward_yaw = np.cross([0, 0, 1], dv_m_s) * np.linalg.norm(dv_m_s) / np.hypot(*dv_m_s[:2])
        toward_pitch = np.cross(dv_m_s, toward_yaw) / np.linalg.norm(dv_m_s)
        for state, each in zip(states, errors, strict=False):
            pointing_error = np.radians(each[7:9]) @ [toward_yaw, toward_pitch]
            delivered = dv_m_s * (1 + (each[6] + each[9 + at]) / 100) + pointing_error
            state[3:] += delivered @ rtn_axes(state) / 1000
    *chasers, target = coast(states, END_S - now_s)
    return np.array([relative_state(each, target) for each in chasers])


def assert_covariance(covariance, sample):
    """Asserts each standard deviation and each correlation to within four standard errors."""
    sigmas, tolerance = np.sqrt(np.diag(covariance)), 4 / np.sqrt(len(sample))
    assert sample.std(axis=0) == pytest.approx(sigmas, rel=tolerance / np.sqrt(2))
    assert np.corrcoef(sample.T) == pytest.approx(covariance / sigmas / sigmas[:, None], abs=tolerance)


def test_small_dispersions_match_linear_covariance_analysis():
    sigmas = np.array([0.2, 0.5, 1.0, 5e-4, 2e-4, 1e-3, 1e-3, 2e-3, 2e-3, *[1e-3] * 4])
    problem = build_case(
        injection={"position_m": sigmas[:3].tolist(), "velocity_m_s": sigmas[3:6].tolist()},
        thrusters={"bias_percent": 1e-3, "pointing_bias_deg": 2e-3, "noise_percent": 1e-3},
    )
    nominal, *perturbations = scipy_offsets(run_mission(problem), np.vstack([0 * sigmas, np.diag(sigmas)]))
    assert np.linalg.norm(nominal[:3]) < 10 and np.linalg.norm(nominal[3:]) < 0.01
    sensitivities, inputs = np.array(perturbations) - nominal, random_draws(problem, 1000)
    outputs = offsets(problem.evaluate(inputs))
    assert_covariance(sensitivities.T @ sensitivities, outputs)
    names = [f"injection_{a}_m" for a in "rtn"] + [f"injection_v{a}_m_s" for a in "rtn"]
    names += ["bias_percent", "bias_yaw_deg", "bias_pitch_deg", *(f"burn{k}_noise_percent" for k in "1234")]
    linear = np.column_stack([inputs[name] for name in names]) / sigmas @ sensitivities + offsets(
        run_mission(problem)
    )
    assert (abs(outputs - linear).max(axis=0) < 0.02 * linear.std(axis=0)).all()


def test_after_a_last_replan_the_dispersion_is_that_of_the_navigation_errors():
    chaser, target = (
        np.array([2.0, 5.0, 3.0, 4e-3, 1e-3, 2e-3]),
        np.array([4.0, 40.0, 3.0, 0.01, 0.01, 0.004]),
    )
    problem = build_case(
        event("determination", time_s=160_000.0, position_m=[*chaser[:3]], velocity_m_s=[*chaser[3:]]),
        event(
            "determination",
            craft="target",
            at_arrival=True,
            position_m=[*target[:3]],
            velocity_m_s=[*target[3:]],
        ),
        event("plan", burns=LAST_BURNS),
        injection={"position_m": [1.0, 1.0, 1.0]},
    )
    # By then the chaser is beside the target, whose orbit serves to linearise about.
    then = coast(initial_state("target"), 160_000.0)
    end, *ends = coast(
        np.array([then, *(perturbed(then, each) for each in np.diag(chaser))]), END_S - 160_000.0
    )
    sensitivities = np.array(
        [relative_state(each, end) for each in (*ends, *(perturbed(end, each) for each in np.diag(target)))]
    )
    assert_covariance(sensitivities.T @ sensitivities, offsets(run_missions(problem, 400)))


def test_each_replan_reduces_the_median_miss():
    tables, events = {key: BUILT_IN[key] for key in ("injection", "thrusters")}, BUILT_IN["events"]
    missions = [run_missions(build_case(*events[:count], **tables), 40) for count in (0, 5, 8)]
    never, midway, last = (np.median(each["miss_km"]) for each in missions)
    assert never > 10 * midway > 100 * last
    assert not missions[-1]["status"].any()


def test_thruster_calibration_reduces_the_miss():
    def problem(*calibration):
        again = event("determination", orbit=14.0), BUILT_IN["events"][4]
        return build_case(*calibration, *again, thrusters={"bias_percent": 1.0, "pointing_bias_deg": 0.5})

    magnitude_only = event("calibration", after="burn1")
    with_pointing = magnitude_only | {"pointing_error_deg": 0.0}
    uncalibrated, partial, exact = (
        run_missions(each, 30)["miss_km"]
        for each in (problem(), problem(magnitude_only), problem(with_pointing))
    )
    assert np.median(uncalibrated) > 5 * np.median(partial) > 0.1 and exact.max() < 1.1e-3
    # What is left is the calibration's own error, which acts as a bias would.
    left = run_mission(
        problem(with_pointing | {"error_percent": 0.1}), bias_percent=0.1, calibration1_percent=-0.1
    )
    assert offsets(left) == pytest.approx(offsets(run_mission(problem(), bias_percent=0.1)), abs=1.0)


def test_a_seed_gives_the_same_missions_on_any_workers_and_each_can_be_replayed(tmp_path):
    def sample(name, **where):
        return tradespace.sample("end-to-end", tmp_path / name, n=160, seed=3, **where)

    alone = sample("one", workers=1)
    pd.testing.assert_frame_equal(sample("two", workers=2), alone, check_exact=True)
    with dask_cluster(2) as (address, _):
        pd.testing.assert_frame_equal(sample("far", scheduler=address), alone, check_exact=True)
    worst = alone.nlargest(1, "miss_km").drop(columns=["id", "run"]).reset_index(drop=True)
    again = tradespace.evaluate("end-to-end", worst).drop(columns="id")
    pd.testing.assert_frame_equal(again, worst, check_exact=True)

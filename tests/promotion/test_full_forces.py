"""The promotion of a low-thrust design to a propagation in the full force model."""

import math
import sys
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import tradespace


def promote_and_evaluate(study, tmp_path, **changes):
    tradespace.promote(study, 0, set={"forces": {}} | changes, output=tmp_path / "promoted.toml")
    return tradespace.evaluate(tmp_path / "promoted.toml").iloc[0]


@pytest.mark.parametrize("steer_by", ["longitude", "time"])
@pytest.mark.parametrize("case", ["leo-geo", "gto-geo-60n"])
def test_with_no_further_force_the_propagation_misses_by_centimetres(solved, tmp_path, case, steer_by):
    study, best = solved(case)
    design = promote_and_evaluate(study, tmp_path, steer_by=steer_by)
    assert design["miss_km"] < 1e-4 and design["shift_km"] < 1e-4
    assert design["dv_km_s"] == pytest.approx(best["dv_km_s"], rel=1e-9)


def test_with_j2_the_propagation_ends_where_scipy_does(solved, tmp_path):
    study, best = solved("gto-geo-60n")
    # The constants and the target are those of the case. J2 is given to both propagations.
    mu, radius_km, j2, flow_kg_s = 398600.47, 6378.137, 1.08e-3, 60 / (1994.7500253871838 * 9.80665)
    plan = tradespace.trajectory(study, 0)
    rtn_direction = CubicSpline(plan["time_s"], plan[["thrust_r", "thrust_t", "thrust_n"]])

    def rates(t, y):
        position, velocity, r = y[:3], y[3:], np.linalg.norm(y[:3])
        normal = np.cross(position, velocity) / np.linalg.norm(np.cross(position, velocity))
        direction = rtn_direction(t) @ [position / r, np.cross(normal, position / r), normal]
        j2_term = 1.5 * j2 * (radius_km / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        thrust = 0.06 / (1500 - flow_kg_s * t) * direction / np.linalg.norm(direction)
        return [*velocity, *(thrust - mu * position / r**3 * (1 + j2_term))]

    start = plan.iloc[0, 1:7].to_numpy(float)
    end = solve_ivp(rates, (0, best["tof_s"]), start, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    design = promote_and_evaluate(study, tmp_path, steer_by="time", **{"body.j2": j2})
    assert math.dist(end[:3], design[["x_km", "y_km", "z_km"]]) < 0.01
    geostationary = 42165 * np.r_[end[:2], 0] / math.hypot(*end[:2])
    assert design["miss_km"] == pytest.approx(math.dist(end[:3], geostationary), abs=0.01)
    assert design["miss_km"] > 1


def test_an_averaged_design_is_propagated_with_a_warning_and_its_case_is_small(run, tmp_path):
    run("sample engine-trade --study trade.tradespace -n 1 --seed 1")
    outcome = run("promote trade.tradespace 0 --set forces={} -o promoted.toml")
    assert "make it exact first" in outcome.err and "it misses the target by" in outcome.err
    assert (tmp_path / "promoted.toml").stat().st_size < 2000
    assert tradespace.evaluate("promoted.toml")["miss_a_km"][0] < 0.02 * 42164


def test_a_varied_design_does_not_depend_on_its_batch(solved, tmp_path):
    varied = {"forces": {}, "thrust_factor": [0.9, 1.1], "craft.mass_kg": [1400, 1600]}
    tradespace.promote(solved("gto-geo-60n")[0], 0, set=varied, output=(case := tmp_path / "promoted.toml"))
    both = tradespace.evaluate(case, {"thrust_factor": [1.05, 1.0], "craft.mass_kg": [1575, 1575]})
    alone = tradespace.evaluate(case, {"thrust_factor": [1.0], "craft.mass_kg": [1575]})
    assert both["miss_km"][0] < 1e-4  # the same acceleration as the plan's
    assert both["miss_km"][1] == alone["miss_km"][0] > 100


def test_a_plan_with_an_old_value_of_mu_is_propagated_about_the_real_earth(solved, run):
    outcome = run("promote", str(solved("leo-geo")[0]), "0", "-o", "promoted.toml")
    assert outcome.code == 0 and "about the real Earth" in outcome.err
    # J2 turns the node by about 6° a day at the start, so an open-loop transfer ends far off its plane.
    assert 0.1 < tradespace.evaluate("promoted.toml")["miss_plane_deg"][0] < 2


def test_without_pymsis_drag_is_left_off(solved, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymsis", None)
    outcome = run("promote", str(solved("gto-geo-60n")[0]), "0")
    assert outcome.code == 0 and "Drag is off" in outcome.err
    assert tomllib.loads(outcome.out)["forces"]["drag"] is False

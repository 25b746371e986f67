"""Checks the detail of one design against a Cartesian propagation by scipy."""

import numpy as np
import pytest

from dynamics.low_thrust.transfer import ADJOINTS
from tests.low_thrust import cartesian
from tests.models.references import evaluate_one, load_settings, optimum, table_1
from tradespace.models.low_thrust import LowThrust


@pytest.fixture(scope="module", params=["leo-geo-free", "gto-geo-60n"])
def propagated(request):
    settings, design = load_settings(request.param), optimum(request.param)
    detail = LowThrust().detail(settings, design)
    return settings, design, detail, cartesian.propagate(settings, design).at(detail.time.values).T


def histories(detail):
    return {each.column.name: each.values for each in detail.histories}


def adjoints(detail, prefix):
    numbers = {column.name: value for column, value in detail.numbers}
    return {name: numbers[f"{prefix}_{name}"] for name in ADJOINTS}


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def test_histories_span_the_transfer_and_end_on_the_batchs_own_numbers(propagated):
    settings, design, detail, _ = propagated
    times_s, outputs = detail.time.values, evaluate_one(settings, design)
    assert times_s[0] == 0 and times_s[-1] == pytest.approx(design["tof_s"], rel=1e-14)
    assert (np.diff(times_s) > 0).all()
    for name in ("a_km", "e", "i_deg"):
        assert histories(detail)[name][-1] == pytest.approx(outputs[name], rel=1e-14)


def test_histories_follow_the_cartesian_propagation(propagated):
    settings, _, detail, states = propagated
    series, r, v, thrust = histories(detail), states[:, :3], states[:, 3:6], unit(states[:, 9:])
    a_km, h, k, p, q, _ = np.array(
        [cartesian.equinoctial(each, settings.body.mu_km3_s2) for each in states]
    ).T
    radial, normal = unit(r), unit(np.cross(r, v))
    f, g = cartesian.frame(p, q)
    assert series["a_km"] == pytest.approx(a_km, rel=1e-7)
    assert series["e"] == pytest.approx(np.hypot(h, k), abs=1e-7)
    assert series["i_deg"] == pytest.approx(np.degrees(2 * np.arctan(np.hypot(p, q))), abs=1e-5)
    assert series["altitude_km"] == pytest.approx(
        np.linalg.norm(r, axis=1) - settings.body.radius_km, abs=0.01
    )
    assert np.sin(np.radians(series["pitch_deg"])) == pytest.approx(np.vecdot(thrust, normal), abs=1e-6)
    for name, (x, y) in {"yaw_deg": (np.cross(normal, radial), radial), "yaw_from_f_deg": (f.T, g.T)}.items():
        in_plane = np.cos(np.radians(series["pitch_deg"])) * np.exp(1j * np.radians(series[name]))
        assert in_plane == pytest.approx(np.vecdot(thrust, x) + 1j * np.vecdot(thrust, y), abs=1e-6)


def test_scene_has_the_body_both_orbits_the_path_and_its_thrust(propagated):
    settings, _, detail, states = propagated
    paths = {path.name: path.points for path in detail.scene.paths}
    assert detail.scene.spheres[0].radius == settings.body.radius_km
    assert paths["transfer"] == pytest.approx(states[:, :3], abs=0.01)
    assert np.vecdot(unit(paths["transfer"][1:]), unit(paths["transfer"][:-1])).min() > np.cos(np.radians(10))
    for name in ("departure", "target"):
        for anomaly_deg in (0, 90, 180):
            point = cartesian.position_and_velocity(getattr(settings, name), anomaly_deg, 1)[:3]
            assert np.linalg.norm(paths[name] - point, axis=1).min() < 1e-6
    (arrows,) = detail.scene.arrows
    nearest = np.linalg.norm(arrows.origins[:, None] - states[:, :3], axis=2).argmin(axis=1)
    assert len(nearest) > 20
    assert arrows.directions == pytest.approx(unit(states[nearest, 9:]), abs=1e-6)


def test_scene_draws_a_free_target_where_the_transfer_meets_it():
    design = optimum("leo-geo") | {"tof_s": 30000.0}
    end = evaluate_one(load_settings("leo-geo"), design)
    target = {name: float(end[name]) for name in ("a_km", "e", "i_deg")} | {
        "raan_deg": None,
        "argp_deg": None,
    }
    scene = LowThrust().detail(load_settings("leo-geo", target=target), design).scene
    paths = {path.name: path.points for path in scene.paths}
    spacing_km = np.linalg.norm(np.diff(paths["target"], axis=0), axis=1).max()
    assert np.linalg.norm(paths["target"] - paths["transfer"][-1], axis=1).min() < spacing_km


def test_adjoints_shown_in_either_form_give_the_same_transfer(propagated):
    settings, design, detail, states = propagated
    assert adjoints(detail, "true") == pytest.approx({name: design[name] for name in ADJOINTS}, rel=1e-12)
    in_mean_form = settings.varied({"adjoint_form": "mean-longitude"}), design | adjoints(detail, "mean")
    assert cartesian.propagate(*in_mean_form).at(0) == pytest.approx(states[0], rel=1e-9, abs=1e-9)
    assert abs(adjoints(detail, "final")["lambda_L"]) < 0.01


def test_papers_adjoints_are_shown_as_typed_and_in_true_form():
    design, L = table_1(), np.radians(-220)
    detail = LowThrust().detail(load_settings("leo-geo-paper"), design)
    typed = {name: design[name] for name in ADJOINTS}
    assert adjoints(detail, "mean") == pytest.approx(typed, rel=1e-12)
    typed["lambda_h"] += 2 * typed["lambda_L"] * np.cos(L)
    typed["lambda_k"] -= 2 * typed["lambda_L"] * np.sin(L)
    assert adjoints(detail, "true") == pytest.approx(typed, rel=1e-12)


def test_transfer_of_thousands_of_revolutions_is_thinned_for_drawing():
    settings = load_settings("leo-geo", engine={"accel_km_s2": 1e-9})
    times_s = LowThrust().detail(settings, optimum("leo-geo") | {"tof_s": 5e7}).time.values
    assert len(times_s) <= 40_000
    assert times_s[[0, -1]] == pytest.approx([0, 5e7])


def test_mass_falls_at_the_engines_flow():
    detail = LowThrust().detail(load_settings("leo-geo-thrust"), optimum("leo-geo-thrust"))
    assert histories(detail)["mass_kg"] == pytest.approx(1000 - 98 / (1500 * 9.80665) * detail.time.values)

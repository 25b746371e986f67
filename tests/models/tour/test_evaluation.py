"""The tour model against published values, SciPy's propagation and the laws of flybys."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from astropy.time import TimeDelta
from astropy.utils import iers
from oem import OrbitEphemerisMessage
from scipy.integrate import solve_ivp

import tradespace
from benchmarks import cassini_model
from dynamics.environment.bodies import BODIES
from dynamics.environment.ephemerides import analytic_ephemeris
from dynamics.tour.patched_conics import PatchedConicTour
from optim.samplers.unit_cube import UnitCube
from tradespace.case import load_case
from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models import MODELS
from tradespace.oem import write_oem

SUN = BODIES["sun"].mu_km3_s2
STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
MARS_2026 = {"departure": "2026-10-31", "leg1_days": 292}
WITH_DSMS = {"bodies": ["Earth", "VENUS", "earth", "mars"], "legs": "[{ dsm = true }, { dsm = true }]"}


def evaluate_one(case="earth-mars", **changes):
    return tradespace.evaluate(case, set=changes).iloc[0]


def random_designs(case, changes, size):
    problem = load_case(case, changes).problem
    cube = UnitCube(problem.spec.bounds)
    inputs = cube.designs(np.random.default_rng(1).random((size, cube.dimensions)))
    return problem, inputs | problem.evaluate(inputs)


def propagate_two_body(mu, state, time_s):
    def rates(_, y):
        return np.r_[y[3:], -mu * y[:3] / np.linalg.norm(y[:3]) ** 3]

    return solve_ivp(rates, (0, time_s), state, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]


def test_earth_to_mars_in_2026_is_as_nasas_handbook_has_it():
    """The values are from NASA/TM-2010-216764, as github.com/rsparkyc/sendit quotes it."""
    design = evaluate_one(**MARS_2026)
    assert design["c3_km2_s2"] == pytest.approx(9.144, rel=5e-3)
    assert design["arrival_vinf_km_s"] == pytest.approx(2.729, rel=5e-3)
    assert design["arrival"] == pd.Timestamp("2027-08-19")
    assert design["dv_km_s"] == pytest.approx(design["c3_km2_s2"] ** 0.5 + design["arrival_vinf_km_s"])


def test_cassini1s_published_design_costs_what_was_published(monkeypatch):
    monkeypatch.setitem(MODELS, *next(iter(cassini_model.MODEL.items())))
    design = evaluate_one(cassini_model.CASE, **cassini_model.inputs_from_gtop(cassini_model.PUBLISHED))
    assert design["dv_km_s"] == pytest.approx(cassini_model.PUBLISHED_KM_S, abs=1e-5)
    assert design[["flyby1_altitude_km", "flyby3_altitude_km"]].tolist() == pytest.approx(
        [300, 400], abs=0.01
    )


def test_the_ends_cost_what_the_vis_viva_equation_says():
    ends = {"launch.altitude_km": 200, "capture.periapsis_km": 4000, "capture.e": 0.5}
    design, (earth, mars) = evaluate_one(**MARS_2026, **ends), (BODIES[each] for each in ("earth", "mars"))
    periapsis_km = earth.radius_km + 200
    leaving = np.sqrt(earth.mu_km3_s2 / periapsis_km) + design["launch_dv_km_s"]
    arriving = np.sqrt(mars.mu_km3_s2 * (2 / 4000 - 1 / 8000)) + design["capture_dv_km_s"]
    assert leaving**2 - 2 * earth.mu_km3_s2 / periapsis_km == pytest.approx(design["c3_km2_s2"])
    assert arriving**2 - 2 * mars.mu_km3_s2 / 4000 == pytest.approx(design["arrival_vinf_km_s"] ** 2)
    assert design["dv_km_s"] == pytest.approx(design["launch_dv_km_s"] + design["capture_dv_km_s"])
    free = evaluate_one(**MARS_2026, **{"launch.free_vinf_km_s": 3, "capture.counted": False})
    assert free["dv_km_s"] == pytest.approx(design["c3_km2_s2"] ** 0.5 - 3)


@pytest.mark.parametrize(("case", "changes"), [("earth-mars", WITH_DSMS), ("jupiter-moons", {})])
def test_every_leg_arrives_when_scipy_propagates_it(case, changes):
    problem, designs = random_designs(case, changes, 12)
    tour = PatchedConicTour(problem.settings, designs)
    for row in np.flatnonzero(designs["status"] == 0)[:3]:
        for number, leg in enumerate(tour.legs):
            position = tour.body_states[number][row, :3]
            for arc in leg:
                end = propagate_two_body(
                    problem.settings.centre.mu_km3_s2,
                    np.r_[position, arc.start[row, 3:]],
                    arc.duration_s[row],
                )
                np.testing.assert_allclose(end[3:], arc.end[row, 3:], atol=1e-6)
                position = end[:3]
            np.testing.assert_allclose(position, tour.body_states[number + 1][row, :3], atol=1.0)
    assert (designs["status"] == 0).sum() >= 3


@pytest.mark.parametrize("changes", [{}, WITH_DSMS])
def test_a_flyby_turns_as_its_two_half_hyperbolas_do(changes):
    problem, designs = random_designs("earth-mars", {"bodies": ["earth", "venus", "mars"]} | changes, 50)
    flyby, venus, ok = (
        PatchedConicTour(problem.settings, designs).flybys[0],
        BODIES["venus"],
        designs["status"] == 0,
    )
    periapsis_km = designs["flyby1_altitude_km"] + venus.radius_km
    speeds = np.linalg.norm([flyby.vinf_in, flyby.vinf_out], axis=2)
    turn = np.arcsin(1 / (1 + periapsis_km * speeds**2 / venus.mu_km3_s2)).sum(axis=0)
    cosine = (flyby.vinf_in * flyby.vinf_out).sum(axis=1) / speeds.prod(axis=0)
    np.testing.assert_allclose(np.cos(turn)[ok], cosine[ok], atol=1e-8)
    impulse = np.ptp(np.sqrt(speeds**2 + 2 * venus.mu_km3_s2 / periapsis_km), axis=0)
    np.testing.assert_allclose(flyby.dv_km_s[ok], impulse[ok], atol=1e-6)
    assert "flyby1_altitude_km >= 300.0" in problem.spec.constraints


def test_an_impulse_at_infinity_pays_for_the_turn_that_the_body_cannot_give():
    problem, designs = random_designs(
        "earth-mars", {"bodies": ["earth", "venus", "mars"], "flyby_impulse_at": "infinity"}, 300
    )
    flyby, venus, ok = (
        PatchedConicTour(problem.settings, designs).flybys[0],
        BODIES["venus"],
        designs["status"] == 0,
    )
    speed_in, speed_out = np.linalg.norm([flyby.vinf_in, flyby.vinf_out], axis=2)
    max_turn = 2 * np.arcsin(1 / (1 + (venus.radius_km + 300) * speed_in**2 / venus.mu_km3_s2))
    missing_turn = np.maximum(
        np.arccos((flyby.vinf_in * flyby.vinf_out).sum(axis=1) / (speed_in * speed_out)) - max_turn, 0
    )
    by_cosines = np.sqrt(speed_in**2 + speed_out**2 - 2 * speed_in * speed_out * np.cos(missing_turn))
    np.testing.assert_allclose(designs["flyby1_dv_km_s"][ok], by_cosines[ok], atol=1e-7)
    assert (
        0 < np.count_nonzero(missing_turn[ok]) < ok.sum() and designs["flyby1_altitude_km"][ok].min() == 300
    )


def test_revolutions_branches_and_directions_can_be_chosen():
    slow = {"departure": "2026-10-31", "leg1_days": 900, "leg1_revolutions": 1}
    costs = {
        each: evaluate_one(**slow, legs=[{"branch": each}])["dv_km_s"]
        for each in ("short-period", "long-period", "cheaper")
    }
    assert costs["cheaper"] == min(costs.values()) < max(costs.values())
    assert (
        evaluate_one(**slow, legs=[{"branch": "input"}], leg1_long_period=1)["dv_km_s"]
        == costs["long-period"]
    )
    assert evaluate_one(**MARS_2026, legs=[{"direction": "retrograde"}])["c3_km2_s2"] > 50**2
    assert evaluate_one(**MARS_2026, leg1_revolutions=1)["status"] == "too many revolutions for the time"


def test_a_design_does_not_depend_on_its_batch_even_with_varied_settings():
    varied = {
        "objects.ganymede.mu_km3_s2": [9e3, 1e4],
        "objects.ganymede.min_altitude_km": [50, 500],
        "objects.europa.state.position_km.z": [-1.6e5, -1.5e5],
        "centre.mu_km3_s2": [1.26e8, 1.27e8],
        "capture.e": [0, 0.5],
    }
    for case, changes in (("jupiter-moons", varied), ("earth-mars", WITH_DSMS)):
        problem, designs = random_designs(case, changes, 20)
        for row in range(20):
            alone = problem.evaluate({each: designs[each][[row]] for each in problem.spec.bounds})
            np.testing.assert_equal({name: designs[name][[row]] for name in alone}, alone)


@pytest.mark.parametrize(
    "sampler", ["random", "sobol", "grid", "attractor", "preference", "pareto", "guided"]
)
def test_every_sampler_works(tmp_path, sampler):
    study, target = tmp_path / "s.tradespace", {"dv_km_s": 4} if sampler == "attractor" else None
    tradespace.sample("jupiter-moons", study, n=100, seed=1)
    designs = tradespace.sample("jupiter-moons", study, sampler=sampler, n=256, seed=1, target=target)
    assert designs["dv_km_s"].notna().tolist() == (designs["status"] == "ok").tolist() != [False] * 256


def test_solve_beats_a_fine_grid_keeps_a_constraint_and_repeats_itself(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(tradespace.new("earth-mars") + "[constraints]\nlaunch_declination_deg = { max = 10.0 }")
    best = tradespace.solve(case, seed=1)
    grid = tradespace.sample(case, tmp_path / "s.tradespace", sampler="grid", n=90_000)
    allowed = grid[grid["launch_declination_deg"] <= 10]
    assert (best["launch_declination_deg"] <= 10).all()
    for row, name in enumerate(["c3_km2_s2", "arrival_vinf_km_s"]):
        assert 0.97 * allowed[name].min() < best[name][row] <= allowed[name].min()
    pd.testing.assert_frame_equal(best, tradespace.solve(case, seed=1, workers=1))


def test_the_detail_shows_each_flyby_out_to_its_sphere_of_influence():
    """Laplace's formula a (μ/μ_sun)^0.4 gives Venus a sphere of influence of 616,000 km."""
    problem, designs = random_designs("earth-mars", WITH_DSMS, 12)
    details = [problem.detail({name: each[row] for name, each in designs.items()}) for row in range(12)]
    row = np.flatnonzero(designs["status"] == 0)[0]
    detail, hyperbola = details[row], details[row].charts[0].paths[-1].points
    distances_km = np.linalg.norm(hyperbola, axis=1)
    assert distances_km.min() == pytest.approx(designs["flyby1_altitude_km"][row] + 6051.8)
    assert distances_km[[0, -1]] == pytest.approx(616_000, rel=0.01)
    _, asymptote, close = (each.points for each in detail.charts[1].paths)
    assert np.linalg.norm(close, axis=1).max() <= 3.001 * max(distances_km.min(), 6051.8)
    along, aside = asymptote[1] - asymptote[0], hyperbola[0] - asymptote[0]
    off_km = abs(along[0] * aside[1] - along[1] * aside[0]) / np.linalg.norm(along)
    assert off_km < 0.02 * np.linalg.norm(asymptote.mean(axis=0))  # The inbound branch approaches it.
    assert [each.name for each in detail.scene.paths] == ["earth", "venus", "mars", "tour"]
    assert np.abs(detail.scene.paths[0].points[:, 2]).max() < 1e-3  # the Earth keeps to the ecliptic
    assert len(detail.scene.marks) == 6 and [each.title for each in detail.listings] == ["Legs", "Flybys"]


def test_the_detail_reports_a_flyby_that_is_too_low():
    problem, designs = random_designs("earth-mars", {"bodies": ["earth", "venus", "mars"]}, 200)
    altitudes_km = designs["flyby1_altitude_km"]
    low, high = (
        problem.detail({name: each[row] for name, each in designs.items()}).verdict
        for row in (np.nanargmin(altitudes_km), np.nanargmax(altitudes_km))
    )
    assert "Flyby 1, of venus, is infeasible" in low and not high


def test_an_oem_starts_a_segment_at_each_impulse_and_interpolates_up_to_it(tmp_path):
    study, changes = tmp_path / "s.tradespace", {"bodies": ["earth", "mars", "earth"], "leg2_days": 500}
    design = tradespace.sample("earth-mars", study, n=1, set=MARS_2026 | changes).iloc[0]
    table = tradespace.trajectory(study, 0, output=tmp_path / "t.oem")
    leaving = (
        table[STATE].iloc[0].to_numpy()
        - analytic_ephemeris("earth", "sun").states(np.array([846676869.184]))[0]
    )
    assert np.abs(leaving[:3]).max() < 1e-3
    assert np.degrees(np.arcsin(leaving[5] / np.linalg.norm(leaving))) == pytest.approx(
        design["launch_declination_deg"]
    )
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        segments = OrbitEphemerisMessage.open(tmp_path / "t.oem").segments
        for segment, (_, rows) in zip(segments, table.groupby("arc", observed=True), strict=True):
            assert [segment.metadata[key] for key in ("CENTER_NAME", "REF_FRAME")] == ["SUN", "ICRF"]
            for since_s in np.ptp(rows["time_s"]) * np.array([1e-3, 0.4, 0.999]):
                found = segment(segment.metadata["START_TIME"] + TimeDelta(since_s, format="sec")).vector
                np.testing.assert_allclose(
                    found, propagate_two_body(SUN, rows[STATE].iloc[0], since_s), atol=0.01, rtol=0
                )


def test_arcs_may_differ_in_body_and_run_backward(tmp_path):
    epoch, states = datetime(2026, 1, 1, tzinfo=UTC), np.ones((3, 6))
    out = Ephemeris("moon", epoch, np.array([0.0, 1, 2]), states, frame="ICRF")
    back = Ephemeris("earth", epoch, np.array([0.0, -1, -2]), states)
    whole = concatenate_arcs([("out", "", out), ("back", "", back)])
    with (tmp_path / "t.oem").open("wb") as stream:
        write_oem(whole, "craft", "0", stream)
    lines = [
        each
        for each in (tmp_path / "t.oem").read_text().split("\n")
        if each.startswith(("CEN", "REF", "START"))
    ]
    assert [each.split()[-1][:19] for each in lines] == [
        *("EARTH", "GCRF", "2025-12-31T23:59:58", "MOON", "ICRF", "2026-01-01T00:00:00")
    ]
    assert [each.name for each in whole.table][7:] == ["arc", "centre", "frame"]

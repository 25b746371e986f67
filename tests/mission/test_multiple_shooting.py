"""Missions that `solve` closes by multiple shooting, against closed forms and SciPy."""

import erfa
import numpy as np
import pytest
from numpy.linalg import norm

from dynamics.environment.bodies import BODIES
from optim.problem.expression import Expression
from tests.mission.helpers import (
    AU_KM,
    G0,
    MU,
    circular_orbit,
    final_state,
    hohmann_km_s,
    mission_case,
    scipy_propagate,
    solve_mission,
)
from tradespace.case import load_case
from tradespace.commands.solve import solve_case, solve_settings

HOHMANN_KM_S = hohmann_km_s(7000, 42164)


def design_settings(problem, row):
    return problem.settings.varied({name: row[name] for name in problem.spec.bounds})


def test_hohmanns_transfer_is_recovered_from_a_poor_guess():
    row = solve_mission("hohmann")
    assert row["dv_km_s"] == pytest.approx(HOHMANN_KM_S, abs=1e-8)
    assert row["tof_s"] == pytest.approx(np.pi * np.sqrt(24582**3 / MU), abs=0.1)
    spec = load_case("hohmann").problem.spec
    assert all(Expression(each, spec.columns).holds(row) for each in spec.constraints)


def test_finite_burns_lose_as_the_inverse_square_of_the_thrust():
    rows = [solve_mission("hohmann-finite", {"engine.thrust_n": each}) for each in (4e3, 4e4, 4e5)]
    losses = np.array([each["dv_km_s"] for each in rows]) - HOHMANN_KM_S
    assert losses[:-1] / losses[1:] == pytest.approx([100, 100], rel=0.05) and 0 < losses[-1] < 3e-6
    assert norm(final_state(rows[0]).reshape(2, 3), axis=1) == pytest.approx([42164, np.sqrt(MU / 42164)])


def test_the_lunar_transfer_closes_and_scipy_propagates_it_as_one_arc():
    problem, row = load_case("earth-moon").problem, solve_mission("earth-moon")
    assert row["gap_km"] < 1e-3 and row["gap_km_s"] < 1e-6 and 3.9 < row["dv_km_s"] < 4.0
    ephemeris = problem.model.ephemeris(design_settings(problem, row), row)
    first_days = 9555.5 + 69.184 / 86400  # This is the epoch from J2000, with TT − UTC = 37 s + 32.184 s.
    assert [(each.name, each.body) for each in ephemeris.arcs] == [("depart", "earth"), ("arrive", "moon")]
    assert (np.diff(ephemeris.time_s) > -1e-3).all() and not ephemeris.remarks

    def third_body_positions(t):
        days = first_days + t / 86400
        return {
            "moon": erfa.moon98(2451545.0, days)["p"] * AU_KM,
            "sun": -erfa.epv00(2451545.0, days)[0]["p"] * AU_KM,
        }

    def perturbations(t, y):
        r, earth = y[:3], BODIES["earth"]
        j2_acceleration = (
            -1.5
            * earth.j2
            * MU
            * earth.radius_km**2
            / norm(r) ** 5
            * r
            * ([1, 1, 3] - 5 * r[2] ** 2 / (r @ r))
        )
        others = third_body_positions(t).items()
        return j2_acceleration + sum(
            BODIES[n].mu_km3_s2 * ((p - r) / norm(p - r) ** 3 - p / norm(p) ** 3) for n, p in others
        )

    end = scipy_propagate(ephemeris.states[0], row["tof_s"], perturbations)
    # The case's lunar orbit has this radius. The tolerance allows for the Moon's own acceleration, which is
    # Newtonian in the Moon-centred segment, and is that of ERFA's series in this Earth-centred arc.
    assert norm(end[:3] - third_body_positions(row["tof_s"])["moon"]) == pytest.approx(1837.4, abs=5)
    detail = problem.detail(row)
    assert [each.name for each in detail.scene.paths] == ["depart", "arrive", "moon"]
    assert norm(detail.scene.paths[0].points[-1] - detail.scene.paths[1].points[0]) < 1e-3
    assert "within" in detail.verdict and len(detail.evidence) == 3
    assert [each.title for each in detail.listings] == ["Segments", "Manoeuvres", "Gaps"]


def test_a_solar_electric_arc_thrusts_only_in_sunlight():
    row = solve_mission("solar-electric")
    assert row["raise.a_km"] == pytest.approx(7050, abs=0.01)
    # A slow spiral costs the difference of the two circular speeds.
    assert row["dv_km_s"] == pytest.approx(np.sqrt(MU / 7000) - np.sqrt(MU / 7050), rel=1e-3)
    exhaust_km_s, sun_au = 1600 * G0, norm(erfa.epv00(2451545.0, 9575.0)[0]["p"])
    # The power and the efficiency follow the engine's laws, with the numbers of the case.
    power_kw = 4 * 0.98 / sun_au**2 - 0.5
    thrust_n = 2 * 0.6 / (1 + (7 / exhaust_km_s) ** 2) * power_kw / exhaust_km_s
    assert row["propellant_kg"] == pytest.approx(
        thrust_n / 1e3 / exhaust_km_s * row["raise.burn_s"], rel=1e-3
    )
    # At the equinox the Sun is in the orbit's plane, and 13 eclipses have passed. Each spans the angular
    # radii of the Earth and of the Sun, twice.
    shadow_s = 2 * (np.arcsin(6378.137 / 7025) + np.radians(0.267)) * np.sqrt(7025**3 / MU)
    assert row["tof_s"] - row["raise.burn_s"] == pytest.approx(13 * shadow_s, rel=0.01)


@pytest.mark.parametrize("objective", [{"dv_km_s": "min"}, {"mass_kg": "max"}])
def test_a_needless_impulse_vanishes_and_a_backward_segments_mass_is_found(objective):
    def impulse(*components):
        return {"dv_km_s": list(components), "frame": "rtn"}

    inputs = {f"segments.{name}.impulse.dv_km_s.{axis}": [-2.0, 2.0] for name in "abc" for axis in "xyz"}
    inputs |= {"segments.c.time_s": [3e3, 6e3], "segments.c.mass_kg": [300.0, 1000.0]}
    case = mission_case(
        {
            "name": "a",
            "state": circular_orbit(7000.0, 0.0, 40.0),
            "impulse": impulse(0.1, 0.6, 0.1),
            "duration_s": 1500.0,
        },
        {"name": "b", "start": "a", "impulse": impulse(0.2, 0.3, -0.2), "until": "c", "join": "c"},
        {"name": "c", "state": circular_orbit(12000.0, 160.0, 40.0), "impulse": impulse(0.0, 0.5, 0.0)}
        | {"time_s": 4000.0, "duration_s": -1000.0, "mass_kg": 700.0},
        engine={"thrust_n": 1.0, "isp_s": 300.0},
        inputs=inputs | {"segments.c.state.true_anomaly_deg": [90.0, 270.0]},
        objectives=objective,
    )
    row = solve_mission(case)
    assert row["b.dv_km_s"] < 1e-5 and row["dv_km_s"] == pytest.approx(hohmann_km_s(7000, 12000), abs=2e-6)
    assert row["mass_kg"] == pytest.approx(1000 * np.exp(-row["dv_km_s"] / (300 * G0)))


def test_further_starts_take_over_from_a_guess_that_fails():
    row = solve_mission(
        "hohmann-finite", {"craft.dry_mass_kg": 595.0, "segments.boost.burn.dv_km_s": [2.0, 6.0]}
    )
    assert row["dv_km_s"] == pytest.approx(solve_mission("hohmann-finite")["dv_km_s"], abs=1e-7)


def test_when_nothing_closes_the_nearest_miss_is_reported():
    case = load_case("hohmann", {"segments.transfer.impulse.dv_km_s.y": [0.0, 0.5]})
    solutions, _ = solve_case(case, solve_settings(case, 1, None, None), None, 1)
    assert not solutions.converged and "It has transfer.gap_km = " in solutions.summary
    assert (
        "do not meet"
        in case.problem.detail({name: each[0] for name, each in solutions.designs.items()}).verdict
    )


def test_a_varied_settings_own_value_is_its_nominal_if_it_is_within_bounds():
    key = "segments.transfer.duration_s"
    entries = ([1e3, 9e3], [9e3, 1e4], {"choices": [5e3, 8e3]}, {"around": 9e3, "percent": 50})
    nominals = [load_case("hohmann", {key: each}).problem.spec.input(key).nominal for each in entries]
    assert nominals == [8000, None, 1, 9000]

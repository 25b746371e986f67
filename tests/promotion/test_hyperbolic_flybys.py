"""The promotion of a tour's flybys to hyperbolas, and the export of a design's tables."""

import io

import numpy as np
import pandas as pd
import pytest

import tradespace
from dynamics.environment.bodies import BODIES

TOUR = """model = "tour"
bodies = ["earth", "venus", "earth"]
launch = { altitude_km = 200.0 }
[inputs]
departure = 2029-11-06T22:00:00Z
leg1_days = 144.35
leg2_days = 321.0
"""


@pytest.fixture
def tour(tmp_path):
    (tmp_path / "tour.toml").write_text(TOUR)
    return tradespace.sample(tmp_path / "tour.toml", tmp_path / "tour.tradespace", n=1).iloc[0]


def test_the_hyperbolas_are_the_tours_and_close_near_its_cost(tour, tmp_path):
    case, study, venus = tmp_path / "mission.toml", tmp_path / "mission.tradespace", BODIES["venus"]
    tradespace.promote(tmp_path / "tour.tradespace", 0, output=case)
    guess = tradespace.evaluate(case).iloc[0]
    assert guess["dv_km_s"] == pytest.approx(tour["dv_km_s"], abs=1e-6)
    held = {name: value for name, value in guess.items() if name.startswith("segments.")}
    tradespace.sample(case, study, n=1, set=held)
    states, legs = (
        tradespace.trajectory(study, 0),
        tradespace.trajectory(tmp_path / "tour.tradespace", 0, table="legs"),
    )
    for arc, vinf_km_s in (("flyby1_in", legs["vinf_in_km_s"][0]), ("flyby1_out", legs["vinf_out_km_s"][1])):
        rows = states[states["arc"] == arc]
        r, v = (
            np.linalg.norm(rows[[each.format(x) for x in "xyz"]], axis=1) for each in ("{}_km", "v{}_km_s")
        )
        assert r.min() == pytest.approx(venus.radius_km + tour["flyby1_altitude_km"], abs=1e-3)
        assert r.max() == pytest.approx(616_000, rel=0.01)  # Laplace's radius, a (μ / μ_sun)^0.4, for Venus
        assert np.sqrt(v**2 - 2 * venus.mu_km3_s2 / r) == pytest.approx(vinf_km_s, abs=1e-6)

    design = tradespace.solve(case, seed=1, workers=1).iloc[0]
    assert guess["gap_km"] > 1000 and design["gap_km"] < 0.01 and design["gap_km_s"] < 1e-6
    assert design["dv_km_s"] == pytest.approx(tour["dv_km_s"], rel=0.02)


def test_a_tour_with_no_hyperbola_is_refused(run):
    run("sample earth-mars --study mars.tradespace -n 1 --set departure=2026-11-01 --set leg1_days=300")
    outcome = run("promote mars.tradespace 0")
    assert outcome.code == 2 and "It needs a flyby" in outcome.err


def test_a_table_is_found_by_its_title_and_saved_in_each_format(tour, run):
    legs = pd.read_csv(io.StringIO(run("trajectory tour.tradespace 0 --table LEGS").out))
    assert legs["tof_days"].tolist() == pytest.approx([144.35, 321.0])
    for ending, read in {"parquet": pd.read_parquet, "xlsx": pd.read_excel, "json": pd.read_json}.items():
        assert run(f"trajectory tour.tradespace 0 --table legs -o legs.{ending}").code == 0
        assert read(f"legs.{ending}")["to"].tolist() == ["venus", "earth"]
    unknown = run("trajectory tour.tradespace 0 --table events")
    assert unknown.code == 2 and "'Legs', 'Flybys'" in unknown.err


def test_a_ground_track_is_broken_where_it_leaves_the_map(solved):
    track = tradespace.trajectory(solved("propagate")[0], 0, table="ground-track").dropna()
    track = track[track["line"] == track["line"].mode()[0]]  # This leaves out the map's border.
    longitudes = track.groupby(["line", "part"], observed=True)[track.columns[0]]
    assert 14 <= longitudes.ngroups <= 16 and longitudes.diff().abs().max() < 20
    assert track.iloc[:, 1].max() == pytest.approx(
        51.7, abs=0.3
    )  # the orbit's inclination, as a geodetic latitude

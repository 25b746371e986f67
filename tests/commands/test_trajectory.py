import io
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from oem import OrbitEphemerisMessage

import tradespace
from dynamics.orbits.parameters import EllipticOrbit
from optim.study import Study
from tests.low_thrust import cartesian
from tests.models.references import load_settings, optimum
from tradespace.ephemeris import Ephemeris
from tradespace.oem import write_oem

STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
STUDY = "s.tradespace"


@pytest.fixture(autouse=True)
def offline(run):
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        yield


def study_of(case, path=STUDY, **changes):
    tradespace.sample(case, path, n=1, set=optimum(case) | changes)


def message(path=STUDY):
    tradespace.trajectory(path, 0, output="t.oem")
    return OrbitEphemerisMessage.open("t.oem")


@pytest.mark.parametrize("case", ["leo-geo", "leo-geo-free", "gto-geo-60n"])
def test_the_table_agrees_with_a_cartesian_flight(run, case):
    study_of(case, tolerance=1e-12)
    outcome = run(f"trajectory {STUDY} 0")
    states = pd.read_csv(io.BytesIO(outcome.out.encode()), engine="pyarrow")
    pd.testing.assert_frame_equal(states, tradespace.trajectory(STUDY, 0), check_dtype=False)
    settings, time_s = load_settings(case), states["time_s"].to_numpy()
    truth = cartesian.propagate(settings, optimum(case)).at(time_s).T
    assert (time_s[0], time_s[-1]) == (0, pytest.approx(optimum(case)["tof_s"], abs=1e-9))
    np.testing.assert_allclose(states[STATE[:3]], truth[:, :3], atol=1e-3, rtol=0)
    np.testing.assert_allclose(states[STATE[3:]], truth[:, 3:6], atol=1e-6, rtol=0)
    primer = truth[:, 9:] / np.linalg.norm(truth[:, 9:], axis=1, keepdims=True)
    np.testing.assert_allclose(states[["thrust_x", "thrust_y", "thrust_z"]], primer, atol=1e-6)
    outward = truth[:, :3] / np.linalg.norm(truth[:, :3], axis=1, keepdims=True)
    np.testing.assert_allclose(states["thrust_r"], (primer * outward).sum(axis=1), atol=1e-6)
    for _, row in states.iloc[::25].iterrows():
        orbit = EllipticOrbit(**{name: float(row[name]) for name in EllipticOrbit.model_fields})
        again = cartesian.position_and_velocity(orbit, orbit.true_anomaly_deg, settings.body.mu_km3_s2)
        np.testing.assert_allclose(again, row[STATE], atol=1e-7)
    if (engine := settings.engine).mass_kg:
        burned_kg = time_s * engine.thrust_n / (engine.isp_s * 9.80665)
        np.testing.assert_allclose(states["mass_kg"], engine.mass_kg - burned_kg)


@pytest.mark.parametrize("case", ["leo-geo", "gto-geo-60n"])
@pytest.mark.parametrize(("tolerance", "within_km"), [(3e-8, 1e-3), (1e-12, 1e-4)])
def test_the_oem_package_reads_and_interpolates_it(case, tolerance, within_km):
    study_of(case, tolerance=tolerance)
    read = message()
    metadata, states = read.segments[0].metadata, tradespace.trajectory(STUDY, 0)
    assert [metadata[key] for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")] == ["EARTH", "GCRF", "TT"]
    assert metadata["START_TIME"] == Time("J2000", scale="tt")
    np.testing.assert_allclose([each.vector for each in read.states], states[STATE], atol=1e-5, rtol=0)
    between_s = states["time_s"].rolling(2).mean().to_numpy()[[1, *range(2, len(states), 7), -2, -1]]
    found = np.array(
        [read(metadata["START_TIME"] + TimeDelta(each, format="sec")).vector for each in between_s]
    )
    truth = cartesian.propagate(load_settings(case), optimum(case)).at(between_s).T
    np.testing.assert_allclose(found[:, :3], truth[:, :3], atol=within_km, rtol=0)
    np.testing.assert_allclose(found[:, 3:], truth[:, 3:6], atol=within_km / 1000, rtol=0)


def test_an_oem_has_the_cases_epoch_and_body_in_plain_lines():
    changes = {"epoch": "2024-03-01T06:00:00+01:00", "body": "mars", "tof_s": 3000.0}
    study_of("leo-geo", "Été 火.tradespace", **changes)
    metadata = message("Été 火.tradespace").segments[0].metadata
    assert [metadata[key] for key in ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME")] == ["Ete _", "MARS", "MCI"]
    assert metadata["START_TIME"] == Time("2024-03-01T05:00:00", scale="utc")
    assert all(re.fullmatch(r"[ -~]{0,254}", line) for line in Path("t.oem").read_text().split("\n"))


def drifting(time_s, epoch=None):
    time_s = np.array(time_s, float)
    states = np.outer(time_s, [8, 0, 0, 0, 0, 0]) + np.array([0, 7000, 0, 8, 0, 0])
    with Path("t.oem").open("wb") as stream:
        write_oem(Ephemeris(None, epoch, time_s, states), "drift", "0", stream)
    return OrbitEphemerisMessage.open("t.oem")


def test_times_that_print_alike_come_once_and_positions_follow_the_rounding():
    states = drifting([0, 1e-9, 1.0000004, 1.0000004, 2]).states
    assert [each.position[0] for each in states] == pytest.approx([0, 8, 16], abs=1e-12)


@pytest.mark.parametrize("year", [1972, 1980, 1984, 1997, 2008, 2016])
def test_a_leap_second_does_not_stretch_a_trajectory(year):
    epoch, time_s = datetime(year, 3, 1, tzinfo=UTC), np.arange(0, 4e7, 5e6)
    elapsed_s = [(each.epoch - Time(epoch)).sec for each in drifting(time_s, epoch).states]
    assert elapsed_s == pytest.approx(time_s, abs=1e-6)


def test_a_design_takes_its_own_settings(run):
    varied = {"departure.a_km": "{ choices = [7000, 8000] }", "body.mu_km3_s2": [3e5, 4e5]}
    designs = tradespace.sample("leo-geo", STUDY, n=4, seed=1, set=optimum("leo-geo") | varied)
    for _, design in designs.iterrows():
        first, radius_km = tradespace.trajectory(STUDY, design["id"]).iloc[0], float(design["departure.a_km"])
        assert np.linalg.norm(first[STATE[:3]]) == pytest.approx(radius_km)
        assert np.linalg.norm(first[STATE[3:]]) == pytest.approx(
            np.sqrt(design["body.mu_km3_s2"] / radius_km)
        )


def test_an_averaged_design_says_so_and_ends_on_its_target(run):
    design = tradespace.sample("engine-trade", STUDY, n=1, seed=1).iloc[0]
    outcome = run(f"trajectory {STUDY} 0 -o t.parquet")
    last = pd.read_parquet("t.parquet").iloc[-1]
    assert outcome.code == 0 and "averaged" in outcome.err
    assert list(last[["time_s", "a_km", "mass_kg"]]) == pytest.approx(
        [design["tof_s"], 42164, 2500 - design["propellant_kg"]], rel=1e-5
    )
    run(f"trajectory {STUDY} 0 -o t.oem")
    assert "COMMENT This transfer is averaged" in Path("t.oem").read_text()


def test_a_failed_design_ends_where_it_failed(run):
    study_of("leo-geo", lambda_a=-5.0)
    outcome = run(f"trajectory {STUDY} 0")
    radius_km = np.linalg.norm(pd.read_csv(io.StringIO(outcome.out))[STATE[:3]], axis=1)
    assert "failed (hit the body)" in outcome.err and radius_km[-1] < 6378.14 < radius_km[-2]


@pytest.mark.parametrize(
    ("line", "says"),
    [
        (f"{STUDY} 1", "no design 1"),
        (f"{STUDY} 99999999999999999999999", "no design"),
        (f"{STUDY} 0 -o t.txt", ".oem"),
        (f"{STUDY} 0 -o nowhere/t.oem", "Cannot write"),
        ("other.tradespace 0", "other.tradespace"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(run, line, says):
    study_of("leo-geo")
    outcome = run(f"trajectory {line}")
    assert (outcome.code, outcome.out) == (2, "") and says in outcome.err
    assert [each.name for each in Path().iterdir()] == [STUDY]


def test_a_design_that_never_flew_has_no_trajectory(run):
    study_of("leo-geo", **{"target.e": "{ mean = 0.0, sigma = 0.1 }"})
    with Study(Path(STUDY)) as study:
        Path("case.toml").write_text(study.case_text)
    designs = tradespace.sample("case.toml", STUDY, n=20, seed=1)
    outcome = run(f"trajectory {STUDY} {designs['id'][designs['target.e'] < 0].iloc[0]}")
    assert outcome.code == 2 and "setting out of range), and has no trajectory" in outcome.err

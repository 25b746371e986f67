"""The promotion of impulses to finite burns, against the rocket equation, Hohmann's Δv and SciPy."""

import math
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace
from dynamics.mission.initial_guesses import primer_steering

MU, LOW_KM, HIGH_KM = 398600.4418, 7000.0, 42164.0  # WGS 84's μ, and the radii of the case `hohmann`
EXHAUST_KM_S = 320 * 9.80665e-3  # the default Isp times standard gravity


def promote_and_solve(study, tmp_path, **changes):
    text = tradespace.promote(study, 0, set=changes, output=tmp_path / "finite.toml")
    return tomllib.loads(text), tradespace.solve(tmp_path / "finite.toml", seed=1, workers=1).iloc[0]


def test_the_loss_of_hohmanns_burns_falls_as_the_inverse_square_of_the_thrust(solved, tmp_path):
    a_km = (LOW_KM + HIGH_KM) / 2
    hohmann = sum(abs(math.sqrt(MU * (2 / r - 1 / a_km)) - math.sqrt(MU / r)) for r in (LOW_KM, HIGH_KM))
    designs = [
        promote_and_solve(solved("hohmann")[0], tmp_path, **{"engine.thrust_n": n})[1] for n in (5e3, 5e4)
    ]
    weak, strong = (each["dv_km_s"] - hohmann for each in designs)
    assert 0 < weak < 0.005 * hohmann
    assert weak / strong == pytest.approx(100, rel=0.02)
    for each in designs:
        assert each["mass_kg"] == pytest.approx(1000 * math.exp(-each["dv_km_s"] / EXHAUST_KM_S), 1e-6)


def test_a_targeters_finite_burn_propagated_by_scipy_reaches_the_target(solved, tmp_path):
    study, impulsive = solved("targeter")
    case, design = promote_and_solve(study, tmp_path, **{"engine.thrust_n": 2000, "craft.mass_kg": 800})
    guess_s = 800 * EXHAUST_KM_S / 2 * (1 - math.exp(-impulsive["dv_km_s"] / EXHAUST_KM_S))
    assert case["segments"][1]["duration_s"] == pytest.approx(guess_s, rel=1e-5)
    on_s = case["segments"][0]["time_s"] + design["segments.approach.duration_s"]
    off_s = on_s + design["segments.departure_burn.duration_s"]

    def angle(name, t):
        units = ("deg", "rate_deg_s", "accel_deg_s2")
        a, b, c = (design[f"segments.departure_burn.burn.{name}_{unit}"] for unit in units)
        return math.radians(a + b * t + c * t * t / 2)

    def rates(t, y, thrust_kn):
        α, β = angle("right_ascension", t - on_s), angle("declination", t - on_s)
        direction = np.array([math.cos(β) * math.cos(α), math.cos(β) * math.sin(α), math.sin(β)])
        gravity = -398600.0 * y[:3] / np.linalg.norm(y[:3]) ** 3
        return [*y[3:6], *(gravity + thrust_kn / y[6] * direction), -thrust_kn / EXHAUST_KM_S]

    # The initial state, μ, the time of flight and the target are those of the case `targeter`.
    y = [42000.0, 0, 0, 0, 3.5, 0, 800]
    for *span, thrust_kn in ((0, on_s, 0), (on_s, off_s, 2.0), (off_s, 18000, 0)):
        y = solve_ivp(rates, span, y, "DOP853", args=(thrust_kn,), rtol=1e-12, atol=1e-12).y[:, -1]
    assert math.dist(y[:3], (0, 50000, 0)) < 1e-3
    assert y[6] == pytest.approx(design["mass_kg"], abs=1e-4)


def test_the_steering_guess_follows_the_primer():
    """The primer vector obeys p″ = G p, where G is the gravity gradient."""
    position, impulse = np.array([7000.0, 1000.0, 500.0]), np.array([0.3, 0.4, 0.2])
    r = np.linalg.norm(position)
    gradient = MU * (3 * np.outer(position, position) / r**5 - np.eye(3) / r**3)
    x, y, z = impulse + gradient @ impulse * 20.0**2 / 2
    (α, *_), (β, *_) = primer_steering(MU, position, impulse, 20.0)
    assert np.radians([α, β]) == pytest.approx([math.atan2(y, x), math.atan2(z, math.hypot(x, y))], abs=3e-7)


STAGED = """model = "mission"
engine = { thrust_n = 80000.0, isp_s = 310.0 }
craft = { mass_kg = 3000.0 }
[[segments]]
name = "late"
state = { a_km = 9000.0, e = 0.0, i_deg = 20.0, raan_deg = 0.0, argp_deg = 0.0, true_anomaly_deg = 0.0 }
impulse = { dv_km_s = [0.2, 0.0, 0.1], frame = "velocity" }
duration_s = -3000.0
end_drop_kg = 300.0
[[segments]]
name = "early"
start = "late"
duration_s = -2000.0
end_impulse = { dv_km_s = [0.1, 0.0, 0.0], frame = "velocity", isp_s = 220.0 }
"""


def test_backward_segments_drops_and_other_engines_keep_their_masses(tmp_path):
    (tmp_path / "staged.toml").write_text(STAGED)
    tradespace.solve(tmp_path / "staged.toml", study=tmp_path / "staged.tradespace")
    _, design = promote_and_solve(tmp_path / "staged.tradespace", tmp_path)
    assert design["dv_km_s"] == pytest.approx(0.1 + math.hypot(0.2, 0.1), rel=1e-4)
    assert design["mass_kg"] == pytest.approx(3000, abs=0.05)


def test_a_last_impulse_that_adjoins_a_burn_stays_an_impulse(run, tmp_path):
    last = 'name = "b"\nstart = "a"\nburn = {}\nduration_s = 5.0\nend_impulse.dv_km_s = [0.01, 0, 0]'
    coast = 'name = "a"\nstart = "late.start"\nduration_s = 600.0'
    text = "\n[[segments]]\n".join([STAGED, coast, last])
    (tmp_path / "staged.toml").write_text(text)
    run("sample staged.toml --study staged.tradespace -n 1")
    outcome = run("promote staged.tradespace 0")
    assert outcome.code == 0 and "The impulse of b_end stays one" in outcome.err
    assert tomllib.loads(outcome.out)["segments"][-1]["impulse"]["dv_km_s"] == pytest.approx([0.01, 0, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("engine.thrust_n=3", "too long for the coast transfer. Raise the thrust."),
        ("engine.thrust=3", "Did you mean 'thrust_n'?"),
        ("craft.mass_kg=-1", "craft.mass_kg must be a number above 0"),
    ],
)
def test_a_bad_setting_writes_nothing(solved, run, tmp_path, change, message):
    outcome = run("promote", str(solved("hohmann")[0]), "0", "--set", change, "-o", "new.toml")
    assert outcome.code == 2 and message in outcome.err
    assert not (tmp_path / "new.toml").exists()


def test_the_command_says_what_it_assumed_and_what_to_run(solved, run):
    outcome = run("promote", str(solved("targeter")[0]), "0")
    assert tomllib.loads(outcome.out)["engine"] == {"thrust_n": 5000.0, "isp_s": 320.0}
    assert "It assumes engine.thrust_n = 5000" in outcome.err and "tradespace solve CASE.toml" in outcome.err


def test_a_design_with_open_gaps_and_a_model_with_no_promotion_are_refused(run):
    run("sample hohmann --study open.tradespace -n 1 --set segments.transfer.duration_s=3000 --seed 1")
    assert "Solve or polish it first" in run("promote open.tradespace 0").err
    run("sample halo --study halo.tradespace -n 1")
    assert "has no more realistic form" in run("promote halo.tradespace 0").err


def test_a_thruster_with_a_table_gets_no_assumed_thrust(solved):
    table = {"table_power_kw": [1.0, 2.0], "table_thrust_n": [4e3, 5e3], "table_isp_s": [300.0, 320.0]}
    changes = {f"engine.{key}": each for key, each in table.items()} | {"engine.off_in_shadow": False}
    engine = tomllib.loads(tradespace.promote(solved("hohmann")[0], 0, set=changes))["engine"]
    assert engine == table | {"off_in_shadow": False}

"""The dispersions follow their stated distributions, measured on states and burns by independent formulas."""

import numpy as np
import pytest
from scipy import stats

from dynamics.monte_carlo.simulation import MissionSimulation
from tests.end_to_end.support import (
    MU,
    build_case,
    event,
    initial_state,
    random_draws,
    rtn_axes,
    run_missions,
)

COUNT = 1500
START = initial_state("chaser")
LOCAL = {"position_m": [10.0, 50.0, 20.0], "velocity_m_s": [0.03, 0.01, 0.02]}
SHARED = {"a_m": 100.0, "i_deg": 0.01, "raan_deg": 0.02}
CLASSICAL = SHARED | {"e": 1e-4, "argp_deg": 2.0, "mean_anomaly_deg": 0.05}
CIRCULAR = SHARED | {"ex": 1e-3, "ey": 2e-4, "mean_latitude_deg": 0.05}
FRAMES = {
    "rtn": (LOCAL, [10.0, 50.0, 20.0, 0.03, 0.01, 0.02]),
    "velocity": (LOCAL, [10.0, 50.0, 20.0, 0.03, 0.01, 0.02]),
    "classical": (CLASSICAL, [100.0, 1e-4, 0.01, 0.02, 2.0, 0.05]),
    "circular": (CIRCULAR, [100.0, 1e-3, 2e-4, 0.01, 0.02, 0.05]),
}
CORRELATION = 0.8 ** abs(np.arange(6) - np.arange(6)[:, None]) * np.outer(*[[1, -1, 1, 1, -1, 1]] * 2)


def coordinates(frame, states):
    position, velocity = np.hsplit(states, 2)
    if frame in ("rtn", "velocity"):
        along, normal = START[3:] / np.linalg.norm(START[3:]), rtn_axes(START)[2]
        axes = np.array([along, np.cross(normal, along), normal]) if frame == "velocity" else rtn_axes(START)
        return 1000 * np.hstack([position @ axes.T, velocity @ axes.T])
    r, h = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    a = 1 / (2 / r - (velocity**2).sum(axis=1) / MU)
    pole, raan = h / np.linalg.norm(h, axis=1, keepdims=True), np.arctan2(h[:, 0], -h[:, 1])
    node = np.column_stack([np.cos(raan), np.sin(raan), 0 * raan])
    apse = np.cross(velocity, h) / MU - position / r[:, None]
    ex, ey = (apse * node).sum(axis=1), (apse * np.cross(pole, node)).sum(axis=1)
    e_sin = (position * velocity).sum(axis=1) / np.sqrt(MU * a)
    mean, argp, i = np.arctan2(e_sin, 1 - r / a) - e_sin, np.arctan2(ey, ex), np.arccos(pole[:, 2])
    if frame == "classical":
        return np.column_stack([1000 * a, np.hypot(ex, ey), *np.degrees([i, raan, argp, mean])])
    return np.column_stack([1000 * a, ex, ey, *np.degrees([i, raan, (argp + mean) % (2 * np.pi)])])


def start_missions(problem, count=COUNT):
    inputs = random_draws(problem, count)
    settings = problem.settings.varied({each.name: inputs[each.name] for each in problem.varied})
    return MissionSimulation(settings, inputs, count)


def injection_errors(frame, **keys):
    states = start_missions(build_case(injection={"frame": frame, **keys})).true_start[0].states
    return coordinates(frame, states) - coordinates(frame, START[None])


def assert_distributed_as(distribution, scaled):
    """Asserts that the columns are independent and of unit scale, by the Kolmogorov–Smirnov test."""
    expected = stats.norm() if distribution == "gaussian" else stats.uniform(-1, 2)
    assert min(stats.kstest(each, expected.cdf).pvalue for each in scaled.T) > 1e-3
    assert np.corrcoef(scaled.T) == pytest.approx(np.eye(scaled.shape[1]), abs=4 / np.sqrt(len(scaled)))


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
@pytest.mark.parametrize("frame", FRAMES)
def test_injection_errors_have_the_stated_distribution(frame, distribution):
    keys, sigmas = FRAMES[frame]
    assert_distributed_as(distribution, injection_errors(frame, distribution=distribution, **keys) / sigmas)


@pytest.mark.parametrize("frame", ["velocity", "circular"])
def test_errors_have_the_stated_covariance_or_correlation(frame):
    keys, sigmas = FRAMES[frame]
    covariance = CORRELATION * np.outer(sigmas, sigmas)
    errors = injection_errors(frame, covariance=covariance.tolist())
    assert_distributed_as("gaussian", np.linalg.solve(np.linalg.cholesky(CORRELATION), (errors / sigmas).T).T)
    assert injection_errors(frame, correlation=CORRELATION.tolist(), **keys) / sigmas == pytest.approx(
        errors / sigmas, abs=1e-6
    )


def test_perfectly_correlated_errors_need_one_random_variable():
    keys = LOCAL | {"correlation": np.ones((6, 6)).tolist()}
    assert list(build_case(injection=keys).spec.bounds) == ["injection_r_m"]
    scaled = injection_errors("rtn", **keys) / FRAMES["rtn"][1]
    assert np.ptp(scaled, axis=1).max() < 1e-6 and scaled.std() == pytest.approx(1, abs=0.1)


def test_a_standard_deviation_can_be_an_input():
    problem = build_case(
        injection=LOCAL | {"correlation": CORRELATION.tolist()},
        inputs={"injection.position_m.x": [1.0, 100.0]},
    )
    missions = start_missions(problem)
    sigmas = np.tile(FRAMES["rtn"][1], (COUNT, 1))
    sigmas[:, 0] = missions.draws["injection.position_m.x"]
    scaled = (coordinates("rtn", missions.true_start[0].states) - coordinates("rtn", START[None])) / sigmas
    assert "injection_r_scaled" in problem.spec.bounds
    assert_distributed_as("gaussian", np.linalg.solve(np.linalg.cholesky(CORRELATION), scaled.T).T)


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_burns_have_the_stated_bias_and_noise(distribution):
    def errors(**sigmas):
        """Yields the errors of two fixed burns along T: in m/s, in percent, and of yaw and pitch."""
        twice = event(
            "sequence", burns=[{"dv_m_s": [0.0, 2.0, 0.0]}, {"by_s": 5.0, "dv_m_s": [0.0, 2.0, 0.0]}]
        )
        outputs = run_missions(build_case(twice, thrusters={"distribution": distribution, **sigmas}), 400)
        for r, t, n in ([outputs[f"burn{k}_{a}_m_s"] for a in "rtn"] for k in (5, 6)):
            magnitude = np.sqrt(r * r + t * t + n * n)
            yield np.column_stack(
                [
                    magnitude - 2,
                    50 * magnitude - 100,
                    *np.degrees([np.arctan2(-r, t), np.arcsin(n / magnitude)]),
                ]
            )

    first, second = errors(bias_percent=2.0, pointing_bias_deg=0.5)
    assert first == pytest.approx(second, abs=1e-12)
    assert_distributed_as(distribution, first[:, 1:] / [2.0, 0.5, 0.5])
    noises = errors(noise_percent=2.0, pointing_noise_deg=0.5)
    assert_distributed_as(distribution, np.hstack([each[:, 1:] / [2.0, 0.5, 0.5] for each in noises]))
    assert_distributed_as(distribution, np.hstack([each[:, :1] / 0.05 for each in errors(noise_m_s=0.05)]))

"""Checks the state and adjoint rates against the gradient of the Hamiltonian, over seeded random orbits."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from dynamics.low_thrust.equations import (
    INTEGRATED,
    CanonicalEngine,
    averaging_integrand,
    from_reduced,
    hamiltonian,
    state_and_adjoint_rates,
    to_reduced,
)
from dynamics.low_thrust.propagation import propagate_transfers
from dynamics.low_thrust.transfer import ADJOINTS, TRANSFER, TransferPoint, TransferStatus
from dynamics.orbits.elements import classical_to_hkpq

COUNT = 2000
UNITS = SimpleNamespace(a_km=1.0, mu_km3_s2=1.0)


def random_points(seed):
    """Returns a, h, k, p, q, L and their adjoints, with μ = 1."""
    rng = np.random.default_rng(seed)
    a, e, i = rng.uniform(1, 6, COUNT), rng.uniform(0, 0.8, COUNT), rng.uniform(0, np.radians(170), COUNT)
    raan, argp, L = rng.uniform(-np.pi, np.pi, (3, COUNT))
    return np.array([a, *classical_to_hkpq(e, i, raan, argp), L, *rng.normal(size=(6, COUNT))])


def textbook_hamiltonian(point, accel, oblateness=0.0):
    """Returns H from the matrix of Gauss's variational equations in (a, h, k, p, q, L)."""
    (a, h, k, p, q, L), adjoints = point[:6], point[6:]
    s, c, G2, zero = np.sin(L), np.cos(L), 1 - h * h - k * k, 0 * a
    w, z, K = 1 + k * c + h * s, q * s - p * c, 1 + p * p + q * q
    gauss = np.sqrt(a * G2) * np.array(
        [
            [2 * a * (k * s - h * c) / G2, 2 * a * w / G2, zero],
            [-c, s + (s + h) / w, k * z / w],
            [s, c + (c + k) / w, -h * z / w],
            [zero, zero, K * s / (2 * w)],
            [zero, zero, K * c / (2 * w)],
            [zero, zero, z / w],
        ]
    )
    primer = np.einsum("ijn,in->jn", gauss, adjoints)
    j2_vector = np.array(
        [1.5 * (1 - 12 * z * z / K**2), 12 * z * (q * c + p * s) / K**2, 6 * z * (2 - K) / K**2]
    )
    j2_term = -oblateness * (w / (a * G2)) ** 4 * (primer * j2_vector).sum(axis=0)
    return accel * np.sqrt((primer * primer).sum(axis=0)) + j2_term + adjoints[5] * w * w / (a * G2) ** 1.5


def as_state(point, time):
    return to_reduced(TransferPoint(time, *point), UNITS)


def hamiltonian_flow(function, point, time, step=1e-30):
    """Returns the rates of the reduced variables under Hamilton's equations, by the complex step."""
    gradient = [function(point + 1j * step * row[:, None]).imag / step for row in np.eye(12)]
    flow = np.array([*gradient[6:], *np.negative(gradient[:6])])
    return np.array(as_state(point + 1j * step * flow, time + 1j * step)[:-2]).imag / step


@pytest.mark.parametrize(("burn_rate", "oblateness"), [(0.0, None), (0.02, None), (0.02, 0.01)])
def test_rates_are_the_gradient_of_the_hamiltonian(burn_rate, oblateness):
    point, engine, time = random_points(0), CanonicalEngine(0.05, burn_rate), np.full(COUNT, 10.0)
    textbook = partial(textbook_hamiltonian, accel=0.05 / (1 - burn_rate * time), oblateness=oblateness or 0)
    expected, state = hamiltonian_flow(textbook, point, time), as_state(point, time)
    assert hamiltonian(state, engine, oblateness or 0) == pytest.approx(textbook(point), rel=1e-13, abs=1e-13)
    for angle, duration in ((0.0, 0.3), (0.3, 0.0)):
        increments = np.array(state_and_adjoint_rates(state, engine, angle, duration, oblateness))
        # Padding with zeros also shows that the textbook flow keeps constant what has no rate.
        rates = np.vstack([increments / increments[INTEGRATED - 1], np.zeros((13 - len(increments), COUNT))])
        assert (np.abs(rates - expected) / np.abs(expected).max(axis=0)).max() < 1e-13


@pytest.mark.parametrize("oblateness", [None, 0.01])
def test_averaged_rates_are_the_gradient_of_the_hamiltonian_weighted_by_time(oblateness):
    point, time = random_points(3), np.zeros(COUNT)
    point[11] = 0

    def weighted(point):
        (a, h, k, _, _, L), λL = point[:6], point[11]
        w, G2 = 1 + k * np.cos(L) + h * np.sin(L), 1 - h * h - k * k
        drift = λL * w * w / (a * G2) ** 1.5
        return (textbook_hamiltonian(point, 0.05, oblateness or 0) - drift) * G2**1.5 / (w * w)

    *rates, H = np.broadcast_arrays(*averaging_integrand(as_state(point, time), 0.05, oblateness))
    expected = hamiltonian_flow(weighted, point, time)[:12]
    errors = np.delete(np.abs(rates - expected), INTEGRATED - 1, axis=0)
    assert (errors / np.abs(expected).max(axis=0)).max() < 1e-13
    assert pytest.approx(weighted(point), rel=1e-12, abs=1e-13) == H


def test_change_of_variables_is_undone():
    point = random_points(2)
    assert np.array(from_reduced(as_state(point, 0 * point[0]), UNITS)[1:]) == pytest.approx(point, abs=1e-12)


def test_hamiltonian_is_conserved_at_constant_acceleration():
    start, transfers = random_points(1), np.zeros(COUNT, TRANSFER)
    for name, values in zip(("a_km", *"hkpqL", *ADJOINTS), start, strict=True):
        transfers[name] = values
    for name, value in {"mu_km3_s2": 1, "accel_km_s2": 1e-3, "target_a_km": 6, "tolerance": 1e-13}.items():
        transfers[name] = value
    transfers["tof_s"] = 4 * np.pi * start[0] ** 1.5
    propagated = propagate_transfers(transfers)
    arrived = propagated.status == TransferStatus.OK
    assert arrived.mean() > 0.95
    before = textbook_hamiltonian(start[:, arrived], 1e-3)
    after = textbook_hamiltonian(np.array(propagated.end[1:])[:, arrived], 1e-3)
    drift = np.abs(after - before) / (1e-3 * np.linalg.norm(start[6:, arrived], axis=0) + np.abs(before))
    assert np.median(drift) < 1e-12
    assert drift.max() < 1e-8

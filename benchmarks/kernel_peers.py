"""Runs the low-thrust kernel, heyoka and scipy on the same transfers, with one measure of error.

The peers integrate the usual equations in (a, h, k, p, q, L), factored by hand: heyoka is several times
slower when it differentiates the Hamiltonian itself. Rates are in CPU time on one thread, with compiling left
out.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import heyoka
import numpy as np
from scipy.integrate import solve_ivp

from dynamics.arrays import Array
from dynamics.low_thrust.equations import canonical_engine
from dynamics.low_thrust.parameters import make_transfers
from dynamics.low_thrust.propagation import propagate_transfers
from dynamics.low_thrust.transfer import Transfers, time_unit_s
from tradespace.case import load_case
from tradespace.models.low_thrust.settings import LowThrustSettings

Propagator = Callable[[Transfers, float], Array]
"""A propagator takes transfers and a tolerance, and returns each one's final (a/a0, h, k, p, q, L)."""

DEFAULT_TOLERANCE: float = LowThrustSettings.model_fields["tolerance"].default
_CHECKED = 512  # The error is measured on this many transfers.
_BATCH_SIZES = (2, 4, 8, 16, 32)
# heyoka's accuracy depends only on its order, which rises by one at each of these.
_TOLERANCES = [math.exp(1 - 2 * order) for order in range(5, 17)]


class Accuracy(NamedTuple):
    tolerance: float
    median_error: float


def heyoka_rate(error: float | None = None) -> float:
    """Returns heyoka's transfers a second, at its best batch size, at this median error in the ±10% box.

    The error defaults to the kernel's at its default tolerance.
    """
    error = error or median_error(propagate_kernel, DEFAULT_TOLERANCE)
    propagator = partial(propagate_heyoka, batch_size=best_batch_size())
    accuracies = bracket(propagator, error)
    rates = [max(rate(propagator, each.tolerance, 1024) for _ in range(5)) for each in accuracies]
    return interpolate(accuracies, rates, error)


@cache
def paper_box(count: int) -> Transfers:
    """Returns random designs in the ±10% box of `leo-geo-paper`. A shorter list starts a longer one."""
    problem = load_case("leo-geo-paper").problem
    assert isinstance(problem.settings, LowThrustSettings)
    draws = np.random.default_rng(0).random((count, len(problem.spec.inputs))).T
    inputs = {each.name: each.domain.from_unit(u) for each, u in zip(problem.spec.inputs, draws, strict=True)}
    return make_transfers(problem.settings, inputs)


def propagate_kernel(transfers: Transfers, tolerance: float) -> Array:
    transfers = transfers.copy()
    transfers["tolerance"] = tolerance
    end = propagate_transfers(transfers).end
    return np.array([end.a_km / transfers["a_km"], end.h, end.k, end.p, end.q, end.L])


def propagate_heyoka(transfers: Transfers, tolerance: float, batch_size: int = 8) -> Array:
    starts, times, accel = _canonical(transfers)
    integrator = _taylor(tolerance, accel, batch_size)
    ends = np.empty((6, len(transfers)))
    # A batch waits for its slowest transfer, so those of like length go together.
    for batch in np.argsort(times).reshape(-1, batch_size):
        integrator.set_time(0.0)
        integrator.state[:] = starts[:, batch]
        integrator.propagate_until(times[batch])
        ends[:, batch] = integrator.state[:6]
    return ends


def propagate_scipy(transfers: Transfers, tolerance: float) -> Array:
    starts, times, accel = _canonical(transfers)

    def derivative(_: float, y: Array) -> list[float]:
        return _rates(y.tolist(), accel, math)

    solutions = (
        solve_ivp(derivative, (0, end), start, "DOP853", rtol=tolerance, atol=tolerance)
        for start, end in zip(starts.T, times, strict=True)
    )
    return np.array([solution.y[:6, -1] for solution in solutions]).T


def median_error(propagator: Propagator, tolerance: float, count: int = _CHECKED) -> float:
    """Returns the median over the box of a transfer's largest final error in h, k, p, q, L and relative a."""
    reference = _reference_ends()[:, :count]
    errors = np.abs(propagator(paper_box(count), tolerance) - reference)
    errors[0] /= reference[0]
    return float(np.median(errors.max(axis=0)))


def rate(propagator: Propagator, tolerance: float, count: int) -> float:
    """Returns the transfers a second in one run."""
    transfers = paper_box(count)
    started = time.thread_time()
    propagator(transfers, tolerance)
    return count / (time.thread_time() - started)


def bracket(propagator: Propagator, error: float, count: int = _CHECKED) -> tuple[Accuracy, Accuracy]:
    """Returns two neighbouring tolerances: one less accurate than `error`, and one at least as accurate."""

    @cache
    def accuracy(index: int) -> Accuracy:
        if index not in range(len(_TOLERANCES)):
            raise ValueError(f"No tolerance gives a median error near {error:g}.")
        return Accuracy(_TOLERANCES[index], median_error(propagator, _TOLERANCES[index], count))

    index = int(np.abs(np.log(np.array(_TOLERANCES) / error)).argmin())
    while accuracy(index).median_error <= error:
        index -= 1
    while accuracy(index + 1).median_error > error:
        index += 1
    return accuracy(index), accuracy(index + 1)


def interpolate(accuracies: Sequence[Accuracy], rates: Sequence[float], error: float) -> float:
    """Returns the rate at `error`, on the power law through a `bracket`'s two rates."""
    errors = [each.median_error for each in accuracies]
    return float(np.exp(np.interp(-np.log(error), -np.log(errors), np.log(rates))))


@cache
def best_batch_size() -> int:
    propagators = {size: partial(propagate_heyoka, batch_size=size) for size in _BATCH_SIZES}
    # The first round compiles. Taking turns spreads any disturbance over all the sizes.
    rounds = [
        [rate(propagator, _TOLERANCES[5], 512) for propagator in propagators.values()] for _ in range(8)
    ]
    return _BATCH_SIZES[np.max(rounds, axis=0).argmax()]


@cache
def _reference_ends() -> Array:
    return propagate_heyoka(paper_box(_CHECKED), 1e-16, 4)


@cache
def _taylor(tolerance: float, accel: float, batch_size: int) -> Any:
    variables = heyoka.make_vars(*(f"y{i}" for i in range(12)))
    system = list(zip(variables, _rates(variables, accel, heyoka), strict=True))
    return heyoka.taylor_adaptive_batch(system, np.ones((12, batch_size)), tol=tolerance, fast_math=True)


def _canonical(transfers: Transfers) -> tuple[Array, Array, float]:
    """Returns the initial states, the times of flight and the acceleration, in canonical units."""
    t = transfers.view(np.recarray)
    # The departure is circular, which makes the true-longitude form simple.
    λh, λk = t.lambda_h + 2 * t.lambda_L * np.cos(t.L), t.lambda_k - 2 * t.lambda_L * np.sin(t.L)
    adjoints = np.array([t.lambda_a * t.a_km, λh, λk, t.lambda_p, t.lambda_q, t.lambda_L])
    starts = np.vstack(
        [np.ones(len(t)), t.h, t.k, t.p, t.q, t.L, adjoints / np.linalg.norm(adjoints, axis=0)]
    )
    return starts, t.tof_s / time_unit_s(t[0]), float(canonical_engine(t[0]).accel)


def _rates(y: Sequence[Any], accel: float, library: Any) -> list[Any]:
    """Returns the state and adjoint rates with μ = 1. `library` supplies the sine, cosine and square root."""
    a, h, k, p, q, L, λa, λh, λk, λp, λq, λL = y
    s, c = library.sin(L), library.cos(L)
    G2 = 1 - h * h - k * k
    P = a * G2
    w, σ, z, K = 1 + k * c + h * s, k * s - h * c, q * s - p * c, 1 + p * p + q * q
    A, C, Y = 2 * a * λa / G2, λh * k - λk * h + λL, λp * s + λq * c
    T, N = λh * (s + h) + λk * (c + k), z * C + K * Y / 2
    X, Q = λh * s + λk * c, λh * c - λk * s
    br, bt, bn = A * σ - Q, A * w + X + T / w, N / w
    b_squared = br * br + bt * bt + bn * bn
    scale = accel * library.sqrt(P) * b_squared**-0.5
    Ur, Ut, Un = scale * br, scale * bt, scale * bn
    kepler = w * w * P**-1.5
    F, D, E = scale * b_squared, λL * kepler, Ur * σ + Ut * w
    Ut_w, Un_w = Ut / w, Un / w
    twist = z * Un_w
    W = A * Ut + (2 * D - Ut_w * T - Un_w * N) / w
    V = (2 * A * E - F + 3 * D) / G2
    return [
        2 * a * E / G2,
        s * Ut - c * Ur + (s + h) * Ut_w + k * twist,
        s * Ur + c * Ut + (c + k) * Ut_w - h * twist,
        K * Un_w / 2 * s,
        K * Un_w / 2 * c,
        kepler + twist,
        -(A * E + F / 2 - 1.5 * D) / a,
        -(h * V - A * Ur * c + W * s + Ut_w * λh - twist * λk),
        -(k * V + A * Ur * s + W * c + Ut_w * λk + twist * λh),
        -Un_w * (p * Y - c * C),
        -Un_w * (q * Y + s * C),
        W * σ
        - A * Ur * (w - 1)
        - Ur * X
        - (Ut + Ut_w) * Q
        - Un_w * ((q * c + p * s) * C + K * (λp * c - λq * s) / 2),
    ]

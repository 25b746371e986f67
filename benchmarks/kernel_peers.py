"""The kernel's peers, heyoka and scipy, and the transfers and the measure of error that all three share.

The peers fly the usual equations in (a, h, k, p, q, L), factored by hand: heyoka is several times slower when
it differentiates the Hamiltonian itself. Rates are in CPU time on one thread, with compiling left out.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import heyoka
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from dynamics.low_thrust import boundary
from dynamics.low_thrust.propagation import Array, fly
from tradespace.case import load_case
from tradespace.models.low_thrust.settings import Settings
from tradespace.models.low_thrust.transfers import make_transfers

Transfers = NDArray[Any]
Flyer = Callable[[Transfers, float], Array]
"""From transfers and a tolerance to their final (a over the departure's, h, k, p, q, L), one to a column."""

DEFAULT_TOLERANCE: float = Settings.model_fields["tolerance"].default
_CHECKED = 512  # transfers whose error is measured
_BATCH_SIZES = (2, 4, 8, 16, 32)
# heyoka's accuracy depends only on its order, which rises by one at each of these.
_TOLERANCES = [math.exp(1 - 2 * order) for order in range(5, 17)]


class Setting(NamedTuple):
    tolerance: float
    median_error: float


def heyoka_rate(error: float | None = None) -> float:
    """Transfers a second by heyoka, at its best batch size, at this median error in the ±10% box.

    The error defaults to the kernel's at its default tolerance.
    """
    error = error or median_error(fly_kernel, DEFAULT_TOLERANCE)
    flyer = partial(fly_heyoka, batch_size=best_batch_size())
    settings = bracket(flyer, error)
    rates = [max(rate(flyer, each.tolerance, 1024) for _ in range(5)) for each in settings]
    return interpolate(settings, rates, error)


@cache
def paper_box(count: int) -> Transfers:
    """Random designs of `leo-geo-paper`, in its ±10% box. A shorter list is the start of a longer one."""
    problem = load_case("leo-geo-paper").problem
    assert isinstance(problem.settings, Settings)
    draws = np.random.default_rng(0).random((count, len(problem.spec.inputs))).T
    inputs = {each.name: each.domain.from_unit(u) for each, u in zip(problem.spec.inputs, draws, strict=True)}
    return make_transfers(problem.settings, inputs)


def fly_kernel(transfers: Transfers, tolerance: float) -> Array:
    transfers = transfers.copy()
    transfers["tolerance"] = tolerance
    end = fly(transfers).end
    return np.array([end.a_km / transfers["a_km"], end.h, end.k, end.p, end.q, end.L])


def fly_heyoka(transfers: Transfers, tolerance: float, batch_size: int = 8) -> Array:
    starts, times, accel = _scaled(transfers)
    integrator = _taylor(tolerance, accel, batch_size)
    ends = np.empty((6, len(transfers)))
    # A batch waits for its slowest transfer, so those of like length go together.
    for batch in np.argsort(times).reshape(-1, batch_size):
        integrator.set_time(0.0)
        integrator.state[:] = starts[:, batch]
        integrator.propagate_until(times[batch])
        ends[:, batch] = integrator.state[:6]
    return ends


def fly_scipy(transfers: Transfers, tolerance: float) -> Array:
    starts, times, accel = _scaled(transfers)

    def derivative(_: float, y: Array) -> list[float]:
        return _rates(y.tolist(), accel, math)

    solutions = (
        solve_ivp(derivative, (0, end), start, "DOP853", rtol=tolerance, atol=tolerance)
        for start, end in zip(starts.T, times, strict=True)
    )
    return np.array([solution.y[:6, -1] for solution in solutions]).T


def median_error(flyer: Flyer, tolerance: float, count: int = _CHECKED) -> float:
    """Over the box, of a transfer's largest final error in h, k, p, q, L and relative a."""
    truth = _truth()[:, :count]
    errors = np.abs(flyer(paper_box(count), tolerance) - truth)
    errors[0] /= truth[0]
    return float(np.median(errors.max(axis=0)))


def rate(flyer: Flyer, tolerance: float, count: int) -> float:
    """Transfers a second in one run."""
    transfers = paper_box(count)
    started = time.thread_time()
    flyer(transfers, tolerance)
    return count / (time.thread_time() - started)


def bracket(flyer: Flyer, error: float, count: int = _CHECKED) -> tuple[Setting, Setting]:
    """Two neighbouring tolerances: one less accurate than `error`, and one at least as accurate."""

    @cache
    def setting(index: int) -> Setting:
        if index not in range(len(_TOLERANCES)):
            raise ValueError(f"No tolerance gives a median error near {error:g}.")
        return Setting(_TOLERANCES[index], median_error(flyer, _TOLERANCES[index], count))

    index = int(np.abs(np.log(np.array(_TOLERANCES) / error)).argmin())
    while setting(index).median_error <= error:
        index -= 1
    while setting(index + 1).median_error > error:
        index += 1
    return setting(index), setting(index + 1)


def interpolate(settings: Sequence[Setting], rates: Sequence[float], error: float) -> float:
    """The rate at `error`, on the power law through a `bracket`'s two rates."""
    errors = [each.median_error for each in settings]
    return float(np.exp(np.interp(-np.log(error), -np.log(errors), np.log(rates))))


@cache
def best_batch_size() -> int:
    flyers = {size: partial(fly_heyoka, batch_size=size) for size in _BATCH_SIZES}
    # The first round compiles. Taking turns spreads any disturbance over all the sizes.
    rounds = [[rate(flyer, _TOLERANCES[5], 512) for flyer in flyers.values()] for _ in range(8)]
    return _BATCH_SIZES[np.max(rounds, axis=0).argmax()]


@cache
def _truth() -> Array:
    return fly_heyoka(paper_box(_CHECKED), 1e-16, 4)


@cache
def _taylor(tolerance: float, accel: float, batch_size: int) -> Any:
    variables = heyoka.make_vars(*(f"y{i}" for i in range(12)))
    system = list(zip(variables, _rates(variables, accel, heyoka), strict=True))
    return heyoka.taylor_adaptive_batch(system, np.ones((12, batch_size)), tol=tolerance, fast_math=True)


def _scaled(transfers: Transfers) -> tuple[Array, Array, float]:
    """The starting states, the times of flight and the acceleration, with μ and the departure's a as 1."""
    t = transfers.view(np.recarray)
    # The departure is circular, which makes the true-longitude form simple.
    λh, λk = t.lambda_h + 2 * t.lambda_L * np.cos(t.L), t.lambda_k - 2 * t.lambda_L * np.sin(t.L)
    adjoints = np.array([t.lambda_a * t.a_km, λh, λk, t.lambda_p, t.lambda_q, t.lambda_L])
    starts = np.vstack(
        [np.ones(len(t)), t.h, t.k, t.p, t.q, t.L, adjoints / np.linalg.norm(adjoints, axis=0)]
    )
    return starts, t.tof_s / boundary.time_unit_s(t[0]), float(boundary.scaled_engine(t[0]).accel)


def _rates(y: Sequence[Any], accel: float, library: Any) -> list[Any]:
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
    turn = z * Un_w
    W = A * Ut + (2 * D - Ut_w * T - Un_w * N) / w
    V = (2 * A * E - F + 3 * D) / G2
    return [
        2 * a * E / G2,
        s * Ut - c * Ur + (s + h) * Ut_w + k * turn,
        s * Ur + c * Ut + (c + k) * Ut_w - h * turn,
        K * Un_w / 2 * s,
        K * Un_w / 2 * c,
        kepler + turn,
        -(A * E + F / 2 - 1.5 * D) / a,
        -(h * V - A * Ur * c + W * s + Ut_w * λh - turn * λk),
        -(k * V + A * Ur * s + W * c + Ut_w * λk + turn * λh),
        -Un_w * (p * Y - c * C),
        -Un_w * (q * Y + s * C),
        W * σ
        - A * Ur * (w - 1)
        - Ur * X
        - (Ut + Ut_w) * Q
        - Un_w * ((q * c + p * s) * C + K * (λp * c - λq * s) / 2),
    ]

"""A minimum-time transfer as a system of equations.

Three choices keep it well scaled for any pair of orbits:

- A flight ends at an angle swept, not at a time. In time, the last revolution's phase would swing with every
  adjoint, the more so the more revolutions there are.
- The unknowns are measured in the departure's frame and the residuals in the target's, so neither depends on
  inclination.
- The adjoints have unit length, and H = 1 scales them afterwards.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Real, Rows
from dynamics.low_thrust import estimate
from dynamics.low_thrust.propagation import Array, Flights, Transfers, fly
from dynamics.low_thrust.transfer import Fields, Point, Score, Transfer
from dynamics.orbits.elements import mean_longitude_gradient, to_mean_longitude_adjoints


class X(IntEnum):
    """The unknowns. The adjoints go with the mean longitude."""

    SIZE = 0  # 2 a λa
    H = 1
    K = 2
    TILT_F = 3  # the adjoints of turns about the f and g axes
    TILT_G = 4
    PHASE = 5  # λℓ, times one more than the angle expected: it acts on the others all the way
    SPAN = 6  # the angle swept, or for an averaged transfer its Δv in km/s
    DEPARTURE = 7  # the true longitude
    NODE = 8  # how far the target's node and periapsis are turned, where they are free
    APSE = 9


STEERING = slice(X.SIZE, X.PHASE + 1)
_LONGEST = 30.0  # of a flight's time to the estimate. It bounds the cost of one that has lost its way.
_DEPTH = 0.2  # A search may pass through the body, down to this share of its radius.


@dataclass(frozen=True)
class Shooting:
    """A system for each row of `transfers`, whose adjoints and times are ignored."""

    transfers: Transfers
    expected_rad: Array
    """About what angle each sweeps."""
    size: Array
    """About how much each changes its orbit, up to 1. Misses are measured against it."""
    check: Callable[[], object] = lambda: None
    """Called before each batch of flights. It raises to abandon the work."""

    @classmethod
    def of(cls, transfers: Transfers, check: Callable[[], object] = lambda: None) -> Self:
        t = Fields(transfers)
        size = estimate.dv_km_s(t) / np.minimum(*estimate.speeds_km_s(t))
        # Even between equal orbits there is work to do, where both ends are fixed.
        one_radian = t.accel_km_s2 * t.a_km**2 / t.mu_km3_s2
        size = np.clip(np.maximum(size, 0.1 * one_radian), 1e-9, 1)
        return cls(transfers, np.maximum(estimate.sweep_rad(t), 1e-3), size, check)

    def scales(self, x: Array, ends: Real = 1.0) -> Array:
        """How far each unknown may move in a step. `ends` multiplies this for all but the steering."""
        t, scales = Fields(self.transfers), np.ones_like(x)
        is_exact, span = t.nodes == 0, x[:, X.SPAN]
        scales[:, X.PHASE] = is_exact
        scales[:, X.SPAN] = ends * np.where(is_exact, np.minimum(2 / 3 * span, 2), span)
        scales[:, X.DEPARTURE] = ends * 2 * is_exact * t.departure_is_free
        has_apse = (t.target_h != 0) | (t.target_k != 0) | (t.arrival_is_free == 0)
        has_node = (t.target_p != 0) | (t.target_q != 0) | (has_apse & (t.periapsis_is_free == 0))
        scales[:, X.NODE] = ends * 2 * t.node_is_free * has_node
        scales[:, X.APSE] = ends * 2 * t.periapsis_is_free * has_apse
        return scales

    def take(self, rows: Rows | slice) -> Self:
        return replace(
            self, transfers=self.transfers[rows], expected_rad=self.expected_rad[rows], size=self.size[rows]
        )

    def repeated(self, count: int) -> Self:
        """The first problem, in each of `count` rows."""
        return self.take(np.zeros(count, np.intp))

    def changed(self, **fields: Real) -> Self:
        transfers = self.transfers.copy()
        for name, value in fields.items():
            transfers[name] = value
        return replace(self, transfers=transfers)

    def launch(self, x: Array) -> Transfers:
        """The transfers that the unknowns describe, with their adjoints in true-longitude form."""
        transfers = self.transfers.copy()
        t = Fields(transfers)
        size, λh, λk, tilt_f, tilt_g, phase, span = x.T[: X.DEPARTURE]
        t.L = np.where(t.departure_is_free, x[:, X.DEPARTURE], t.L)
        λℓ = np.where(t.nodes, 0.0, phase / (1 + self.expected_rad))
        spin, half_K = λℓ + λh * t.k - λk * t.h, 0.5 * (1 + t.p * t.p + t.q * t.q)
        by_h, by_k, by_L = mean_longitude_gradient(t.h, t.k, np.cos(t.L), np.sin(t.L))
        t.lambda_a, t.lambda_L, t.adjoints_are_mean = size / (2 * t.a_km), λℓ * by_L, 0
        t.lambda_h, t.lambda_k = λh + λℓ * by_h, λk + λℓ * by_k
        t.lambda_p, t.lambda_q = (tilt_g - t.q * spin) / half_K, (tilt_f + t.p * spin) / half_K
        slowest = np.maximum(t.a_km, t.target_a_km) ** 1.5 / np.sqrt(t.mu_km3_s2)
        longest_s = _LONGEST * slowest * (2 * np.pi + self.expected_rad)
        t.tof_s = np.where(span > 0, np.where(t.nodes, estimate.burn_s(t, span), longest_s), np.nan)
        t.sweep_rad = np.where(t.nodes, 0.0, span)
        return transfers

    def unknowns(self, point: Point, span: Real) -> Array:
        """The inverse of `launch`, from the start of each flight. The target is not turned."""
        _, a_km, h, k, _, _, L, λa, λh, λk, _, _, λL = point
        *in_plane, λℓ = to_mean_longitude_adjoints(h, k, L, λh, λk, λL)
        steering = 2 * a_km * λa, *in_plane, *_moment(point)[:2], λℓ * (1 + self.expected_rad)
        return normalised(np.column_stack(np.broadcast_arrays(*steering, span, L, 0.0, 0.0)))

    def fly(self, x: Array) -> tuple[Transfers, Flights]:
        self.check()
        transfers = self.launch(x)
        transfers["radius_km"] *= _DEPTH
        return transfers, fly(transfers)

    def clears_body(self, score: Score) -> NDArray[np.bool_]:
        """For the score of flights by `fly`."""
        return score.min_altitude_km > (1 - _DEPTH - 1e-9) * self.transfers["radius_km"]

    def shortened(self, x: Array) -> Array:
        """With less span where the flight fails, so that there is a miss to learn from."""
        x, rows = x.copy(), np.arange(len(x))
        for _ in range(4):
            rows = rows[np.isnan(self.misses(rows, x[rows])[:, 0])]
            x[rows, X.SPAN] *= 0.7
        return x

    def lead_rad(self, x: Array) -> Array:
        """How far past the target's fixed point each flight ends, from −π to π."""
        transfers, flights = self.fly(x)
        return _misses(Fields(transfers), flights.end, x)[-1]

    def misses(self, rows: Rows, x: Array) -> Array:
        """Residuals that are 0 on the target orbit, at any point of it."""
        return self.take(rows)._residuals(x, optimal=False)

    def conditions(self, rows: Rows, x: Array) -> Array:
        """Residuals that are 0 on an extremal."""
        return self.take(rows)._residuals(x, optimal=True)

    def _residuals(self, x: Array, optimal: bool) -> Array:
        transfers, (status, _, end) = self.fly(x)
        t = Fields(transfers)
        *misses, along = _misses(t, end, x)
        columns = [*(miss / self.size for miss in misses), _length(x) - 1]
        if optimal:
            of_phase, of_node, of_apse = _free_adjoints(end)
            columns += [
                np.where(t.arrival_is_free, of_phase / self.size, along / (1 + self.expected_rad)),
                t.departure_is_free * t.lambda_L / self.size,
                t.node_is_free * of_node,
                t.periapsis_is_free * of_apse,
            ]
        has_arrived = (status == 0) & ((t.nodes > 0) | (end.time_s < 0.999 * t.tof_s))
        return np.where(has_arrived, columns, np.nan).T


def normalised(x: Array) -> Array:
    x = x.copy()
    x[:, STEERING] /= _length(x)[:, None]
    return x


def _length(x: Array) -> Array:
    return np.sqrt(sum(column * column for column in x.T[STEERING]))


def _misses(t: Transfer, end: Point, x: Array) -> tuple[Array, ...]:
    node_turn = t.node_is_free * x[:, X.NODE]
    apse_turn = np.where(t.periapsis_is_free, x[:, X.APSE], node_turn)
    target_node = (t.target_q + 1j * t.target_p) * np.exp(1j * node_turn)
    tilt, twist = estimate.relative_plane(end.q + 1j * end.p, target_node)
    shift = (end.k + 1j * end.h) * twist - (t.target_k + 1j * t.target_h) * np.exp(1j * apse_turn)
    along = np.angle(np.exp(1j * (end.L - t.target_L - apse_turn)) * twist)
    # 4 tan(angle / 4), which stays finite where the orbit is opposite to the target.
    tilt = 4 * tilt / (1 + np.sqrt(1 + tilt.real**2 + tilt.imag**2))
    return 0.5 * np.log(end.a_km / t.target_a_km), shift.real, shift.imag, tilt.real, tilt.imag, along


def _moment(point: Point) -> tuple[Array, Array, Array]:
    """The adjoints of turns about the f and g axes, and about the orbit's normal."""
    _, _, h, k, p, q, _, _, λh, λk, λp, λq, λL = point
    spin, half_K = λL + λh * k - λk * h, 0.5 * (1 + p * p + q * q)
    return half_K * λq - p * spin, half_K * λp + q * spin, spin


def _free_adjoints(end: Point) -> tuple[Array, Array, Array]:
    """Those of the arrival point, the node and the periapsis, over the length of all the adjoints."""
    *tilts, spin = _moment(end)
    parts = 2 * end.a_km * end.lambda_a, end.lambda_h, end.lambda_k, end.lambda_L, *tilts
    length = np.sqrt(sum(each * each for each in parts))
    return end.lambda_L / length, (end.lambda_p * end.q - end.lambda_q * end.p + spin) / length, spin / length

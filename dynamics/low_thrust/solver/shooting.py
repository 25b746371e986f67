"""The unknowns and the shooting residuals of a minimum-time transfer.

Three choices keep the system well scaled for any pair of orbits:

- A propagation ends at an angle swept, not at a time. In time, the phase of the last revolution would swing
  with every adjoint, the more so the more revolutions there are.
- The unknowns are measured in the departure's frame and the residuals in the target's, so neither depends on
  inclination.
- The adjoints (costates) have unit norm, and the condition H = 1 scales them afterwards.

The elements are those of `transfer`, with the eccentricity vector k + ih and the plane q + ip. The adjoint of
a rotation about an axis is J, so transversality is λL = 0 for a free point, Jz = 0 about the pole for a free
node, and Jn = 0 about the orbit's normal for a free periapsis.

An array `x` has a row for each guess, and a column for each `Unknown`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np

from dynamics.arrays import Array, Mask, Real, Rows
from dynamics.low_thrust import estimates
from dynamics.low_thrust.propagation import PropagatedTransfers, propagate_transfers
from dynamics.low_thrust.transfer import (
    Fields,
    Transfer,
    TransferOutputs,
    TransferPoint,
    Transfers,
    burn_time_s,
    is_averaged,
)
from dynamics.numerics.compiler import jitable
from dynamics.orbits.elements import mean_longitude_gradient, to_mean_longitude_adjoints


class Unknown(IntEnum):
    """Names the columns of `x`. The first six are the initial adjoints, in mean-longitude form."""

    LAMBDA_ETA = 0  # This is 2 a λa.
    LAMBDA_H = 1
    LAMBDA_K = 2
    JF = 3  # Jf and Jg are the adjoints of rotations about the f and g axes of the equinoctial frame.
    JG = 4
    LAMBDA_MEAN = 5  # This is λℓ (1 + the expected sweep), since λℓ drives the other adjoints all the way.
    SPAN = 6  # This is the angle swept in radians, or for an averaged transfer the Δv in km/s.
    DEPARTURE_L = 7
    NODE_ROTATION = 8  # The target's node and periapsis are rotated by these angles, where they are free.
    APSE_ROTATION = 9


_ADJOINTS = slice(Unknown.SPAN)
_MAX_TIME_RATIO = 30.0  # This multiple of the expected time bounds the cost of propagating a bad guess.
_CORE_FRACTION = 0.2  # A guess may pass through the body, down to this fraction of the body's radius.


@dataclass(frozen=True)
class ShootingProblem:
    """Holds a boundary-value problem for each of `transfers`, whose adjoints and times are ignored."""

    transfers: Transfers
    expected_sweep_rad: Array
    orbit_change: Array
    """This estimates Δv over the orbital speed, up to 1. The terminal residuals are divided by it."""
    check_cancelled: Callable[[], object] = lambda: None
    """This is called before each batch is propagated, and raises to abandon the work."""

    @classmethod
    def from_transfers(cls, transfers: Transfers) -> Self:
        t = Fields(transfers)
        change = estimates.dv_km_s(t) / np.minimum(*estimates.circular_speeds_km_s(t))
        # Even between equal orbits there is work to do, where both ends are fixed.
        change_per_radian = t.accel_km_s2 * t.a_km**2 / t.mu_km3_s2
        change = np.clip(np.maximum(change, 0.1 * change_per_radian), 1e-9, 1)
        return cls(transfers, np.maximum(estimates.sweep_rad(t), 1e-3), change)

    def take(self, rows: Rows | Mask | slice) -> Self:
        arrays = self.transfers[rows], self.expected_sweep_rad[rows], self.orbit_change[rows]
        return type(self)(*arrays, self.check_cancelled)

    def repeat(self, count: int) -> Self:
        """Returns the first problem in each of `count` rows."""
        return self.take(np.zeros(count, np.intp))

    def with_fields(self, **fields: Real) -> Self:
        transfers = self.transfers.copy()
        for name, value in fields.items():
            transfers[name] = value
        return replace(self, transfers=transfers)

    def coarse_averaged(self) -> Self:
        """Returns the averaged problem at a fraction of its usual cost. It has no position on the orbit."""
        return self.with_fields(averaging_nodes=32, tolerance=1e-6, departure_is_free=1, arrival_is_free=1)

    def coarse_exact(self) -> Self:
        """Returns an exact problem with the loose integration tolerance that suffices for a search."""
        tolerance = 3e-7 * self.orbit_change / (1 + self.expected_sweep_rad / 30)
        return self.with_fields(tolerance=np.maximum(tolerance, 1e-13))

    def fine(self) -> Self:
        """Returns the problem with a negligible integration error. An averaged problem does not change."""
        t, tolerance = self.transfers, np.clip(3e-10 / (1 + self.expected_sweep_rad) ** 1.5, 1e-14, 1e-12)
        return self.with_fields(tolerance=np.where(is_averaged(t), t["tolerance"], tolerance))

    def step_scales(self, x: Array, factor: Real = 1.0) -> Array:
        """Returns how far each unknown may move in a step, with 0 for the unknowns that are not free.

        `factor` multiplies all but the scales of the adjoints.
        """
        t, scales = Fields(self.transfers), np.ones_like(x)
        is_exact, span = t.averaging_nodes == 0, x[:, Unknown.SPAN]
        scales[:, Unknown.LAMBDA_MEAN] = is_exact
        scales[:, Unknown.SPAN] = factor * np.where(is_exact, np.minimum(2 / 3 * span, 2), span)
        scales[:, Unknown.DEPARTURE_L] = factor * 2 * is_exact * t.departure_is_free
        has_apse = (t.target_h != 0) | (t.target_k != 0) | (t.arrival_is_free == 0)
        has_node = (t.target_p != 0) | (t.target_q != 0) | (has_apse & (t.periapsis_is_free == 0))
        scales[:, Unknown.NODE_ROTATION] = factor * 2 * t.node_is_free * has_node
        scales[:, Unknown.APSE_ROTATION] = factor * 2 * t.periapsis_is_free * has_apse
        return scales

    def to_transfers(self, x: Array) -> Transfers:
        """Returns the transfers that the unknowns describe, with their adjoints in true-longitude form."""
        transfers, averaged = self.transfers.copy(), is_averaged(self.transfers)
        t = Fields(transfers)
        λη, λh, λk, Jf, Jg, scaled_λℓ, span, departure_L, _, _ = x.T
        t.L = np.where(t.departure_is_free, departure_L, t.L)
        λℓ = np.where(averaged, 0.0, scaled_λℓ / (1 + self.expected_sweep_rad))
        t.lambda_a, t.adjoints_are_mean = λη / (2 * t.a_km), 0
        t.lambda_h, t.lambda_k, t.lambda_p, t.lambda_q, t.lambda_L = true_longitude_adjoints(
            t.h, t.k, t.p, t.q, t.L, λh, λk, Jf, Jg, λℓ
        )
        slowest_radian_s = np.maximum(t.a_km, t.target_a_km) ** 1.5 / np.sqrt(t.mu_km3_s2)
        max_time_s = _MAX_TIME_RATIO * slowest_radian_s * (2 * np.pi + self.expected_sweep_rad)
        t.tof_s = np.where(span > 0, np.where(averaged, burn_time_s(t, span), max_time_s), np.nan)
        t.sweep_rad = np.where(averaged, 0.0, span)
        return transfers

    def to_unknowns(self, start: TransferPoint, span: Real) -> Array:
        """Inverts `to_transfers`, from the departure point of each transfer. The target is not rotated."""
        _, a_km, h, k, _, _, L, λa, λh, λk, _, _, λL = start
        λh, λk, λℓ = to_mean_longitude_adjoints(h, k, L, λh, λk, λL)
        adjoints = 2 * a_km * λa, λh, λk, *_adjoint_moment(start)[:2], λℓ * (1 + self.expected_sweep_rad)
        return normalise_adjoints(np.column_stack(np.broadcast_arrays(*adjoints, span, L, 0.0, 0.0)))

    def propagate(self, x: Array) -> tuple[Transfers, PropagatedTransfers]:
        """Propagates the guesses about a body that is shrunk to its core. `clears_body` allows for that."""
        self.check_cancelled()
        transfers = self.to_transfers(x)
        transfers["radius_km"] *= _CORE_FRACTION
        return transfers, propagate_transfers(transfers)

    def clears_body(self, outputs: TransferOutputs) -> Mask:
        """Says from the outputs of `propagate` which transfers stay above the body's true surface."""
        return outputs.min_altitude_km > (1 - _CORE_FRACTION - 1e-9) * self.transfers["radius_km"]

    def terminal_residuals(self, rows: Rows, x: Array) -> Array:
        """Returns the six residuals that are 0 on the target orbit, at any point of it.

        They are the errors in ln √a, in the eccentricity vector and in the plane, and the adjoints' norm less
        1. `rows` says which problem each row of `x` belongs to. A guess that fails has residuals of NaN.
        """
        return self.take(rows)._residuals(x, with_transversality=False)

    def optimality_residuals(self, rows: Rows, x: Array) -> Array:
        """Returns the ten residuals that are 0 on an extremal.

        They are the `terminal_residuals`, and then the transversality conditions of the arrival point, the
        departure point, the node and the periapsis. A fixed arrival point has its phase error instead.
        """
        return self.take(rows)._residuals(x, with_transversality=True)

    def _residuals(self, x: Array, with_transversality: bool) -> Array:
        transfers, (status, _, end) = self.propagate(x)
        t, change = Fields(transfers), self.orbit_change
        *errors, phase_error = _terminal_errors(t, end, x)
        columns = [*(error / change for error in errors), adjoint_norm(x) - 1]
        if with_transversality:
            λL, Jz, Jn = _final_angle_adjoints(end)
            columns += [
                np.where(t.arrival_is_free, λL / change, phase_error / (1 + self.expected_sweep_rad)),
                t.departure_is_free * t.lambda_L / change,
                t.node_is_free * Jz,
                t.periapsis_is_free * Jn,
            ]
        has_completed = (status == 0) & (is_averaged(transfers) | (end.time_s < 0.999 * t.tof_s))
        return np.where(has_completed, columns, np.nan).T

    def phase_error_rad(self, x: Array) -> Array:
        """Returns how far past the target's fixed arrival point each guess ends, from −π to π."""
        transfers, propagated = self.propagate(x)
        return _terminal_errors(Fields(transfers), propagated.end, x)[-1]

    def shorten_failures(self, x: Array) -> Array:
        """Reduces the span of each guess whose propagation fails, so that the guess has residuals."""
        x, rows = x.copy(), np.arange(len(x))
        for _ in range(4):
            rows = rows[np.isnan(self.terminal_residuals(rows, x[rows])[:, 0])]
            x[rows, Unknown.SPAN] *= 0.7
        return x


@jitable
def true_longitude_adjoints(
    h: Real, k: Real, p: Real, q: Real, L: Real, λh: Real, λk: Real, Jf: Real, Jg: Real, λℓ: Real
) -> tuple[Real, ...]:
    """Returns λh, λk, λp, λq and λL, from the adjoints in the mean-longitude form of the unknowns."""
    Jn, half_K = λℓ + λh * k - λk * h, 0.5 * (1 + p * p + q * q)
    dl_dh, dl_dk, dl_dL = mean_longitude_gradient(h, k, np.cos(L), np.sin(L))
    return λh + λℓ * dl_dh, λk + λℓ * dl_dk, (Jg - q * Jn) / half_K, (Jf + p * Jn) / half_K, λℓ * dl_dL


def normalise_adjoints(x: Array) -> Array:
    x = x.copy()
    x[:, _ADJOINTS] /= adjoint_norm(x)[:, None]
    return x


def adjoint_norm(x: Array) -> Array:
    return np.sqrt(sum(column * column for column in x.T[_ADJOINTS]))


def _terminal_errors(t: Transfer, end: TransferPoint, x: Array) -> tuple[Array, ...]:
    """Returns the errors in ln √a, k, h, the plane (two) and the phase, in the rotated target's frame."""
    node_rotation = t.node_is_free * x[:, Unknown.NODE_ROTATION]
    apse_rotation = np.where(t.periapsis_is_free, x[:, Unknown.APSE_ROTATION], node_rotation)
    target_plane = (t.target_q + 1j * t.target_p) * np.exp(1j * node_rotation)
    target_e_vector = (t.target_k + 1j * t.target_h) * np.exp(1j * apse_rotation)
    errors = orbit_errors(end, target_plane, target_e_vector, t.target_L, apse_rotation)
    return 0.5 * np.log(end.a_km / t.target_a_km), *errors


def orbit_errors(
    end: Any, plane: Array, e_vector: Array, L: Array, rotation: Real = 0.0
) -> tuple[Array, ...]:
    """Returns the errors in k, h, the plane (two) and the phase, in the equinoctial frame of a target.

    `end` has the elements h, k, p, q and L. The target's point of arrival is at the longitude `L + rotation`.
    """
    # `twist` rotates a direction in the final plane into the target's frame.
    plane, twist = estimates.relative_plane(end.q + 1j * end.p, plane)
    e_vector = (end.k + 1j * end.h) * twist - e_vector
    phase = np.angle(np.exp(1j * (end.L - L - rotation)) * twist)
    # The plane's error becomes 4 tan(angle / 4), which is finite even for an orbit opposite to the target.
    plane = 4 * plane / (1 + np.sqrt(1 + plane.real**2 + plane.imag**2))
    return e_vector.real, e_vector.imag, plane.real, plane.imag, phase


def _adjoint_moment(point: TransferPoint) -> tuple[Array, Array, Array]:
    """Returns Jf, Jg and Jn: the adjoints of rotations about the f and g axes and the orbit's normal."""
    _, _, h, k, p, q, _, _, λh, λk, λp, λq, λL = point
    Jn, half_K = λL + λh * k - λk * h, 0.5 * (1 + p * p + q * q)
    return half_K * λq - p * Jn, half_K * λp + q * Jn, Jn


def _final_angle_adjoints(end: TransferPoint) -> tuple[Array, Array, Array]:
    """Returns the adjoints of the arrival point, the node and the periapsis, over the norm of all six."""
    Jf, Jg, Jn = _adjoint_moment(end)
    adjoints = 2 * end.a_km * end.lambda_a, end.lambda_h, end.lambda_k, end.lambda_L, Jf, Jg
    norm = np.sqrt(sum(adjoint * adjoint for adjoint in adjoints))
    return end.lambda_L / norm, (end.lambda_p * end.q - end.lambda_q * end.p + Jn) / norm, Jn / norm

"""The unknowns and the shooting residuals of a throttled transfer.

The first ten unknowns are those of a minimum-time transfer, in `solver/shooting.py`, for the same reasons: an
exact transfer ends at an angle swept, and six of the adjoints (costates) have unit norm. Here the span of an
averaged transfer is its time of flight, as the Δv that the initial acceleration gives in that time.

The multiplier λ0 of the cost is an unknown too, and the solution is divided by it afterwards. So a duration
near the least, where the adjoints of the usual scaling have no bound, is only a small λ0.
"""

from enum import IntEnum
from typing import Self

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.low_thrust.equations import longitude_adjoint
from dynamics.low_thrust.solver.shooting import ShootingProblem, Unknown, adjoint_norm, orbit_errors
from dynamics.low_thrust.throttled import boundary_conditions as conditions
from dynamics.low_thrust.throttled.equations import ThrottledState, distance
from dynamics.low_thrust.throttled.propagation import departure_state, propagate_throttled, shadow_at
from dynamics.low_thrust.transfer import ADJOINTS, Fields, Transfer, Transfers, is_averaged, time_unit_s


class Multiplier(IntEnum):
    """Names the columns of `x` that follow those of `Unknown`.

    Newton's method leaves the floor's as it is.
    """

    MASS = len(Unknown)
    COST = len(Unknown) + 1
    FLOOR = len(Unknown) + 2


UNKNOWNS = len(Unknown) + len(Multiplier)

_CORE_FRACTION = 0.2  # A guess may pass through the body, down to this fraction of the body's radius.
_MAX_TIME_RATIO = 4.0  # This multiple of the expected time bounds the cost of propagating a bad guess.


class ThrottledProblem(ShootingProblem):
    """Holds a boundary-value problem for each of `transfers`.

    Their adjoints are ignored. For least time `tof_s` is only an estimate, and for least propellant it is the
    duration. `smoothing` and `fluence_weight` are for λ0 = 1.
    """

    def coarse(self) -> Self:
        """Returns the problem with the loose integration tolerance that suffices for a search."""
        averaged = is_averaged(self.transfers)
        exact_tolerance = np.maximum(3e-8 * self.orbit_change / (1 + self.expected_sweep_rad / 10), 1e-13)
        tolerance = np.where(averaged, 5e-6 * self.orbit_change, exact_tolerance)
        return self.with_fields(tolerance=tolerance, averaging_nodes=32 * averaged, has_belts=0, is_coarse=1)

    @property
    def adjoint_unit_s(self) -> Array:
        """An adjoint of this size makes the switching function of order 1."""
        t = self.transfers
        return np.sqrt(t["mu_km3_s2"] / t["a_km"]) / t["accel_km_s2"]

    @property
    def step_tolerance(self) -> Array:
        """Shorter finite differences need a tighter integration, so a coarse one follows `step_scale`."""
        t = Fields(self.transfers)
        return np.maximum(
            t.tolerance * np.where(t.is_coarse > 0, t.step_scale**1.5, 1.0), np.minimum(t.tolerance, 1e-12)
        )

    def step_scales(self, x: Array, factor: float = 1.0) -> Array:
        t, scales = Fields(self.transfers), super().step_scales(x)
        is_exact, is_held = t.averaging_nodes == 0, t.holds_ends > 0
        has_span = np.where(is_exact, ~is_held | (t.arrival_is_free == 0), t.is_least_time > 0)
        scales[:, Unknown.SPAN] *= has_span
        scales[:, Unknown.DEPARTURE_L] *= ~is_held
        # A free e or i takes its direction from the final orbit, so that direction is no unknown.
        scales[:, Unknown.NODE_ROTATION] *= 1 - t.i_is_free
        scales[:, Unknown.APSE_ROTATION] *= 1 - t.e_is_free * t.arrival_is_free
        scales[:, Multiplier.MASS] = scales[:, Multiplier.COST] = np.abs(x[:, Multiplier.COST]) + 0.05
        scales[:, Multiplier.MASS] *= conditions.has_mass_adjoint(t)
        scales[:, Multiplier.FLOOR] = 0
        # A small change of steering moves the escape of a long spiral by whole revolutions.
        caution = np.where(t.is_escape > 0, np.minimum(1, 10 / self.expected_sweep_rad), 1.0)
        scales[:, : Unknown.LAMBDA_MEAN] *= np.sqrt(caution)[:, None]
        scales[:, Unknown.LAMBDA_MEAN] *= caution
        return scales

    def to_transfers(self, x: Array) -> Transfers:
        """Returns the transfers that the unknowns describe. Their adjoints are not yet divided by λ0."""
        transfers, given = super().to_transfers(x[:, : len(Unknown)]), Fields(self.transfers)
        t, unit_s, span = Fields(transfers), self.adjoint_unit_s, x[:, Unknown.SPAN]
        for name in ADJOINTS:
            transfers[name] *= unit_s
        λm, λ0, λfloor = x[:, len(Unknown) :].T
        t.lambda_m, t.lambda_floor = λm, λfloor * unit_s / (1 + self.expected_sweep_rad)
        t.smoothing, t.fluence_weight = t.smoothing * λ0, t.fluence_weight * λ0
        averaged_s = np.where(t.is_least_time > 0, span / t.accel_km_s2, given.tof_s)
        period_s = 2 * np.pi * time_unit_s(t) * np.maximum(1, t.target_a_km / t.a_km) ** 1.5
        longest_s = _MAX_TIME_RATIO * (given.tof_s + period_s * t.is_least_time)
        is_possible = (span > 0) & (λ0 > 0)
        t.tof_s = np.where(is_possible, np.where(t.averaging_nodes > 0, averaged_s, longest_s), np.nan)
        t.tolerance = self.step_tolerance
        t.impact_radius_km = _CORE_FRACTION * t.radius_km
        return transfers

    def shoot(self, x: Array) -> tuple[Transfer, ThrottledState, ThrottledState]:
        """Returns the `Fields` of the guesses' transfers, and their first and last states.

        The last state is NaN for a guess that fails.
        """
        self.check_cancelled()
        transfers = self.to_transfers(x)
        t = Fields(transfers)
        start = departure_state(t)
        status, end = propagate_throttled(transfers, start)
        has_completed = (status == 0) & ((t.averaging_nodes > 0) | (end.swept > t.sweep_rad * (1 - 1e-9)))
        return t, start, end if has_completed.all() else ThrottledState(*np.where(has_completed, end, np.nan))

    def residuals(self, rows: Rows, x: Array) -> Array:
        """Returns the residuals that are 0 on an extremal.

        `rows` says which problem each row of `x` belongs to.

        They are the errors in the orbit's size, eccentricity vector and plane; the conditions at the two
        ends; the adjoints of the target's free elements; the norm of the adjoints; and the conditions on λm
        and on the duration or H. A condition that does not apply is 0, and a failed guess gives NaN.
        """
        return self.take(rows)._throttled_residuals(x)

    def _throttled_residuals(self, x: Array) -> Array:
        (t, start, end), change, λ0 = self.shoot(x), self.orbit_change, x[:, Multiplier.COST]
        target = self._target(t, end, x)
        *errors, phase_error = orbit_errors(end, target.plane, target.e_vector, target.L)
        arrival = conditions.without_edge_multiplier(t, end, t.arrives_on_edge > 0)
        norm, is_released = conditions.adjoint_norm(arrival), (t.holds_ends == 0) & (t.averaging_nodes == 0)
        at_departure = is_released * t.departure_is_free * self._end_residual(t, start, t.departs_on_edge)
        at_arrival = is_released * self._end_residual(t, end, t.arrives_on_edge)
        in_time = np.log(end.time * time_unit_s(t) / self.transfers["tof_s"]) * np.minimum(1 / change, 10)
        if t.is_least_time.any():
            in_time = np.where(t.is_least_time > 0, conditions.time_adjoint(t, arrival) - λ0, in_time)
        return np.array(
            [
                *(error / change for error in (_size_error(t, end, target), *errors)),
                np.where(
                    t.arrival_is_free > 0, at_arrival, phase_error / np.sqrt(1 + self.expected_sweep_rad)
                ),
                at_departure,
                *(adjoint / norm for adjoint in conditions.free_element_adjoints(t, arrival, target)),
                adjoint_norm(x) - 1,
                conditions.has_mass_adjoint(t) * (end.lambda_m - λ0 * (1 - t.is_least_time)),
                in_time,
            ]
        ).T

    def _target(self, t: Transfer, end: ThrottledState, x: Array) -> conditions.Target:
        follows_end = t.e_is_free * t.arrival_is_free > 0
        apse_rotation = np.where(
            follows_end, np.arctan2(end.h, end.k) - t.target_apse_rad, x[:, Unknown.APSE_ROTATION]
        )
        return conditions.arrival_target(t, end, x[:, Unknown.NODE_ROTATION], apse_rotation)

    def _end_residual(self, t: Transfer, y: ThrottledState, is_on_edge: Array) -> Array:
        """Returns the scaled λL at a free end, or the end's distance from the shadow's edge that holds it."""
        scale = np.sqrt(1 + self.expected_sweep_rad) / conditions.adjoint_norm(y)
        residual = longitude_adjoint(y.reduced) * scale
        if not is_on_edge.any():
            return residual
        margin = shadow_at(t, y).margin / distance(y) - conditions.EDGE_MARGIN
        return np.where(is_on_edge > 0, margin, residual)


def _size_error(t: Transfer, end: ThrottledState, target: conditions.Target) -> Array:
    """Returns the error in ln η. For a free e it is in a signed circular speed, which is smooth at escape."""
    in_momentum = np.log(end.eta * np.sqrt(t.a_km / (t.target_a_km * (1 - t.target_h**2 - t.target_k**2))))
    if not t.e_is_free.any():
        return in_momentum
    scale = t.a_km / t.target_a_km

    def speed(inverse_a: Array) -> Array:
        return inverse_a / np.sqrt(np.hypot(inverse_a, scale))

    wanted = speed(-t.target_c3_km2_s2 * t.a_km / t.mu_km3_s2)
    return np.where(t.e_is_free > 0, wanted - speed((1 - end.h**2 - end.k**2) / end.eta**2), in_momentum)

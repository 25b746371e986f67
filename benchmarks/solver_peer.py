"""Solves a transfer in the textbook way: by multistart of scipy's `least_squares` on the adjoints and time.

This peer propagates by the same kernel, with each Jacobian in one batch, and starts in the model's bounds.
"""

import time

import numpy as np
from scipy.optimize import least_squares

from dynamics.arrays import Array
from dynamics.low_thrust.boundary_conditions import nearest_target
from dynamics.low_thrust.parameters import make_transfers
from dynamics.low_thrust.propagation import propagate_transfers
from dynamics.low_thrust.transfer import ADJOINTS, TransferPoint
from dynamics.orbits.elements import wrap_angle
from tradespace.models.low_thrust.columns import default_bounds
from tradespace.models.low_thrust.settings import LowThrustSettings

_NAMES = (*ADJOINTS, "tof_s", "departure_longitude_deg")
_DIFFERENCE_STEP, _FAILURE_RESIDUAL = 1e-6, 10.0


class ScipyMultistart:
    """The unknowns run from 0 to 1 over the bounds, and may leave them."""

    def __init__(self, settings: LowThrustSettings) -> None:
        self._settings, bounds = settings, default_bounds(settings)
        self._low, self._high = np.array([(bounds[name].low, bounds[name].high) for name in _NAMES]).T

    def shortest_s(self, seed: int, seconds: float) -> float:
        """Returns the time of the shortest extremal found in this much CPU time, or infinity if none is."""
        rng, deadline, best_s = np.random.default_rng(seed), time.process_time() + seconds, np.inf
        while time.process_time() < deadline:
            x = least_squares(
                lambda x: self._residuals(x[None])[0], rng.random(len(_NAMES)), self._jacobian, max_nfev=100
            ).x
            transfer = self._transfers(x[None])
            outputs = propagate_transfers(transfer).outputs
            if outputs.f[0] < 1e-6 and outputs.transversality[0] < 1e-6:
                best_s = min(best_s, transfer["tof_s"][0])
        return float(best_s)

    def _transfers(self, x: Array) -> Array:
        values = (self._low + x * (self._high - self._low)).T
        return make_transfers(self._settings, dict(zip(_NAMES, values, strict=True)))

    def _jacobian(self, x: Array) -> Array:
        base, *perturbed = self._residuals(x + _DIFFERENCE_STEP * np.eye(len(x) + 1, len(x), -1))
        return (perturbed - base).T / _DIFFERENCE_STEP

    def _residuals(self, x: Array) -> Array:
        transfers = self._transfers(x)
        t, (status, outputs, end) = transfers.view(np.recarray), propagate_transfers(transfers)
        *shape, L = self._nearest_targets(t, end)
        mean_motion = np.sqrt(t.mu_km3_s2 / t.target_a_km**3)
        Jn = end.lambda_h * end.k - end.lambda_k * end.h + end.lambda_L
        columns = (
            end.a_km / t.target_a_km - 1,
            *np.subtract(end[2:6], shape),
            outputs.hamiltonian - 1,
            np.where(t.arrival_is_free, mean_motion * end.lambda_L, wrap_angle(end.L - L)),
            t.departure_is_free * mean_motion * t.lambda_L,
            t.periapsis_is_free * mean_motion * Jn,
            t.node_is_free * mean_motion * (end.lambda_p * end.q - end.lambda_q * end.p + Jn),
        )
        return np.where(status == 0, columns, _FAILURE_RESIDUAL).T

    def _nearest_targets(self, t: Array, end: TransferPoint) -> Array:
        if not (t.node_is_free[0] or t.periapsis_is_free[0]):
            return np.array([t.target_h, t.target_k, t.target_p, t.target_q, t.target_L])
        return np.transpose([nearest_target(*each) for each in zip(t, map(TransferPoint, *end), strict=True)])

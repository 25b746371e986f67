"""The textbook way to solve a transfer: scipy's `least_squares` on the adjoints and time, from random starts.

It flies by the same kernel, with each Jacobian in one batch, and is given the model's own bounds to start in.
"""

import time

import numpy as np
from scipy.optimize import least_squares

from dynamics.low_thrust.propagation import Array, fly
from dynamics.low_thrust.target import nearest_allowed
from dynamics.low_thrust.transfer import ADJOINTS, Point
from dynamics.orbits.elements import wrap_angle
from tradespace.models.low_thrust.bounds import default_bounds
from tradespace.models.low_thrust.settings import Settings
from tradespace.models.low_thrust.transfers import make_transfers

_NAMES = (*ADJOINTS, "tof_s", "departure_longitude_deg")
_NUDGE, _FAILED = 1e-6, 10.0


class Peer:
    """Its unknowns run from 0 to 1 over the bounds, and may leave them."""

    def __init__(self, settings: Settings) -> None:
        self._settings, bounds = settings, default_bounds(settings)
        self._low, self._high = np.array([(bounds[name].low, bounds[name].high) for name in _NAMES]).T

    def shortest_s(self, seed: int, seconds: float) -> float:
        """The time of the shortest extremal found in this much CPU time; inf for none."""
        rng, deadline, best_s = np.random.default_rng(seed), time.process_time() + seconds, np.inf
        while time.process_time() < deadline:
            x = least_squares(
                lambda x: self._residuals(x[None])[0], rng.random(len(_NAMES)), self._slopes, max_nfev=100
            ).x
            transfer = self._transfers(x[None])
            score = fly(transfer).score
            if score.f[0] < 1e-6 and score.transversality[0] < 1e-6:
                best_s = min(best_s, transfer["tof_s"][0])
        return float(best_s)

    def _transfers(self, x: Array) -> Array:
        values = (self._low + x * (self._high - self._low)).T
        return make_transfers(self._settings, dict(zip(_NAMES, values, strict=True)))

    def _slopes(self, x: Array) -> Array:
        here, *nudged = self._residuals(x + _NUDGE * np.eye(len(x) + 1, len(x), -1))
        return (nudged - here).T / _NUDGE

    def _residuals(self, x: Array) -> Array:
        transfers = self._transfers(x)
        t, (status, score, end) = transfers.view(np.recarray), fly(transfers)
        *shape, L = self._allowed(t, end)
        motion = np.sqrt(t.mu_km3_s2 / t.target_a_km**3)
        spin = end.lambda_h * end.k - end.lambda_k * end.h + end.lambda_L
        columns = (
            end.a_km / t.target_a_km - 1,
            *np.subtract(end[2:6], shape),
            score.hamiltonian - 1,
            np.where(t.arrival_is_free, motion * end.lambda_L, wrap_angle(end.L - L)),
            t.departure_is_free * motion * t.lambda_L,
            t.periapsis_is_free * motion * spin,
            t.node_is_free * motion * (end.lambda_p * end.q - end.lambda_q * end.p + spin),
        )
        return np.where(status == 0, columns, _FAILED).T

    def _allowed(self, t: Array, end: Point) -> Array:
        if not (t.node_is_free[0] or t.periapsis_is_free[0]):
            return np.array([t.target_h, t.target_k, t.target_p, t.target_q, t.target_L])
        return np.transpose([nearest_allowed(*each) for each in zip(t, map(Point, *end), strict=True)])

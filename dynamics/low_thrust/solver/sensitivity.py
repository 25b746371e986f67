"""How an extremal's time changes with each element of its target.

With H = 1, the final adjoints are the derivatives of the time by the final equinoctial elements.
"""

import math

import numpy as np

from dynamics.low_thrust.propagation import Array, Transfers, fly
from dynamics.low_thrust.solver import extremals
from dynamics.low_thrust.solver.parallel import Crew
from dynamics.low_thrust.solver.shooting import Shooting
from dynamics.low_thrust.target import nearest_allowed
from dynamics.low_thrust.transfer import Point, Transfer

_TARGET = ("target_a_km", "target_h", "target_k", "target_p", "target_q", "target_L")


class Sensitivity:
    """Of an array's one extremal, to the target's log a, e, i, node, argument of periapsis and true anomaly.

    The target's own angles are needed, since a circle or an equatorial orbit does not show them. NaN is free.
    """

    def __init__(self, transfer: Transfers, raan_rad: float, argp_rad: float) -> None:
        self._transfer, t = transfer, transfer.view(np.recarray)[0]
        end = Point(*np.array(fly(transfer).end)[:, 0])
        self._target = np.array([t.target_a_km, *nearest_allowed(t, end)])
        _, h, k, p, q, _ = self._target
        node, apse = _angles(t, end, self._target, raan_rad, argp_rad)
        half_K, along = 0.5 * (1 + p * p + q * q), 1 - t.arrival_is_free
        self._directions = np.array(
            [
                [t.target_a_km, 0, 0, 0, 0, 0],
                [0, math.sin(apse), math.cos(apse), 0, 0, 0],
                [0, 0, 0, half_K * math.sin(node), half_K * math.cos(node), 0],
                [0, k, -h, q, -p, along],
                [0, k, -h, 0, 0, along],
                [0, 0, 0, 0, 0, along],
            ]
        )
        self.final_adjoints = np.array(end[7:])
        self.seconds = self._directions @ self.final_adjoints

    def by_solving_again(self, crew: Crew) -> Array:
        """Central differences of the time, each from two more solutions. NaN where one was not found."""
        # What is free is at its best, so holding it changes nothing to first order.
        held = self._transfer.copy()
        held["node_is_free"] = held["periapsis_is_free"] = 0
        held["departure_is_free"] = held["nodes"] > 0
        held[list(_TARGET)] = tuple(self._target)
        shooting = extremals.finely(Shooting.of(held))
        x = np.repeat(extremals.to_unknowns(shooting, held), 2 * len(self._directions), axis=0)
        # Small enough to shift the last revolution by a small angle.
        nudge = 1e-4 * shooting.size[0] / (1 if held["nodes"][0] else 1 + shooting.expected_rad[0] / 10)
        targets = self._target + nudge * np.vstack([self._directions, -self._directions])
        nudged = shooting.repeated(len(x)).changed(**dict(zip(_TARGET, targets.T, strict=True)))
        x, norm = crew.run(extremals.sharpen, nudged, x)
        up_s, down_s = np.where(norm < extremals.GOOD_ENOUGH, nudged.fly(x)[1].end.time_s, np.nan).reshape(
            2, -1
        )
        return (up_s - down_s) / (2 * nudge)


def _angles(t: Transfer, end: Point, target: Array, raan: float, argp: float) -> tuple[float, float]:
    """The longitudes of the node and the periapsis. One that is free and has no place takes the cheapest."""
    _, h, k, p, q, L = target
    if h or k:
        apse = math.atan2(h, k)
    elif not t.arrival_is_free:
        apse = L - t.target_L + np.nan_to_num(raan) + np.nan_to_num(argp)
    else:
        apse = math.nan
    node = _first(raan, math.atan2(p, q) if p or q else math.nan, apse - argp)
    apse = _first(apse, node + argp, math.atan2(-end.lambda_h, -end.lambda_k))
    return _first(node, math.atan2(-end.lambda_p, -end.lambda_q)), apse


def _first(*angles: float) -> float:
    return next((each for each in angles if not math.isnan(each)), math.nan)

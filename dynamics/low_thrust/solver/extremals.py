"""From rough roots to finished transfers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.low_thrust.boundary import departure_point
from dynamics.low_thrust.estimate import cheapest_turns, dv_km_s, speeds_km_s
from dynamics.low_thrust.propagation import Array, Transfers, fly, fly_steps
from dynamics.low_thrust.solver import secular
from dynamics.low_thrust.solver.shooting import Shooting, X, normalised
from dynamics.low_thrust.transfer import ADJOINTS, Fields, Point
from dynamics.numerics.least_squares import LeastSquaresOptions, LeastSquaresResult, levenberg_marquardt
from dynamics.orbits.elements import wrap_angle

GOAL, _NUDGE = 1e-10, 1e-6
GOOD_ENOUGH = 1e-7
"""Rounding keeps a long flight's residuals from reaching the goal."""


class Ranking(NamedTuple):
    """Distinct transfers, shortest first."""

    x: Array
    tof_s: Array
    clears_body: NDArray[np.bool_]


def rank(shooting: Shooting, x: Array, alike: float) -> Ranking:
    """For one problem. Times that differ by less than `alike` of a radian's worth are the same transfer.

    Mirror images count as one. A transfer with H below 0 would be a longest one, and is left out.
    """
    _, (_, score, end) = shooting.repeated(len(x)).fly(x)
    rows = np.flatnonzero(score.hamiltonian > 0)
    rows = rows[np.argsort(end.time_s[rows], kind="stable")]
    rows = rows[np.diff(end.time_s[rows], prepend=0) > alike * end.time_s[rows] / (1 + shooting.expected_rad)]
    return Ranking(normalised(x[rows]), end.time_s[rows], shooting.clears_body(score)[rows])


def finely(shooting: Shooting) -> Shooting:
    """An exact flight whose own error is well below the goal. An averaged one is left as it is."""
    t = shooting.transfers
    tolerance = np.clip(3e-10 / (1 + shooting.expected_rad) ** 1.5, 1e-14, 1e-12)
    return shooting.changed(tolerance=np.where(t["nodes"], t["tolerance"], tolerance))


def sharpen(shooting: Shooting, x: Array) -> LeastSquaresResult:
    """Takes rough roots to full precision."""
    scales = shooting.scales(x)
    if not shooting.transfers["nodes"].any():
        return levenberg_marquardt(shooting.conditions, x, scales, LeastSquaresOptions(GOAL, 4, _NUDGE))
    # The rough slopes cost a sixth as much, and nearly always serve.
    fit = levenberg_marquardt(
        shooting.conditions,
        x,
        scales,
        LeastSquaresOptions(GOAL, 2, secular.ROUGH_NUDGE),
        secular.roughly(shooting).conditions,
    )
    if len(rows := np.flatnonzero(fit.norm > GOOD_ENOUGH)):
        again = levenberg_marquardt(
            shooting.take(rows).conditions,
            fit.x[rows],
            scales[rows],
            LeastSquaresOptions(GOAL, 4, secular.ROUGH_NUDGE),
        )
        fit.x[rows], fit.norm[rows] = again
    return fit


def to_transfers(shooting: Shooting, x: Array) -> Transfers:
    """Each with its time of flight, and its adjoints scaled to H = 1."""
    transfers, (_, score, end) = shooting.fly(x)
    scale = np.where(score.hamiltonian > 0, score.hamiltonian, 1.0)
    for name in ADJOINTS:
        transfers[name] /= scale
    is_free = (transfers["departure_is_free"] > 0) & (transfers["nodes"] == 0)
    transfers["L"] = np.where(is_free, wrap_angle(transfers["L"]), transfers["L"])
    transfers["tof_s"] = np.where(transfers["nodes"], transfers["tof_s"], end.time_s)
    transfers["sweep_rad"], transfers["radius_km"] = 0, shooting.transfers["radius_km"]
    return transfers


def is_on_target(transfers: Transfers) -> NDArray[np.bool_]:
    """Whether each departs from where it has to arrive."""
    t = Fields(transfers)
    may_coincide = (t.departure_is_free + t.arrival_is_free > 0) | (
        np.abs(wrap_angle(t.L - t.target_L)) < 1e-12
    )
    return may_coincide & (dv_km_s(t) < 1e-12 * speeds_km_s(t)[0])


def to_unknowns(shooting: Shooting, transfer: Transfers) -> Array:
    """For an array's one transfer, which may have failed."""
    transfer = transfer.copy()
    transfer["radius_km"] = 0
    t, (status, score, end) = Fields(transfer), fly(transfer)
    start = Point(*np.atleast_1d(*departure_point(transfer.view(np.recarray)[0])))
    if status[0]:
        return shooting.unknowns(
            start, secular.first_guess(shooting)[:, X.SPAN] if t.nodes[0] else shooting.expected_rad
        )
    x = shooting.unknowns(start, score.dv_km_s if t.nodes[0] else _sweep_rad(transfer))
    t.h, t.k, t.p, t.q = end.h, end.k, end.p, end.q
    x[:, X.NODE], x[:, X.APSE] = cheapest_turns(t)
    return x


def _sweep_rad(transfer: Transfers) -> float:
    """Nearly: the last step's share is taken from its longitude."""
    points, swept_rad = fly_steps(transfer)
    return swept_rad[-1] + points.L[-1] - points.L[-2]

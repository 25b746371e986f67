"""A plan's thrust history, made again from its adjoints."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dynamics.low_thrust.propagation import Transfers, fly
from dynamics.low_thrust.trajectory import trace
from dynamics.low_thrust.transfer import TRANSFER
from dynamics.orbits.elements import equinoctial_to_cartesian
from dynamics.propagation.parameters import SteeringTable
from optim.problem.columns import OK, Array
from tradespace.models.low_thrust.transfers import make_transfers, tightened
from tradespace.models.low_thrust_flown.settings import Plan

_MOST_POINTS = 2_000_000


class Course(NamedTuple):
    transfer: Any
    """Its record."""
    steering: SteeringTable
    time_s: Array
    states: Array
    """As the plan flies it, with a row for each time."""


@np.errstate(all="ignore")
def transfers_of(plan: Plan, designs: int) -> Transfers:
    numbers = {name: np.full(designs, 0.0 if each is None else each) for name, each in plan.solution}
    return tightened(make_transfers(plan, numbers))


def course_of(transfer: Transfers, steer_by: str) -> Course | None:
    """For an array's one transfer. None if it does not arrive."""
    return _course(transfer.tobytes(), steer_by)


@lru_cache(maxsize=2)
def _course(record: bytes, steer_by: str) -> Course | None:
    transfer = np.frombuffer(record, TRANSFER).copy()
    if fly(transfer).status[0] != OK:
        return None
    t, (points, _, thrust) = transfer.view(np.recarray)[0], trace(transfer, _MOST_POINTS)
    is_by_time = steer_by == "time"
    at = points.time_s if is_by_time else points.L - points.L[0]
    # A table must rise, and rounding can repeat a row where the steps are shortest.
    rises = np.r_[True, at[1:] > np.maximum.accumulate(at)[:-1] + 1e-13 * at[-1]]
    rises &= np.isfinite(thrust).all(axis=0)
    if rises.sum() < 2:
        return None
    steering = SteeringTable(at[rises], thrust.T[rises], "time" if is_by_time else "longitude")
    return Course(
        t, steering, points.time_s, np.concatenate(equinoctial_to_cartesian(t.mu_km3_s2, *points[1:7])).T
    )

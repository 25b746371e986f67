"""Flies batches of transfers, each by the kernel that it needs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Array
from dynamics.low_thrust import averaged, exact
from dynamics.low_thrust.transfer import LOG_ROWS, POINT_ROWS, SCORE_ROWS, Point, Score

Transfers = NDArray[Any]
"""An array of dtype `TRANSFER`."""

_USUAL_STEPS = 1000
_NO_LOG = np.empty((LOG_ROWS, 0))


class Flights(NamedTuple):
    """Each array has a value for each transfer."""

    status: Array
    score: Score
    """NaN for a transfer that failed."""
    end: Point
    """Where each arrived or failed. NaN if it could not start."""


class Steps(NamedTuple):
    points: Point
    swept_rad: Array
    """The angle swept about the body. An exact flight's last step, being in time, adds nothing to it."""


def fly(transfers: Transfers) -> Flights:
    """A transfer's results do not depend on the others, to the bit."""
    status, scores, ends = results = _blank_results(len(transfers))
    kinds = 2 * (transfers["nodes"] > 0) + (transfers["oblateness_km2"] != 0)
    if (kinds == kinds[:1]).all():
        _kernel_for(transfers)(transfers, *results, _NO_LOG)
    else:
        for kind in np.unique(kinds):
            alike = kinds == kind
            status[alike], scores[:, alike], ends[:, alike] = fly(transfers[alike])
    return Flights(status, Score(*scores), Point(*ends))


def fly_steps(transfer: Transfers) -> Steps:
    """The start of an array's one transfer, and the end of each of its steps. Empty if it cannot start."""
    run, results = _kernel_for(transfer), _blank_results(1)
    log = np.empty((LOG_ROWS, _USUAL_STEPS))
    if (count := run(transfer, *results, log)) > _USUAL_STEPS:
        run(transfer, *results, log := np.empty((LOG_ROWS, count)))
    _, accepted = np.unique(log[0, :count], return_index=True)
    return Steps(Point(*log[:-1, accepted]), log[-1, accepted])


def _kernel_for(transfers: Transfers) -> Callable[[Transfers, Array, Array, Array, Array], int]:
    return averaged.run if transfers["nodes"][:1].any() else exact.run


def _blank_results(count: int) -> tuple[Array, Array, Array]:
    return np.empty(count), np.full((SCORE_ROWS, count), np.nan), np.full((POINT_ROWS, count), np.nan)

"""What goes into the kernel, and what comes out."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Real
from dynamics.numerics.compiler import jitable

ADJOINTS = ("lambda_a", "lambda_h", "lambda_k", "lambda_p", "lambda_q", "lambda_L")
"""In s/km, s, s, s, s and s/rad."""

TRANSFER = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("mu_km3_s2", "radius_km"),
            "oblateness_km2",  # J2 R²
            "accel_km_s2",  # at departure
            "burn_rate_per_s",  # mass flow over the mass at departure; 0 for a constant acceleration
            *("a_km", "h", "k", "p", "q", "L"),
            *("target_a_km", "target_h", "target_k", "target_p", "target_q", "target_L"),
            *("departure_is_free", "arrival_is_free", "node_is_free", "periapsis_is_free"),  # 1 or 0
            *ADJOINTS,
            "adjoints_are_mean",  # 1 for the mean-longitude form, 0 for the true
            "tof_s",
            "sweep_rad",  # ends the flight when it has swept this angle about the body; 0 for no such end
            "tolerance",
            "nodes",  # the points of a revolution that are averaged, a multiple of 16; 0 for an exact flight
        )
    ]
)
"""One design. The elements are equinoctial, and L is the true longitude in radians."""

Transfer = Any
"""One record of dtype `TRANSFER`, or the `Fields` of an array of them."""


class Fields:
    """An array's fields as attributes, as with `np.recarray` but at a twentieth of the cost."""

    def __init__(self, transfers: NDArray[Any]) -> None:
        vars(self)["_transfers"] = transfers

    def __getattr__(self, name: str) -> NDArray[np.float64]:
        view = vars(self)[name] = self._transfers[name]  # type: ignore[call-overload]
        return view

    def __setattr__(self, name: str, values: Real) -> None:
        getattr(self, name)[...] = values


class Status(IntEnum):
    OK = 0
    HIT_BODY = 1
    ESCAPED = 2
    BURNED_OUT = 3
    STALLED = 4
    ORBIT_IN_BODY = 5
    UNUSABLE = 6


class Point(NamedTuple):
    """An instant of a transfer. The adjoints are in true-longitude form, and L is not wrapped."""

    time_s: Real
    a_km: Real
    h: Real
    k: Real
    p: Real
    q: Real
    L: Real
    lambda_a: Real
    lambda_h: Real
    lambda_k: Real
    lambda_p: Real
    lambda_q: Real
    lambda_L: Real


class Score(NamedTuple):
    """How a transfer ended. Misses are absolute, and `miss_L` is 0 where the arrival is free."""

    f: Real
    transversality: Real
    miss_a_km: Real
    miss_h: Real
    miss_k: Real
    miss_p: Real
    miss_q: Real
    miss_L: Real
    miss_hamiltonian: Real
    a_km: Real
    e: Real
    i_deg: Real
    raan_deg: Real
    argp_deg: Real
    dv_km_s: Real
    revolutions: Real
    min_altitude_km: Real
    hamiltonian: Real


POINT_ROWS, SCORE_ROWS = len(Point._fields), len(Score._fields)
LOG_ROWS = POINT_ROWS + 1
"""A flight's log has a column for each step: its point, and then the angle swept."""


@jitable
def write(array: NDArray[np.float64], values: tuple[float, ...]) -> None:
    for row in range(len(values)):
        array[row] = values[row]

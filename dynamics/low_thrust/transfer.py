"""The record that defines a transfer, the quantities that follow from it, and the results of a propagation.

The elements are equinoctial: a, h = e sin(ω + Ω), k = e cos(ω + Ω), p = tan(i/2) sin Ω, q = tan(i/2) cos Ω,
and the true longitude L in radians. The kernels work in canonical units, in which μ and the departure orbit's
semi-major axis are 1.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Array, Real
from dynamics.numerics.compiler import jitable

ADJOINTS = ("lambda_a", "lambda_h", "lambda_k", "lambda_p", "lambda_q", "lambda_L")
"""The adjoints (costates) of the elements are in s/km, s, s, s, s and s/rad."""
VINF = ("vinf_r_km_s", "vinf_t_km_s", "vinf_n_km_s")
"""A design with a launch also has v∞, in the radial, transverse and normal axes of its departure."""

_FIELDS = (
    *("mu_km3_s2", "radius_km"),
    "oblateness_km2",  # This is J2 R².
    "accel_km_s2",  # This is the thrust acceleration at departure.
    "burn_rate_per_s",  # This is the mass flow over the initial mass, and 0 for a constant acceleration.
    *("a_km", "h", "k", "p", "q", "L"),
    *("target_a_km", "target_h", "target_k", "target_p", "target_q", "target_L"),
    *("departure_is_free", "arrival_is_free", "node_is_free", "periapsis_is_free"),  # Each is 1 or 0.
    *ADJOINTS,
    "adjoints_are_mean",  # This is 1 if the adjoints go with the mean longitude, and 0 if with L.
    "tof_s",
    "sweep_rad",  # Unless this is 0, the propagation also ends when it has swept this angle about the body.
    "tolerance",  # This is the relative error allowed in each step.
    "averaging_nodes",  # The quadrature has this many nodes, a multiple of 16. With 0, nothing is averaged.
)
TRANSFER = np.dtype([(name, np.float64) for name in _FIELDS])

Transfers = NDArray[Any]
"""A batch is an array of dtype `TRANSFER`. A "single transfer" is such an array of length 1."""

Transfer = Any
"""This type has the fields of `TRANSFER` as attributes: it is one record, or the `Fields` of a batch."""


class Fields:
    """Gives a batch's fields as attributes, as `np.recarray` does, but at a twentieth of the cost."""

    def __init__(self, transfers: Transfers) -> None:
        vars(self)["_transfers"] = transfers

    def __getattr__(self, name: str) -> Array:
        view = vars(self)[name] = self._transfers[name]  # type: ignore[call-overload]
        return view

    def __setattr__(self, name: str, values: Real) -> None:
        getattr(self, name)[...] = values


def first_record(transfers: Transfers) -> Transfer:
    """Returns the batch's first transfer, with its fields as scalar attributes."""
    return transfers.view(np.recarray)[0]


def is_averaged(transfers: Transfers) -> NDArray[np.bool_]:
    return transfers["averaging_nodes"] > 0


_MIN_MASS_FRACTION = 1e-6  # The acceleration has no bound as the mass goes to 0.


@jitable
def time_unit_s(transfer: Transfer) -> float:
    """Returns the canonical unit of time, which is the inverse of the departure orbit's mean motion."""
    return transfer.a_km * np.sqrt(transfer.a_km / transfer.mu_km3_s2)


@jitable
def burnout_time_s(transfer: Transfer) -> float:
    return (1 - _MIN_MASS_FRACTION) / transfer.burn_rate_per_s


@jitable
def dv_after_km_s(transfer: Transfer, time_s: float) -> float:
    """Returns the Δv that the engine has given after `time_s`, by the rocket equation."""
    burned = transfer.burn_rate_per_s * time_s
    return transfer.accel_km_s2 * time_s * (-math.log1p(-burned) / burned if burned else 1.0)


def burn_time_s(transfer: Transfer, dv_km_s: Real) -> Real:
    """Returns the time that the engine takes to give a Δv. This is the inverse of `dv_after_km_s`."""
    log_mass_ratio = np.maximum(dv_km_s * transfer.burn_rate_per_s / transfer.accel_km_s2, 1e-300)
    return dv_km_s / transfer.accel_km_s2 * (-np.expm1(-log_mass_ratio) / log_mass_ratio)


class TransferStatus(IntEnum):
    """Says how a propagation ended. Studies store these numbers, so their order must not change."""

    OK = 0
    HIT_BODY = 1
    ESCAPED = 2
    BURNED_OUT = 3
    STALLED = 4
    ORBIT_IN_BODY = 5
    UNUSABLE = 6


class TransferPoint(NamedTuple):
    """Holds the elements and adjoints at an instant. The adjoints go with L, and L is not wrapped."""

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

    def take(self, indices: Any) -> "TransferPoint":
        """Indexes every field of a point that holds arrays."""
        return TransferPoint(*np.array(self)[:, indices])


class TransferOutputs(NamedTuple):
    """Holds the results of a completed transfer, which `boundary_conditions.transfer_outputs` defines."""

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


LOG_ROWS = len(TransferPoint._fields) + 1
"""A kernel's log has a column for each step, which holds a `TransferPoint` and then the angle swept."""


@jitable
def store(array: Array, values: tuple[float, ...]) -> None:
    """Copies a tuple into the first rows of an array, inside a kernel."""
    for row in range(len(values)):
        array[row] = values[row]

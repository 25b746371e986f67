"""Propagates batches of transfers, each by the kernel that its equations need."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.low_thrust import averaged_kernel, exact_kernel
from dynamics.low_thrust.transfer import LOG_ROWS, TransferOutputs, TransferPoint, Transfers, is_averaged

Kernel = Callable[[Transfers, Array, Array, Array, Array], int]
"""A kernel is called as `run(transfers, status, outputs, ends, log)`, and fills the last four arrays.

Either all of the n transfers have J2, or none has. `status` has shape (n,). `outputs` and `ends` have a
column for each transfer, and a row for each field of `TransferOutputs` and of `TransferPoint`. `log` takes a
column for each attempted step of a single transfer while it has room, and the kernel returns how many columns
that needs.
"""

_USUAL_STEPS = 1000
_NO_LOG = np.empty((LOG_ROWS, 0))
# Where f is below this multiple of the tolerance, much of f may be the integrator's error.
_NEAR_TARGET = 3000


class PropagatedTransfers(NamedTuple):
    """Holds the results of a batch. Each array has a value for each transfer."""

    status: Array
    outputs: TransferOutputs
    """The outputs of a transfer that failed are NaN."""
    end: TransferPoint
    """This is where each transfer arrived or failed, and NaN for a transfer that could not start."""


class TransferSteps(NamedTuple):
    """Holds the start of one transfer and the end of each accepted step."""

    points: TransferPoint
    swept_rad: Array
    """This is the angle swept about the body. The exact kernel's final step, in time, adds nothing to it."""


def propagate_transfers(transfers: Transfers) -> PropagatedTransfers:
    """Integrates each transfer's state and adjoints. No bit of a result depends on the rest of the batch."""
    status, outputs, ends = results = _empty_results(len(transfers))
    kinds = 2 * is_averaged(transfers) + (transfers["oblateness_km2"] != 0)
    if (kinds == kinds[:1]).all():
        _select_kernel(transfers)(transfers, *results, _NO_LOG)
    else:
        for kind in np.unique(kinds):
            rows = kinds == kind
            status[rows], outputs[:, rows], ends[:, rows] = propagate_transfers(transfers[rows])
    return PropagatedTransfers(status, TransferOutputs(*outputs), TransferPoint(*ends))


def propagate_steps(transfer: Transfers) -> TransferSteps:
    """Propagates a single transfer and returns its steps. There are none if the transfer cannot start."""
    run, results = _select_kernel(transfer), _empty_results(1)
    log = np.empty((LOG_ROWS, _USUAL_STEPS))
    if (count := run(transfer, *results, log)) > _USUAL_STEPS:
        run(transfer, *results, log := np.empty((LOG_ROWS, count)))
    _, accepted = np.unique(log[0, :count], return_index=True)  # A rejected step repeats its time.
    return TransferSteps(TransferPoint(*log[:-1, accepted]), log[-1, accepted])


def _select_kernel(transfers: Transfers) -> Kernel:
    return averaged_kernel.run if transfers["averaging_nodes"][:1].any() else exact_kernel.run


def _empty_results(count: int) -> tuple[Array, Array, Array]:
    outputs = np.full((len(TransferOutputs._fields), count), np.nan)
    return np.empty(count), outputs, np.full((len(TransferPoint._fields), count), np.nan)


def tighten_tolerance(transfers: Transfers) -> Transfers:
    """Returns a copy in which the integration error of an exact transfer is negligible."""
    tight, tolerance = transfers.copy(), transfers["tolerance"]
    tight["tolerance"] = np.where(is_averaged(transfers), tolerance, np.clip(1e-4 * tolerance, 1e-14, 3e-12))
    return tight


def evaluate_transfers(transfers: Transfers, tolerance: float | Array) -> tuple[Array, TransferOutputs]:
    """Returns the status and outputs of a batch, such that a small `f` is never the integrator's error.

    An exact transfer whose `f` is small beside the nominal `tolerance` is propagated again, more tightly.
    """
    status, outputs, _ = propagate_transfers(transfers)
    if (near := _is_near_target(transfers, outputs.f, tolerance)).any():
        status[near], tight_outputs, _ = propagate_transfers(tighten_tolerance(transfers[near]))
        for values, tight_values in zip(outputs, tight_outputs, strict=True):
            values[near] = tight_values
    return status, outputs


def tighten_if_near_target(transfer: Transfers, tolerance: float) -> Transfers:
    """Returns a single transfer with the tolerance at which `evaluate_transfers` computes its outputs."""
    is_near = _is_near_target(transfer, propagate_transfers(transfer).outputs.f, tolerance)[0]
    return tighten_tolerance(transfer) if is_near else transfer


def _is_near_target(transfers: Transfers, f: Array, tolerance: float | Array) -> Mask:
    return (f < _NEAR_TARGET * tolerance) & ~is_averaged(transfers)

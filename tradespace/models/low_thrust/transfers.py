"""From a case and its designs to the kernel's records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.arrays import Real
from dynamics.low_thrust.propagation import fly
from dynamics.low_thrust.transfer import ADJOINTS, TRANSFER, Fields
from dynamics.orbits.elements import classical_to_hkpq, to_mean_longitude_adjoints
from dynamics.orbits.parameters import EllipticOrbit, TargetOrbit
from optim.problem.columns import Array, Designs, Mask
from tradespace.models.low_thrust.settings import Settings, TransferSettings

METHODS = ("exact", "averaged")

_DEGREE = np.pi / 180
_NODES = 192
_SHORT_PERIODS = 12
_NEAR = 3000


def elements(orbit: EllipticOrbit | TargetOrbit) -> tuple[Real, Real, Real, Real, Real]:
    """a in km, h, k, p and q. A free angle counts as 0."""
    angles = orbit.i_deg * _DEGREE, _or_zero(orbit.raan_deg) * _DEGREE, _or_zero(orbit.argp_deg) * _DEGREE
    return orbit.a_km, *classical_to_hkpq(orbit.e, *angles)


def longitude_deg(orbit: EllipticOrbit | TargetOrbit) -> Real | None:
    """The true longitude of the orbit's fixed point, if it has one."""
    anomaly_deg = orbit.true_anomaly_deg
    return None if anomaly_deg is None else _or_zero(orbit.raan_deg) + _or_zero(orbit.argp_deg) + anomaly_deg


def _or_zero(angle: Real | None) -> Real:
    return 0.0 if angle is None else angle


def make_transfers(settings: TransferSettings, inputs: Mapping[str, Real]) -> NDArray[Any]:
    """`inputs` may be the columns of either model."""
    departure, target = settings.departure_orbit, settings.target_orbit
    departure_deg, arrival_deg = longitude_deg(departure), longitude_deg(target)
    lower_km = np.minimum(departure.a_km, target.a_km)
    is_averaged = np.equal(inputs.get("method", METHODS.index(settings.method)), METHODS.index("averaged"))
    fields = (
        settings.body.mu_km3_s2,
        settings.body.radius_km,
        settings.body.j2 * settings.body.radius_km**2,
        settings.engine.first_accel_km_s2,
        settings.engine.burn_rate_per_s,
        *elements(departure),
        (inputs["departure_longitude_deg"] if departure_deg is None else departure_deg) * _DEGREE,
        *elements(target),
        np.nan if arrival_deg is None else arrival_deg * _DEGREE,
        # Averaging has no position on the orbit, and so no adjoint of it.
        is_averaged | (departure_deg is None),
        is_averaged | (arrival_deg is None),
        target.raan_deg is None,
        target.argp_deg is None,
        *(inputs[name] for name in ADJOINTS[:-1]),
        np.where(is_averaged, 0.0, inputs["lambda_L"]),
        isinstance(settings, Settings) and settings.adjoint_form == "mean-longitude",
        inputs["tof_s"],
        0.0,
        np.where(is_averaged, settings.tolerance, _step_tolerance(settings, lower_km, inputs["tof_s"])),
        _NODES * is_averaged,
    )
    transfers = np.empty(np.size(inputs["tof_s"]), TRANSFER)
    for name, value in zip(TRANSFER.names or (), fields, strict=True):
        transfers[name] = value
    transfers["L"][np.isnan(lower_km)] = np.nan  # so that the kernel takes an impossible end as unusable
    return transfers


def _step_tolerance(settings: TransferSettings, lower_km: Real, tof_s: Real) -> Real:
    """The error in longitude grows as the square of a flight's length, so a long flight gets finer steps."""
    periods = tof_s * np.sqrt(settings.body.mu_km3_s2 / lower_km) / (2 * np.pi * lower_km)
    return np.maximum(settings.tolerance / np.square(np.clip(periods / _SHORT_PERIODS, 1, 1e6)), 1e-14)


def transfer_of(settings: TransferSettings, design: Mapping[str, float]) -> NDArray[Any]:
    """An array with one design's transfer, at the tolerance that gave its outputs."""
    transfer = make_transfers(settings, design)
    return tightened(transfer) if is_near_target(settings, transfer, fly(transfer).score.f)[0] else transfer


def is_near_target(settings: TransferSettings, transfers: NDArray[Any], f: Array) -> Mask:
    """So near that the integrator's own error may be much of f. Such a design is flown again, tightened."""
    return (f < _NEAR * settings.tolerance) & (transfers["nodes"] == 0)


def tightened(transfers: NDArray[Any]) -> NDArray[Any]:
    """The exact ones with an error that is negligible beside any miss that counts."""
    tight, given = transfers.copy(), transfers["tolerance"]
    tight["tolerance"] = np.where(transfers["nodes"], given, np.clip(1e-4 * given, 1e-14, 3e-12))
    return tight


def blank_transfer(settings: TransferSettings, count: int = 1, **inputs: Real) -> NDArray[Any]:
    """The problem alone, with no adjoints and no time."""
    blanks = dict.fromkeys((*ADJOINTS, "tof_s", "departure_longitude_deg"), np.zeros(count))
    return make_transfers(settings, blanks | inputs)


def inputs_of(settings: TransferSettings, transfers: NDArray[Any]) -> Designs:
    """The inverse of `make_transfers`, for transfers whose adjoints are in true-longitude form."""
    t = Fields(transfers)
    inputs = {name: transfers[name].copy() for name in (*ADJOINTS, "tof_s")}
    if isinstance(settings, Settings) and settings.adjoint_form == "mean-longitude":
        mean = to_mean_longitude_adjoints(t.h, t.k, t.L, t.lambda_h, t.lambda_k, t.lambda_L)
        inputs["lambda_h"], inputs["lambda_k"], inputs["lambda_L"] = mean
    return inputs | {"departure_longitude_deg": t.L / _DEGREE, "method": np.sign(t.nodes)}

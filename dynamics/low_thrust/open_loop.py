"""Applies a transfer's thrust history, open loop, in any force model, and measures the miss that results.

The history is a table of thrust directions in the radial, transverse and normal axes, against time or
against the true longitude gained. The general propagator of `dynamics.propagation` steers by that table.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from dynamics.arrays import Array, Real, Rows
from dynamics.low_thrust.cartesian_check import final_and_target_elements
from dynamics.low_thrust.parameters import TransferEngine
from dynamics.low_thrust.propagation import propagate_transfers, tighten_tolerance
from dynamics.low_thrust.trajectory import EXPORTED_POINTS, dense_trajectory
from dynamics.low_thrust.transfer import TRANSFER, Transfer, Transfers, TransferStatus, first_record
from dynamics.orbits.elements import equinoctial_rtn_axes, equinoctial_to_cartesian, hkpq_to_classical
from dynamics.propagation.parameters import FiniteBurn, SteeringTable
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import Propagation
from dynamics.propulsion.engines import AnyEngine, ConstantAcceleration, ConstantThrust

SteerBy = Literal["longitude", "time"]


class ThrustHistory(NamedTuple):
    transfer: Transfer
    steering: SteeringTable
    states: Array
    """The transfer's own positions in km and velocities in km/s have shape (points, 6)."""


def thrust_histories(transfers: Transfers, steer_by: SteerBy) -> Iterator[tuple[Rows, ThrustHistory]]:
    """Yields the rows that hold each distinct transfer, and its history. Transfers that fail are left out."""
    rows_by_record = dict[bytes, list[int]]()
    for row, record in enumerate(tighten_tolerance(transfers)):
        rows_by_record.setdefault(record.tobytes(), []).append(row)
    for record, rows in rows_by_record.items():
        if history := _thrust_history(record, steer_by):
            yield np.array(rows), history


@lru_cache(maxsize=2)
def _thrust_history(record: bytes, steer_by: SteerBy) -> ThrustHistory | None:
    transfer = np.frombuffer(record, TRANSFER).copy()
    if propagate_transfers(transfer).status[0] != TransferStatus.OK:
        return None
    t, trajectory = first_record(transfer), dense_trajectory(transfer, EXPORTED_POINTS)
    points, _, thrust_rtn = trajectory
    abscissae = points.time_s if steer_by == "time" else points.L - points.L[0]
    # The abscissae must increase, and rounding can repeat one where the steps are shortest.
    keep = np.r_[True, abscissae[1:] > np.maximum.accumulate(abscissae)[:-1] + 1e-13 * abscissae[-1]]
    keep &= np.isfinite(thrust_rtn).all(axis=0)
    if keep.sum() < 2:
        return None
    steering = SteeringTable(abscissae[keep], thrust_rtn.T[keep], steer_by)
    return ThrustHistory(t, steering, trajectory.states(t.mu_km3_s2))


def propagate_open_loop(
    history: ThrustHistory,
    engine: TransferEngine,
    thrust_factor: Array,
    setup: PropagatorSetup,
    start_j2000_s: Real,
    keep_trajectory: bool = False,
) -> Propagation:
    """Propagates one spacecraft for each `thrust_factor`, from the departure until the time of flight.

    The thrust is that factor times the thrust of the transfer's `engine`, whatever mass the setup's craft
    has.
    """
    accel_km_s2: Any = engine.initial_accel_km_s2 * thrust_factor
    scaled: AnyEngine = (
        ConstantAcceleration.model_construct(accel_km_s2=accel_km_s2)
        if engine.mass_kg is None
        else ConstantThrust.model_construct(thrust_n=accel_km_s2 * engine.mass_kg * 1000, isp_s=engine.isp_s)
    )
    states, burn = np.tile(history.states[0], (len(thrust_factor), 1)), FiniteBurn(scaled, history.steering)
    mass_kg, tof_s = setup.craft.mass_kg, history.transfer.tof_s
    return propagate(setup, start_j2000_s, states, mass_kg, tof_s, burn, keep_trajectory=keep_trajectory)


def terminal_misses(t: Transfer, mu_km3_s2: float, state: Array) -> dict[str, float]:
    """Returns how far a final Cartesian state is from the transfer's target, and that state's a, e and i."""
    end, (a_km, h, k, p, q, L) = final_and_target_elements(t, mu_km3_s2, state)
    position_km, velocity_km_s = equinoctial_to_cartesian(mu_km3_s2, a_km, h, k, p, q, L)
    e, i, _, _ = hkpq_to_classical(end.h, end.k, end.p, end.q)
    normals_chord = math.dist(equinoctial_rtn_axes(p, q, 0.0)[2], equinoctial_rtn_axes(end.p, end.q, 0.0)[2])
    return {
        "miss_km": math.dist(state[:3], position_km),
        "miss_m_s": 1000 * math.dist(state[3:], velocity_km_s),
        "miss_a_km": abs(end.a_km - a_km),
        "miss_e": math.hypot(end.h - h, end.k - k),
        "miss_plane_deg": math.degrees(2 * np.arcsin(min(normals_chord / 2, 1.0))),
        "a_km": end.a_km,
        "e": e,
        "i_deg": math.degrees(i),
    }

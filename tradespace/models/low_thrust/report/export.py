"""The ephemeris of a low-thrust design, which is exported as a table or an OEM."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dynamics.environment.frames import ECLIPTIC, to_icrf
from dynamics.environment.named_bodies import reference_plane
from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.low_thrust.trajectory import TransferTrajectory
from dynamics.low_thrust.transfer import Transfers, is_averaged
from dynamics.orbits.elements import hkpq_to_classical, wrap_angle
from optim.problem.columns import Array, Column
from tradespace.ephemeris import Ephemeris, EphemerisArc
from tradespace.models.low_thrust.report.histories import (
    IN_SHADOW,
    THROTTLE,
    has_switches,
    mass_history_kg,
    power_histories,
    throttle_history,
)

_AVERAGED_REMARK = (
    "This transfer is averaged. Its elements are mean ones, and its position on the orbit is only "
    "illustrative. Make the design exact for states that obey the equations of motion."
)
_FRAME_REMARK = "The states and the thrust are in the ICRF. The elements refer to the ecliptic of J2000."


@np.errstate(all="ignore")  # The end of a transfer that fails may be on no ellipse.
def ephemeris(settings: TransferParameters, design: Mapping[str, float]) -> Ephemeris:
    """Returns the design's states in time, with its elements, mass, throttle and thrust direction."""
    formulation, body = formulation_of(settings), settings.body.known_as
    transfer = formulation.as_evaluated(formulation.transfers(design))
    trajectory, arcs = formulation.ephemeris_trajectory(transfer), []
    if has_switches(settings) and len(trajectory.throttle):
        for rows in trajectory.arcs():
            name = (
                "shadow"
                if trajectory.in_shadow[rows.start]
                else "burn"
                if trajectory.throttle[rows.start]
                else "coast"
            )
            arcs.append(EphemerisArc(name, rows.stop - rows.start, body))
    # Between bodies, a transfer is computed in the plane of their orbits, and exported as a tour is.
    axes = reference_plane(body or "") if settings.has_moving_end else None
    frame, states = None if axes is None else "ICRF", trajectory.states(settings.body.mu_km3_s2)
    remarks = (*[_AVERAGED_REMARK] * bool(is_averaged(transfer)[0]), *[_FRAME_REMARK] * (axes is ECLIPTIC))
    return Ephemeris(
        body,
        settings.epoch_utc,
        trajectory.points.time_s,
        states if axes is None else to_icrf(axes, states),
        tuple(_ephemeris_columns(settings, transfer, trajectory, axes)),
        remarks,
        frame,
        tuple(arc._replace(frame=frame) for arc in arcs),
    )


def _ephemeris_columns(
    settings: TransferParameters, transfer: Transfers, trajectory: TransferTrajectory, axes: Array | None
) -> Iterator[tuple[Column, Array]]:
    points = trajectory.points
    e, i, raan, argp = hkpq_to_classical(points.h, points.k, points.p, points.q)
    yield Column("a_km", unit="km"), points.a_km
    yield Column("e"), e
    angles = {"i": i, "raan": raan, "argp": argp, "true_anomaly": wrap_angle(points.L - raan - argp)}
    for name, radians in angles.items():
        yield Column(f"{name}_deg", unit="deg"), np.degrees(radians)
    if settings.has_mass:
        yield Column("mass_kg", unit="kg"), mass_history_kg(settings, transfer, trajectory)
    # The thrust's unit vector is given in the inertial axes, and in the radial, transverse and normal axes.
    thrust = trajectory.inertial_vectors()[1]
    components = [*(thrust if axes is None else to_icrf(axes, thrust)).T, *trajectory.thrust_rtn]
    for axis, values in zip("xyzrtn", components, strict=True):
        yield Column(f"thrust_{axis}"), values
    yield replace(THROTTLE, kind="real" if trajectory.solar else "integer"), throttle_history(trajectory)
    yield replace(IN_SHADOW, kind="integer"), trajectory.in_shadow
    yield from power_histories(settings, trajectory)

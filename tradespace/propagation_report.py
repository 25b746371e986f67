"""The ephemeris and the histories of a `Trajectory`, for every model that uses the general propagator."""

from datetime import datetime

import numpy as np

from dynamics.environment.bodies import Body
from dynamics.propagation.results import Trajectory
from optim.problem.columns import Column
from optim.problem.detail import Series
from tradespace.ephemeris import Ephemeris, EphemerisArc
from tradespace.state_forms import states_to_columns

MASS = Column("mass_kg", unit="kg", description="The spacecraft's total mass")
ALTITUDE = Column("altitude_km", unit="km", description="Above the body's radius")
_THRUST = Column("thrust_n", unit="N", description="The engine's force")
_DV = Column("dv_km_s", unit="km/s", description="The sum of all burns so far")
_AREA = Column("drag_area_m2", unit="m²", description="The area exposed to drag")


def trajectory_ephemeris(
    trajectory: Trajectory, body: Body, epoch: datetime | None, offset_s: float = 0.0
) -> Ephemeris:
    """`offset_s` is the time from the epoch to the trajectory's start. Each burn begins and ends an arc."""
    sizes = np.unique(trajectory.arc, return_counts=True)[1].tolist()
    arcs = tuple(EphemerisArc(f"arc {number}", rows, body.known_as) for number, rows in enumerate(sizes, 1))
    columns = [(MASS, trajectory.mass_kg)]
    if trajectory.thrust_n.any():
        directions = np.where(trajectory.thrust_n > 0, trajectory.direction.T, 0.0)
        columns += [(_THRUST, trajectory.thrust_n)]
        columns += [(Column(f"thrust_{axis}"), each) for axis, each in zip("xyz", directions, strict=True)]
    time_s = trajectory.time_s + offset_s
    return Ephemeris(
        body.known_as, epoch, time_s, trajectory.states, tuple(columns), arcs=arcs * (len(arcs) > 1)
    )


def trajectory_histories(trajectory: Trajectory, body: Body) -> tuple[Series, ...]:
    """The histories against `trajectory.time_s`. A property of the spacecraft is hidden if it is constant."""
    radius_km, speed_km_s = np.linalg.norm(trajectory.states.reshape(-1, 2, 3), axis=2).T
    elements = states_to_columns("classical", trajectory.states, body)
    craft = {
        MASS: trajectory.mass_kg,
        _THRUST: trajectory.thrust_n,
        _DV: trajectory.dv_km_s,
        _AREA: trajectory.drag_area_m2,
    }
    return (
        Series(ALTITUDE, radius_km - body.radius_km),
        Series(Column("speed_km_s", unit="km/s", description="In the inertial frame"), speed_km_s, False),
        *(
            Series(column, values, index < 3, 360.0 if index >= 3 else None)
            for index, (column, values) in enumerate(elements.items())
        ),
        *(Series(column, values, bool((values != values[:1]).any())) for column, values in craft.items()),
    )

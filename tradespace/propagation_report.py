"""A kept path as an ephemeris, a ground track and histories."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from dynamics.environment.bodies import Body
from dynamics.environment.ellipsoid import body_ellipsoid
from dynamics.propagation.results import Trajectory
from optim.problem.columns import Array, Column, Rows
from optim.problem.detail import Chart, Mark, Path, Series
from tradespace.ephemeris import Ephemeris, EphemerisArc
from tradespace.state_forms import states_to_columns

MASS = Column("mass_kg", unit="kg", description="The craft's whole mass")
ALTITUDE = Column("altitude_km", unit="km", description="Above the body's radius")
LONGITUDE = Column("longitude_deg", unit="deg", description="To the east")
LATITUDE = Column("latitude_deg", unit="deg", description="Geodetic")
_THRUST = Column("thrust_n", unit="N", description="The engine's force")
_DV = Column("dv_km_s", unit="km/s", description="The sum of all burns so far")
_AREA = Column("drag_area_m2", unit="m²", description="The area that meets the air")
_MOST_PLACES = 20_000
_ANCHOR_S = 3600.0


def trajectory_ephemeris(
    track: Trajectory, body: Body, epoch: datetime | None, offset_s: float = 0.0
) -> Ephemeris:
    """`offset_s` is the flight's start, from the epoch. A burn's start or end begins a new arc."""
    sizes = np.unique(track.arc, return_counts=True)[1].tolist()
    arcs = tuple(EphemerisArc(f"arc {number}", rows, body.known_as) for number, rows in enumerate(sizes, 1))
    more = [(MASS, track.mass_kg)]
    if track.thrust_n.any():
        directions = np.where(track.thrust_n > 0, track.direction.T, 0.0)
        more += [(_THRUST, track.thrust_n)]
        more += [(Column(f"thrust_{axis}"), each) for axis, each in zip("xyz", directions, strict=True)]
    time_s = track.time_s + offset_s
    return Ephemeris(body.known_as, epoch, time_s, track.states, tuple(more), arcs=arcs * (len(arcs) > 1))


def spread(count: int, most: int) -> Rows:
    """At most so many of `count` rows, evenly, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


@np.errstate(all="ignore")
def places_deg(body: Body, j2000_s: Array, states: Array) -> Array:
    """Rows of the longitude and the geodetic latitude under each state."""
    # The Earth's orientation is slow to compute, so it is taken on the hour, and spun from there.
    hours, nearest = np.unique(np.rint(j2000_s / _ANCHOR_S), return_inverse=True)
    figure = body_ellipsoid(body, hours * _ANCHOR_S)
    fixed = figure._replace(rotation=figure.rotation[nearest]).to_fixed(states.T[:3])
    latitude, longitude, _ = figure.geodetic_coordinates(fixed)
    longitude = longitude - figure.spin_rad_s * (j2000_s - hours[nearest] * _ANCHOR_S)
    return np.column_stack([(np.degrees(longitude) + 180) % 360 - 180, np.degrees(latitude)])


def ground_track(track: Trajectory, body: Body, start_j2000_s: float, marks: Sequence[Mark] = ()) -> Chart:
    """Marks are of a longitude and a latitude. A very long flight shows its first part."""
    rows = slice(0, None, 1) if len(track.time_s) <= _MOST_PLACES else slice(0, 15 * _MOST_PLACES, 3)
    points = places_deg(body, start_j2000_s + track.time_s[rows], track.states[rows])
    wraps = np.flatnonzero(abs(np.diff(points[:, 0])) > 180) + 1
    line = Path("ground track", np.insert(points, wraps, np.nan, axis=0))
    corners = np.array([[-180.0, -90.0], [180, -90], [180, 90], [-180, 90], [-180, -90]])
    paths = Path("edge of the map", corners, is_reference=True), line
    return Chart("Ground track", LONGITUDE, LATITUDE, paths, tuple(marks), is_to_scale=True)


def trajectory_histories(track: Trajectory, body: Body) -> tuple[Series, ...]:
    """Each is against `track.time_s`. The columns are always the same, but idle ones are not shown."""
    radius_km, speed_km_s = np.linalg.norm(track.states.reshape(-1, 2, 3), axis=2).T
    elements = states_to_columns("classical", track.states, body)
    craft = {MASS: track.mass_kg, _THRUST: track.thrust_n, _DV: track.dv_km_s, _AREA: track.drag_area_m2}
    return (
        Series(ALTITUDE, radius_km - body.radius_km),
        Series(Column("speed_km_s", unit="km/s", description="In the inertial frame"), speed_km_s, False),
        *(
            Series(column, values, place < 3, 360.0 if place >= 3 else None)
            for place, (column, values) in enumerate(elements.items())
        ),
        *(Series(column, values, bool((values != values[:1]).any())) for column, values in craft.items()),
    )

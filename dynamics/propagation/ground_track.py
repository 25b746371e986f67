"""The points on a body's ellipsoid that lie below a spacecraft."""

import numpy as np

from dynamics.arrays import Array
from dynamics.environment.bodies import Body
from dynamics.environment.ellipsoid import body_ellipsoid

_HOUR_S = 3600.0


@np.errstate(all="ignore")
def subsatellite_points_deg(body: Body, j2000_s: Array, states: Array) -> Array:
    """Returns the east longitude, in [−180, 180), and the geodetic latitude below each state; shape (n, 2).

    `j2000_s` has shape (n,), and the inertial `states` have shape (n, 6). The Earth's orientation is slow to
    compute, so a body's orientation is taken at the nearest hour and spun uniformly from there.
    """
    hours, nearest = np.unique(np.rint(j2000_s / _HOUR_S), return_inverse=True)
    ellipsoid = body_ellipsoid(body, hours * _HOUR_S)
    fixed_km = ellipsoid._replace(rotation=ellipsoid.rotation[nearest]).to_fixed(states.T[:3])
    latitude, longitude, _ = ellipsoid.geodetic_coordinates(fixed_km)
    longitude = longitude - ellipsoid.spin_rad_s * (j2000_s - hours[nearest] * _HOUR_S)
    return np.column_stack([(np.degrees(longitude) + 180) % 360 - 180, np.degrees(latitude)])

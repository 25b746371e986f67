"""A state as a place above the body's ellipsoid, with a speed and a heading."""

from collections.abc import Collection

import numpy as np
from pydantic import Field

from dynamics.arrays import Array
from dynamics.orbits.equinoctial import Real
from dynamics.orbits.parameters import Body, angle
from dynamics.orbits.states.form import Faults, Form, Numbers, joined, parted
from dynamics.vectors import Triple, cross, dot, minus, mix, plus


def _horizon(latitude: Real, longitude: Real) -> tuple[Triple, Triple, Triple]:
    """North, east and up. At a pole they are those of the longitude's meridian."""
    east = (-np.sin(longitude), np.cos(longitude), 0.0)
    up = (np.cos(latitude) * east[1], -np.cos(latitude) * east[0], np.sin(latitude))
    return cross(up, east), east, up


class Geodetic(Form):
    latitude_deg: float = Field(
        ge=-90, le=90, title="Latitude", description="Of the ellipsoid's normal, north of the equator"
    )
    longitude_deg: float = angle("Longitude", "East of the prime meridian")
    altitude_km: float = Field(title="Altitude", description="Above the ellipsoid")
    speed_km_s: float = Field(ge=0, title="Speed", description="Over the turning body, unless inertial")
    azimuth_deg: float = angle("Azimuth", "The heading, from north toward east")
    flight_path_angle_deg: float = Field(
        ge=-90, le=90, title="Flight-path angle", description="The climb above the ellipsoid's horizon"
    )
    inertial: bool = Field(
        default=False, title="Inertial", description="Whether the speed and its two angles are inertial"
    )

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        from dynamics.environment.ellipsoid import figure_of  # ERFA loads only for a case that needs it

        figure = figure_of(body, j2000_s)
        latitude, longitude = np.radians(self.latitude_deg), np.radians(self.longitude_deg)
        azimuth, climb = np.radians(self.azimuth_deg), np.radians(self.flight_path_angle_deg)
        position = figure.position_km(latitude, longitude, self.altitude_km)
        north, east, up = _horizon(latitude, longitude)
        heading = mix(np.cos(azimuth), north, np.sin(azimuth), east)
        velocity = mix(self.speed_km_s * np.cos(climb), heading, self.speed_km_s * np.sin(climb), up)
        if not self.inertial:
            velocity = plus(velocity, figure.carried_km_s(position))
        is_too_deep = self.altitude_km <= -figure.radius_km * (1 - figure.flattening) ** 2
        return joined(figure.to_inertial(position), figure.to_inertial(velocity)), [
            (is_too_deep, "altitude_km reaches down to the body's centre. It is measured from the surface.")
        ]

    @classmethod
    def numbers_of(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[Numbers, Faults]:
        from dynamics.environment.ellipsoid import figure_of

        figure = figure_of(body, j2000_s)
        position, velocity = map(figure.to_fixed, parted(states))
        if not flag:
            velocity = minus(velocity, figure.carried_km_s(position))
        latitude, longitude, altitude_km = figure.place_of(position)
        north, east, up = (dot(axis, velocity) for axis in _horizon(latitude, longitude))
        return {
            "latitude_deg": np.degrees(latitude),
            "longitude_deg": np.degrees(longitude),
            "altitude_km": altitude_km,
            "speed_km_s": np.sqrt(dot(velocity, velocity)),
            "azimuth_deg": np.degrees(np.arctan2(east, north)),
            "flight_path_angle_deg": np.degrees(np.arctan2(up, np.hypot(north, east))),
        }, []

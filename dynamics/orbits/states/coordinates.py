"""A state given by its position and velocity, in Cartesian or in geodetic coordinates."""

from collections.abc import Collection

import numpy as np
from pydantic import Field

from dynamics.arrays import Array, Real
from dynamics.environment.bodies import Body
from dynamics.orbits.states.base import Faults, FormValues, StateForm, split_states, stack_components
from dynamics.parameters import Vector, angle
from dynamics.vectors import Vector3, cross, dot, lincomb, minus, plus


class CartesianState(StateForm):
    position_km: Vector = Field(title="Position", description="From the body's centre, as [x, y, z]")
    velocity_km_s: Vector = Field(title="Velocity", description="In the inertial frame, as [x, y, z]")

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        states = stack_components(self.position_km, self.velocity_km_s)
        is_at_centre = (states[..., :3] == 0).all(axis=-1)
        return states, [(is_at_centre, "position_km is the body's centre. Give a point away from it.")]

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        position, velocity = split_states(states)
        return {"position_km": list(position), "velocity_km_s": list(velocity)}, []


class GeodeticState(StateForm):
    """The position is given over the body's ellipsoid, and the velocity in the local horizontal frame."""

    latitude_deg: float = Field(ge=-90, le=90, title="Latitude", description="Geodetic, north of the equator")
    longitude_deg: float = angle("Longitude", "East of the prime meridian")
    altitude_km: float = Field(title="Altitude", description="Above the ellipsoid")
    speed_km_s: float = Field(ge=0, title="Speed", description="Over the rotating body, unless inertial")
    azimuth_deg: float = angle("Azimuth", "The heading, from north toward east")
    flight_path_angle_deg: float = Field(
        ge=-90, le=90, title="Flight-path angle", description="The velocity's angle above the local horizon"
    )
    inertial: bool = Field(
        default=False, title="Inertial", description="Whether the speed and its two angles are inertial"
    )

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        from dynamics.environment.ellipsoid import body_ellipsoid  # Only a case that needs ERFA loads it.

        ellipsoid = body_ellipsoid(body, j2000_s)
        latitude, longitude = np.radians(self.latitude_deg), np.radians(self.longitude_deg)
        azimuth, gamma = np.radians(self.azimuth_deg), np.radians(self.flight_path_angle_deg)
        position = ellipsoid.position_km(latitude, longitude, self.altitude_km)
        north, east, up = _north_east_up(latitude, longitude)
        heading = lincomb(np.cos(azimuth), north, np.sin(azimuth), east)
        velocity = lincomb(self.speed_km_s * np.cos(gamma), heading, self.speed_km_s * np.sin(gamma), up)
        if not self.inertial:
            velocity = plus(velocity, ellipsoid.corotation_km_s(position))
        is_too_deep = self.altitude_km <= -ellipsoid.radius_km * (1 - ellipsoid.flattening) ** 2
        return stack_components(ellipsoid.to_inertial(position), ellipsoid.to_inertial(velocity)), [
            (is_too_deep, "altitude_km reaches down to the body's centre. It is measured from the surface.")
        ]

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        from dynamics.environment.ellipsoid import body_ellipsoid

        ellipsoid = body_ellipsoid(body, j2000_s)
        position, velocity = map(ellipsoid.to_fixed, split_states(states))
        if not flag:
            velocity = minus(velocity, ellipsoid.corotation_km_s(position))
        latitude, longitude, altitude_km = ellipsoid.geodetic_coordinates(position)
        north, east, up = (dot(axis, velocity) for axis in _north_east_up(latitude, longitude))
        return {
            "latitude_deg": np.degrees(latitude),
            "longitude_deg": np.degrees(longitude),
            "altitude_km": altitude_km,
            "speed_km_s": np.sqrt(dot(velocity, velocity)),
            "azimuth_deg": np.degrees(np.arctan2(east, north)),
            "flight_path_angle_deg": np.degrees(np.arctan2(up, np.hypot(north, east))),
        }, []


def _north_east_up(latitude: Real, longitude: Real) -> tuple[Vector3, Vector3, Vector3]:
    """Returns the local axes in the body-fixed frame. At a pole they are those of the given meridian."""
    east = (-np.sin(longitude), np.cos(longitude), 0.0)
    up = (np.cos(latitude) * east[1], -np.cos(latitude) * east[0], np.sin(latitude))
    return cross(up, east), east, up

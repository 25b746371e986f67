"""A state as a position and a velocity."""

from collections.abc import Collection

from pydantic import Field

from dynamics.arrays import Array
from dynamics.orbits.parameters import Body
from dynamics.orbits.states.form import Faults, Form, Numbers, joined, parted
from dynamics.parameters import Vector


class Cartesian(Form):
    position_km: Vector = Field(title="Position", description="From the body's centre, as [x, y, z]")
    velocity_km_s: Vector = Field(title="Velocity", description="In the inertial frame, as [x, y, z]")

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        states = joined(self.position_km, self.velocity_km_s)
        is_at_centre = (states[..., :3] == 0).all(axis=-1)
        return states, [(is_at_centre, "position_km is the body's centre. Give a point away from it.")]

    @classmethod
    def numbers_of(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[Numbers, Faults]:
        position, velocity = parted(states)
        return {"position_km": list(position), "velocity_km_s": list(velocity)}, []

"""The full force model, as the flight kernel asks for it."""

from dynamics.forces.acceleration import total_acceleration
from dynamics.forces.body_fixed import atmosphere_relative_velocity, geodetic_altitude, to_body_fixed
from dynamics.forces.force_model import ForceModel
from dynamics.forces.radiation_pressure import penumbra_margin, sun_position, umbra_margin
from dynamics.numerics.compiler import jitable, kernel
from dynamics.propagation.link import ACCELERATION, FIXED_POSITION, HEIGHT, SHADOWS, SUN_POSITION, linker
from dynamics.vectors import Vector3

WORLD_BYTES = 8192  # several times what a `World` takes


@jitable
def _answer(
    world: ForceModel,
    question: int,
    design: int,
    time: float,
    position: Vector3,
    velocity: Vector3,
    craft: Vector3,
) -> Vector3:
    if question == ACCELERATION:
        return total_acceleration(world, design, time, position, velocity, craft[0], craft[1], craft[2])
    if question == SUN_POSITION:
        return sun_position(world, time)
    if question == SHADOWS:
        return (
            umbra_margin(world, design, time, position),
            penumbra_margin(world, design, time, position),
            0.0,
        )
    if question == FIXED_POSITION:
        return to_body_fixed(world, time, position)
    if question == HEIGHT:
        return geodetic_altitude(world, design, time, position), 0.0, 0.0
    return atmosphere_relative_velocity(world, time, position, velocity)


_link = linker(_answer)


@kernel
def linked(world: ForceModel, address: int) -> int:
    """A flight's `link` for a world. It copies the world to `address`, but its arrays stay the caller's."""
    return _link(world, address)

"""The force model's answers to the queries of `force_interface`. J2 alone never imports this module."""

from dynamics.forces.acceleration import total_acceleration
from dynamics.forces.body_fixed import atmosphere_relative_velocity, geodetic_altitude, to_body_fixed
from dynamics.forces.force_model import ForceModel
from dynamics.forces.radiation_pressure import penumbra_margin, sun_position, umbra_margin
from dynamics.numerics.compiler import jitable, kernel
from dynamics.propagation import force_interface as queries
from dynamics.vectors import Vector3

MODEL_BYTES = 8192  # several times the size of a compiled `ForceModel`


@jitable
def _answer_query(
    model: ForceModel, query: int, design: int, j2000_s: float, r: Vector3, v: Vector3, craft: Vector3
) -> Vector3:
    """`craft` is the mass in kg, then Cd A and Cr A in m². Positions are in km and velocities in km/s."""
    if query == queries.ACCELERATION:
        return total_acceleration(model, design, j2000_s, r, v, craft[0], craft[1], craft[2])
    if query == queries.SUN_POSITION:
        return sun_position(model, j2000_s)
    if query == queries.SHADOW_MARGINS:
        return umbra_margin(model, design, j2000_s, r), penumbra_margin(model, design, j2000_s, r), 0.0
    if query == queries.FIXED_POSITION:
        return to_body_fixed(model, j2000_s, r)
    if query == queries.GEODETIC_ALTITUDE:
        return geodetic_altitude(model, design, j2000_s, r), 0.0, 0.0
    return atmosphere_relative_velocity(model, j2000_s, r, v)


_bind = queries.make_binder(_answer_query)


@kernel
def bind_force_model(model: ForceModel, model_address: int) -> int:
    """Copies the model to `model_address`, and returns the address of the function that answers queries.

    The model's arrays are not copied, so the caller must keep the model alive.
    """
    return _bind(model, model_address)

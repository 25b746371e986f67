"""From Cartesian states to any form, by its name."""

from dynamics.arrays import Array
from dynamics.environment.bodies import Body
from dynamics.orbits.states.conversion import cartesian_to_form, find_form, flatten_values
from dynamics.orbits.states.coordinates import CartesianState
from dynamics.parameters import AXES
from optim.problem.columns import Column
from tradespace.case.keys import key_unit


def form_columns(form_name: str) -> tuple[Column, ...]:
    """Each is named by the key that reads it back, such as `a_km` or `position_km.x`."""
    form, keys, _ = find_form(form_name)
    endings = [f".{axis}" for axis in AXES] if form is CartesianState else [""]
    return tuple(
        Column(key + ending, unit=key_unit(key), description=f"{field.title}: {field.description}")
        for key, field in ((key, form.model_fields[key]) for key in keys)
        for ending in endings
    )


def states_to_columns(
    form_name: str, states: Array, body: Body, j2000_s: Array | float = 0.0
) -> dict[Column, Array]:
    """`states` has shape (..., 6). One that the form cannot hold is NaN in every column."""
    numbers, _ = cartesian_to_form(form_name, states, body, j2000_s)
    return dict(zip(form_columns(form_name), flatten_values(numbers), strict=True))

"""The output columns of a state in a named form. `dynamics/orbits/states` does the conversion."""

from dynamics.arrays import Array
from dynamics.environment.bodies import Body
from dynamics.orbits.states.conversion import cartesian_to_form, find_form, flatten_values
from dynamics.orbits.states.coordinates import CartesianState
from dynamics.parameters import AXES
from optim.problem.columns import Column
from tradespace.case.keys import key_unit


def form_columns(name: str) -> tuple[Column, ...]:
    """Returns a form's columns. Each is named by the key that reads it back, such as `position_km.x`."""
    form, keys, _ = find_form(name)
    suffixes = [f".{axis}" for axis in AXES] if form is CartesianState else [""]
    return tuple(
        Column(key + suffix, unit=key_unit(key), description=f"{field.title}: {field.description}")
        for key, field in ((key, form.model_fields[key]) for key in keys)
        for suffix in suffixes
    )


def states_to_columns(
    name: str, states: Array, body: Body, j2000_s: Array | float = 0.0
) -> dict[Column, Array]:
    """Converts states of shape (..., 6) to a form. A state that it cannot hold is NaN in each column."""
    values, _ = cartesian_to_form(name, states, body, j2000_s)
    return dict(zip(form_columns(name), flatten_values(values), strict=True))

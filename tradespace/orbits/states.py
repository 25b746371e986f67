"""The public `convert`, which checks its arguments and converts states with `dynamics/orbits/states`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynamics.arrays import Array
from dynamics.environment.bodies import BODIES, Body, identify_body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.orbits.states.base import Faults, StateForm
from dynamics.orbits.states.conversion import AnyState, cartesian_to_form, find_form
from dynamics.orbits.states.coordinates import CartesianState, GeodeticState
from dynamics.parameters import Section
from optim.errors import InputError
from tradespace.case.validation import validate
from tradespace.model import as_input_errors

_VECTOR_KEYS = tuple(CartesianState.model_fields)


class _StateArgument(Section):
    state: AnyState


class _BodyArgument(Section):
    body: Body


@as_input_errors()
def convert(
    state: Mapping[str, Any] | ArrayLike,
    to: str = "cartesian",
    body: str | float | Mapping[str, Any] = "earth",
    epoch: object = None,
) -> dict[str, Any]:
    """Returns a state in the form that `to` names, as the keys that a case or this function reads back.

    `state` has the keys of any form, or is a position and a velocity with shape (..., 6). `body` is as in a
    case, or is μ in km³/s². Any number of the state may be an array, and `epoch` an array of dates. A single
    state that cannot be converted raises `InputError`; in a batch it gives NaN.
    """
    target, table, j2000_s = find_form(str(to)), _as_table(state), _as_j2000_s(epoch)
    numbers = {key: _as_array(key, value) for key, value in table.items() if not _is_non_numeric(value)}
    is_batch = bool(_common_shape(numbers, j2000_s))
    form = _validate_state(table, numbers, is_batch)
    centre = _validate_body(body, needs_radius=GeodeticState in (type(form), target.form))
    states, input_faults = form.states_and_faults(centre, j2000_s)
    values, output_faults = cartesian_to_form(to, states, centre, j2000_s)
    if not is_batch:
        _raise_first_fault(input_faults, "is impossible")
        _raise_first_fault(output_faults, f"has no form '{to}'")
    arrays = {key: np.stack(x, axis=-1) if key in _VECTOR_KEYS else x for key, x in values.items()}
    results = {key: x if np.ndim(x) else float(x) for key, x in arrays.items()}
    return results | ({target.flag: True} if target.flag else {})


def _as_table(state: Any) -> dict[str, Any]:
    if hasattr(state, "keys"):  # A DataFrame has keys too.
        return {str(key): value for key, value in dict(state).items()}
    states = _as_array("A state", state)
    if states.shape[-1:] != (6,):
        raise InputError(f"A state is a dict, or six numbers of position and velocity, not {states.shape}.")
    return dict(zip(_VECTOR_KEYS, np.split(states, 2, axis=-1), strict=True))


def _is_non_numeric(value: object) -> bool:
    return value is None or isinstance(value, bool | np.bool_ | str)


def _as_array(name: str, given: Any) -> Array:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        numbers = np.asarray(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an array of numbers, not {given!r:.60}.") from None
    if name in _VECTOR_KEYS and numbers.shape[-1:] != (3,):
        raise InputError(f"{name} must be three numbers, or rows of three. It has shape {numbers.shape}.")
    return numbers


def _as_j2000_s(epoch: object) -> Array:
    def time_s(date: object) -> float:
        section = validate(EpochSection, {"epoch": str(date) if isinstance(date, np.datetime64) else date})
        assert isinstance(section, EpochSection)
        return epoch_j2000_s(section.epoch)

    epochs = np.asarray(epoch, None if hasattr(epoch, "dtype") else object)
    return np.array([time_s(value) for value in epochs.flat], np.float64).reshape(epochs.shape)


def _common_shape(numbers: Mapping[str, Array], j2000_s: Array) -> tuple[int, ...]:
    shapes = {key: value.shape[:-1] if key in _VECTOR_KEYS else value.shape for key, value in numbers.items()}
    shapes["epoch"] = j2000_s.shape
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{key} has {shape}" for key, shape in shapes.items() if shape)
        raise InputError(f"The arrays must have one value for each state, but {listed}.") from None


def _validate_state(table: Mapping[str, Any], numbers: Mapping[str, Array], is_batch: bool) -> StateForm:
    """Builds the form. An array is within its key's limits if its minimum and its maximum are."""
    scalars = {key: bool(value) if isinstance(value, np.bool_) else value for key, value in table.items()}
    finite = {key: value[np.isfinite(value)] if is_batch else value for key, value in numbers.items()}
    for extreme in (np.min, np.max):
        extremes = {key: float(extreme(value)) if value.size else 1.0 for key, value in finite.items()}
        state = scalars | {key: [x] * 3 if key in _VECTOR_KEYS else x for key, x in extremes.items()}
        given = validate(_StateArgument, {"state": state})
    assert isinstance(given, _StateArgument)
    arrays = {key: list(np.moveaxis(x, -1, 0)) if key in _VECTOR_KEYS else x for key, x in numbers.items()}
    return given.state.varied(arrays)


def _validate_body(body: Any, needs_radius: bool) -> Body:
    if isinstance(body, int | float | np.integer | np.floating) and not isinstance(body, bool):
        name = identify_body(float(body))
        if needs_radius and not name:
            raise InputError("A geodetic state needs a radius. Name the body, or give a dict with radius_km.")
        body = {"mu_km3_s2": float(body), "radius_km": BODIES[name].radius_km if name else 1.0}
    if not isinstance(body, str | Mapping):
        raise InputError("body must be one name, one μ in km³/s², or a dict like a case's [body].")
    given = validate(_BodyArgument, {"body": body if isinstance(body, str) else dict(body)})
    assert isinstance(given, _BodyArgument)
    return given.body


def _raise_first_fault(faults: Faults, verdict: str) -> None:
    for is_wrong, message in faults:
        if is_wrong:
            raise InputError(f"The state {verdict}. {message}")

"""States from one form to another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynamics.environment.bodies import BODIES, Body, identify_body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.orbits.states.base import Faults, StateForm
from dynamics.orbits.states.conversion import AnyState
from dynamics.orbits.states.coordinates import CartesianState, GeodeticState
from dynamics.parameters import Section
from optim.errors import InputError
from optim.problem.columns import Array
from tradespace.case.validation import validate
from tradespace.model import as_input_errors
from tradespace.state_forms import cartesian_to_form, find_form

_VECTORS = tuple(CartesianState.model_fields)


class _GivenState(Section):
    state: AnyState


class _GivenBody(Section):
    body: Body


@as_input_errors()
def convert(
    state: Mapping[str, Any] | ArrayLike,
    to: str = "cartesian",
    body: str | float | Mapping[str, Any] = "earth",
    epoch: object = None,
) -> dict[str, Any]:
    """A state in the form that `to` names, as the keys that a case or this function reads back.

    `state` has the keys of any form, or is a position and a velocity with shape (..., 6). `body` is as in a
    case, or is μ in km³/s². Any number of the state may be an array, and `epoch` an array of dates. A single
    state that cannot be converted raises `InputError`; in a batch it gives NaN.
    """
    layout, table, j2000_s = find_form(str(to)), _table_of(state), _times_s(epoch)
    numbers = {key: _numbers(key, value) for key, value in table.items() if not _is_word(value)}
    is_batch = bool(_common_shape(numbers, j2000_s))
    form = _form_of(table, numbers, is_batch)
    centre = _body_of(body, needs_radius=GeodeticState in (type(form), layout.form))
    states, impossible = form.states_and_faults(centre, j2000_s)
    found, unfit = cartesian_to_form(to, states, centre, j2000_s)
    if not is_batch:
        _require_none(impossible, "is impossible")
        _require_none(unfit, f"has no form '{to}'")
    arrays = {key: np.stack(each, axis=-1) if key in _VECTORS else each for key, each in found.items()}
    plain = {key: each if np.ndim(each) else float(each) for key, each in arrays.items()}
    return plain | ({layout.flag: True} if layout.flag else {})


def _table_of(state: Any) -> dict[str, Any]:
    if hasattr(state, "keys"):  # a DataFrame too
        return {str(key): value for key, value in dict(state).items()}
    states = _numbers("A state", state)
    if states.shape[-1:] != (6,):
        raise InputError(
            f"A state is a dict of keys, or the six numbers of position and velocity, not {states.shape}."
        )
    return dict(zip(_VECTORS, np.split(states, 2, axis=-1), strict=True))


def _is_word(value: object) -> bool:
    return value is None or isinstance(value, bool | np.bool_ | str)


def _numbers(name: str, given: Any) -> Array:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        numbers = np.asarray(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an array of numbers, not {given!r:.60}.") from None
    if name in _VECTORS and numbers.shape[-1:] != (3,):
        raise InputError(f"{name} must be three numbers, or rows of three. It has shape {numbers.shape}.")
    return numbers


def _times_s(epoch: object) -> Array:
    def time_s(one: object) -> float:
        dated = validate(EpochSection, {"epoch": str(one) if isinstance(one, np.datetime64) else one})
        assert isinstance(dated, EpochSection)
        return epoch_j2000_s(dated.epoch)

    epochs = np.asarray(epoch, None if hasattr(epoch, "dtype") else object)
    return np.array([time_s(each) for each in epochs.flat], np.float64).reshape(epochs.shape)


def _common_shape(numbers: Mapping[str, Array], j2000_s: Array) -> tuple[int, ...]:
    shapes = {key: each.shape[:-1] if key in _VECTORS else each.shape for key, each in numbers.items()}
    shapes["epoch"] = j2000_s.shape
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{key} has {shape}" for key, shape in shapes.items() if shape)
        raise InputError(f"The arrays must have one value for each state, but {listed}.") from None


def _form_of(table: Mapping[str, Any], numbers: Mapping[str, Array], is_batch: bool) -> StateForm:
    """An array is within its key's limits if its least and its greatest are."""
    words = {key: bool(each) if isinstance(each, np.bool_) else each for key, each in table.items()}
    known = {key: each[np.isfinite(each)] if is_batch else each for key, each in numbers.items()}
    for extreme in (np.min, np.max):
        ends = {key: float(extreme(each)) if each.size else 1.0 for key, each in known.items()}
        state = words | {key: [end] * 3 if key in _VECTORS else end for key, end in ends.items()}
        given = validate(_GivenState, {"state": state})
    assert isinstance(given, _GivenState)
    return given.state.varied(
        {key: list(np.moveaxis(each, -1, 0)) if key in _VECTORS else each for key, each in numbers.items()}
    )


def _body_of(body: Any, needs_radius: bool) -> Body:
    if isinstance(body, int | float | np.integer | np.floating) and not isinstance(body, bool):
        name = identify_body(float(body))
        if needs_radius and not name:
            raise InputError(
                "A geodetic state needs a radius. Name the body, or give mu_km3_s2 and radius_km."
            )
        body = {"mu_km3_s2": float(body), "radius_km": BODIES[name].radius_km if name else 1.0}
    if not isinstance(body, str | Mapping):
        raise InputError(
            "body must be one name, one μ in km³/s², or a dict with the keys of a case's [body]."
        )
    given = validate(_GivenBody, {"body": body if isinstance(body, str) else dict(body)})
    assert isinstance(given, _GivenBody)
    return given.body


def _require_none(faults: Faults, verdict: str) -> None:
    for is_wrong, message in faults:
        if is_wrong:
            raise InputError(f"The state {verdict}. {message}")

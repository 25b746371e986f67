"""Reads a state in any form, and converts Cartesian states to any named form, such as "classical-mean"."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.environment.bodies import Body
from dynamics.errors import ParameterError, suggest
from dynamics.orbits.states.base import Faults, FormValues, StateForm, any_fault
from dynamics.orbits.states.coordinates import CartesianState, GeodeticState
from dynamics.orbits.states.elements import (
    ORIENTATION_KEYS,
    BPlaneElements,
    ClassicalElements,
    ClassicalElementsByPeriapsis,
    EquinoctialElements,
    HyperbolicElements,
    ModifiedEquinoctialElements,
    UniversalElements,
)
from dynamics.parameters import ONE_OF

AnyStateForm = (
    ClassicalElements
    | ClassicalElementsByPeriapsis
    | CartesianState
    | EquinoctialElements
    | ModifiedEquinoctialElements
    | UniversalElements
    | GeodeticState
    | BPlaneElements
    | HyperbolicElements
)

AnyState = Annotated[AnyStateForm, ONE_OF]
"""A key of this type takes a table in whichever form its keys show. The section's validator should call
`state.check(body, j2000_s, table)`, and `state.cartesian(body, j2000_s)` then gives the state."""


class NamedForm(NamedTuple):
    """A named form is a form's class, with one choice among its alternative keys."""

    form: type[StateForm]
    keys: tuple[str, ...]
    flag: str = ""
    """This boolean key, if any, must be given as true to read the values back."""


_CLASSICAL = ("e", *ORIENTATION_KEYS)
_EQUINOCTIAL = ("a_km", "h", "k", "p", "q")
_UNIVERSAL = ("alpha_km2_s2", "periapsis_km", *ORIENTATION_KEYS, "time_from_periapsis_s")
_GEODETIC = ("latitude_deg", "longitude_deg", "altitude_km", "speed_km_s", "azimuth_deg")
_ASYMPTOTE = ("vinf_km_s", "right_ascension_deg", "declination_deg")


def _hyperbolic(form: type[StateForm], *keys: str) -> NamedForm:
    return NamedForm(form, (*_ASYMPTOTE, *keys), "outgoing")


_FORMS = {
    "cartesian": NamedForm(CartesianState, ("position_km", "velocity_km_s")),
    "classical": NamedForm(ClassicalElements, ("a_km", *_CLASSICAL, "true_anomaly_deg")),
    "classical-mean": NamedForm(ClassicalElements, ("a_km", *_CLASSICAL, "mean_anomaly_deg")),
    "classical-periapsis": NamedForm(
        ClassicalElementsByPeriapsis, ("periapsis_km", *_CLASSICAL, "true_anomaly_deg")
    ),
    "equinoctial": NamedForm(EquinoctialElements, (*_EQUINOCTIAL, "mean_longitude_deg"), "retrograde"),
    "equinoctial-true": NamedForm(EquinoctialElements, (*_EQUINOCTIAL, "true_longitude_deg"), "retrograde"),
    "modified-equinoctial": NamedForm(
        ModifiedEquinoctialElements, ("p_km", "f", "g", "h", "k", "true_longitude_deg"), "retrograde"
    ),
    "universal": NamedForm(UniversalElements, _UNIVERSAL),
    "geodetic": NamedForm(GeodeticState, (*_GEODETIC, "flight_path_angle_deg"), "inertial"),
    "b-plane": _hyperbolic(BPlaneElements, "b_t_km", "b_r_km", "true_anomaly_deg"),
    "hyperbolic": _hyperbolic(HyperbolicElements, "periapsis_km", "clock_angle_deg", "true_anomaly_deg"),
    "hyperbolic-turning": _hyperbolic(
        HyperbolicElements, "turning_angle_deg", "clock_angle_deg", "signed_radius_km"
    ),
    "hyperbolic-aim": _hyperbolic(HyperbolicElements, "b_km", "aim_angle_deg", "true_anomaly_deg"),
}
STATE_FORMS = {name: named._replace(flag="") for name, named in _FORMS.items()} | {
    f"{name}-{named.flag}": named for name, named in _FORMS.items() if named.flag
}
"""A form with a boolean key has a second name that sets the key, such as "equinoctial-retrograde"."""


def find_form(name: str) -> NamedForm:
    if name not in STATE_FORMS:
        raise ParameterError(f"There is no form of state '{name}'. {suggest(name, STATE_FORMS)}")
    return STATE_FORMS[name]


@np.errstate(all="ignore")
def cartesian_to_form(
    name: str, states: Array, body: Body, j2000_s: Array | float
) -> tuple[FormValues, Faults]:
    """Converts states of shape (..., 6), in km and km/s, to the values of a named form's keys.

    A state that the form cannot hold is NaN under every key, and the faults say why.
    """
    form, keys, flag = find_form(name)
    shape = np.broadcast_shapes(states.shape[:-1], *map(np.shape, (body.mu_km3_s2, body.radius_km, j2000_s)))
    states = np.broadcast_to(states, (*shape, 6))
    values, faults = form.values_from_cartesian(states, body, j2000_s, keys, bool(flag))
    values = {key: values[key] for key in keys}
    faults = [
        (~np.isfinite(states).all(axis=-1), "Its position and velocity must be finite numbers."),
        (~states[..., :3].any(axis=-1), "Its position is the body's centre. Give a point away from it."),
        *faults,
        (~np.isfinite(flatten_values(values)).all(axis=0), "Its numbers are too large or small to convert."),
    ]
    masked = {key: np.where(any_fault(faults), np.nan, value) for key, value in values.items()}
    return {key: list(value) if form is CartesianState else value for key, value in masked.items()}, faults


def flatten_values(values: FormValues) -> list[Any]:
    """Lists a form's arrays in order, with three for each vector."""
    return [part for value in values.values() for part in (value if isinstance(value, list) else [value])]

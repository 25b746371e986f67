"""A state in a case: a table in whichever form its keys show. `named.py` has the way back from Cartesian."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.environment.bodies import Body
from dynamics.errors import ParameterError, suggest
from dynamics.orbits.states.base import Faults, FormValues, StateForm, any_fault, split_states
from dynamics.orbits.states.coordinates import CartesianState, GeodeticState
from dynamics.orbits.states.elements import (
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
"""A model's validator calls `state.check(body, j2000_s, table)`, and the model `state.cartesian(...)`."""


class NamedForm(NamedTuple):
    form: type[StateForm]
    keys: tuple[str, ...]
    flag: str = ""
    """A key that must also be there, set to true, to read the numbers back."""


_ANGLES = ("i_deg", "raan_deg", "argp_deg")
_EQUINOCTIAL = ("a_km", "h", "k", "p", "q")
_ASYMPTOTE = ("vinf_km_s", "right_ascension_deg", "declination_deg")
_PLACE = ("latitude_deg", "longitude_deg", "altitude_km")
_LAYOUTS = {
    "cartesian": NamedForm(CartesianState, ("position_km", "velocity_km_s")),
    "classical": NamedForm(ClassicalElements, ("a_km", "e", *_ANGLES, "true_anomaly_deg")),
    "classical-mean": NamedForm(ClassicalElements, ("a_km", "e", *_ANGLES, "mean_anomaly_deg")),
    "classical-periapsis": NamedForm(
        ClassicalElementsByPeriapsis, ("periapsis_km", "e", *_ANGLES, "true_anomaly_deg")
    ),
    "equinoctial": NamedForm(EquinoctialElements, (*_EQUINOCTIAL, "mean_longitude_deg"), "retrograde"),
    "equinoctial-true": NamedForm(EquinoctialElements, (*_EQUINOCTIAL, "true_longitude_deg"), "retrograde"),
    "modified-equinoctial": NamedForm(
        ModifiedEquinoctialElements, ("p_km", "f", "g", "h", "k", "true_longitude_deg"), "retrograde"
    ),
    "universal": NamedForm(
        UniversalElements, ("alpha_km2_s2", "periapsis_km", *_ANGLES, "time_from_periapsis_s")
    ),
    "geodetic": NamedForm(
        GeodeticState, (*_PLACE, "speed_km_s", "azimuth_deg", "flight_path_angle_deg"), "inertial"
    ),
    "b-plane": NamedForm(BPlaneElements, (*_ASYMPTOTE, "b_t_km", "b_r_km", "true_anomaly_deg"), "outgoing"),
    "hyperbolic": NamedForm(
        HyperbolicElements, (*_ASYMPTOTE, "periapsis_km", "clock_angle_deg", "true_anomaly_deg"), "outgoing"
    ),
    "hyperbolic-turning": NamedForm(
        HyperbolicElements,
        (*_ASYMPTOTE, "turning_angle_deg", "clock_angle_deg", "signed_radius_km"),
        "outgoing",
    ),
    "hyperbolic-aim": NamedForm(
        HyperbolicElements, (*_ASYMPTOTE, "b_km", "aim_angle_deg", "true_anomaly_deg"), "outgoing"
    ),
}
STATE_FORMS = {name: each._replace(flag="") for name, each in _LAYOUTS.items()} | {
    f"{name}-{each.flag}": each for name, each in _LAYOUTS.items() if each.flag
}


def find_form(form_name: str) -> NamedForm:
    if form_name not in STATE_FORMS:
        raise ParameterError(f"There is no form of state '{form_name}'. {suggest(form_name, STATE_FORMS)}")
    return STATE_FORMS[form_name]


@np.errstate(all="ignore")
def cartesian_to_form(
    form_name: str, states: Array, body: Body, j2000_s: Array | float
) -> tuple[FormValues, Faults]:
    """The form's numbers by key, and why those that are NaN are."""
    form, keys, flag = find_form(form_name)
    shape = np.broadcast_shapes(states.shape[:-1], *map(np.shape, (body.mu_km3_s2, body.radius_km, j2000_s)))
    states = np.broadcast_to(states, (*shape, 6))
    found, faults = form.values_from_cartesian(states, body, j2000_s, keys, bool(flag))
    numbers = {key: found[key] for key in keys}
    faults = [
        (~np.isfinite(states).all(axis=-1), "Its position and velocity must be finite numbers."),
        (
            ~split_states(states)[0].any(axis=0),
            "Its position is the body's centre. Give a point away from it.",
        ),
        *faults,
        (
            ~np.isfinite(flatten_values(numbers)).all(axis=0),
            "Its numbers are too large or too small to convert.",
        ),
    ]
    blanked = {key: np.where(any_fault(faults), np.nan, each) for key, each in numbers.items()}
    return {key: list(each) if form is CartesianState else each for key, each in blanked.items()}, faults


def flatten_values(numbers: FormValues) -> list[Any]:
    return [part for each in numbers.values() for part in (each if isinstance(each, list) else [each])]

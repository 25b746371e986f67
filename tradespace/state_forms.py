"""From Cartesian states to any form, by its name."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.orbits import states as forms
from dynamics.orbits.parameters import Body
from dynamics.orbits.states.form import Faults, Form, Numbers, any_fault, parted
from dynamics.parameters import AXES
from optim.errors import InputError, suggest
from optim.problem.columns import Array, Column
from tradespace.case.keys import key_unit


class Layout(NamedTuple):
    form: type[Form]
    keys: tuple[str, ...]
    flag: str = ""
    """A key that must also be there, set to true, to read the numbers back."""


_ANGLES = ("i_deg", "raan_deg", "argp_deg")
_EQUINOCTIAL = ("a_km", "h", "k", "p", "q")
_ASYMPTOTE = ("vinf_km_s", "right_ascension_deg", "declination_deg")
_PLACE = ("latitude_deg", "longitude_deg", "altitude_km")
_LAYOUTS = {
    "cartesian": Layout(forms.Cartesian, ("position_km", "velocity_km_s")),
    "classical": Layout(forms.Classical, ("a_km", "e", *_ANGLES, "true_anomaly_deg")),
    "classical-mean": Layout(forms.Classical, ("a_km", "e", *_ANGLES, "mean_anomaly_deg")),
    "classical-periapsis": Layout(
        forms.ClassicalByPeriapsis, ("periapsis_km", "e", *_ANGLES, "true_anomaly_deg")
    ),
    "equinoctial": Layout(forms.Equinoctial, (*_EQUINOCTIAL, "mean_longitude_deg"), "retrograde"),
    "equinoctial-true": Layout(forms.Equinoctial, (*_EQUINOCTIAL, "true_longitude_deg"), "retrograde"),
    "modified-equinoctial": Layout(
        forms.ModifiedEquinoctial, ("p_km", "f", "g", "h", "k", "true_longitude_deg"), "retrograde"
    ),
    "universal": Layout(forms.Universal, ("alpha_km2_s2", "periapsis_km", *_ANGLES, "time_from_periapsis_s")),
    "geodetic": Layout(
        forms.Geodetic, (*_PLACE, "speed_km_s", "azimuth_deg", "flight_path_angle_deg"), "inertial"
    ),
    "b-plane": Layout(forms.BPlane, (*_ASYMPTOTE, "b_t_km", "b_r_km", "true_anomaly_deg"), "outgoing"),
    "hyperbolic": Layout(
        forms.Hyperbolic, (*_ASYMPTOTE, "periapsis_km", "clock_angle_deg", "true_anomaly_deg"), "outgoing"
    ),
    "hyperbolic-turning": Layout(
        forms.Hyperbolic,
        (*_ASYMPTOTE, "turning_angle_deg", "clock_angle_deg", "signed_radius_km"),
        "outgoing",
    ),
    "hyperbolic-aim": Layout(
        forms.Hyperbolic, (*_ASYMPTOTE, "b_km", "aim_angle_deg", "true_anomaly_deg"), "outgoing"
    ),
}
FORMS = {name: each._replace(flag="") for name, each in _LAYOUTS.items()} | {
    f"{name}-{each.flag}": each for name, each in _LAYOUTS.items() if each.flag
}


def layout_of(form_name: str) -> Layout:
    if form_name not in FORMS:
        raise InputError(f"There is no form of state '{form_name}'. {suggest(form_name, FORMS)}")
    return FORMS[form_name]


def columns_of(form_name: str) -> tuple[Column, ...]:
    """Each is named by the key that reads it back, such as `a_km` or `position_km.x`."""
    form, keys, _ = layout_of(form_name)
    endings = [f".{axis}" for axis in AXES] if form is forms.Cartesian else [""]
    return tuple(
        Column(key + ending, unit=key_unit(key), description=f"{field.title}: {field.description}")
        for key, field in ((key, form.model_fields[key]) for key in keys)
        for ending in endings
    )


def in_form(form_name: str, states: Array, body: Body, j2000_s: Array | float = 0.0) -> dict[Column, Array]:
    """`states` has shape (..., 6). One that the form cannot hold is NaN in every column."""
    numbers, _ = numbers_in(form_name, states, body, j2000_s)
    return dict(zip(columns_of(form_name), _flat(numbers), strict=True))


@np.errstate(all="ignore")
def numbers_in(form_name: str, states: Array, body: Body, j2000_s: Array | float) -> tuple[Numbers, Faults]:
    """The form's numbers by key, and why those that are NaN are."""
    form, keys, flag = layout_of(form_name)
    shape = np.broadcast_shapes(states.shape[:-1], *map(np.shape, (body.mu_km3_s2, body.radius_km, j2000_s)))
    states = np.broadcast_to(states, (*shape, 6))
    found, faults = form.numbers_of(states, body, j2000_s, keys, bool(flag))
    numbers = {key: found[key] for key in keys}
    faults = [
        (~np.isfinite(states).all(axis=-1), "Its position and velocity must be finite numbers."),
        (~parted(states)[0].any(axis=0), "Its position is the body's centre. Give a point away from it."),
        *faults,
        (~np.isfinite(_flat(numbers)).all(axis=0), "Its numbers are too large or too small to convert."),
    ]
    blanked = {key: np.where(any_fault(faults), np.nan, each) for key, each in numbers.items()}
    return {key: list(each) if form is forms.Cartesian else each for key, each in blanked.items()}, faults


def _flat(numbers: Numbers) -> list[Any]:
    return [part for each in numbers.values() for part in (each if isinstance(each, list) else [each])]

"""A state in a case: a table in whichever form its keys show. `named.py` has the way back from Cartesian."""

from typing import Annotated

from dynamics.orbits.states.cartesian import Cartesian
from dynamics.orbits.states.classical import Classical, ClassicalByPeriapsis, Universal
from dynamics.orbits.states.equinoctial import Equinoctial, ModifiedEquinoctial
from dynamics.orbits.states.form import Form
from dynamics.orbits.states.geodetic import Geodetic
from dynamics.orbits.states.hyperbolic import BPlane, Hyperbolic
from dynamics.parameters import ONE_OF

__all__ = [
    "AnyForm",
    "BPlane",
    "Cartesian",
    "Classical",
    "ClassicalByPeriapsis",
    "Equinoctial",
    "Form",
    "Geodetic",
    "Hyperbolic",
    "ModifiedEquinoctial",
    "State",
    "Universal",
]

AnyForm = (
    Classical
    | ClassicalByPeriapsis
    | Cartesian
    | Equinoctial
    | ModifiedEquinoctial
    | Universal
    | Geodetic
    | BPlane
    | Hyperbolic
)

State = Annotated[AnyForm, ONE_OF]
"""A model's validator calls `state.check(body, j2000_s, table)`, and the model `state.cartesian(...)`."""

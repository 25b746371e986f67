"""The two ends of a transfer, from a state in any form to the classical elements that the model uses."""

from datetime import datetime
from typing import Any, TypeVar

import numpy as np

from dynamics.environment.bodies import Body
from dynamics.orbits.elements import SINGULAR_TOLERANCE
from dynamics.orbits.parameters import EllipticOrbit, TargetOrbit
from dynamics.orbits.states.base import Faults, StateForm, any_fault
from dynamics.orbits.states.elements import states_to_conic

End = TypeVar("End", EllipticOrbit, TargetOrbit)

_NO_ELLIPSE = "It is not on an ellipse, and a low-thrust transfer joins two. Give a state below escape speed."
_RETROGRADE = "Its inclination is 180°, where this model's elements are singular. Tilt it a little."


def as_ellipse(kind: type[End], state: StateForm, body: Body, epoch: datetime | None) -> End:
    """Its numbers are NaN for the designs whose state the model cannot take."""
    numbers, faults = _elements(state, body, epoch)
    is_wrong = any_fault(faults)
    kept: dict[str, Any] = {key: np.where(is_wrong, np.nan, each)[()] for key, each in numbers.items()}
    return kind.model_construct(**kept)


def check(table: str, state: StateForm, body: Body, epoch: datetime | None) -> None:
    for is_wrong, message in _elements(state, body, epoch)[1]:
        if is_wrong:
            raise ValueError(f"In [{table}]: {message}")


@np.errstate(all="ignore")
def _elements(state: StateForm, body: Body, epoch: datetime | None) -> tuple[dict[str, Any], Faults]:
    from dynamics.environment.time_scales import epoch_j2000_s  # ERFA loads only for a case that needs it

    states, faults = state.states_and_faults(body, epoch_j2000_s(epoch))
    conic, [(is_straight, _)] = states_to_conic(body.mu_km3_s2, states, is_mean=False)
    angles = zip(("i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"), conic[2:], strict=True)
    numbers = {"a_km": conic.periapsis_km / (1 - conic.e), "e": conic.e}
    return numbers | {key: np.degrees(each) for key, each in angles}, [
        *faults,
        (is_straight, "It moves on a line through the body's centre. Give it a speed across that line."),
        (np.logical_not(conic.e < 1 - SINGULAR_TOLERANCE), _NO_ELLIPSE),
        (conic.i == np.pi, _RETROGRADE),
    ]
